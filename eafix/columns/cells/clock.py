"""Clock times, lengths of time such as 1:30, and dates, all as seconds."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping

from eafix.columns.source import Fault, shown

DAY = 86_400

_CLOCK = re.compile(
    r"(?P<hours>\d{1,6})(?:(?::| ?h ?)(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d{1,9})?))?"
    r" ?(?:h|min|m|uhr)?|(?= ?[ap]))(?: ?(?P<half>[ap])\.?m\.?)?",
    re.I,
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_TIME_OF_DAY = r"(?:(?:T|,? )(?P<clock>\d[\d:. apm]{1,22}?) ?(?P<zone>Z|UTC|[-+]\d\d:?\d\d)?)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = [
    re.compile(r"(?:[a-z]{3,9},? )?" + date + _TIME_OF_DAY, re.I)
    for date in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)" + _YEAR,
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- ](?P<month>{_MONTH})[-, ] ?" + _YEAR,
        rf"(?P<month>{_MONTH}) (?P<day>\d\d?)(?:st|nd|rd|th)?,? " + _YEAR,
    )
]


def clock_seconds(cell: str) -> float | None:
    """Of 8:30, 08:30:15, 8h30, 36:00 or 2:30 pm."""
    if not (match := _CLOCK.fullmatch(cell)):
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
    return _date(cell) is not None


def date_seconds(cells: Mapping[int, str], fault: Fault) -> list[float]:
    """Since the year 1. Any date that can be read in only one way says how all are meant."""
    dates = {index: date for index, cell in cells.items() if (date := _date(cell))}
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


def _date(cell: str) -> dict[str, str] | None:
    matches = (pattern.fullmatch(cell) for pattern in _DATES if 6 <= len(cell) < 60)
    return next((match.groupdict("") for match in matches if match), None)


def _seconds(date: dict[str, str]) -> float:
    month = int(date["month"]) if date["month"].isdecimal() else _month(date["month"])
    year = int(date["year"]) + 2000 * (len(date["year"]) == 2)
    if (time := clock_seconds(date["clock"].strip() or "0:00")) is None or time > DAY:
        raise ValueError(date["clock"])
    if (zone := date["zone"])[:1] in ("+", "-"):
        time -= 3600 * int(zone[:3]) + 60 * int(zone[0] + zone[-2:])
    return datetime.date(year, month, int(date["day"])).toordinal() * DAY + time


def _month(name: str) -> int:
    return _MONTHS.index(name[:3].lower()) + 1
