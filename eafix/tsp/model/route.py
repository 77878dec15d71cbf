"""A route as it was stated: its ends, the edges that it must and must not use, and its costs."""

from __future__ import annotations

import math
import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eafix.core.errors import InputError
from eafix.core.inputs import EXACT_IN_FLOATS, exact_sum
from eafix.core.labels import Labels
from eafix.core.votes import pack
from eafix.jit.arrays import Array, Features, Population
from eafix.parts.traits import Edges
from eafix.tsp.model.metric import FORMULAS, FRACTIONAL, as_points, lengths_between

MOST_CITIES_TO_PROVE = 400
"""Beyond this one linear programme takes too long, and a proof is out of reach anyway."""

_MOST_CANCELLATION = 64  # a float sum this many times smaller than its terms has lost six bits


def edges_from(pairs: Iterable[Any] | None, labels: Labels, what: str) -> Array:
    """A k × 2 array of indices."""
    edges = []
    for pair in () if pairs is None else pairs:
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise InputError(f"{what} must list pairs of cities, but has {pair!r}")
        a, b = (labels.index(city, what) for city in pair)
        if a == b:
            raise InputError(f"{what}: an edge cannot join {labels.name(a)!r} to itself")
        edges.append((a, b))
    array = np.array(edges, np.int64).reshape(-1, 2)
    array.flags.writeable = False
    return array


def _begun_at(cycles: Array, stop: int) -> Array:
    shifts, length = (cycles == stop).argmax(axis=-1)[..., None], cycles.shape[-1]
    return np.take_along_axis(cycles, (shifts + np.arange(length)) % length, -1)


@dataclass(frozen=True, eq=False)
class Route:
    """An open path is a cycle through one more stop, the outside, which has the number `size`."""

    labels: Labels
    directed: bool
    closed: bool
    start: int | None
    end: int | None
    required: Array
    forbidden: Array

    @property
    def size(self) -> int:
        return self.labels.size

    @property
    def stops(self) -> int:
        return self.size if self.closed else self.size + 1

    @property
    def first(self) -> int | None:
        """The city that a route is counted from, unless it is a path with a free start."""
        return (self.start or 0) if self.closed else self.start

    @property
    def trait(self) -> Edges:
        return Edges(self.directed, self.closed)

    def features(self, edges: Array) -> Features:
        return pack(*(edges if self.directed else np.sort(edges, axis=1)).T)

    @cached_property
    def forced_edges(self) -> Array:
        """The required edges without repeats, and those that tie fixed ends to the outside."""
        ties = [] if self.closed else [(self.size, self.start), (self.end, self.size)]
        known = np.array([tie for tie in ties if None not in tie], np.int64).reshape(-1, 2)
        edges = np.concatenate([known, self.required])
        return edges[np.sort(np.unique(self.features(edges), return_index=True)[1])]

    def check(self, matrix: Array | None) -> None:
        """Refuse constraints that contradict each other or the matrix."""
        if not len(self.forced_edges) and not len(self.forbidden):
            return
        absent = np.isin(self.features(self.required), self.features(self.forbidden))
        if absent.any():
            edge = self._name(self.required[absent.argmax()])
            raise InputError(f"the edge {edge} is both required and forbidden")
        if matrix is not None and np.isinf(costs := matrix[tuple(self.required.T)]).any():
            edge = self._name(self.required[np.isinf(costs).argmax()])
            raise InputError(f"the edge {edge} is required, but its cost is infinite")
        if (fitting := self._forced_edges_that_fit()) < len(self.forced_edges):
            misfit, earlier = self.forced_edges[fitting], self.forced_edges[:fitting]
            rivals = ", ".join(map(self._name, earlier[np.isin(earlier, misfit).any(axis=1)]))
            raise InputError(
                f"the required edge {self._name(misfit)} contradicts {rivals}: together they "
                "fork the route, or close it before it has visited every city"
            )

    def _forced_edges_that_fit(self) -> int:
        """How many come before the first that forks a path or closes a cycle early."""
        far_end: dict[int, int] = {}
        uses: Counter[int] = Counter()
        for count, (a, b) in enumerate(self.forced_edges.tolist()):
            sides = (a, ~b) if self.directed else (a, b)
            uses.update(sides)
            first, last = far_end.get(a, a), far_end.get(b, b)
            forks = max(uses[side] for side in sides) > (1 if self.directed else 2)
            if forks or (first == b and count < self.stops - 1):
                return count
            far_end[first], far_end[last] = last, first
        return len(self.forced_edges)

    def violation(self, permutation: Array) -> str | None:
        """What makes a permutation infeasible, in words, or None."""
        if not self.closed:
            for end, city in (("start", self.start), ("end", self.end)):
                if city is not None and permutation[0 if end == "start" else -1] != city:
                    return f"it does not {end} at {self.labels.shown(city)!r}"
        if len(self.required) or len(self.forbidden):
            visits, onward = self.visits(permutation), np.full(self.size, -1)
            onward[visits[:-1]] = visits[1:]
            if (lacking := ~self._used(self.required, onward)).any():
                return f"it lacks the required edge {self._name(self.required[lacking.argmax()])}"
            if (barred := self._used(self.forbidden, onward)).any():
                return f"it uses the forbidden edge {self._name(self.forbidden[barred.argmax()])}"
        return None

    def _used(self, edges: Array, onward: Array) -> Array:
        tails, heads = edges.T
        used: Array = onward[tails] == heads
        return used if self.directed else used | (onward[heads] == tails)

    def visits(self, permutations: Array) -> Array:
        """The cities in turn along the last axis. A round trip has the first again at its end."""
        if not self.closed or self.size == 1:
            return permutations
        return np.concatenate([permutations, permutations[..., :1]], axis=-1)

    def rotated(self, permutations: Array) -> Array:
        """Round trips along the last axis, each from the `first` city. Paths stay as they are."""
        if not self.closed or (permutations[..., 0] == self.first).all():
            return permutations
        return _begun_at(permutations, self.start or 0)

    def canonical(self, permutation: Array) -> Array:
        """A tour from its start, or city 0. Of two equal directions, the one that sorts first."""
        if self.closed:
            permutation = self.rotated(permutation).copy()
            if not self.directed and self.size > 2 and permutation[1] > permutation[-1]:
                permutation[1:] = permutation[:0:-1]
            return permutation
        first, last = permutation[0], permutation[-1]
        free = self.start is None and self.end is None
        backwards = first > last if free else last == self.start or first == self.end
        return permutation[::-1].copy() if backwards and not self.directed else permutation

    def as_cycles(self, population: Population) -> Population:
        """Cycles over the stops. Where one lacks a forced edge, its ends are brought together."""
        cycles = population
        if not self.closed:
            cycles = np.pad(population, ((0, 0), (0, 1)), constant_values=self.size)
        if not len(self.forced_edges):
            return cycles
        used = np.isin(self.trait.features(population), self.features(self.forced_edges))
        cycles = cycles.copy()
        for member in np.flatnonzero(used.sum(axis=1) < len(self.forced_edges)):
            order, leader = self._forced_paths
            position = np.argsort(cycles[member])
            cycles[member] = order[np.argsort(position[leader], kind="stable")]
        return cycles

    def as_cycle(self, permutation: Array) -> Array:
        """The cycle over the stops, as it is."""
        return permutation if self.closed else np.append(permutation, self.size)

    def from_cycle(self, cycle: Array) -> Array:
        """The way back from `as_cycle`."""
        cycle = cycle.astype(np.int32)
        return self.canonical(cycle if self.closed else _begun_at(cycle, self.size)[1:])

    def shaped(self, population: Population) -> Population:
        """The same routes, changed as little as gives them the stated ends and required edges."""
        cycles = self.as_cycles(population)
        if self.closed:
            return cycles if self.start is None else self.rotated(cycles)
        paths = _begun_at(cycles, self.size)[:, 1:]
        backwards = (paths[:, -1] == self.start) | (paths[:, 0] == self.end)
        return np.where(backwards[:, None], paths[:, ::-1], paths)

    @cached_property
    def _forced_paths(self) -> tuple[Array, Array]:
        """All stops with each path of forced edges in one piece, and for each its path's first."""
        cycle, forced = Edges(self.directed), self.features(self.forced_edges)
        order = cycle.complete(forced, self.stops, np.zeros(1, np.uint64))
        follows = np.roll(np.isin(cycle.features(order)[0], forced), 1)
        leads = np.where(np.resize(follows, self.stops), 0, np.arange(self.stops))
        return order[0], order[0][np.maximum.accumulate(leads)]

    def _name(self, edge: Array) -> str:
        a, b = edge.tolist()
        if self.size in (a, b):
            return f"{'start' if a == self.size else 'end'}={self.labels.shown(min(a, b))!r}"
        return f"({self.labels.shown(a)!r}, {self.labels.shown(b)!r})"


class StepCosts:
    """Coordinates with their metric, or a matrix from `inputs.checked_matrix`.

    Attributes
    ----------
    values
        The coordinates or the matrix. A matrix may hold Python integers, beside `inf`.
    matrix
        For kernels: as int64 or float64, and so perhaps rounded. None for coordinates.
    formula
        A value of `metric.FORMULAS`, or -1 for a matrix.
    """

    def __init__(self, metric: str, values: Array) -> None:
        self.values, self.formula = values, FORMULAS.get(metric, -1)
        self.matrix: Array | None = None
        values.flags.writeable = False
        if metric == "matrix":
            self.matrix = values.astype(np.float64) if values.dtype == object else values
            self.matrix.flags.writeable = False
        self.symmetric = self.matrix is None or np.array_equal(values, values.T)

    @cached_property
    def points(self) -> Array:
        """The 3 × n array that the formula works on. A matrix has one dummy point."""
        if self.matrix is not None:
            return np.zeros((3, 1))
        return as_points(self.formula, self.values)

    @property
    def are_integers(self) -> bool:
        if self.matrix is None:
            return self.formula not in FRACTIONAL
        return self.values.dtype.kind != "f"

    @cached_property
    def lacks_edges(self) -> bool:
        return self.matrix is not None and bool(self.matrix.max() == math.inf)

    def along(self, visits: Array) -> Array:
        """From each city to the next along the last axis."""
        if self.matrix is not None:
            return self.values[visits[..., :-1], visits[..., 1:]]
        points = self.points.take(visits, axis=1)
        legs = lengths_between(self.formula, points, np.s_[..., :-1], np.s_[..., 1:])
        return legs.astype(np.int64) if self.are_integers else legs

    def between_all(self) -> Array:
        """The n × n costs."""
        if self.matrix is not None:
            return self.values
        cities = np.arange(len(self.values))
        return lengths_between(self.formula, self.points, cities[:, None], cities)

    def table(self, route: Route) -> tuple[Array, Array]:
        """The cost of each step between a route's stops, or 0, and whether the step is allowed."""
        between = self.between_all()
        costs = np.zeros((route.stops, route.stops), between.dtype)  # np.pad's zeros are int64
        costs[: route.size, : route.size] = between
        allowed = (costs != math.inf) & ~np.eye(len(costs), dtype=np.bool_)
        allowed[tuple(route.forbidden.T)] = False
        if not route.directed:
            allowed &= allowed.T
        return np.where(allowed, costs, 0), allowed


def total(terms: Array) -> float:
    """An exact int for integers, and else a float that is rounded once."""
    if terms.dtype != object:
        return exact_sum(terms)
    entries = terms.tolist()
    if math.inf in entries or (whole := sum(entries)) > sys.float_info.max:
        return math.inf
    return whole


def totals(rows: Array) -> Array:
    """`total` for each row, as floats. Rows that lose nothing by it are added up the quick way."""
    with np.errstate(over="ignore", invalid="ignore"):
        rounded = rows.astype(np.float64, copy=False)
        sums: Array = rounded.sum(axis=1)
        sizes = np.abs(rounded).sum(axis=1) if rounded.min(initial=0) < 0 else sums
        inexact = (sizes >= EXACT_IN_FLOATS) | (sizes > _MOST_CANCELLATION * np.abs(sums))
    for row in np.flatnonzero(inexact):
        sums[row] = total(rows[row])
    return sums
