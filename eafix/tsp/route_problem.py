"""A route's data, constraints and cost, without its constructors and presets."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Self

from eafix.core.errors import InputError
from eafix.core.guards import problem_of
from eafix.core.inputs import as_permutation, digest
from eafix.core.labels import Labels
from eafix.core.precedence import Precedences
from eafix.core.protocols import Trait
from eafix.core.run import Run
from eafix.jit.arrays import Array, Population
from eafix.parts.traits import Edges
from eafix.subclassing import KernelProblem
from eafix.tables.squares import warn_of_stand_in
from eafix.tsp.constrained.instance import ConstrainedInstance
from eafix.tsp.constrained.timing import Objective, RouteSchedule, Timing, timing_from
from eafix.tsp.model import inputs
from eafix.tsp.model.graph import Graph, HasSearchGraph, coordinate_graph, matrix_graph
from eafix.tsp.model.route import Route, StepCosts, edges_from, total, totals
from eafix.tsp.rules import RouteRules

_UNCHANGED: Any = object()
_MOST_CITIES_PREPARED_IN_A_RUN = 100  # which takes a few milliseconds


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
    objective: Objective | None
    lateness: Any
    time_format: Callable[[float], str] | None
    source_table: Any  # the table that a reader took it from, for the answer
    columns: Mapping[str, Any] | None


class RouteProblem(KernelProblem, HasSearchGraph):
    """The base of `TSP`, which is all that its parts need to know."""

    read_only = frozenset(
        {"size", "metric", "matrix", "coordinates", "symmetric", "labels", "route_rules"}
        | {"start", "end", "closed", "required", "forbidden"}
    )

    def __init__(self, metric: str, values: Array, options: RouteOptions) -> None:
        if unknown := sorted(options.keys() - RouteOptions.__annotations__.keys()):
            raise TypeError(f"TSP got an unexpected keyword argument {unknown[0]!r}")
        self.route_costs = costs = StepCosts(metric, values)
        self.size, self.metric = len(values), metric
        self.matrix, self.symmetric = costs.matrix, costs.symmetric
        self.coordinates = values if costs.matrix is None else None
        self.time_format = options.get("time_format")
        self.source_table = options.get("source_table")
        self.labels = labels = Labels(options.get("labels"), self.size)
        self.required = edges_from(options.get("required"), labels, "required")
        self.forbidden = edges_from(options.get("forbidden"), labels, "forbidden")
        before = options.get("before")
        precedences = None if before is None else Precedences(before, labels)
        self._set_ends(options, precedences, timing_from(options, labels, costs))

    def _set_ends(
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
        self.route_rules = RouteRules(self._route, precedences, timing)
        self.route_rules.check()
        # These take up to n² steps that no time limit can cut short, so they are done before a run.
        if self.is_constrained and self.size > _MOST_CITIES_PREPARED_IN_A_RUN:
            self.route_instance = ConstrainedInstance(self.route_rules, self.route_costs)
        elif self.matrix is not None and not self.is_constrained:
            self.search_graph = matrix_graph(self.matrix, self._route)

    def with_route(
        self, *, start: Any = _UNCHANGED, end: Any = _UNCHANGED, closed: bool | None = None
    ) -> Self:
        """State the same problem with other ends.

        Parameters
        ----------
        start, end, closed
            As for the constructors. What is left out stays as it is, and None frees an end.

        Returns
        -------
        TSP
            A new problem of the same class.
        """
        name = self.labels.name
        if start is _UNCHANGED:
            start = None if self.start is None else name(self.start)
        if end is _UNCHANGED:
            end = None if self.end is None or self.closed or closed else name(self.end)
            closed = self.closed if closed is None else closed
        ends = RouteOptions(start=start, end=end)
        if closed is not None or end is None:
            ends["closed"] = self.closed if closed is None else closed
        return self._copied(self, ends, self.route_rules.precedences, self.route_rules.timing)

    def relaxation(self) -> Self:
        """State the same route without precedences and times.

        Returns
        -------
        TSP
            A plain one with the same costs, ends, and required and forbidden edges.
        """
        start, end = (None if at is None else self.labels.name(at) for at in (self.start, self.end))
        ends = RouteOptions(start=start, end=end, closed=self.closed)
        return self._copied(self, ends, None, None).as_parent()  # type: ignore[return-value]

    @classmethod
    def _copied(
        cls,
        original: RouteProblem,
        ends: RouteOptions,
        precedences: Precedences | None,
        timing: Timing | None,
    ) -> Self:
        """A copy that bypasses the constructor, whose signature a subclass may have changed."""
        copy = object.__new__(cls)
        for key, value in vars(original).items():
            cached = isinstance(getattr(cls, key, None), cached_property)
            if not cached and key not in ("start", "end", "closed", "route_rules"):
                vars(copy)[key] = value
        cls._set_ends(copy, ends, precedences, timing)
        return copy

    def __repr__(self) -> str:
        shape = ("" if self.symmetric else "asymmetric, ") + ("closed" if self.closed else "open")
        if precedences := self.route_rules.precedences:
            shape += f", {len(precedences)} precedence{'s' * (len(precedences) > 1)}"
        if timing := self.route_rules.timing:
            windows = timing.binds and (timing.latest < math.inf).any()
            shape += (
                f", {'soft' if timing.soft.any() else 'time'} windows" if windows else ", timed"
            )
            shape += "" if timing.objective == "cost" else f", least {timing.objective}"
        return f"{type(self).__name__}({self.size} cities, {self.metric}, {shape})"

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: value
            for key, value in vars(self).items()
            if key not in ("search_graph", "route_instance")
        }

    @property
    def has_times(self) -> bool:
        """Whether it was given any of the keywords about time, and so has a schedule."""
        return self.route_rules.timing is not None

    @property
    def is_constrained(self) -> bool:
        """Whether it has precedences, windows or a time objective, unlike a plain route."""
        return self.route_rules.bind

    @property
    def route_objective(self) -> Objective:
        """The `objective=` that it was given."""
        return timing.objective if (timing := self.route_rules.timing) else "cost"

    @property
    def has_soft_windows(self) -> bool:
        """Whether `lateness=` lets it arrive at some city after the closing time."""
        return bool((timing := self.route_rules.timing) and timing.soft.any())

    def legs(self, permutation: ArrayLike) -> Array:
        """Price each step of a route.

        Parameters
        ----------
        permutation
            The cities by index, in the order of the visits.

        Returns
        -------
        array of shape (n,), or (n - 1,) for an open path
            The cost from each city to the next. On a closed tour, the last is the way back.
        """
        return self.route_costs.along(self._route.visits(as_permutation(permutation, self.size)))

    def schedule(self, permutation: ArrayLike) -> RouteSchedule:
        """Work out when a route with times is at each city, late or not.

        Parameters
        ----------
        permutation
            The cities by index, such as `Result.permutation`.

        Returns
        -------
        RouteSchedule
            The arrival, waiting and departure at each city.
        """
        if (timing := self.route_rules.timing) is None:
            raise InputError(
                "this route has no times: give it windows=, service=, travel_times= or speed="
            )
        order = as_permutation(permutation, self.size)
        begins_anywhere = self.cost_is_overridden() and self._origin() is None
        visits = self._route.visits(order if begins_anywhere else self._route.rotated(order))
        return timing.schedule(visits, self.route_costs.along(visits))

    def cost(self, permutation: ArrayLike) -> float:
        """Price one route: the objective, plus the price of any lateness.

        Parameters
        ----------
        permutation
            The cities by index, in the order of the visits.

        Returns
        -------
        int or float
            By default the sum of its steps' costs, which is an int for integer data. Infinite if
            the route breaks a constraint.
        """
        order = as_permutation(permutation, self.size)
        visits = self._visits(order)
        legs = self.route_costs.along(visits)
        if self._route.violation(order) or not self._feasible(visits[None], legs[None])[0]:
            return math.inf
        return total(self._cost_terms(visits, legs))

    def costs(self, population: Population) -> Array:
        visits = self._visits(np.asarray(population))
        legs = self.route_costs.along(visits)
        feasible = self._feasible(visits, legs)
        if len(self._route.forced_edges) or len(self.forbidden):
            feasible &= [self._route.violation(row) is None for row in population]
        costs = np.full(len(visits), math.inf)
        rows = slice(None) if feasible.all() else feasible  # a mask would copy them
        costs[rows] = totals(self._cost_terms(visits[rows], legs[rows]))
        return costs

    def default_trait(self) -> Trait:
        return Edges(True, self.closed) if self.is_constrained else self._route.trait

    def keeps_constraints(self, permutation: Array) -> bool:
        # Unless it is overridden, the cost says so itself.
        return not self.cost_is_overridden() or self._violation(permutation) is None

    def repair_starts(self, starts: Population) -> None:
        if self.is_constrained:
            instance = self.route_instance
            starts[:] = [instance.permutation(instance.order(start)) for start in starts]
        elif self.cost_is_overridden():
            starts[:] = self._route.shaped(starts)

    def explain_infeasible(self, permutation: Array) -> str | None:
        visits, fault = self._visits(permutation), self._violation(permutation)
        return fault and fault + self.route_rules.advice(visits, self.route_costs.along(visits))

    def review_result(self, permutation: Array) -> None:
        if self.matrix is not None:
            warn_of_stand_in(self.matrix, self.legs(permutation).astype(self.matrix.dtype))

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
        return self._digest(self.route_costs.values, rounds_times=False)

    def earlier_fingerprints(self) -> Iterator[str]:
        # Readers once rounded converted times to nine places, and made floats of nullable integers.
        values = self.route_costs.values
        for costs, rounds in itertools.product([values, values.astype(np.float64)], [True, False]):
            yield self._digest(costs, rounds)

    def _digest(self, values: Array, rounds_times: bool) -> str:
        route = (self.closed, self.start, self.end, self.required, self.forbidden)
        costs = inputs.as_floats_and_errors(values) if values.dtype == object else (values,)
        return digest("TSP", self.metric, *costs, *route, *self.route_rules.stated(rounds_times))

    def _origin(self) -> int | None:
        """The city that must come first even under a subclass's cost."""
        return self._route.first if self.is_constrained else self.start

    def _violation(self, order: Array) -> str | None:
        """A stated constraint that a permutation breaks, in words."""
        origin, name = self._origin(), self.labels.shown
        if origin is not None and order[0] != origin and self.cost_is_overridden():
            return f"it does not start at {name(origin)!r}"
        fault = self._route.violation(order)
        if fault or not (self.is_constrained or self.route_costs.lacks_edges):
            return fault
        visits = self._visits(order)
        legs = self.route_costs.along(visits)
        if (missing := legs == math.inf).any():
            return f"its step from {name(visits[missing.argmax()])!r} has no edge"
        return self.route_rules.violation(visits, legs)

    def _feasible(self, visits: Array, legs: Array) -> Array:
        """For each row, whether it has all its edges, precedences and hard windows."""
        return self.route_rules.kept(visits, legs) & (legs != math.inf).all(axis=1)  # type: ignore[no-any-return]

    def _cost_terms(self, visits: Array, legs: Array) -> Array:
        return timing.cost_terms(visits, legs) if (timing := self.route_rules.timing) else legs

    def _visits(self, routes: Array) -> Array:
        return self._route.visits(self._route.rotated(routes) if self.is_constrained else routes)

    @cached_property
    def route_instance(self) -> ConstrainedInstance:
        """Internal: what the searches for constrained routes work on."""
        return ConstrainedInstance(self.route_rules, self.route_costs)

    @cached_property
    def search_graph(self) -> Graph:  # type: ignore[override]
        """Internal: what the searches for plain routes work on."""
        if self.is_constrained:
            raise InputError(
                "this part is for plain routes, and would ignore this one's precedences or time "
                "windows or its objective: use the parts of problem.preset('auto'), such as "
                "RouteAnnealing"
            )
        if self.matrix is not None:
            return matrix_graph(self.matrix, self._route)
        return coordinate_graph(self.route_costs.formula, self.route_costs.points, self._route)


def route_problem(run: Run, part: object) -> RouteProblem:
    """The run's problem, which must be a `TSP`."""
    return problem_of(run, RouteProblem, part, called="TSP")


def plain_route_problem(run: Run, part: object) -> RouteProblem:
    """The same, for a part that knows nothing of precedence and times."""
    if (problem := route_problem(run, part)).is_constrained:
        raise InputError(
            f"{type(part).__name__} cannot keep time windows or precedence, nor minimise a time; "
            "use the preset's search"
        )
    return problem
