"""A solution's table as CSV or .xlsx, which a spreadsheet opens without running any of it."""

from __future__ import annotations

import codecs
import contextlib
import datetime
import io
import itertools
import numbers
import re
from typing import Any, NamedTuple

from eafix.core.errors import InputError
from eafix.formats import views
from eafix.formats.output.tabulation import (
    MOMENT_COLUMNS,
    RENAMED,
    Columns,
    as_list,
    own_columns,
    with_users_columns,
)
from eafix.jit.arrays import Array
from eafix.problem import Problem
from eafix.tables.sheet import as_text, is_time
from eafix.tables.text.workbook import MOST_ROWS
from eafix.tables.times import (
    DAY,
    TimeFormat,
    clock_seconds,
    date_seconds,
    first_zone,
    has_time_of_day,
    is_clock,
    is_date,
)

_EXCEL_DATES = (datetime.date(1902, 1, 1).toordinal() * DAY, datetime.date.max.toordinal() * DAY)
_EXCEL_CODES = {
    **{"{hour:02}": "hh", "{hour:01}": "h", "{hour12:02}": "hh", "{hour12:01}": "h"},
    **{"{minute:02}": "mm", "{second:02}": "ss", "{half}": "AM/PM", "{HALF}": "AM/PM"},
    **{"{date.day:02}": "dd", "{date.day:01}": "d", "{date.year}": "yyyy", "{short_year:02}": "yy"},
    **{"{date.month:02}": "mm", "{date.month:01}": "m"},
    **{"{month_name:.3}": "mmm", "{month_name}": "mmmm"},
}

NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")

# A locale that splits at semicolons disregards our quotes, so a cell may begin inside a label.
_CELL_START = r"(?:^|(?<=[;,\t\n\r]))"
_BEFORE_A_FORMULA = re.compile(_CELL_START + r"""(?=[\s"]*[-=+@－＝＋＠']|[\t\r])""")
_FORMULA_MARKS = "-=+@－＝＋＠'\t\r"
_NEEDS_QUOTES = re.compile('[,"\r\n]')
_GUARD = re.compile(_CELL_START + "'")
_SIGNED_NUMBER = re.compile(r"[-+]\d*(?:[.,]\d+)*(?:[eE][-+]?\d+)?")
_NAME_COLUMNS = ("label", "job", "facility", "location")
_BLOCK_ROWS = 2**10
_LARGEST_IN_EXCEL = 10**15  # it keeps 15 digits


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
    return isinstance(cell, str) and is_time(cell) and not first_zone([cell])


def _clock_cells(texts: set[str]) -> dict[Any, TimeCell | str]:
    return {
        time: _cell(clock_seconds(time) or 0, TimeFormat.like([time], 1, 0)) or time
        for time in filter(is_clock, texts)
    }


def _date_cells(texts: set[str]) -> dict[Any, TimeCell | str]:
    """Dates stay text if it is open whether the day or the month comes first."""
    dates = sorted(filter(is_date, texts))
    with contextlib.suppress(InputError):
        seconds = date_seconds(dict(enumerate(dates)), lambda _, cause: InputError(cause))
        written = TimeFormat.like(dates, 1, 0)
        return {
            date: _cell(moment, written, has_time_of_day(date)) or date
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


def guarded(label: str) -> str:
    """With an apostrophe wherever a spreadsheet could see a formula begin."""
    return _BEFORE_A_FORMULA.sub("'", label)


def unguarded(text: str) -> str:
    """The way back from `guarded`."""
    return _GUARD.sub("", text)


def as_csv(problem: Problem, order: Array) -> bytes:
    """Written in blocks of rows, so that a large table is never held as text twice."""
    columns = with_users_columns(problem, order, own_columns(problem, order), as_written=True)
    blocks = [_csv_lines([_csv_cells([name], are_names=True) for name in columns])]
    for start in range(0, len(next(iter(columns.values()))), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        cells = [_csv_cells(as_list(c[rows]), name in _NAME_COLUMNS) for name, c in columns.items()]
        blocks.append(_csv_lines(cells))
    del columns  # before the blocks are copied
    mark = b"" if all(map(bytes.isascii, blocks)) else codecs.BOM_UTF8  # or Excel takes a code page
    return b"".join([mark, *blocks])


def _csv_lines(columns: list[list[str]]) -> bytes:
    lines = map(",".join, zip(*columns, strict=True))
    return "\r\n".join([*lines, ""]).encode(errors="backslashreplace")


def _csv_cells(values: list[Any], are_names: bool) -> list[str]:
    """Guarded and quoted, which most blocks need not be. The user's -10 stays, unless a name."""
    cells = ["" if value is None else str(value) for value in values]
    joined = "".join(cells)
    if any(mark in joined for mark in _FORMULA_MARKS):
        for at, value in enumerate(values):
            if isinstance(value, str) and (are_names or not _SIGNED_NUMBER.fullmatch(value)):
                cells[at] = guarded(value)
    if any(mark in joined for mark in ',"\r\n'):
        return ['"' + c.replace('"', '""') + '"' if _NEEDS_QUOTES.search(c) else c for c in cells]
    return cells


def check_workbook(path: object, problem: Problem) -> None:
    """Raise InputError now if `as_workbook` would fail after solving."""
    try:
        import openpyxl  # noqa: F401
    except ImportError:
        cure = "install eafix[xlsx], or use .csv"
        raise InputError(f"cannot write {path}: a workbook needs openpyxl; {cure}") from None
    machines = getattr(problem, "machines", 1)
    if problem.size * (machines if isinstance(machines, int) else 1) >= MOST_ROWS:
        raise InputError(f"cannot write {path}: a sheet has only {MOST_ROWS:,} rows; use .csv")


def as_workbook(problem: Problem, order: Array) -> bytes:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    columns = with_time_cells(problem, order)
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Solution")
    sheet.freeze_panes = "A2"
    for number, (name, values) in enumerate(columns.items(), 1):
        shown = (v.number_format if isinstance(v, TimeCell) else v for v in (name, *values[:100]))
        widths = [len(str(value)) for value in shown if not isinstance(value, float)]
        sheet.column_dimensions[get_column_letter(number)].width = min(max(8, *widths), 40) + 2
    for row in itertools.chain([columns], zip(*columns.values(), strict=True)):
        sheet.append([_workbook_cell(sheet, value) for value in row])
    packed = io.BytesIO()
    book.save(packed)
    return packed.getvalue()


def _workbook_cell(sheet: Any, value: Any) -> Any:
    """Text stays text, even if it is =1+1. So does whatever Excel would round or cannot hold."""
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, TimeCell):
        cell = WriteOnlyCell(sheet, value.value)
        cell.number_format = value.number_format
        return cell
    most = _LARGEST_IN_EXCEL if isinstance(value, numbers.Integral) else 1e308
    is_number = isinstance(value, numbers.Real) and abs(float(value)) < most
    is_time = isinstance(value, datetime.date | datetime.time | datetime.timedelta)
    if value is None or is_number or (is_time and getattr(value, "tzinfo", None) is None):
        return value
    cell = WriteOnlyCell(
        sheet, NOT_XML.sub(" ", value if isinstance(value, str) else as_text(value))
    )
    cell.data_type, cell.number_format = "s", "@"
    return cell
