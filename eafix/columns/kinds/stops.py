"""What a route's table may say of a stop: when it is open, how long it takes, what comes first."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from eafix.columns import names, roles
from eafix.columns.cells.clock import are_behind_utc
from eafix.columns.cells.numerals import UNSAVED_FORMULA
from eafix.columns.cells.units import TIMES, name_of
from eafix.columns.cells.values import is_blank, is_time, is_value
from eafix.columns.column_roles import ColumnRoles
from eafix.columns.measures import HOUR
from eafix.columns.timetable import timetable, window_in

CONSTRAINTS = ("window", "open", "close", "service", *names.PRECEDENCE)


def take_constraints(table: ColumnRoles) -> None:
    sheet, options = table.sheet, table.options
    if not options.use_constraints:
        found = [c for role in CONSTRAINTS if role != "service" for c in table.fitting(role)]
        if found and "windows" not in options.given:
            sheet.source.warn(
                f"the column {sheet.name_of(found[0])} is ignored; to use it as a time window or "
                "precedence, name it in columns=, give speed=, or use eafix.read(frame)"
            )
        return
    _take_windows(table)
    # Without windows or a speed, a time at each stop changes nothing.
    if table.taken.keys() & CONSTRAINTS or options.speed is not None or "service" in table.chosen:
        table.optional("service")
    names.take_precedence(table)


def _take_windows(table: ColumnRoles) -> None:
    """In one column, in two, or as clock times under from and to."""
    sheet = table.sheet
    ends = [column for role in ("open", "close") for column in table.fitting(role)[:1]]
    cells = [cell for column in ends for cell in sheet.filled(column) if not is_blank(cell)]
    has_own_closing = {*table.fitting("close")} - {*table.fitting("open")}
    if has_own_closing and "window" not in table.chosen and are_behind_utc(cells):
        for role in ("open", "close"):
            table.optional(role, bool)
        return
    both = table.chosen.get("window") or [
        column
        for role in ("window", "open")
        for column in table.fitting(role)
        if _holds_windows(table, column) and not table.chosen.keys() & {"open", "close"}
    ]
    if both:
        table.take("window", both[0])
        return
    for role, plainly in (("open", "from"), ("close", "to")):
        if table.optional(role) is None:
            for column in table.fitting(plainly)[:1]:
                if sheet.holds(column, is_time):
                    table.take(role, column)


def _holds_windows(table: ColumnRoles, column: int) -> bool:
    sheet = table.sheet
    if roles.fits(sheet.headings[column], "window") and UNSAVED_FORMULA in sheet.filled(column):
        return True  # so that it is refused
    return sheet.holds(column, _is_window)


def _is_window(cell: str) -> bool:
    """Several windows in a cell count, so that they are refused and not ignored."""
    if "{" in cell and len(window_in(cell)) > 1:
        return True
    windows = [window_in(part.strip()) for part in re.split(r"[,;&/]| and ", cell)]
    return any(
        all(len(ends) == 2 and all(map(is_value, ends)) for ends in some)
        for some in ([window_in(cell)], windows)
    )


def route_keywords(
    table: ColumnRoles, labels: Sequence[Hashable] | None, kind: str, cost_unit: float | None = None
) -> dict[str, Any]:
    """The keywords of a route. `cost_unit` is in seconds, if the costs are known to be times."""
    keywords = {"labels": labels} | names.precedence(table, labels)
    unit = None
    if table.taken.keys() & CONSTRAINTS[:4]:
        times, unit = timetable(table, CONSTRAINTS[:4], _first_row(table, labels))
        if times.keys() & {"open", "close"}:
            ends = np.broadcast_arrays(times.get("open", 0), times.get("close", math.inf))
            keywords["windows"] = np.column_stack(ends)
            if len(empty := np.flatnonzero(ends[0] > ends[1])):
                cause = "the window is empty: it closes before it opens (2:00 next day is 26:00)"
                raise table.sheet.error(cause, int(empty[0]))
        if "service" in times:
            keywords["service"] = times["service"]
        if unit and table.options.lateness is not None:
            table.remarks.append(f"lateness is priced by the {name_of(unit, TIMES)[:-1]}")
        if table.time_format is not None:
            keywords["time_format"] = table.time_format
    timed = bool(keywords.keys() & {"windows", "service"})
    if (speed := _speed(table, kind, unit, cost_unit, timed)) is not None:
        keywords["speed"] = speed
    return keywords


def could_use(table: ColumnRoles) -> list[str]:
    """The roles for which an ignored column of words deserves a warning."""
    taken = table.taken.keys()
    if not table.options.use_constraints:
        return [] if "before" in table.options.given else ["after"]
    windows = [] if "window" in taken else ["open", "close"] + ["window"] * ("open" not in taken)
    return (
        windows
        + ["service"] * bool(taken & {*CONSTRAINTS[:3]})
        + ["after"] * ("before" not in taken)
    )


def _first_row(table: ColumnRoles, labels: Sequence[Hashable] | None) -> int:
    """The row of the stop at which the route starts."""
    if (start := table.options.start) is None:
        return 0
    size = table.sheet.row_count()
    if isinstance(start, int) and (labels is None or start not in labels):
        return start if 0 <= start < size else 0
    names = [str(name).casefold() for name in labels or range(1, size + 1)]
    return names.index(name) if (name := str(start).strip().casefold()) in names else 0


def _speed(
    table: ColumnRoles, kind: str, unit: float | None, cost_unit: float | None, timed: bool
) -> float | None:
    """Cost per unit of the table's time. `speed=` is per hour, if the times have a unit."""
    sheet, speed = table.sheet, table.options.speed
    if speed is not None:
        table.remarks.append(f"speed {speed:g}{' an hour' if unit else ''}")
        if timed and not unit and kind == "latlon" and not table.options.given:
            sheet.source.warn(
                f"the times have no unit, so the speed is {speed:g} km for each 1 of them; "
                "for km an hour, say what they are in, as in --unit min (unit= in Python)"
            )
        return speed * unit / HOUR if unit else speed
    if not timed or "travel_times" in table.options.given:
        return None
    if kind == "latlon" or (unit and kind == "points"):
        length = "km" if kind == "latlon" else "units of distance"
        time = "an hour" if unit else "for each unit of the table's time"
        column = next(table.taken[role][0] for role in CONSTRAINTS if role in table.taken)
        raise sheet.error(
            f"the times in {sheet.name_of(column)} need a speed: give --speed in {length} "
            f"{time} (speed= in Python), or leave them out with --column ignore=HEADING"
        )
    if unit and cost_unit:
        return None if unit == cost_unit else unit / cost_unit
    if unit:
        sheet.source.warn(
            f"the costs are taken as {name_of(unit, TIMES)} of travel; "
            "if they are distances, give --speed (speed= in Python)"
        )
    table.remarks.append("travel takes as long as it costs")
    return None
