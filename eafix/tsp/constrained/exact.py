"""Tiny routes with precedence or windows, solved exactly and without compiling anything."""

from __future__ import annotations

import heapq
import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from eafix.core.errors import InputError
from eafix.core.guards import claim_optimum
from eafix.core.protocols import KernelSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima
from eafix.kernels.types import Array, Population
from eafix.tsp.constrained.course import Course, course_of
from eafix.tsp.model.route import Route

MOST_FREE_CITIES = 12
_WIDTH_OF_FIRST_PASS = 40  # a few milliseconds, for an answer and a cost to prune by


def is_tiny(route: Route) -> bool:
    ends = {route.first, route.end} - {None}
    return route.size - len(ends) <= MOST_FREE_CITIES


class ExactRoute(KernelSearch):
    """For up to 12 cities besides the ends: returns an optimal route and ends the run.

    It is the dynamic programme of Dumas and others (1995), with costs in exact arithmetic. Where
    no route is feasible, it finds one with the fewest late stops and wrong edges.
    """

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> Minima:
        course = course_of(run, self)
        if not is_tiny(course.route):
            raise InputError(
                f"ExactRoute takes up to {MOST_FREE_CITIES} cities besides the ends, "
                f"but this route has {course.route.size} in all; use RouteAnnealing"
            )
        programme = _Programme(course)
        best = min(programme.routes(math.inf, _WIDTH_OF_FIRST_PASS))
        best = min([best, *programme.routes(best.cost, run=run)])
        if not run.should_stop:
            claim_optimum(run)
        permutations = course.permutation(np.array(best.stops, np.int32))[None]
        return Minima(permutations, run.problem.costs(permutations))


class _Path(NamedTuple):
    cost: int
    time: float  # when service begins at its last stop
    visited: int  # as bits
    stops: tuple[int, ...]


class _Programme:
    """Of the paths through one set to one stop, only those that are cheapest for their time go on.

    A late stop or a wrong edge costs `fault`, which is more than any route.
    """

    def __init__(self, course: Course) -> None:
        network, route, self.anchor = course.network, course.route, course.anchor
        self.costs, self.fault = _exact_costs(course)
        times = network.times if network.timed else np.zeros(network.costs.shape)
        self.times: Any = times.tolist()
        self.earliest, self.deadline = network.earliest.tolist(), network.deadline.tolist()
        self.everything = (1 << route.stops) - 1
        self.waits_for = [0] * route.stops
        for first, second in course.implied.precedences.pairs.tolist():
            self.waits_for[second] |= 1 << first
        for city in range(0 if route.closed else route.size):
            if route.start not in (None, city):
                self.waits_for[city] |= 1 << route.start
            if route.end not in (None, city):
                self.waits_for[route.end] |= 1 << city
        self.waits_for[self.anchor] = self.everything ^ 1 << self.anchor
        self.by_deadline = sorted(range(route.stops), key=self.deadline.__getitem__)
        self.shift = max(0, (4 * self.fault * route.stops).bit_length() - 61)
        self.rest = self._cheapest_rests()

    def _cheapest_rests(self) -> Array:
        """By set and last stop, what the rest costs without windows: shifted to fit 64 bits."""
        costs = np.array([[cost >> self.shift for cost in row] for row in self.costs], np.int64)
        sets = np.arange(self.everything + 1)
        sizes = sum(sets >> stop & 1 for stop in range(len(costs)))
        rest = np.full((len(sets), len(costs)), 2**61)
        rest[-1] = 0
        for size in range(len(costs) - 1, -1, -1):
            layer = sets[sizes == size]
            for stop, waits_for in enumerate(self.waits_for):
                ready = layer[layer & (waits_for | 1 << stop) == waits_for]
                onward = rest[ready | 1 << stop, stop, None] + costs[:, stop]
                rest[ready] = np.minimum(rest[ready], onward)
        return rest

    def routes(self, ceiling: float, width: int = 0, run: Run | None = None) -> list[_Path]:
        """Whole routes below a cost, the best among them. With a `width`, just good ones."""
        paths = [_Path(0, self.earliest[self.anchor], 0, (self.anchor,))]
        for _ in self.earliest:
            rivals: dict[tuple[int, int], list[_Path]] = {}
            for path in paths:
                if run and run.should_stop:
                    return []
                if self._promise(path) < ceiling:
                    for longer in self._extensions(path):
                        rivals.setdefault((longer.visited, longer.stops[-1]), []).append(longer)
            paths = [path for group in rivals.values() for path in _undominated(group)]
            if width:
                paths = heapq.nsmallest(width, paths, self._promise)
        return paths

    def _promise(self, path: _Path) -> int:
        """No route that begins so costs less."""
        urgent = next((stop for stop in self.by_deadline if not path.visited >> stop & 1), None)
        is_doomed = urgent is not None and path.time > self.deadline[urgent]
        rest = int(self.rest[path.visited, path.stops[-1]]) << self.shift
        return path.cost + rest + self.fault * is_doomed

    def _extensions(self, path: _Path) -> list[_Path]:
        cost, time, visited, stops = path
        costs, times, longer = self.costs[stops[-1]], self.times[stops[-1]], []
        for stop, waits_for in enumerate(self.waits_for):
            if not (visited >> stop & 1 or waits_for & ~visited):
                begin = max(time + times[stop], self.earliest[stop])
                total = cost + costs[stop] + self.fault * (begin > self.deadline[stop])
                longer.append(_Path(total, begin, visited | 1 << stop, (*stops, stop)))
        return longer


def _undominated(paths: list[_Path]) -> list[_Path]:
    kept: list[_Path] = []
    for path in sorted(paths):
        if not kept or path.time < kept[-1].time:
            kept.append(path)
    return kept


def _exact_costs(course: Course) -> tuple[list[list[int]], int]:
    """Integers from 0 up that rank routes just as the stated costs do, and the cost of a fault."""
    assert course.matrix is not None
    stated = np.pad(course.matrix, (0, course.route.stops - course.route.size))
    fractions = [Fraction(cost) for cost in np.where(np.isinf(stated), 0, stated).ravel().tolist()]
    unit = max(fraction.denominator for fraction in fractions)
    costs = np.array([int(cost * unit) for cost in fractions], object).reshape(stated.shape)
    fault = (costs.max() - costs.min()) * len(costs) + 1
    costs += (course.network.costs // course.network.penalty).astype(object) * fault
    np.fill_diagonal(costs, costs.max())
    for axis in (0, 1):  # every route enters and leaves each stop once
        costs -= costs.min(axis=axis, keepdims=True)
    return costs.tolist(), fault
