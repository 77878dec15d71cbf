"""The cost of each step between two cities, exactly as the user stated it."""

from __future__ import annotations

import math
import sys
from functools import cached_property

import numpy as np

from eafix.core.inputs import EXACT_IN_FLOATS, exact_sum
from eafix.jit.arrays import Array
from eafix.tsp.model.metric import FORMULAS, FRACTIONAL, as_points, lengths_between
from eafix.tsp.model.route import Route

_MOST_CANCELLATION = 64  # a float sum this many times smaller than its terms has lost six bits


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
