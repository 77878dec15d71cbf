"""Detecting which kind of problem a sheet holds. An ambiguous one is refused, with the choices."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from eafix.core.errors import InputError
from eafix.jit.arrays import Array
from eafix.tables import names, roles
from eafix.tables.column_roles import ColumnRoles, ProblemArguments, ReadOptions
from eafix.tables.kinds import jobs, matrices, places
from eafix.tables.kinds.jobs import flow_shop, is_long, names_machines, suggests_machines
from eafix.tables.kinds.places import CONSTRAINTS
from eafix.tables.measures import rough_numbers
from eafix.tables.sheet import Sheet, is_frame, is_value, is_wkt, point_in, sheet_of
from eafix.tables.source import listed

_READERS: dict[str, Callable[[ColumnRoles], ProblemArguments]] = {
    "points": functools.partial(places.places, kind="points"),
    "latlon": functools.partial(places.places, kind="latlon"),
    "matrix": matrices.matrix,
    "edges": matrices.edges,
    "tardiness": jobs.tardiness,
    "flowshop": flow_shop,
}
_FOR_JOBS = ("tardiness", "flowshop")


def problem_arguments(
    sheet: Sheet, options: ReadOptions, kind: str | None = None
) -> ProblemArguments:
    """Read a sheet as a problem's arguments. A constructor passes the `kind` that it makes."""
    kind = kind or options.kind
    if options.chart is not None:
        kind = "matrix" if options.setups is None else "tardiness"
    elif not any(sheet.has_any(c, is_value) or sheet.is_numeric(c) for c in sheet.columns):
        raise sheet.error("there are no rows of numbers")
    try:
        return _read(ColumnRoles(sheet, options, kind_is_given=kind not in (None, "tsp")), kind)
    except InputError:
        for column in sheet.columns[:3]:  # its gaps would otherwise be named as the cause
            names.refuse_totals(sheet, column)
        raise


def _read(table: ColumnRoles, kind: str | None) -> ProblemArguments:
    _choose_from_own_output(table, kind)
    if kind in (None, "tsp"):
        kind = _kind_of(table)
    elif kind in ("matrix", "atsp"):
        kind = "edges" if table.options.chart is None and matrices.is_list(table) else "matrix"
    elif kind in ("points", "latlon") and not _named(table) and matrices.is_list(table):
        raise table.sheet.error("this is a list of edges, not of points; its kind is edges")
    if kind == "tardiness":
        jobs.refuse_several_machines(table)
    if kind == "tardiness" and table.options.objective not in (None, "tardiness"):
        kind = "flowshop"  # of one machine
        table.chosen.setdefault("processing", table.needed("processing"))
        del table.taken["processing"]
    return _READERS[str(kind)](table)


def arguments_of(
    frame: Any, kind: str, given: Mapping[str, Any], objective: str | None = None
) -> tuple[Any, dict[str, Any]]:
    """For a constructor: a frame's array, and the given arguments with the frame's for the rest.

    Anything but a frame comes back as it is.
    Columns of windows and precedence are used only if the call is about times, or names one of
    them: a caller may pass a whole frame just for its coordinates.
    """
    if hasattr(frame, "to_frame") and len(frame) and isinstance(next(iter(frame)), Mapping):
        frame = frame.to_frame()  # a series of structs
    if not is_frame(frame):
        if given.get("columns") is not None:
            raise InputError(f"columns= is for a data frame, not for a {type(frame).__name__}")
        return frame, {name: value for name, value in given.items() if name != "columns"}
    given = {name: value for name, value in given.items() if value is not None}
    columns = given.pop("columns", None)
    named = {roles.role_called(str(role)) for role in columns or ()}
    is_timed = given.keys() & {"speed", "travel_times", "lateness"}
    asked = is_timed or given.get("objective") in ("duration", "makespan") or named & {*CONSTRAINTS}
    constrained = bool(asked) and "windows" not in given
    speed = given.get("speed") if constrained else None
    options = ReadOptions(None, columns, objective, speed, start=given.get("start"))
    options = replace(options, use_constraints=constrained, given=given.keys())
    arguments = problem_arguments(sheet_of(frame, kind), options, kind)
    if constrained:
        given.pop("speed", None)  # it has been converted to the table's unit of time
    keywords = arguments.keywords | {"source_table": arguments.source_table} | given
    if "before" in arguments.keywords.keys() - given.keys():
        keywords = names.by_label(keywords)
    return arguments.values, keywords


def _kind_of(table: ColumnRoles) -> str:
    """The kind, by the first test that decides. The most reliable tests come first."""
    sheet, for_jobs = table.sheet, table.options.kind != "tsp"
    if len(chosen := _chosen_kinds(table)) == 1:
        return chosen[0]
    has_jobs = for_jobs and bool(table.fitting("job"))
    has_rivals = has_jobs or _named(table) or names_machines(table)
    if for_jobs and matrices.lists_its_rows(sheet) and _has_changeovers(table):
        return "tardiness"
    if matrices.lists_its_rows(sheet) and (not has_rivals or matrices.has_filler_diagonal(table)):
        return "matrix"
    if for_jobs and is_long(table):
        return "flowshop"
    named = [kind for kind in _named(table) if for_jobs or kind not in _FOR_JOBS]
    if len(named) > 1:
        return _one_of(table, "the headings fit more than one kind of problem", named)
    has_ties = any(len(table.fitting(role)) > 1 for kind in named for role in roles.NEEDS[kind])
    if not has_jobs and (not named or has_ties) and matrices.is_list(table):
        return "edges"
    if named:
        return named[0]
    if places.has_two_places_a_row(table):
        return "points"  # its reader refuses it, with the cure
    if columns := places.point_columns(table):
        return _kind_of_points(table, columns[0])
    if for_jobs and (names_machines(table) or suggests_machines(table)):
        return "flowshop"
    if for_jobs and table.fitting("processing"):
        jobs.refuse_several_machines(table)
    found = [c for role in ("processing", "weight", "due") for c in table.fitting(role)]
    if has_jobs and any(len(sheet.headings[c]) > 1 or table.fitting("processing") for c in found):
        return "tardiness"  # its reader names the missing column
    if for_jobs and table.options.objective not in (None, "cost", "duration"):
        return "flowshop"
    return _kind_by_shape(table)


def _has_changeovers(table: ColumnRoles) -> bool:
    """Whether a matrix has jobs beside it. "duration" and "due" alone could be a stop's."""
    if not table.fits("processing", "due"):
        return False
    sheet = table.sheet
    heading = sheet.headings[table.fitting("processing")[0]]
    if heading in (sheet.index or sheet.sample(sheet.columns[0])):  # a place that is called P
        return False
    return bool(table.fitting("job")) or not roles.fits(heading, "service")


def _choose_from_own_output(table: ColumnRoles, kind: str | None) -> None:
    """In a route that eafix wrote, choose its own coordinates rather than the user's copy."""
    headings = table.sheet.headings
    if headings[:2] != ["position", "label"] or "leg" not in headings[4:6]:
        return
    axes = headings[2 : headings.index("leg")]
    kinds = (None, "tsp", "latlon" if axes[0] == "latitude" else "points")
    if kind in kinds and {*axes} <= {*roles.AXES, "z"} and not table.chosen:
        table.chosen = {role: [column] for column, role in enumerate(["name", *axes], 1)}


def _chosen_kinds(table: ColumnRoles) -> list[str]:
    chosen = table.chosen.keys()
    if chosen & {"machines", "machine"}:
        return ["flowshop"]
    if chosen & {"family", "setups"}:
        return ["tardiness"]
    if chosen & {"from", "to", "cost"}:
        return ["edges"]
    told = [kind for kind, needs in roles.NEEDS.items() if chosen & set(needs)]
    # A flow shop has processing times and due dates too.
    is_one_machine = "tardiness" in told and table.fits("processing", "due") and not is_long(table)
    return [kind for kind in told if kind != "tardiness" or is_one_machine]


def _named(table: ColumnRoles) -> list[str]:
    return [kind for kind, needs in roles.NEEDS.items() if table.fits(*needs)]


def _kind_of_points(table: ColumnRoles, column: int) -> str:
    """Whether a column with a whole point in each cell is "latlon" or "points"."""
    cells = table.sheet.filled(column)
    heading = "".join(roles.words_of(table.sheet.headings[column]))
    numerals = [number for cell in cells for number in point_in(cell) or ()]
    points = np.nan_to_num(rough_numbers(numerals)).reshape(-1, 2)
    if re.search("lat|gps", heading) or any("°" in cell for cell in cells):
        return "latlon"
    if heading == "xy" or not _fit_the_globe(*points.T):
        return "points"
    if (points % 1).any() and not (is_wkt(cells[0]) and np.abs(points[:, 1]).max() > 90):
        return "latlon"
    cure = "give --kind points or latlon"
    raise table.sheet.error(f"{table.sheet.name_of(column)} may be in degrees, or not; {cure}")


def _kind_by_shape(table: ColumnRoles) -> str:
    sheet, leading = table.sheet, names.leading_names(table)
    columns = [column for column in table.with_numbers() if column != leading]
    if matrices.has_filler_diagonal(table):
        if len(sheet.columns) == 2 and not sheet.has_header:
            return _one_of(table, "four numbers are ambiguous", ["matrix", "points"])
        return "matrix"
    if len(columns) < 2:
        cure = f"; or {table.hint({'processing': None, 'due': None})}" if sheet.has_header else ""
        raise sheet.error(f"a table needs at least two columns of numbers{cure}")
    if len(columns) == 2 and not sheet.has_header:
        return "points"
    if len(columns) > 3 and (table.fitting("x") or table.fitting("latitude")):
        return "points" if table.fitting("x") else "latlon"  # the reader names the missing axis
    values = [np.nan_to_num(rough_numbers(sheet.filled(column))) for column in columns[:20]]
    are_times = all((column >= 0).all() for column in values[: 2 if len(values) == 3 else 20])
    has_jobs, are_whole = bool(table.fitting("job")), not any((v % 1).any() for v in values)
    are_jobs = has_jobs and are_whole
    could_be = {
        "points": len(columns) <= 3,
        "matrix": len(columns) == sheet.size,
        "edges": len(columns) == 3 and matrices.could_be_ends(sheet, *columns[:2]),
        "latlon": len(columns) == 2 and _fit_the_globe(*values) and not are_jobs,
        "tardiness": are_times and len(columns) in (3, 2 * has_jobs),
        "flowshop": are_times and (values[-1] >= 0).all(),
    }
    doubt = "the columns have no headings, or not the usual ones"
    kinds = [kind for kind, could in could_be.items() if could]
    likeliest = "tardiness" if are_jobs else "points" if are_whole else "latlon"
    return _one_of(table, doubt, kinds, likeliest)


def _fit_the_globe(*axes: Array) -> bool:
    """Whether two axes could be latitude and longitude, in either order."""
    small, large = sorted(np.abs(axis).max(initial=0) for axis in axes)
    return bool(small <= 90 and large <= 360)


def _one_of(table: ColumnRoles, doubt: str, kinds: list[str], likeliest: str = "") -> str:
    """Ask the user to choose, unless a route is asked for and only one of these kinds is one."""
    if table.options.kind == "tsp":
        kinds = [kind for kind in kinds if kind not in _FOR_JOBS]
        if len(kinds) == 1:
            return kinds[0]
    leading = names.leading_names(table)
    columns = [c for c in table.with_numbers(is_value) if c != leading]
    shown = [kind for kind in (likeliest, *kinds) if kind in kinds and kind in roles.NEEDS]
    needs = roles.NEEDS[shown[0] if shown else "points"]
    guesses = zip(needs, [*columns, None, None], strict=False)
    example = {role: next(iter(table.fitting(role)), column) for role, column in guesses}
    by_kind = f"give --kind {listed(kinds, ' or')}, or " if kinds else ""
    raise table.sheet.error(f"{doubt}; {by_kind}{table.hint(example)}")
