"""Clock times, lengths of time such as 1:30, and dates, all as seconds."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable, Mapping

from eafix.columns.source import Fault, shown

DAY = 86_400

CLOCK = re.compile(
    r"(?P<hours>\d{1,6})(?:(?::| ?h ?)(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d{1,9})?))?"
    r" ?(?:h|min|m|uhr)?|(?= ?[ap]))(?: ?(?P<half>[ap])\.?m\.?)?"
    r"(?P<zone>Z| ?UTC|[+−]\d\d:?\d\d)?",  # no hyphen: 08:00-12:00 is a window
    re.I,
)
_SECONDS = r"(\d{1,9}(?:\.\d{1,9})?)"
_ISO_DURATION = re.compile(
    rf"P(?:(\d{{1,5}})D)?T(?=\d)(?:(\d{{1,6}})H)?(?:(\d{{1,7}})M)?(?:{_SECONDS}S)?"
)
_WITH_DAYS = re.compile(rf"(\d{{1,5}}) days?,? (\d\d?):(\d\d):{_SECONDS}")  # as pandas writes
_BEHIND_UTC = re.compile(r"(\d\d?):\d\d(?::\d\d)?-((?:0\d|1[0-2]):?[03]0)")
MONTHS = [
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
]
_MONTHS = [month[:3].lower() for month in MONTHS]
_MONTH = rf"(?P<month>(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?)"
_TIME_OF_DAY = r"(?:(?:T|,? )(?P<clock>\d[\d:. apm]{1,22}?)(?P<zone> ?(?:Z|UTC|[-+]\d\d:?\d\d))?)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = [
    re.compile(r"(?P<weekday>[a-z]{3,9},? )?" + date + _TIME_OF_DAY, re.I)
    for date in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)" + _YEAR,
        rf"(?P<day>\d\d?)(?:(?P<ordinal>st|nd|rd|th)|\.)?[- ]{_MONTH}[-, ] ?" + _YEAR,
        rf"{_MONTH} (?P<day>\d\d?)(?P<ordinal>st|nd|rd|th)?,? " + _YEAR,
    )
]


def clock_seconds(cell: str) -> float | None:
    """The seconds in 8:30, 08:30:15, 8h30, 36:00, 2:30 pm or PT1H30M, whatever its zone."""
    if span := _ISO_DURATION.fullmatch(cell) or _WITH_DAYS.fullmatch(cell):
        parts = zip(span.groups("0"), (DAY, 3600, 60, 1), strict=True)
        return sum(float(count) * size for count, size in parts)
    if not (match := CLOCK.fullmatch(cell)):
        return None
    hours = int(match["hours"])
    if match["half"]:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + 12 * (match["half"].lower() == "p")
    return 3600 * hours + 60 * int(match["minutes"] or 0) + float(match["seconds"] or 0)


def is_clock(cell: str) -> bool:
    return clock_seconds(cell) is not None


def is_date(cell: str) -> bool:
    return date_match(cell) is not None


def date_match(cell: str) -> re.Match[str] | None:
    matches = (pattern.fullmatch(cell) for pattern in _DATES if 6 <= len(cell) < 60)
    return next(filter(None, matches), None)


def has_time_of_day(cell: str) -> bool:
    return not (date := date_match(cell)) or bool(date["clock"])


def first_zone(cells: Iterable[str]) -> str:
    """The first zone among some times or dates, as written, or "" if none has one."""
    matches = (CLOCK.fullmatch(cell) or date_match(cell) for cell in cells)
    return next((match["zone"] for match in matches if match and match["zone"]), "")


def are_behind_utc(cells: Iterable[str]) -> bool:
    """Whether cells such as 09:00-05:00 all end in one offset, and are not all windows."""
    matches = [_BEHIND_UTC.fullmatch(cell) for cell in cells]
    ends = {match[2] for match in matches if match}
    is_backward = (int(match[1]) >= int(match[2][:2]) for match in matches if match)
    return all(matches) and len(ends) == 1 and any(is_backward)


def zone_seconds(zone: str) -> int:
    """How far ahead of UTC a zone such as +02:00 is."""
    if (zone := zone.strip().replace("−", "-"))[:1] not in ("+", "-"):
        return 0
    return 3600 * int(zone[:3]) + 60 * int(zone[0] + zone[-2:])


def date_seconds(cells: Mapping[int, str], fault: Fault) -> list[float]:
    """Seconds since the year 1, without regard to zones.

    Whether the day or the month comes first is decided for all by any date that fits only one.
    """
    dates = {i: match.groupdict("") for i, cell in cells.items() if (match := date_match(cell))}
    unsure = {index: date for index, date in dates.items() if "first" in date}
    day_first = any(int(date["first"]) > 12 for date in unsure.values())
    if not day_first and not any(int(date["second"]) > 12 for date in unsure.values()):
        for index, date in unsure.items():
            if int(date["first"]) != int(date["second"]):
                cause = "could have the day or the month first; write dates as 2026-03-31"
                raise fault(index, f"{shown(cells[index])} is ambiguous: it {cause}")
    for date in unsure.values():
        date["day"], date["month"] = (date["first"], date["second"])[:: 1 if day_first else -1]
    seconds = []
    for index, date in dates.items():
        try:
            seconds.append(_seconds(date))
        except ValueError:
            order = f" with the {'day' if day_first else 'month'} first" * (index in unsure)
            raise fault(index, f"{shown(cells[index])} is not a date{order}") from None
    return seconds


def as_text(seconds: float, dated: bool) -> str:
    days, minutes = divmod(int(seconds // 60), DAY // 60) if dated else (0, int(seconds // 60))
    date = f"{datetime.date.fromordinal(max(days, 1))} " if dated else ""
    return f"{date}{minutes // 60:02}:{minutes % 60:02}"


def _seconds(date: dict[str, str]) -> float:
    month = int(date["month"]) if date["month"].isdecimal() else _month(date["month"])
    year = int(date["year"]) + 2000 * (len(date["year"]) == 2)
    if (time := clock_seconds(date["clock"].strip() or "0:00")) is None or time > DAY:
        raise ValueError(date["clock"])
    return datetime.date(year, month, int(date["day"])).toordinal() * DAY + time


def _month(name: str) -> int:
    return _MONTHS.index(name[:3].lower()) + 1
