"""A solution as a CSV table that a spreadsheet of any locale opens without running anything."""

from __future__ import annotations

import csv
import io
import itertools
import numbers
import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from eafix.base.problem import Problem
from eafix.formats import views
from eafix.kernels.types import Array

# A locale that splits at semicolons disregards our quotes, so a cell may begin inside a label.
_CELL_START = r"(?:^|(?<=[;,\t\n\r]))"
_BEFORE_A_FORMULA = re.compile(_CELL_START + r"""(?=[\s"]*[-=+@－＝＋＠']|[\t\r])""")
_GUARD = re.compile(_CELL_START + "'")

Columns = dict[str, Sequence[Any]]


def guarded(label: str) -> str:
    """With an apostrophe wherever a spreadsheet could see a formula begin."""
    return _BEFORE_A_FORMULA.sub("'", label)


def unguarded(text: str) -> str:
    """The way back from `guarded`."""
    return _GUARD.sub("", text)


def table(problem: Problem, order: Array) -> str:
    columns = _columns(problem, order)
    buffer = io.StringIO()
    rows = itertools.zip_longest(*columns.values())
    csv.writer(buffer).writerows(itertools.chain([columns], rows))
    content = buffer.getvalue()
    return content if content.isascii() else "\ufeff" + content  # or Excel assumes a code page


def _columns(problem: Problem, order: Array) -> Columns:
    names = _as_text(views.names_in_files(problem, order))
    if views.is_assignment(problem):
        facilities = _as_text(views.facility_names(problem))
        return {"facility": facilities, "location": names[: len(facilities)]}
    columns: Columns = {"position": range(1, problem.size + 1), "label": names}
    if views.is_route(problem):
        return columns | _route_columns(problem, order)
    work = views.job_times(problem, order)
    return columns if work is None else _work_columns(work, names)


def _route_columns(problem: views.RouteLike, order: Array) -> Columns:
    columns: Columns = {}
    if (points := views.coordinates(problem)) is not None:
        axes = ("latitude", "longitude") if views.is_on_globe(problem) else "xyz"
        columns.update(zip(axes, points[order].T.tolist(), strict=False))
    columns["leg"] = np.asarray(problem.legs(order)).tolist()
    if (visits := views.visits(problem, order)) is not None:
        columns |= {name: visits[name].tolist() for name in ("arrival", "waiting", "departure")}
    elif (work := views.job_times(problem, order)) is not None:
        columns |= {"start": work.start[:, 0].tolist(), "end": work.end[:, -1].tolist()}
    return columns


def _work_columns(work: views.JobTimes, names: list[Hashable]) -> Columns:
    jobs, machines = work.start.shape
    columns: Columns = {
        "position": np.arange(1, jobs + 1).repeat(machines).tolist(),
        "job": [name for name in names for _ in range(machines)],
        "machine": list(range(1, machines + 1)) * jobs,
        "start": work.start.ravel().tolist(),
        "end": work.end.ravel().tolist(),
    }
    if work.due is not None:
        columns["due"] = work.due.repeat(machines).tolist()
        columns["tardiness"] = np.maximum(work.end[:, -1] - work.due, 0).repeat(machines).tolist()
    return columns


def _as_text(names: Iterable[Hashable]) -> list[Hashable]:
    return [name if isinstance(name, numbers.Real) else guarded(str(name)) for name in names]
