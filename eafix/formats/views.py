"""What a problem has to show: a route, an assignment, a schedule. Files and pictures ask here.

They go by the methods that a problem has, not by its class, so a user's problem is served too.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, Protocol, TypeGuard

import numpy as np

from eafix.jit.arrays import Array
from eafix.problem import Problem
from eafix.tables.column_roles import SourceTable

_ON_A_GLOBE = ("great_circle", "GEO", "GEOM")


class RouteLike(Problem, Protocol):
    """May also have `coordinates` with their `metric`, or a `matrix` of costs."""

    closed: bool

    def legs(self, permutation: Array) -> Array: ...


class AssignmentLike(Problem, Protocol):
    """Entry i of a permutation is the location of facility i."""

    def assignment(self, permutation: Array) -> dict[Hashable, Hashable]: ...


class JobTimes(NamedTuple):
    """A schedule with a row for each job, in the order of the permutation.

    NaN says that a job is not on a machine, and the machines may come in any order.
    """

    start: Array
    end: Array
    due: Array | None

    @property
    def first_start(self) -> Array:
        return np.asarray(np.fmin.reduce(self.start, axis=1))

    @property
    def last_end(self) -> Array:
        return np.asarray(np.fmax.reduce(self.end, axis=1))

    @property
    def tardiness(self) -> Array:
        """How long after its due date each job ends; 0 without due dates."""
        last = self.last_end
        late = np.zeros_like(last) if self.due is None else np.maximum(last - self.due, 0)
        # 0.1 + 0.2 is not after 0.3.
        return late * (late > 1e-12 * last) if late.dtype.kind == "f" else late


class StopTimes(NamedTuple):
    """A route's schedule, in the order of its stops. `back_at` is None for an open path."""

    arrival: Array
    waiting: Array
    departure: Array
    earliest: Array
    latest: Array
    lateness: Array
    back_at: float | None
    return_lateness: float


def is_route(problem: Problem) -> TypeGuard[RouteLike]:
    return _offers(problem, "legs") and hasattr(problem, "closed")


def is_assignment(problem: Problem) -> TypeGuard[AssignmentLike]:
    return _offers(problem, "assignment")


def has_schedule(problem: Problem) -> bool:
    return _offers(problem, "schedule")


def _offers(problem: Problem, method: str) -> bool:
    """Whether it has a method of that name that takes just a permutation."""
    try:
        inspect.signature(getattr(problem, method)).bind(None)
    except (AttributeError, TypeError, ValueError):
        return False
    return True


def names_in_files(problem: Problem, elements: Array) -> list[Hashable]:
    """Labels, or else numbers from 1, as people and TSPLIB count."""
    return problem.label(elements) or (elements + 1).tolist()


def facility_names(problem: AssignmentLike) -> list[Hashable]:
    """One for each real facility: a permutation's later entries are the empty locations."""
    names = getattr(getattr(problem, "facility_labels", None), "names", None)
    return list(names or range(1, len(problem.assignment(np.arange(problem.size))) + 1))


def coordinates(problem: Problem) -> Array | None:
    """A route's cities as rows; on the globe, as latitude and longitude in degrees."""
    if not is_route(problem) or (points := getattr(problem, "coordinates", None)) is None:
        return None
    points = np.asarray(points)
    if getattr(problem, "metric", None) == "GEO":  # it has minutes where the decimals would be
        points = np.trunc(points) + (points - np.trunc(points)) * 100 / 60
    return np.asarray(points)


def is_on_globe(problem: Problem) -> bool:
    return is_route(problem) and getattr(problem, "metric", None) in _ON_A_GLOBE


def source_table(problem: Problem) -> SourceTable:
    """The table that a problem was read from; an empty one if there is none."""
    kept = getattr(problem, "source_table", None)
    return kept if isinstance(kept, SourceTable) else SourceTable()


def time_format(problem: Problem) -> Callable[[float], str] | None:
    """How to write one of the problem's moments, if they are not plain numbers."""
    own = getattr(problem, "time_format", None)
    return own if callable(own) else source_table(problem).time_format


def machine_names(problem: Problem, count: int) -> list[str] | None:
    """The table's names for the machines, if it has one for each of a schedule's `count`."""
    names = source_table(problem).machines
    return names if names and len(names) == count else None


def changeover_time(problem: Any, order: Array) -> float | None:
    """An order's time on changeovers, or None if the problem has none."""
    has_them = getattr(problem, "setups", None) is not None and _offers(problem, "changeover_time")
    return problem.changeover_time(order) if has_them else None


def stop_times(problem: Problem, order: Array) -> StopTimes | None:
    """A route's times in the order of its stops, or None unless it is a route with times."""
    if not (is_route(problem) and getattr(problem, "has_times", False)):
        return None
    schedule = problem.schedule(order)  # type: ignore[attr-defined]
    arrival, waiting, departure, earliest, latest = (
        np.asarray(getattr(schedule, field))[order] for field in StopTimes._fields[:5]
    )
    lateness = np.asarray(getattr(schedule, "lateness", np.zeros(problem.size)))[order]
    back_at = float(schedule.finish) if problem.closed and hasattr(schedule, "finish") else None
    late_back = float(getattr(schedule, "return_lateness", 0))
    return StopTimes(arrival, waiting, departure, earliest, latest, lateness, back_at, late_back)


def job_times(problem: Problem, order: Array) -> JobTimes | None:
    """None unless `schedule()` gives starts and ends by job: a number each, or one a machine."""
    if not has_schedule(problem) or (is_route(problem) and hasattr(problem, "has_times")):
        return None
    schedule: Any = problem.schedule(order)  # type: ignore[attr-defined]
    try:
        times = np.array([schedule.start, schedule.end] if hasattr(schedule, "end") else schedule)
    except (AttributeError, ValueError):
        return None
    if times.dtype.kind not in "iuf" or times.shape[:2] != (2, problem.size) or times.ndim > 3:
        return None
    start, end = times.reshape(2, problem.size, -1)[:, order]
    due = problem.due_dates() if callable(getattr(problem, "due_dates", None)) else None  # type: ignore[attr-defined]
    return JobTimes(start, end, None if due is None else np.asarray(due)[order])
