"""The times in a table, in one unit and counted from one start."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eafix.columns.cells import clock
from eafix.columns.cells.numerals import Numbers, whole_if_possible
from eafix.columns.cells.units import TIMES, name_of
from eafix.columns.cells.values import is_no_value
from eafix.columns.column_roles import ColumnRoles
from eafix.columns.measures import (
    BLANK,
    CLOCK,
    DATE,
    HOUR,
    MINUTE,
    MOMENTS,
    Measures,
    measured,
    measured_by_cell,
    smallest_unit,
)
from eafix.columns.sheet import Sheet
from eafix.columns.source import listed, shown
from eafix.core.errors import InputError
from eafix.kernels.types import Array

_MAY_BE_BLANK = ("open", "close", "service", "release", "setup")


class Timetable(NamedTuple):
    """For each role its column, or columns. `unit` is in seconds, if the table has one."""

    of: dict[str, Array]
    unit: float | None


def timetable(table: ColumnRoles, wanted: Sequence[str], for_route: bool = False) -> Timetable:
    """Read the columns taken for some roles, which are all times but for "weight"."""
    sheet = table.sheet
    taken = [(role, column) for role in wanted for column in table.taken.get(role, ())]
    role_of, columns = np.array([role for role, _ in taken]), [column for _, column in taken]
    blanks = [column for role, column in taken if role in _MAY_BE_BLANK]
    if "window" in role_of:
        measures, role_of, columns = _with_window_split(sheet, columns, list(role_of))
    else:
        measures = measured(sheet, columns, TIMES, blanks)
    is_moment, is_weight = np.isin(role_of, MOMENTS), role_of == "weight"
    forms = np.broadcast_to(measures.forms, measures.values.shape)
    refuse = measures.numbers.refuse
    refuse(~np.isfinite(measures.values) & (role_of != "close"), "is not a finite number")
    refuse(np.isnan(measures.values), "is not a number")
    refuse((measures.values < 0) & (role_of != "due"), "is negative")
    if (misplaced := ((forms == DATE) & ~is_moment) | ((forms >= CLOCK) & is_weight)).any():
        raise measures.numbers.fault(int(misplaced.argmax()), "a date or time makes no sense here")
    measures = Measures(measures.numbers, measures.sizes * ~is_weight, forms)
    unit = _unit(table, measures, columns, is_weight, for_route)
    on_clock = (forms >= CLOCK) & is_moment
    if on_clock.any():
        start = _start(table, measures, on_clock, role_of == "release", for_route)
        shifted = (measures.values - on_clock * start).ravel()
        measures = Measures(Numbers(shifted, measures.numbers.fault), measures.sizes, forms)
    elif table.options.origin is not None:
        raise sheet.error("--origin is for a table with dates or clock times, and this has none")
    values = measures.in_unit(unit).values.reshape(forms.shape)
    values = whole_if_possible(values) if on_clock.any() else values
    by_role = {str(role): values[:, role_of == role] for role in dict.fromkeys(role_of)}
    for role in by_role.keys() & {"open", "release"}:
        by_role[role] = np.maximum(by_role[role], 0)
    if "close" in by_role and (blank := forms[:, role_of == "close"] == BLANK).any():
        by_role["close"] = np.where(blank, math.inf, by_role["close"])
    return Timetable({r: v if r == "machines" else v[:, 0] for r, v in by_role.items()}, unit)


def _with_window_split(
    sheet: Sheet, columns: list[int], role_of: list[str]
) -> tuple[Measures, Array, list[int]]:
    """A first column of cells such as 08:00-12:00 becomes two."""
    columns, role_of = [columns[0], *columns], ["open", "close", *role_of[1:]]
    cells = sheet.cells(columns)
    texts = cells.texts()
    for index in range(0, len(texts), len(columns)):
        if len(ends := window_in(texts[index])) != 2:
            raise cells.fault(index, f"{shown(texts[index])} is not a window such as 08:00-12:00")
        texts[index : index + 2] = ends
    headings = [sheet.headings[column] for column in columns]
    measures = measured_by_cell(cells.holding(texts), headings, TIMES, [True] * len(columns))
    return measures, np.array(role_of), columns


def window_in(cell: str) -> list[str]:
    if is_no_value(cell):
        return ["", ""]
    spaced = re.split(r" (?:[-–—]|to) ", cell)
    return spaced if len(spaced) > 1 else [end.strip() for end in re.split(r"[-–—]", cell)]


def _unit(
    table: ColumnRoles,
    measures: Measures,
    columns: list[int],
    is_weight: Array,
    for_route: bool,
) -> float | None:
    """The problem's unit of time: `unit=`, else the table's smallest, else one that suits."""
    sheet, forms, values = table.sheet, measures.forms, measures.values
    unit = TIMES.get(table.options.unit or "") or smallest_unit(measures, TIMES, sheet.source)
    bare = ((measures.sizes == 0) & (values != 0) & np.isfinite(values)).any(axis=0) & ~is_weight
    if len(seconds := values[forms >= CLOCK]):
        if unit is None:
            whole = [size for size in (clock.DAY, HOUR, MINUTE) if not (seconds % size).any()]
            if clock.DAY in whole and not (forms == CLOCK).any():
                unit = clock.DAY
            elif for_route:
                unit = MINUTE
            else:
                unit = HOUR if bare.any() or HOUR in whole else whole[-1] if whole else 1
        if bare.any() and table.options.unit is None:
            names = listed([sheet.name_of(c) for c in np.array(columns)[bare].tolist()], " and")
            sheet.source.warn(
                f"the plain numbers in {names} are taken as {name_of(unit, TIMES)}; "
                "if they are not, give --unit (unit= in Python)"
            )
    if unit is not None:
        table.remarks.append(f"times in {name_of(unit, TIMES)}")
    return unit


def _start(
    table: ColumnRoles, measures: Measures, on_clock: Array, is_release: Array, for_route: bool
) -> float:
    """The user's, or the first release, or else the midnight before the first time."""
    sheet, values, given = table.sheet, measures.values, table.options.origin
    dated = bool((measures.forms == DATE).any())
    if dated and (undated := on_clock & (measures.forms == CLOCK)).any():
        raise measures.numbers.fault(int(undated.argmax()), "this time has no date, as others have")
    if given is not None:
        start = _moment(str(given), dated)
    elif is_release.any() and on_clock[:, is_release].all():
        start = values[:, is_release].min()
    else:
        start = values[on_clock].min() // clock.DAY * clock.DAY if dated else 0
        if not for_route:
            sheet.source.warn(
                f"work is taken to start at {clock.as_text(start, dated)}; "
                "if it does not, give --origin (origin= in Python)"
            )
    table.remarks[-1] += f" from {clock.as_text(start, dated)}"
    return float(start)


def _moment(origin: str, dated: bool) -> float:
    if dated and clock.is_date(origin):
        return clock.date_seconds({0: origin}, lambda _, cause: InputError(f"origin: {cause}"))[0]
    if not dated and (seconds := clock.clock_seconds(origin)) is not None:
        return seconds
    example = "a date such as '2026-03-31 08:00'" if dated else "a clock time such as 08:00"
    raise InputError(f"origin must be {example}, as the table has, not {origin!r}")
