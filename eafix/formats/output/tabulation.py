"""A solution as a table: eafix's own columns and then the user's, as lists, CSV or .xlsx.

A spreadsheet opens these files without running any of their text.
"""

from __future__ import annotations

import codecs
import contextlib
import csv
import datetime
import importlib.util
import io
import itertools
import numbers
import re
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eafix.core.errors import InputError
from eafix.core.inputs import as_permutation
from eafix.core.result import Progress, Result
from eafix.formats import views
from eafix.jit.arrays import Array
from eafix.problem import Problem
from eafix.tables.column_roles import KeptColumn
from eafix.tables.sheet import as_text
from eafix.tables.source import Source, shown
from eafix.tables.text.workbook import ESCAPE, MOST_ROWS
from eafix.tables.times import DAY, Time, TimeFormat, day_comes_first, parse_time

Columns = dict[str, Any]
"""A list or, to save memory, an array for each heading."""

MOMENT_COLUMNS = ("arrival", "departure", "return", "start", "end")

_EXCEL_DATES = (datetime.date(1902, 1, 1).toordinal() * DAY, datetime.date.max.toordinal() * DAY)
_EXCEL_CODES = {
    **{"{hour:02}": "hh", "{hour:01}": "h", "{hour12:02}": "hh", "{hour12:01}": "h"},
    **{"{minute:02}": "mm", "{second:02}": "ss", "{half}": "AM/PM", "{HALF}": "AM/PM"},
    **{"{date.day:02}": "dd", "{date.day:01}": "d", "{date.year}": "yyyy", "{short_year:02}": "yy"},
    **{"{date.month:02}": "mm", "{date.month:01}": "m"},
    **{"{month_name:.3}": "mmm", "{month_name}": "mmmm"},
}

NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_NEEDS_ESCAPE = re.compile(f"{NOT_XML.pattern}|(?={ESCAPE.pattern})_")
_LONGEST_CELL = 32_767

# A locale that splits at semicolons disregards our quotes, so a cell may begin inside a label.
_CELL_START = r"(?:^|(?<=[;,\t\n\r]))"
_BEFORE_A_FORMULA = re.compile(_CELL_START + r"""(?=[\s"]*[-=+@－＝＋＠']|[\t\r])""")
_FORMULA_MARK = re.compile("[-=+@－＝＋＠'\t\r]")
_GUARD = re.compile(_CELL_START + "'")
_SIGNED_NUMBER = re.compile(r"[-+]\d*(?:[.,]\d+)*(?:[eE][-+]?\d+)?")
_NAME_COLUMNS = ("label", "job", "facility", "location")
_BLOCK_ROWS = 2**10
_LARGEST_IN_EXCEL = 10**15  # it keeps 15 digits


def tabulate(problem: Problem, result: Result | Progress | ArrayLike) -> dict[str, list[Any]]:
    """A solution as a table, with the columns that its .csv file has.

    Parameters
    ----------
    problem
        If it was read from a table or made from a data frame, that table's columns are included,
        and its clock times or dates are written in the same way.
    result
        What `solve` returned, or a permutation.

    Returns
    -------
    dict
        A list for each heading, which `pandas.DataFrame` and `polars.DataFrame` take as it is.
        There is a row for each stop in turn, for each job on each machine, or for each facility.
        A blank is None.

    Examples
    --------
    >>> import eafix, pathlib
    >>> _ = pathlib.Path("day.csv").write_text(
    ...     "name,x,y,open,phone\\nDepot,0,0,08:00,\\nShop,3,4,09:00,555-0150\\n"
    ... )
    >>> day = eafix.read("day.csv", speed=10)
    >>> table = eafix.tabulate(day, [0, 1])
    >>> table["arrival_time"], table["return_time"], table["phone"]
    (['08:00', '08:30'], [None, '09:30'], [None, '555-0150'])
    """
    order = result.permutation if isinstance(result, Result | Progress) else result
    order = as_permutation(order, problem.size, "the solution")
    own = own_columns(problem, order)
    columns = own | users_columns(problem, order, own)[0]
    return {heading: as_list(cells) for heading, cells in columns.items()}


def own_columns(problem: Problem, order: Array) -> Columns:
    names = _names(views.names_in_files(problem, order))
    if views.is_assignment(problem):
        facilities = _names(views.facility_names(problem))
        return {"facility": facilities, "location": names[: len(facilities)]}
    columns: Columns = {"position": np.arange(1, problem.size + 1), "label": names}
    if views.is_route(problem):
        columns |= _route_columns(problem, order)
    elif (times := views.job_times(problem, order)) is not None:
        columns = _job_columns(problem, times, names)
    return columns


def users_columns(
    problem: Problem, order: Array, own: Columns, as_written: bool = False
) -> tuple[Columns, dict[str, KeptColumn]]:
    """The user's columns in the rows of `own`, and where each came from, by their new headings.

    One whose heading is taken is left out if it is a copy, and is otherwise renamed. `as_written`
    keeps their numbers as text.
    """
    columns, origins, table = dict(own), {}, views.source_table(problem)
    rows = order[np.subtract(own["position"], 1)] if "position" in own else order
    if table.rows is not None:
        rows = table.rows[rows, np.subtract(own.get("machine", 1), 1)]
    for kept in table.columns:
        heading, cells = kept.heading, np.fromiter(kept.cells(as_written), object)[rows]
        while heading in columns and not _say_the_same(columns[heading], cells):
            heading += " (input)"
        if heading not in columns:
            columns[heading], origins[heading] = cells, kept
    return {heading: columns[heading] for heading in origins}, origins


def as_list(cells: list[Any] | Array) -> list[Any]:
    return cells if isinstance(cells, list) else cells.tolist()


def _say_the_same(ours: Iterable[Any], theirs: Iterable[Any]) -> bool:
    return all(as_text(a) == as_text(b) for a, b in zip(ours, theirs, strict=True))


def _route_columns(problem: views.RouteLike, order: Array) -> Columns:
    columns: Columns = {}
    if (points := views.coordinates(problem)) is not None:
        axes = ("latitude", "longitude") if views.is_on_globe(problem) else "xyz"
        columns.update(zip(axes, points[order].T, strict=False))
    legs = np.asarray(problem.legs(order))
    missing = problem.size - len(legs)
    columns["leg"] = legs.tolist() + [None] * missing if missing else legs
    if (stops := views.stop_times(problem, order)) is not None:
        above: list[Any] = [None] * (problem.size - 1)
        columns |= {n: getattr(stops, n).tolist() for n in ("arrival", "waiting", "departure")}
        if stops.back_at is not None:
            columns["return"] = [*above, stops.back_at]
        if getattr(problem, "has_soft_windows", False):
            columns["lateness"] = stops.lateness.tolist()
            if stops.back_at is not None:
                columns["return_lateness"] = [*above, stops.return_lateness]
    elif (times := views.job_times(problem, order)) is not None:
        columns |= {"start": times.first_start.tolist(), "end": times.last_end.tolist()}
    return columns | _written_times(problem, columns)


def _job_columns(problem: Problem, times: views.JobTimes, names: list[Any]) -> Columns:
    jobs, machines = np.nonzero(~np.isnan(times.start + times.end))
    columns: Columns = {
        "position": (jobs + 1).tolist(),
        "job": [names[job] for job in jobs.tolist()],
        "machine": (machines + 1).tolist(),
        "start": times.start[jobs, machines].tolist(),
        "end": times.end[jobs, machines].tolist(),
    }
    if times.due is not None:
        columns["due"] = times.due[jobs].tolist()
        columns["tardiness"] = times.tardiness[jobs].tolist()
    if machine_names := views.machine_names(problem, times.start.shape[1]):
        columns["machine_name"] = [machine_names[machine] for machine in machines.tolist()]
    return columns | _written_times(problem, columns)


def _written_times(problem: Problem, columns: Columns) -> Columns:
    if (written := views.time_format(problem)) is None:
        return {}
    return {
        f"{name}_time": [None if time is None else written(time) for time in columns[name]]
        for name in MOMENT_COLUMNS
        if name in columns
    }


def _names(names: list[Hashable]) -> list[Any]:
    """The names as numbers if all are numbers, and otherwise as text."""
    are_numbers = all(issubclass(kind, numbers.Real) for kind in set(map(type, names)))
    return names if are_numbers else [*map(str, names)]


class TimeCell(NamedTuple):
    value: datetime.datetime | datetime.timedelta
    number_format: str


def with_time_cells(problem: Problem, order: Array) -> Columns:
    """A solution's table with a `TimeCell` for each time. A workbook has none with a zone."""
    own, written = own_columns(problem, order), views.time_format(problem)
    theirs, origins = users_columns(problem, order, own)
    columns = {name: as_list(cells) for name, cells in (own | theirs).items()}
    if isinstance(written, TimeFormat) and not written.zone:
        for name in own.keys() & MOMENT_COLUMNS:
            columns[f"{name}_time"] = [
                text if time is None else _cell(written.seconds(time), written) or text
                for time, text in zip(own[name], own[f"{name}_time"], strict=True)
            ]
    timed = [name for name, kept in origins.items() if kept.is_time]
    texts = {cell for name in timed for cell in columns[name] if isinstance(cell, str)}
    cells = _time_cells([t for text in sorted(texts) if (t := parse_time(text)) and not t.zone])
    for name in timed:
        columns[name] = [cells.get(c) or c if isinstance(c, str) else c for c in columns[name]]
    return columns


def _time_cells(times: list[Time]) -> dict[str, TimeCell | None]:
    """A cell for each time, by its text. A date that could have the day or month first has none."""
    cells = {t.text: _cell(t.seconds, TimeFormat.like([t], None)) for t in times if not t.date}
    dates = [time for time in times if time.date]
    written = TimeFormat.like(dates, day_first := day_comes_first(dates))
    for date in dates:
        with contextlib.suppress(InputError):
            seconds = date.day(day_first, InputError) * DAY + date.seconds
            cells[date.text] = _cell(seconds, written, bool(date.clock))
    return cells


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
    parts = re.compile(r"\{.*?\}|[A-Za-z.,]+")
    return parts.sub(lambda part: _EXCEL_CODES.get(part[0], f'"{part[0]}"'), pattern)


def unguarded(text: str) -> str:
    """Without the apostrophes that `_guarded_cells` put in."""
    return _GUARD.sub("", text)


def as_csv(problem: Problem, order: Array) -> bytes:
    """Written in blocks of rows, so that a large table is never held as a string for each cell."""
    own = own_columns(problem, order)
    columns = own | users_columns(problem, order, own, as_written=True)[0]
    names = own.keys() & _NAME_COLUMNS
    file = io.TextIOWrapper(io.BytesIO(), "utf-8", "backslashreplace", newline="")
    csv.writer(file).writerow(_guarded_cells([*columns], are_names=True))
    for start in range(0, len(next(iter(columns.values()))), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        cells = [_guarded_cells(as_list(c[rows]), name in names) for name, c in columns.items()]
        csv.writer(file).writerows(zip(*cells, strict=True))
    content: bytes = file.detach().getvalue()
    return content if content.isascii() else codecs.BOM_UTF8 + content  # or Excel takes a code page


def _guarded_cells(cells: list[Any], are_names: bool) -> list[Any]:
    """Put an apostrophe wherever a formula could begin. The user's -10 stays, unless a name."""
    texts = {cell for cell in cells if isinstance(cell, str) and _FORMULA_MARK.search(cell)}
    safe = {
        text: _BEFORE_A_FORMULA.sub("'", text)
        for text in texts
        if are_names or not _SIGNED_NUMBER.fullmatch(text)
    }
    return [safe.get(cell, cell) for cell in cells] if safe else cells


def check_workbook(path: object, problem: Problem) -> None:
    """Raise InputError now if `as_workbook` would fail after solving."""
    if not importlib.util.find_spec("openpyxl"):
        cure = "install eafix[xlsx], or use .csv"
        raise InputError(f"cannot write {path}: a workbook needs openpyxl; {cure}")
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
    is_time = isinstance(value, datetime.time | datetime.timedelta) and as_text(value)[0] != "-"
    if isinstance(value, datetime.date):  # a workbook has none before 1900, and errs in that year
        is_time = value.year > 1900
    if value is None or is_number or (is_time and getattr(value, "tzinfo", None) is None):
        return value
    text = value if isinstance(value, str) else as_text(value)
    text = _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
    if len(text) > _LONGEST_CELL:
        loss = f"the cell {shown(text)} is cut to the limit of {_LONGEST_CELL:,} characters"
        Source("the workbook").warn(f"{loss}; a .csv file would keep it whole")
    cell = WriteOnlyCell(sheet, text)
    cell.data_type, cell.number_format = "s", "@"
    return cell
