"""A solution as a table: eafix's own columns, and then the user's, in the new order."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eafix.core.inputs import as_permutation
from eafix.core.result import Progress, Result
from eafix.formats import views
from eafix.jit.arrays import Array
from eafix.problem import Problem
from eafix.tables.sheet import as_text
from eafix.tables.source_table import KeptColumn

Columns = dict[str, Any]
"""A list or, to save memory, an array for each heading."""

MOMENT_COLUMNS = ("arrival", "departure", "return", "start", "end")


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
