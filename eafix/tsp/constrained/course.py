"""All that the searches for constrained routes prepare, and the way to and from their orders."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.errors import InputError
from eafix.core.run import Run
from eafix.kernels.types import Array
from eafix.tsp.constrained.candidates import likely_successors
from eafix.tsp.constrained.implications import Implications
from eafix.tsp.constrained.network import Neighbours, lengths, network_of, steps_between
from eafix.tsp.constrained.rules import Rules
from eafix.tsp.constrained.timing import arrival_times

_LARGEST_TABLE = 1000  # in cities: beyond that, coordinates take memory in proportion to n


class Standing(NamedTuple):
    """How good an order is. Of two, the lesser is the better."""

    wrong_edges: int
    lateness: float
    cost: int

    @property
    def feasible(self) -> bool:
        return self.wrong_edges <= 0 and not self.lateness


class Course:
    """Kernels work on orders of all stops, with the `anchor` at both ends.

    That is the first city of a round trip, or the outside of a path. An order always keeps the
    precedences and a path's ends. Windows and edges are a matter of penalties.
    """

    def __init__(self, rules: Rules, matrix: Array | None, formula: int, points: Array) -> None:
        self.route = route = rules.route
        self.anchor = (route.start or 0) if route.closed else route.size
        if matrix is None and route.size <= _LARGEST_TABLE:
            cities = np.arange(route.size)
            matrix = lengths(formula, points, cities[:, None], cities)
        self.matrix = matrix
        self.network = network_of(rules, matrix, formula, points)
        self.implied = implied = Implications(rules, self.network, self.anchor)
        lists = implied.precedences.predecessors, implied.precedences.successors
        self.neighbours = Neighbours(*likely_successors(self.network, implied), *lists)
        self.usual_cost, self.usual_time = self._usual_step()

    def _usual_step(self) -> tuple[float, float]:
        """The size of the choices that a search makes, in cost and in time: a first guess."""
        heads, costs = self.neighbours.candidates[:, :5], self.neighbours.costs[:, :5]
        times = steps_between(self.network, np.arange(len(heads))[:, None], heads)[1]
        real = (costs > 0) & (costs < self.network.penalty)
        cost = np.median(costs[real]) if real.any() else self.network.penalty / len(heads) ** 2
        return float(cost), float(np.median(times[times > 0]) if times.any() else 1)

    def order(self, permutation: Array) -> Array:
        """An order like the permutation, mended where it plainly cannot be feasible."""
        route = self.route
        cities = self.implied.roughly_in_time(route.rotated(permutation)[route.closed :])
        if not route.closed:
            place = (cities == route.end).astype(int) - (cities == route.start)
            cities = cities[np.argsort(place, kind="stable")]
        stops = self.implied.precedences.repaired(np.append(self.anchor, cities))
        return np.append(stops, self.anchor).astype(np.int32)

    def permutation(self, order: Array) -> Array:
        return order[not self.route.closed : -1]

    def standing(self, order: Array) -> Standing:
        network, lateness = self.network, 0.0
        costs, times = steps_between(network, order[:-1], order[1:])
        if network.timed:
            arrivals = arrival_times(network.earliest[order], times)
            lateness = float(np.maximum(arrivals - network.deadline[order], 0).sum())
        cost = int(costs.sum())
        return Standing((cost - network.ceiling) // network.penalty + 1, lateness, cost)

    def held_steps(self, steps: Array) -> Array:
        """For each stop the successor that no move may part it from, or -1. Ends come on top."""
        held = np.full(self.route.stops, -1, np.int32)
        held[steps[:, 0]] = steps[:, 1]
        if not self.route.closed and self.route.start is not None:
            held[self.anchor] = self.route.start
        if not self.route.closed and self.route.end is not None:
            held[self.route.end] = self.anchor
        return held


class OnACourse:
    """A problem that the parts for constrained routes can work on."""

    route_course: Course


def course_of(run: Run, part: object) -> Course:
    if not isinstance(run.problem, OnACourse):
        raise InputError(f"{type(part).__name__} needs a TSP, not a {type(run.problem).__name__}")
    return run.problem.route_course
