"""The travelling salesman problem, as its user states it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Self, Unpack

from eafix.base.subclassing import KernelProblem
from eafix.columns.kinds.costs import warn_of_stand_in
from eafix.core.arrays import as_permutation, digest
from eafix.core.errors import InputError
from eafix.core.protocols import LocalSearch, Parts, Trait
from eafix.core.run import Run
from eafix.core.stopping import Limits
from eafix.elements.labels import Labels
from eafix.elements.numeric import exact_sum
from eafix.elements.precedence import Precedences
from eafix.kernels.types import Array, Population
from eafix.parts.traits import Edges
from eafix.tsp.constrained.course import Course, OnACourse
from eafix.tsp.constrained.presets import constrained_preset
from eafix.tsp.constrained.rules import Rules
from eafix.tsp.constrained.search import RouteDescent
from eafix.tsp.constrained.timing import RouteSchedule, Timing, timing_from
from eafix.tsp.model import formulas, inputs
from eafix.tsp.model.graph import Graph, OnAGraph, coordinate_graph, matrix_graph
from eafix.tsp.model.route import Route, edges_from
from eafix.tsp.presets import tsp_preset
from eafix.tsp.proof.bound import route_bound
from eafix.tsp.search.lin_kernighan import LinKernighan
from eafix.tsp.search.two_opt import TwoOpt

_UNCHANGED: Any = object()
_MOST_CITIES_PREPARED_IN_A_RUN = 100


class RouteOptions(TypedDict, total=False):
    """The keywords that all three constructors of `TSP` take."""

    labels: Iterable[Hashable] | None
    start: Hashable | None
    end: Hashable | None
    closed: bool
    required: Iterable[Any] | None
    forbidden: Iterable[Any] | None
    before: Iterable[Any] | None
    windows: Any
    service: Any
    travel_times: Any
    speed: float | None
    columns: Mapping[str, Any] | None


class TSP(KernelProblem, OnAGraph, OnACourse):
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
    before
        Pairs (a, b): a is visited before b, counted from the start, by default city 0 of a tour.
    windows
        For each city the earliest and latest time of arrival. Waiting is free. The route begins
        when its first city opens, and a round trip must be back before that closes.
    service
        The time spent at each city, or one number for all. This and `windows` may be dicts.
    travel_times, speed
        A matrix of the time that each step takes. By default its cost divided by `speed`, or 1.
    columns
        For a data frame whose headings are not the usual ones, the heading for each role.

    Examples
    --------
    >>> import eafix
    >>> line = eafix.TSP.from_coordinates([(1, 0), (0, 0), (3, 0)], labels="bac", closed=False)
    >>> result = eafix.solve(line)
    >>> result.labels, result.cost
    (['a', 'b', 'c'], 3.0)
    """

    read_only = frozenset(
        {"size", "metric", "matrix", "coordinates", "symmetric", "labels", "route_rules"}
        | {"start", "end", "closed", "required", "forbidden"}
    )

    def __init__(self, metric: str, values: Array, options: RouteOptions) -> None:
        if unknown := sorted(options.keys() - RouteOptions.__annotations__.keys()):
            raise TypeError(f"TSP got an unexpected keyword argument {unknown[0]!r}")
        values.flags.writeable = False
        self._values = values
        self.size = len(values)
        self.metric = metric
        self.matrix = values if metric == "matrix" else None
        self.coordinates = None if metric == "matrix" else values
        self.symmetric = self.matrix is None or np.array_equal(values, values.T)
        self.labels = labels = Labels(options.get("labels"), self.size)
        self.required = edges_from(options.get("required"), labels, "required")
        self.forbidden = edges_from(options.get("forbidden"), labels, "forbidden")
        before = options.get("before")
        precedences = None if before is None else Precedences(before, labels)
        self._lay_out(options, precedences, timing_from(options, labels, self.matrix))

    def _lay_out(
        self, ends: RouteOptions, precedences: Precedences | None, timing: Timing | None
    ) -> None:
        """Set all that depends on the route's ends."""
        start, end = ends.get("start"), ends.get("end")
        self.start = None if start is None else self.labels.index(start, "start")
        self.end = None if end is None else self.labels.index(end, "end")
        self.closed = bool(ends.get("closed", self.end in (None, self.start)))
        if self.end is not None and self.size > 1 and self.closed != (self.end == self.start):
            raise InputError(
                f"start={start!r} and end={end!r} contradict closed={self.closed}: "
                "a route is closed exactly when it ends where it starts"
            )
        shape = self.closed, self.start, self.end, self.required, self.forbidden
        self._route = Route(self.labels, not self.symmetric, *shape)
        self._route.check(self.matrix)
        self.route_rules = Rules(self._route, precedences, timing)
        self.route_rules.check()
        # Neither can be cut short, and a matrix takes n² steps, so no run should have them.
        if self.is_constrained and self.size > _MOST_CITIES_PREPARED_IN_A_RUN:
            self.route_course = self._course()
        elif self.matrix is not None and not self.is_constrained:
            self.search_graph = matrix_graph(self.matrix, self._route)

    @classmethod
    def from_coordinates(
        cls, xy: Any, *, metric: str = "euclidean", **options: Unpack[RouteOptions]
    ) -> Self:
        """Cities as rows of 2 or 3 coordinates.

        `metric` is "euclidean", unrounded, or one of TSPLIB's, with its rounding: EUC_2D, EUC_3D,
        CEIL_2D, ATT, GEO, MAN_2D, MAN_3D, MAX_2D, MAX_3D.
        """
        if metric not in formulas.FORMULAS:
            raise InputError(
                f"metric must be one of {', '.join(formulas.FORMULAS)}, not {metric!r}"
            )
        points, options = inputs.stated_places(xy, metric, options)
        if metric not in ("euclidean", "great_circle"):
            if points.shape[1] != (3 if metric.endswith("3D") else 2):
                raise InputError(f"{metric} does not take {points.shape[1]} coordinates a city")
            if np.ptp(points, axis=0).sum() >= 2**53:
                raise InputError(f"the points are too far apart for {metric}'s whole numbers")
        return cls(metric, points, options)

    @classmethod
    def from_latlon(cls, points: Any, **options: Unpack[RouteOptions]) -> Self:
        """Places as rows of latitude and longitude in degrees. Costs are great-circle km."""
        return cls.from_coordinates(points, metric="great_circle", **options)

    @classmethod
    def from_matrix(cls, costs: Any, **options: Unpack[RouteOptions]) -> Self:
        """`costs[a, b]` from a to b, symmetric or not; inf is no edge; the diagonal is unused."""
        return cls("matrix", *inputs.stated_costs(costs, options))

    def with_route(
        self, *, start: Any = _UNCHANGED, end: Any = _UNCHANGED, closed: bool | None = None
    ) -> Self:
        """The same problem, of the same class, with other ends."""
        name = self.labels.name
        if start is _UNCHANGED:
            start = None if self.start is None else name(self.start)
        if end is _UNCHANGED:
            end = None if self.end is None or self.closed or closed else name(self.end)
            closed = self.closed if closed is None else closed
        ends = RouteOptions(start=start, end=end)
        if closed is not None or end is None:
            ends["closed"] = self.closed if closed is None else closed
        return self._relaid(self, ends, self.route_rules.precedences, self.route_rules.timing)

    def relaxation(self) -> TSP:
        """The plain `TSP` with the same costs, ends and edges, and no precedence or times."""
        start, end = (None if at is None else self.labels.name(at) for at in (self.start, self.end))
        ends = RouteOptions(start=start, end=end, closed=self.closed)
        return self._relaid(self, ends, None, None).as_parent()  # type: ignore[return-value]

    @classmethod
    def _relaid(
        cls,
        original: TSP,
        ends: RouteOptions,
        precedences: Precedences | None,
        timing: Timing | None,
    ) -> Self:
        """A copy that goes round the constructor, whose signature a subclass may have changed."""
        twin = object.__new__(cls)
        for key, value in vars(original).items():
            cached = isinstance(getattr(cls, key, None), cached_property)
            if not cached and key not in ("start", "end", "closed", "route_rules"):
                vars(twin)[key] = value
        cls._lay_out(twin, ends, precedences, timing)
        return twin

    def __repr__(self) -> str:
        shape = ("" if self.symmetric else "asymmetric, ") + ("closed" if self.closed else "open")
        if precedences := self.route_rules.precedences:
            shape += f", {len(precedences)} precedence{'s' * (len(precedences) > 1)}"
        if timing := self.route_rules.timing:
            shape += ", time windows" if timing.binds else ", timed"
        return f"{type(self).__name__}({self.size} cities, {self.metric}, {shape})"

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: value
            for key, value in vars(self).items()
            if key not in ("search_graph", "route_course", "_points")
        }

    @property
    def has_times(self) -> bool:
        """Whether it was given windows, service, travel times or a speed, and so has a schedule."""
        return self.route_rules.timing is not None

    @property
    def is_constrained(self) -> bool:
        """Whether it has precedences or windows, which the searches for plain tours cannot keep."""
        return self.route_rules.bind

    def legs(self, permutation: ArrayLike) -> Array:
        """The cost of each step; on a closed tour, the last is the way back."""
        return self._legs(self._route.visits(as_permutation(permutation, self.size)))

    def schedule(self, permutation: ArrayLike) -> RouteSchedule:
        """The arrival, waiting and departure at each city, late or not, for a route with times."""
        if (timing := self.route_rules.timing) is None:
            raise InputError(
                "this route has no times: give it windows=, service=, travel_times= or speed="
            )
        order = as_permutation(permutation, self.size)
        begins_anywhere = self.cost_is_overridden() and self._origin() is None
        visits = self._route.visits(order if begins_anywhere else self._route.rotated(order))
        return timing.schedule(visits, self._legs(visits))

    def cost(self, permutation: ArrayLike) -> float:
        """The route's length: an int for integer data, and infinite if it breaks a constraint."""
        order = as_permutation(permutation, self.size)
        visits = self._visits(order)
        legs = self._legs(visits)
        broken = self._route.violation(order) or self.route_rules.violation(visits, legs)
        return math.inf if broken else exact_sum(legs)

    def costs(self, population: Population) -> Array:
        visits = self._visits(np.asarray(population))
        legs = self._legs(visits)
        totals: Array = legs.sum(axis=1, dtype=np.float64)
        if len(self._route.bonds) or len(self.forbidden):
            totals[[self._route.violation(row) is not None for row in population]] = math.inf
        if self.is_constrained:
            totals[~self.route_rules.kept(visits, legs)] = math.inf
        return totals

    def default_trait(self) -> Trait:
        return Edges(True, self.closed) if self.is_constrained else self._route.trait

    def kernel_descent(self) -> LocalSearch:
        if self.is_constrained:
            return RouteDescent()
        return TwoOpt() if self.symmetric else LinKernighan(depth=1)

    def kernel_parts(self, name: str, limits: Limits) -> Parts | None:
        if self.is_constrained:
            return constrained_preset(self._route, name)
        return tsp_preset(self, name, limits)

    def preset(self, name: str = "auto", limits: Limits | None = None) -> Parts:
        parts = super().preset(name, limits)
        if name == "auto" and self.cost_is_overridden() and not self._overrides("default_trait"):
            parts["trait"] = Edges(directed=True, closed=False)  # any cost can tell these apart
        return parts

    def cost_bound(self, run: Run, seconds: float) -> float | None:
        return route_bound(self, run, seconds)

    def keeps_constraints(self, permutation: Array) -> bool:
        # Unless it is overridden, the cost says so itself.
        return not self.cost_is_overridden() or self._violation(permutation) is None

    def repair_starts(self, starts: Population) -> None:
        if self.is_constrained:
            course = self.route_course
            starts[:] = [course.permutation(course.order(start)) for start in starts]
        elif self.cost_is_overridden():
            starts[:] = self._route.shaped(starts)

    def explain_infeasible(self, permutation: Array) -> str | None:
        return self._violation(permutation)

    def review_result(self, permutation: Array) -> None:
        if self.matrix is not None:
            warn_of_stand_in(self.matrix, self.legs(permutation))

    def warm_start(self, initial: ArrayLike) -> Array:
        order = self.canonical(self.labels.permutation(initial, "initial"))
        if self._origin() is not None:
            order = self._route.rotated(order)
        if violation := self._violation(order):
            raise InputError(f"initial is not a feasible route: {violation}")
        return order

    def canonical(self, permutation: Array) -> Array:
        if self.is_constrained:
            return self._route.rotated(permutation)
        return self._route.canonical(permutation)

    def label(self, permutation: Array) -> list[Hashable] | None:
        return self.labels.of(permutation)

    def fingerprint(self) -> str:
        route = (self.closed, self.start, self.end, self.required, self.forbidden)
        return digest("TSP", self.metric, self._values, *route, *self.route_rules.stated())

    def _origin(self) -> int | None:
        """The city that must come first even under a subclass's cost."""
        return self._route.first if self.is_constrained else self.start

    def _violation(self, order: Array) -> str | None:
        """A stated constraint that a permutation breaks, in words."""
        origin, name = self._origin(), self.labels.name
        if origin is not None and order[0] != origin and self.cost_is_overridden():
            return f"it does not start at {name(origin)!r}"
        fault = self._route.violation(order)
        if fault or not (self.is_constrained or self._lacks_edges):
            return fault
        visits = self._visits(order)
        legs = self._legs(visits)
        if (missing := np.isinf(legs)).any():
            return f"its step from {name(visits[missing.argmax()])!r} has no edge"
        return self.route_rules.violation(visits, legs)

    def _visits(self, routes: Array) -> Array:
        return self._route.visits(self._route.rotated(routes) if self.is_constrained else routes)

    def _legs(self, routes: Array) -> Array:
        if self.matrix is not None:
            return self.matrix[routes[..., :-1], routes[..., 1:]]
        formula = formulas.FORMULAS[self.metric]
        legs = formulas.lengths_along(formula, self._points.take(routes, axis=1))
        return legs if formula in formulas.FRACTIONAL else legs.astype(np.int64)

    @cached_property
    def _lacks_edges(self) -> bool:
        return self.matrix is not None and bool(self.matrix.max() == math.inf)

    @cached_property
    def _points(self) -> Array:
        return formulas.as_points(formulas.FORMULAS[self.metric], self._values)

    def _course(self) -> Course:
        if self.matrix is not None:
            return Course(self.route_rules, self.matrix, -1, np.empty((3, 0)))
        return Course(self.route_rules, None, formulas.FORMULAS[self.metric], self._points)

    @cached_property
    def route_course(self) -> Course:  # type: ignore[override]
        return self._course()

    @cached_property
    def search_graph(self) -> Graph:  # type: ignore[override]
        if self.is_constrained:
            raise InputError(
                "this part is for plain routes, and would break this one's precedences or time "
                "windows: use the parts of problem.preset('auto'), such as RouteAnnealing"
            )
        if self.matrix is not None:
            return matrix_graph(self.matrix, self._route)
        return coordinate_graph(formulas.FORMULAS[self.metric], self._points, self._route)
