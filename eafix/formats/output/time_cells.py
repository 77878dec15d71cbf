"""Times and dates as a workbook's own cells, which can be sorted and calculated with."""

from __future__ import annotations

import contextlib
import datetime
import re
from typing import Any, NamedTuple

from eafix.base.problem import Problem
from eafix.columns.cells import clock
from eafix.columns.cells.clock import DAY
from eafix.columns.cells.time_format import TimeFormat
from eafix.columns.cells.values import is_time
from eafix.core.errors import InputError
from eafix.formats import views
from eafix.formats.output.tabulation import (
    MOMENT_COLUMNS,
    RENAMED,
    Columns,
    own_columns,
    with_users_columns,
)
from eafix.kernels.types import Array

_EXCEL_DATES = (datetime.date(1902, 1, 1).toordinal() * DAY, datetime.date.max.toordinal() * DAY)
_EXCEL_CODES = {
    **{"{hour:02}": "hh", "{hour:01}": "h", "{hour12:02}": "hh", "{hour12:01}": "h"},
    **{"{minute:02}": "mm", "{second:02}": "ss", "{half}": "AM/PM", "{HALF}": "AM/PM"},
    **{"{date.day:02}": "dd", "{date.day:01}": "d", "{date.year}": "yyyy", "{short_year:02}": "yy"},
    **{"{date.month:02}": "mm", "{date.month:01}": "m"},
    **{"{month_name:.3}": "mmm", "{month_name}": "mmmm"},
}


class TimeCell(NamedTuple):
    value: datetime.datetime | datetime.timedelta
    number_format: str


def with_time_cells(problem: Problem, order: Array) -> Columns:
    """A solution's table with a `TimeCell` for each time. A workbook has none with a zone."""
    own, written = own_columns(problem, order), views.time_format(problem)
    columns = with_users_columns(problem, order, own)
    if isinstance(written, TimeFormat) and not written.zone:
        for name in MOMENT_COLUMNS:
            if name in own:
                columns[f"{name}_time"] = [
                    text if time is None else _cell(written.seconds(time), written) or text
                    for time, text in zip(columns[name], columns[f"{name}_time"], strict=True)
                ]
    headings = views.source_table(problem).time_headings()
    theirs = [
        name for name in columns.keys() - own if headings & {name, name.removesuffix(RENAMED)}
    ]
    texts = {cell for name in theirs for cell in columns[name] if _is_plain_time(cell)}
    cells = _clock_cells(texts) | _date_cells(texts)
    return columns | {name: [cells.get(cell, cell) for cell in columns[name]] for name in theirs}


def _is_plain_time(cell: Any) -> bool:
    return isinstance(cell, str) and is_time(cell) and not clock.first_zone([cell])


def _clock_cells(texts: set[str]) -> dict[Any, TimeCell | str]:
    return {
        time: _cell(clock.clock_seconds(time) or 0, TimeFormat.like([time], 1, 0)) or time
        for time in filter(clock.is_clock, texts)
    }


def _date_cells(texts: set[str]) -> dict[Any, TimeCell | str]:
    """Dates stay text if it is open whether the day or the month comes first."""
    dates = sorted(filter(clock.is_date, texts))
    with contextlib.suppress(InputError):
        seconds = clock.date_seconds(dict(enumerate(dates)), lambda _, cause: InputError(cause))
        written = TimeFormat.like(dates, 1, 0)
        return {
            date: _cell(moment, written, clock.has_time_of_day(date)) or date
            for date, moment in zip(dates, seconds, strict=True)
        }
    return {}


def _cell(seconds: float, written: TimeFormat, with_clock: bool = True) -> TimeCell | None:
    """None for a moment that a workbook cannot hold. 00:30 on the next day is shown as 24:30."""
    first, last = _EXCEL_DATES
    if not (first if written.date_pattern else 0) <= seconds < last:
        return None
    span, codes = datetime.timedelta(seconds=seconds), _excel_codes(written.clock_pattern)
    if written.date_pattern:
        date = written.date_pattern if with_clock else written.date_pattern.rstrip("T, ")
        moment = datetime.datetime.min + (span - datetime.timedelta(days=1))
        return TimeCell(moment, _excel_codes(date) + codes * with_clock)
    return TimeCell(span, codes if seconds < DAY else "[h]:mm" + ":ss" * ("ss" in codes))


def _excel_codes(pattern: str) -> str:
    """A pattern of `TimeFormat` as a number format, in which letters need quotes."""
    pattern = re.sub(r"(?<=\{half\})\.?m\.?", "", pattern, flags=re.I)
    return re.sub(
        r"\{.*?\}|[A-Za-z.,]+", lambda part: _EXCEL_CODES.get(part[0], f'"{part[0]}"'), pattern
    )
