"""Clock times, lengths of time and dates: read as seconds, and written as the table wrote them."""

from __future__ import annotations

import contextlib
import datetime
import functools
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from eafix.tables.source import shown

MINUTE, HOUR, DAY = 60, 3600, 86_400
_ISO_DATE = "{date.year}-{date.month:02}-{date.day:02} "
MONTHS = [
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
]
_MONTHS = [month[:3].lower() for month in MONTHS]

_OFFSET = r"(?:[01]\d|2[0-3])(?::?[0-5]\d){0,2}"
_UTC = r"Z| ?(?:UTC|GMT)(?:[-+−]\d\d?(?::?\d\d)?)?"
_ZONE = rf"(?:(?P<zone>{_UTC}| ?[+−]{_OFFSET})(?:\[[\w/+-]+\])?)?"
_CLOCK = re.compile(
    r"(?P<hours>\d{1,7})(?:(?::| ?h ?)(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?:h|min|m|uhr)?|(?= ?[ap]))(?: ?(?P<half>[ap])\.?m\.?)?"
    + _ZONE,  # without a hyphen, since 08:00-12:00 is a window
    re.I,
)
_MONTH = rf"(?P<month>(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?)"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_TIME_OF_DAY = rf"(?:T|,? )(?P<clock>\d[\d:. apm]+?(?:,\d+)?){_ZONE.replace('[+−]', '[-+−]')}"
_DATES = [
    re.compile(rf"(?P<weekday>[a-z]{{3,9}},? )?{date}(?:{_TIME_OF_DAY})?", re.I)
    for date in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)" + _YEAR,
        rf"(?P<day>\d\d?)(?:(?P<ordinal>st|nd|rd|th)|\.)?[- ]{_MONTH}[-, ] ?" + _YEAR,
        rf"{_MONTH} (?P<day>\d\d?)(?P<ordinal>st|nd|rd|th)?,? " + _YEAR,
    )
]
# Alone, 20260331 is a number, and 2026-090 and T08 are more likely names.
_ISO_MOMENT = re.compile(
    r"(?=\d{4}-?W|\d[-\d]+T|T\d\d:|T\d+[-+Z])"
    r"(?:(?P<year>\d{4})-?(?:(\d\d)-?(\d\d)|W(\d\d)-?(\d)|(\d{3})))?"
    r"(?:T(\d\d)(?::?([0-5]\d))?(?::?([0-5]\d))?([.,]\d+)?(?P<zone> ?[-+−ZUG].*)?)?"
)
_COUNT = r"(\d{1,9}(?:[.,]\d+)?)"
_SPANS = [  # each has groups for weeks, days, hours, minutes and seconds
    re.compile(pattern.replace("#", _COUNT), re.I)
    for pattern in (
        r"P(?:0+Y)?(?:0+M)?(?:#W)?(?:#D)?(?:T(?=\d)(?:#H)?(?:#M)?(?:#S)?)?(?<=[DWHMS])",
        r"()# days?,? (\d\d?):([0-5]\d)(?::#)?",  # as pandas, Python and PostgreSQL write
        r"(?=.*[a-z],? ?\d)(?:# ?w(?:eeks?)?,? ?)?(?:# ?d(?:ays?)?,? ?)?(?:# ?h(?:ours?|rs?)?,? ?)?"
        r"(?:# ?m(?:inutes?|ins?)?,? ?)?(?:# ?s(?:econds?|ecs?)?)?",  # two parts or more
    )
]
_SPAN_SIZES = (7 * DAY, DAY, HOUR, MINUTE, 1)
_LAST_SECOND = datetime.date.max.toordinal() * DAY


class Time(NamedTuple):
    """A length of time, a time of day, or a date with or without one.

    `seconds` is the length, or the time since midnight. The day is counted apart, by `day`, so
    that no fraction of a second is lost beside it.
    """

    text: str
    seconds: float
    zone: str = ""
    clock: re.Match[str] | None = None
    date: re.Match[str] | None = None

    @property
    def offset(self) -> int:
        """How many seconds its zone is ahead of UTC."""
        parts = re.findall(r"\d\d?", self.zone)
        ahead = sum(int(part) * size for part, size in zip(parts, (HOUR, MINUTE, 1), strict=False))
        return -ahead if "-" in self.zone else ahead

    def day(self, day_first: bool | None, error: Callable[[str], Exception]) -> int:
        """The date's number from the year 1, or 0 without a date."""
        if self.date is None:
            return 0
        date, order = self.date.groupdict(), ""
        if "first" in date:
            if day_first is None and int(date["first"]) != int(date["second"]):
                cause = "could have the day or the month first; write dates as 2026-03-31"
                raise error(f"{shown(self.text)} is ambiguous: it {cause}")
            date["day"], date["month"] = (date["first"], date["second"])[:: 1 if day_first else -1]
            order = f" with the {'day' if day_first else 'month'} first"
        name = date["month"][:3].lower()
        month = int(name) if name.isdecimal() else _MONTHS.index(name) + 1
        year = int(date["year"]) + 2000 * (len(date["year"]) == 2)
        with contextlib.suppress(ValueError):
            if self.seconds <= DAY:
                return datetime.date(year, month, int(date["day"])).toordinal()
        raise error(f"{shown(self.text)} is not a date{order}")


@functools.lru_cache(maxsize=2**12)
def parse_time(cell: str) -> Time | None:
    """Read 8:30, 2:30 pm, 1h 30m, 31/03/2026 08:00 and ISO 8601's forms. Any other cell gives None.

    A date with an impossible time of day has infinite `seconds`, so that it is refused as a date.
    """
    if not 3 <= len(cell) < 90:
        return None
    text = _in_extended_form(iso) if (iso := _ISO_MOMENT.fullmatch(cell)) else cell
    date = next(filter(None, (pattern.fullmatch(text) for pattern in _DATES)), None)
    if date and not date["clock"]:
        return Time(cell, 0, date=date)
    if clock := _CLOCK.fullmatch(date["clock"].strip() if date else text):
        hours = int(clock["hours"])
        if half := clock["half"]:
            hours = hours % 12 + 12 * (half.lower() == "p")
        if not half or 1 <= int(clock["hours"]) <= 12:
            seconds = _seconds(["", "", str(hours), clock["minutes"], clock["seconds"]])
            zone = ((date or clock)["zone"] or "").replace("−", "-")
            return Time(cell, seconds, zone, clock, date)
    if date:
        return Time(cell, math.inf, date=date)
    span = next(filter(None, (pattern.fullmatch(cell) for pattern in _SPANS)), None)
    return Time(cell, _seconds(span.groups())) if span and any(span.groups()) else None


def _seconds(counts: Sequence[str | None]) -> float:
    """Add up the written numbers of weeks, days, hours, minutes and seconds."""
    parts = zip(counts, _SPAN_SIZES, strict=False)
    seconds = round(sum(float(n.replace(",", ".")) * size for n, size in parts if n), 9)
    # pandas makes 19:59.999999999 of a third of an hour, and polars cuts that to microseconds.
    return round(seconds) if seconds > 0.5 and abs(seconds - round(seconds)) < 1.5e-6 else seconds


def _in_extended_form(iso: re.Match[str]) -> str:
    """Rewrite 20260331T0830, 2026-W14-2T08.5 or 2026-090T08:30 as 2026-03-31T08:30."""
    year, month, day, week, weekday, ordinal, *clock, fraction, zone = iso.groups("")
    date = f"{year}-{month}-{day}" if year else ""
    with contextlib.suppress(ValueError):
        if week:
            date = str(datetime.date.fromisocalendar(int(year), int(week), int(weekday)))
        elif ordinal:
            found = datetime.datetime.strptime(year + ordinal, "%Y%j").date()
            date = str(found) if found.year == int(year) else date
    if not (clock := [part for part in clock if part]):
        return date
    if fraction and len(clock) < 3:  # of the hour, or of the minute
        clock[-1] += fraction
        minutes, seconds = divmod(_seconds(["", "", *clock]), 60)
        clock, fraction = [f"{minutes // 60:02.0f}:{minutes % 60:02.0f}", f"{seconds:012.9f}"], ""
    time = ":".join(clock if len(clock) > 1 else [*clock, "00"]) + fraction
    return f"{date}{'T' * bool(date)}{time}{zone.replace('-', '−')}"


def interval_ends(cell: str) -> list[str]:
    """The ends of an ISO 8601 interval. One may be a duration, and the last may lack its date."""
    texts = cell.split("/")
    if len(texts) != 2 or not (first := parse_time(texts[0])) or not (last := parse_time(texts[1])):
        return []
    at = int(texts[0][0] != "P")  # the end that may have to be worked out from the other
    known, other = (first, last) if at else (last, first)
    if known.date and "first" not in known.date.groupdict() and not other.date:
        seconds = known.seconds + (2 * at - 1) * other.seconds if not other.clock else other.seconds
        with contextlib.suppress(ValueError, OverflowError):
            day = datetime.datetime.fromordinal(known.day(None, ValueError))
            texts[at] = f"{day + datetime.timedelta(seconds=seconds)}{other.zone or known.zone}"
    elif texts[at][0] == "P":
        return []
    return texts


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day without a date, or a length of time."""
    return (time := parse_time(cell)) is not None and not time.date


def day_comes_first(*groups: Iterable[Time]) -> bool | None:
    """Whether 04/03/2026 is in March, by the first group with a date that fits only one order."""
    for times in groups:
        unsure = [time.date for time in times if time.date and "first" in time.date.re.groupindex]
        for part in ("first", "second"):
            if any(int(date[part]) > 12 for date in unsure):
                return part == "first"
    return None


@dataclass(frozen=True)
class TimeFormat:
    """Called with one of the problem's times, it gives text such as "08:13".

    `unit` is the problem's unit in seconds, and `origin` its time 0 in seconds since midnight or,
    for dates, since the year 1. The patterns are for `str.format`.
    """

    unit: float
    origin: float
    clock_pattern: str = "{hour:02}:{minute:02}"
    date_pattern: str = ""  # it ends with what comes between the date and the time
    counts_past_24: bool = False  # whether 2:00 on the next day is written 26:00
    has_whole_days: bool = False  # whether deadlines were dates without a time
    zone: str = ""

    @classmethod
    def like(
        cls, times: Sequence[Time], day_first: bool | None, unit: float = 1, origin: float = 0
    ) -> TimeFormat:
        """The format of some times, which all have a date or all have none."""
        pattern = _clock_pattern([time.clock for time in times if time.clock])
        zone = next((time.zone for time in times if time.zone), "")
        dates = [time.date for time in times if time.date]
        past_24 = not dates and any(time.seconds > DAY for time in times)
        has_whole_days = any(not date["clock"] for date in dates)
        date_pattern = _date_pattern(dates, day_first) if dates else ""
        return cls(unit, origin, pattern, date_pattern, past_24, has_whole_days, zone)

    @classmethod
    def plain(cls, day: int) -> TimeFormat:
        """For messages: seconds since a day began, as 2026-03-31 08:00, or for day 0 as 26:00."""
        return cls(1, day * DAY, date_pattern=_ISO_DATE if day else "", counts_past_24=not day)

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
        """Write a deadline. The end of a day is written as only its date, if the table did so."""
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
        return TimeFormat.clock_pattern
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


def _date_pattern(dates: list[re.Match[str]], day_first: bool | None) -> str:
    """Like the user's dates, unless those leave open whether the day or the month is first."""
    example = next((date for date in dates if date["clock"]), dates[0])
    alike = [date for date in dates if date.re is example.re]
    day, month = "day", "month"
    if "first" in example.groupdict():
        if day_first is None:
            return _ISO_DATE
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
    """A field of a pattern for a number, with a leading zero unless some example has none."""
    return f"{{{name}:0{min(2, *map(len, examples))}}}"


def _with_fields(match: re.Match[str], fields: dict[str, str]) -> str:
    """The matched text, with each of these groups that it has replaced."""
    text = match.string.partition("[")[0]  # without the name of a zone
    found = [group for group in fields if match.groupdict().get(group)]
    for group in sorted(found, key=match.start, reverse=True):
        text = text[: match.start(group)] + fields[group] + text[match.end(group) :]
    return text
