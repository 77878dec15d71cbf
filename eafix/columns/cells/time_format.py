"""Writing a problem's times as its table wrote them: clock times or dates, in their zone."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from eafix.columns.cells import clock
from eafix.columns.cells.clock import DAY

_LAST_SECOND = datetime.date.max.toordinal() * DAY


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
        dates = [date for cell in cells if (date := clock.date_match(cell))]
        times = [(date["clock"] or "").strip() for date in dates] if dates else cells
        clocks = [match for time in times if (match := clock.CLOCK.fullmatch(time))]
        pattern, zone = _clock_pattern(clocks), clock.first_zone(cells).replace("−", "-")
        if dates:
            return cls(
                unit,
                origin,
                pattern,
                _date_pattern(dates),
                has_whole_days=not all(times),
                zone=zone,
            )
        past_24 = any((clock.clock_seconds(cell) or 0) > DAY for cell in cells)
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
        name = clock.MONTHS[date.month - 1]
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
