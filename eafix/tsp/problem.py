"""The travelling salesman problem, as its user states it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Unpack

from eafix.core.arrays import as_permutation, digest
from eafix.core.errors import InputError
from eafix.core.protocols import LocalSearch, Parts, Trait
from eafix.core.stopping import Limits
from eafix.kernels.types import Array, Population
from eafix.labels import Labels
from eafix.subclassing import KernelProblem
from eafix.tsp.model import formulas, inputs
from eafix.tsp.model.graph import Graph, OnAGraph, coordinate_graph, matrix_graph
from eafix.tsp.model.route import Route, edges_from
from eafix.tsp.presets import tsp_preset
from eafix.tsp.search.lin_kernighan import LinKernighan
from eafix.tsp.search.two_opt import TwoOpt

_UNCHANGED: Any = object()


class RouteOptions(TypedDict, total=False):
    """The keywords that all three constructors of `TSP` take."""

    labels: Iterable[Hashable] | None
    start: Hashable | None
    end: Hashable | None
    closed: bool
    required: Iterable[Any] | None
    forbidden: Iterable[Any] | None


class TSP(KernelProblem, OnAGraph):
    """The shortest route through all cities. Make one with a `from_...` method.

    Each takes these keywords, in which a city is its label or its index:

    labels
        A name for each city; by default a data frame's index. Results then have `labels` too.
    start, end
        Where the route begins and ends. An `end` other than `start` makes it an open path.
    closed
        False for an open path, with any end that is not given left free.
    required, forbidden
        Pairs of cities that must, or must not, be neighbours. With an asymmetric matrix, (a, b)
        is the step from a to b.

    Examples
    --------
    >>> import eafix
    >>> line = eafix.TSP.from_coordinates([(1, 0), (0, 0), (3, 0)], labels="bac", closed=False)
    >>> result = eafix.solve(line)
    >>> result.labels, result.cost
    (['a', 'b', 'c'], 3.0)
    """

    def __init__(self, metric: str, values: Array, options: RouteOptions) -> None:
        if unknown := sorted(options.keys() - RouteOptions.__annotations__.keys()):
            raise TypeError(f"TSP got an unexpected keyword argument {unknown[0]!r}")
        values.flags.writeable = False
        self.size = len(values)
        self.metric = metric
        self.matrix = values if metric == "matrix" else None
        self.coordinates = None if metric == "matrix" else values
        self.symmetric = self.matrix is None or np.array_equal(values, values.T)
        self.labels = labels = Labels(options.get("labels"), self.size)
        start, end = options.get("start"), options.get("end")
        self.start = None if start is None else labels.index(start, "start")
        self.end = None if end is None else labels.index(end, "end")
        self.closed = bool(options.get("closed", self.end in (None, self.start)))
        if self.end is not None and self.size > 1 and self.closed != (self.end == self.start):
            raise InputError(
                f"start={start!r} and end={end!r} contradict closed={self.closed}: "
                "a route is closed exactly when it ends where it starts"
            )
        self.required = edges_from(options.get("required"), labels, "required")
        self.forbidden = edges_from(options.get("forbidden"), labels, "forbidden")
        self._values = values
        self._route = Route(
            labels,
            not self.symmetric,
            self.closed,
            self.start,
            self.end,
            self.required,
            self.forbidden,
        )
        self._route.check(self.matrix)
        if self.matrix is not None:  # n² steps that cannot be cut short, so no run should have them
            self.search_graph = matrix_graph(self.matrix, self._route)

    @classmethod
    def from_coordinates(
        cls, xy: Any, *, metric: str = "euclidean", **options: Unpack[RouteOptions]
    ) -> TSP:
        """Cities as rows of 2 or 3 coordinates.

        `metric` is "euclidean", unrounded, or one of TSPLIB's, with its rounding: EUC_2D, EUC_3D,
        CEIL_2D, ATT, GEO, MAN_2D, MAN_3D, MAX_2D, MAX_3D.
        """
        if metric not in formulas.FORMULAS:
            raise InputError(
                f"metric must be one of {', '.join(formulas.FORMULAS)}, not {metric!r}"
            )
        points = inputs.coordinates_from(xy, formulas.FORMULAS[metric] in formulas.ON_A_SPHERE)
        if metric == "great_circle":
            inputs.check_on_globe(points)
        elif metric != "euclidean":
            if points.shape[1] != (3 if metric.endswith("3D") else 2):
                raise InputError(f"{metric} does not take {points.shape[1]} coordinates a city")
            if np.ptp(points, axis=0).sum() >= 2**53:
                raise InputError(f"the points are too far apart for {metric}'s whole numbers")
        return cls(metric, points, _with_frame_labels(options, xy))

    @classmethod
    def from_latlon(cls, points: Any, **options: Unpack[RouteOptions]) -> TSP:
        """Places as rows of latitude and longitude in degrees. Costs are great-circle km."""
        return cls.from_coordinates(points, metric="great_circle", **options)

    @classmethod
    def from_matrix(cls, costs: Any, **options: Unpack[RouteOptions]) -> TSP:
        """`costs[a, b]` from a to b, symmetric or not; inf is no edge; the diagonal is unused."""
        return cls("matrix", inputs.matrix_from(costs), _with_frame_labels(options, costs))

    def with_route(
        self, *, start: Any = _UNCHANGED, end: Any = _UNCHANGED, closed: bool | None = None
    ) -> TSP:
        """The same cities and edges with other ends."""
        name = self.labels.name
        if start is _UNCHANGED:
            start = None if self.start is None else name(self.start)
        if end is _UNCHANGED:
            end = None if self.end is None or self.closed or closed else name(self.end)
            closed = self.closed if closed is None else closed
        options = RouteOptions(
            labels=self.labels.names,
            start=start,
            end=end,
            required=[(name(a), name(b)) for a, b in self.required],
            forbidden=[(name(a), name(b)) for a, b in self.forbidden],
        )
        if closed is not None or end is None:
            options["closed"] = self.closed if closed is None else closed
        return TSP(self.metric, self._values, options)

    def __repr__(self) -> str:
        shape = ("" if self.symmetric else "asymmetric, ") + ("closed" if self.closed else "open")
        return f"TSP({self.size} cities, {self.metric}, {shape})"

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: value
            for key, value in vars(self).items()
            if key not in ("search_graph", "_points")
        }

    def legs(self, permutation: ArrayLike) -> Array:
        """The cost of each step; on a closed tour, the last is the way back."""
        return self._legs(as_permutation(permutation, self.size))

    def cost(self, permutation: ArrayLike) -> float:
        """The route's length: an int for integer data, and infinite if it breaks a constraint."""
        order = as_permutation(permutation, self.size)
        return math.inf if self._route.violation(order) else _exact_sum(self._legs(order))

    def costs(self, population: Population) -> Array:
        totals: Array = self._legs(population).sum(axis=1, dtype=np.float64)
        if len(self._route.bonds) or len(self.forbidden):
            totals[[self._route.violation(row) is not None for row in population]] = math.inf
        return totals

    def default_trait(self) -> Trait:
        return self._route.trait

    def kernel_descent(self) -> LocalSearch:
        return TwoOpt() if self.symmetric else LinKernighan(depth=1)

    def kernel_parts(self, name: str, limits: Limits) -> Parts | None:
        return tsp_preset(self, name, limits)

    def keeps_constraints(self, permutation: Array) -> bool:
        if not self.cost_is_overridden():
            return True  # the cost says so itself
        begins_right = self.start is None or permutation[0] == self.start
        return begins_right and TSP.cost(self, permutation) < math.inf

    def warm_start(self, initial: ArrayLike) -> Array:
        order = self.canonical(self.labels.permutation(initial, "initial"))
        if violation := self._route.violation(order):
            raise InputError(f"initial is not a feasible route: {violation}")
        if np.isinf(legs := self._legs(order)).any():
            city = self.labels.name(order[np.isinf(legs).argmax()])
            raise InputError(f"initial is not a feasible route: its step from {city!r} has no edge")
        return order

    def canonical(self, permutation: Array) -> Array:
        return self._route.canonical(permutation)

    def label(self, permutation: Array) -> list[Hashable] | None:
        return self.labels.of(permutation)

    def fingerprint(self) -> str:
        route = (self.closed, self.start, self.end, self.required, self.forbidden)
        return digest("TSP", self.metric, self._values, *route)

    def _legs(self, routes: Array) -> Array:
        if self.closed and self.size > 1:
            routes = np.concatenate([routes, routes[..., :1]], axis=-1)
        if self.matrix is not None:
            return self.matrix[routes[..., :-1], routes[..., 1:]]
        formula = formulas.FORMULAS[self.metric]
        legs = formulas.lengths_along(formula, self._points.take(routes, axis=1))
        return legs if formula in formulas.FRACTIONAL else legs.astype(np.int64)

    @cached_property
    def _points(self) -> Array:
        return formulas.as_points(formulas.FORMULAS[self.metric], self._values)

    @cached_property
    def search_graph(self) -> Graph:  # type: ignore[override]
        if self.matrix is not None:
            return matrix_graph(self.matrix, self._route)
        return coordinate_graph(formulas.FORMULAS[self.metric], self._points, self._route)


def _with_frame_labels(options: RouteOptions, table: Any) -> RouteOptions:
    if options.get("labels") is None:
        options["labels"] = inputs.frame_labels(table)
    return options


def _exact_sum(legs: Array) -> float:
    """The same for any rotation or direction, and never wrapped around."""
    if legs.dtype.kind != "f":
        return sum(legs.tolist())  # type: ignore[no-any-return]
    try:
        return math.fsum(legs.tolist())
    except OverflowError:
        return math.inf
