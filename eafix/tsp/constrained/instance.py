"""A constrained route as its searches see it, and the way between their orders and permutations."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from eafix.kernels.types import Array
from eafix.tsp.constrained.candidates import likely_successors
from eafix.tsp.constrained.implications import Implications
from eafix.tsp.constrained.timed_costs import StopLists, TimedCosts, steps_between, timed_costs
from eafix.tsp.constrained.timing import arrival_times, best_delay
from eafix.tsp.model.step_costs import StepCosts
from eafix.tsp.rules import RouteRules


class RouteScore(NamedTuple):
    """How good an order is. Of two, the lesser is the better."""

    wrong_edges: int
    lateness: float  # in hard windows
    total: float  # the cost with the overhead
    cost: int  # of the steps

    @property
    def feasible(self) -> bool:
        return self.wrong_edges <= 0 and not self.lateness


class ConstrainedInstance:
    """Kernels work on orders of all stops, with the `anchor` at both ends.

    That is the first city of a round trip, or the outside of a path. An order always keeps the
    precedences and a path's ends. Windows and edges are a matter of penalties.

    Attributes
    ----------
    implied
        What holds for every feasible order.
    punctual
        What holds for every order that keeps the soft windows too: a guide for the search.
    """

    def __init__(self, rules: RouteRules, costs: StepCosts) -> None:
        self.route = route = rules.route
        self.anchor = (route.start or 0) if route.closed else route.size
        self.data = data = timed_costs(rules, costs)
        self.implied = self.punctual = Implications(
            rules, data.earliest, data.deadline, self.anchor
        )
        if data.has_prices:
            closes = _punctual_deadlines(data)
            self.punctual = Implications(rules, data.earliest, closes, self.anchor)
        order = self.implied.precedences
        successors = likely_successors(data, self.implied, self.punctual)
        self.lists = StopLists(*successors, order.predecessors, order.successors)
        self.usual_cost, self.usual_time = self._usual_step()

    def _usual_step(self) -> tuple[float, float]:
        """The typical cost and time of a step to a near stop, which set the search's scales."""
        heads, costs = self.lists.candidates[:, :5], self.lists.costs[:, :5]
        times = steps_between(self.data, np.arange(len(heads))[:, None], heads)[1]
        real = (costs > 0) & (costs < self.data.penalty)
        cost = np.median(costs[real]) if real.any() else self.data.penalty / len(heads) ** 2
        return float(cost), float(np.median(times[times > 0]) if times.any() else 1)

    def with_hard_windows(self) -> ConstrainedInstance:
        """The same, but for soft windows that have a price: they are hard."""
        strict, data = copy.copy(self), self.data
        strict.data = data._replace(deadline=_punctual_deadlines(data), priced=False)
        return strict

    def order(self, permutation: Array) -> Array:
        """An order like the permutation, repaired where it plainly cannot be feasible."""
        route = self.route
        cities = self.implied.roughly_in_time(route.rotated(permutation)[route.closed :])
        if not route.closed:
            place = (cities == route.end).astype(int) - (cities == route.start)
            cities = cities[np.argsort(place, kind="stable")]
        stops = self.implied.precedences.repaired(np.append(self.anchor, cities))
        return np.append(stops, self.anchor).astype(np.int32)

    def permutation(self, order: Array) -> Array:
        return order[not self.route.closed : -1]

    def score(self, order: Array) -> RouteScore:
        data, lateness, overhead = self.data, 0.0, 0.0
        costs, times = steps_between(data, order[:-1], order[1:])
        if data.timed:
            arrivals = arrival_times(data.earliest[order], times)
            lateness = float(np.maximum(arrivals - data.deadline[order], 0).sum())
            overhead = self._overhead(order, times, arrivals) if data.priced else 0
        cost = int(costs.sum())
        return RouteScore(
            (cost - data.ceiling) // data.penalty + 1, lateness, cost + overhead, cost
        )

    def _overhead(self, order: Array, times: Array, arrivals: Array) -> float:
        data = self.data
        opens, due, prices = data.earliest[order], data.due[order], data.prices[order]
        if data.start_limits[0] > -np.inf:
            relative = np.where(data.deadline[order] < np.inf, 1, prices / data.waiting_price)
            opens[0] += best_delay(arrivals, opens, due, relative)
            arrivals = arrival_times(opens, times)
        waiting = np.maximum(opens - arrivals, 0).sum()
        return float(data.waiting_price * waiting + (prices * np.maximum(arrivals - due, 0)).sum())

    def held_steps(self, steps: Array) -> Array:
        """For each stop the successor that no move may part it from, or -1. A path's ends too."""
        held = np.full(self.route.stops, -1, np.int32)
        held[steps[:, 0]] = steps[:, 1]
        if not self.route.closed and self.route.start is not None:
            held[self.anchor] = self.route.start
        if not self.route.closed and self.route.end is not None:
            held[self.route.end] = self.anchor
        return held


def _punctual_deadlines(data: TimedCosts) -> Array:
    return np.where(data.prices > 0, data.due, data.deadline)
