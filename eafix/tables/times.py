"""Clock times, lengths of time and dates: read as seconds, and written as the table wrote them."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from eafix.tables.source import Fault, shown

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

_LAST_SECOND = datetime.date.max.toordinal() * DAY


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


@dataclass(frozen=True)
class TimeFormat:
    """Called with one of the problem's times, it gives text such as "08:13".

    `unit` is the problem's unit in seconds, and `origin` its time 0 in seconds since midnight or,
    for dates, since the year 1. The patterns are for `str.format`.
    """

    unit: float
    origin: float
    clock_pattern: str
    date_pattern: str = ""  # it ends with what comes between the date and the time
    counts_past_24: bool = False  # whether 2:00 on the next day is written 26:00
    has_whole_days: bool = False  # whether deadlines were dates without a time
    zone: str = ""

    @classmethod
    def like(cls, cells: Sequence[str], unit: float, origin: float) -> TimeFormat:
        """The format of some cells, which are all clock times or all dates."""
        dates = [date for cell in cells if (date := date_match(cell))]
        times = [(date["clock"] or "").strip() for date in dates] if dates else cells
        clocks = [match for time in times if (match := CLOCK.fullmatch(time))]
        pattern, zone = _clock_pattern(clocks), first_zone(cells).replace("−", "-")
        if dates:
            return cls(
                unit,
                origin,
                pattern,
                _date_pattern(dates),
                has_whole_days=not all(times),
                zone=zone,
            )
        past_24 = any((clock_seconds(cell) or 0) > DAY for cell in cells)
        return cls(unit, origin, pattern, counts_past_24=past_24, zone=zone)

    def __call__(self, time: float) -> str:
        if not (DAY if self.date_pattern else 0) <= (seconds := self.seconds(time)) < _LAST_SECOND:
            return f"{time:.12g}"
        days, rest = divmod(int(seconds), DAY)
        if self.counts_past_24:
            days, rest = 0, days * DAY + rest
        hour = rest // 3600
        fields = {"hour": hour, "hour12": (hour - 1) % 12 + 1, "minute": rest // 60 % 60}
        half = "ap"[hour >= 12]
        text = self.clock_pattern.format(**fields, second=rest % 60, half=half, HALF=half.upper())
        if self.date_pattern:
            return self._date(days) + text + self.zone
        return text + self.zone + (f" +{days}d" if days else "")

    def seconds(self, time: float) -> float:
        """A time as `origin` is counted, to the nearest minute unless seconds are written."""
        step = 1 if "{second" in self.clock_pattern else 60
        return (float(self.origin + time * self.unit) + step / 2) // step * step

    def deadline(self, time: float) -> str:
        """The end of a day is written as that day, if the table did so."""
        days, rest = divmod(self.origin + time * self.unit, DAY)
        if self.has_whole_days and not rest and 1 < days < _LAST_SECOND // DAY:
            return self._date(int(days) - 1).rstrip("T, ")
        return self(time)

    def duration(self, span: float) -> str:
        """A length of time, such as "2 h 18 min". Seconds are shown where it is under a minute."""
        seconds = math.ceil(span * self.unit - 1e-6)
        if 0 < seconds < 60:
            return f"{seconds} s"
        hours, minutes = divmod(round(seconds / 60), 60)
        days, hours = divmod(hours, 24) if self.date_pattern else (0, hours)
        parts = zip((days, hours, minutes), ("d", "h", "min"), strict=True)
        return " ".join(f"{count} {name}" for count, name in parts if count) or "0 min"

    def _date(self, ordinal: int) -> str:
        date = datetime.date.fromordinal(ordinal)
        name = MONTHS[date.month - 1]
        return self.date_pattern.format(date=date, short_year=date.year % 100, month_name=name)


def _clock_pattern(clocks: list[re.Match[str]]) -> str:
    if not clocks:
        return "{hour:02}:{minute:02}"
    example = max(clocks, key=lambda match: (bool(match["seconds"]), bool(match["minutes"])))
    hour = "hour12" if example["half"] else "hour"
    fields = {
        "hours": _number_field(hour, [match["hours"] for match in clocks])
        + ("" if example["minutes"] else ":{minute:02}"),
        "minutes": "{minute:02}",
        "seconds": "{second:02}",
        "half": "{HALF}" if (example["half"] or "").isupper() else "{half}",
        "zone": "",
    }
    return _with_fields(example, fields)


def _date_pattern(dates: list[re.Match[str]]) -> str:
    example = next((date for date in dates if date["clock"]), dates[0])
    alike = [date for date in dates if date.re is example.re]
    day, month = "day", "month"
    if "first" in example.groupdict():
        day_first = not any(int(date["second"]) > 12 for date in alike)
        day, month = ("first", "second") if day_first else ("second", "first")
    numbers = [date[part] for date in alike for part in (day, month) if date[part].isdecimal()]
    by_name = "{month_name:.3}" if len(example[month].rstrip(".")) == 3 else "{month_name}"
    fields = {
        "year": "{date.year}" if len(example["year"]) == 4 else "{short_year:02}",
        day: _number_field("date.day", numbers),
        month: _number_field("date.month", numbers) if example[month].isdecimal() else by_name,
        **dict.fromkeys(("weekday", "ordinal", "clock", "zone"), ""),
    }
    return _with_fields(example, fields) + ("" if example["clock"] else " ")


def _number_field(name: str, examples: list[str]) -> str:
    """With a leading zero, unless some example has none."""
    return f"{{{name}:0{min(2, *map(len, examples))}}}"


def _with_fields(match: re.Match[str], fields: dict[str, str]) -> str:
    """The matched text, with each of these groups that it has replaced."""
    text = match.string
    found = [group for group in fields if match.groupdict().get(group)]
    for group in sorted(found, key=match.start, reverse=True):
        text = text[: match.start(group)] + fields[group] + text[match.end(group) :]
    return text
