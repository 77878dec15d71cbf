"""A constrained route as its searches see it: what its rules imply, and each stop's successors."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from eafix.core.labels import Labels
from eafix.core.precedence import Precedences
from eafix.core.votes import pack, unpack
from eafix.jit.arrays import Array
from eafix.jit.clock import preparation
from eafix.tsp.constrained.timed_costs import StopLists, TimedCosts, steps_between, timed_costs
from eafix.tsp.constrained.timing import arrival_times, best_delay
from eafix.tsp.model.route import StepCosts
from eafix.tsp.rules import RouteRules

_MOST_STOPS_TO_CLOSE = 8192  # the transitive closure takes n² bits

_CANDIDATES = 40  # constraints force dear steps: with 10, SOP instances end 5 to 10% worse
_CHEAPEST_EVEN_IF_LATE = 15  # a guess; the other candidates keep the soft windows, if they can
# A large route's candidates come from so many stops near in cost, and twice as many near in time.
_POOL = 64  # a guess
_MOST_STOPS_FOR_ALL_PAIRS = 1000  # which take a tenth of a second
_ROWS_AT_ONCE = 512
_UNUSABLE = 2**61


class Implications:
    """The precedences without those that follow from others, and the windows that they narrow.

    Attributes
    ----------
    precedences
        Over the stops, and without the anchor, which is first anyway.
    opens, closes
        No stop opens before one that must precede it, nor closes after one that must follow.
    by_time
        The stops by the middle of their windows, in an order that keeps the precedences.
    """

    def __init__(self, rules: RouteRules, opens: Array, closes: Array, anchor: int) -> None:
        stops, self.anchor = rules.route.stops, anchor
        stated = rules.precedences
        self.opens, self.closes = opens.copy(), closes.copy()
        self._followers: Array | None = None
        pairs = np.empty((0, 2), np.int32)
        if stated:
            self._narrow_windows(stated)
            pairs = self._reduce(stated) if stops <= _MOST_STOPS_TO_CLOSE else stated.pairs
        self.precedences = Precedences(pairs[pairs[:, 0] != anchor], Labels(None, stops))
        limits = np.concatenate([self.opens, self.closes[np.isfinite(self.closes)]])
        self._middle = self.opens / 2 + np.minimum(self.closes, limits.max()) / 2
        self.by_time = self.precedences.repaired(np.argsort(self._middle, kind="stable"))

    def _narrow_windows(self, stated: Precedences) -> None:
        if not np.isfinite(self.closes).any():
            return
        order = stated.repaired(np.arange(len(stated.successors.bounds) - 1))
        for times, (bounds, members), cities, pick in (
            (self.opens, stated.predecessors, order, np.max),
            (self.closes, stated.successors, order[::-1], np.min),
        ):
            for city in cities[np.diff(bounds)[cities] > 0]:
                times[city] = pick(
                    times[members[bounds[city] : bounds[city + 1]]], initial=times[city]
                )

    def _reduce(self, stated: Precedences) -> Array:
        """The transitive reduction (Goralčíková and Koubek 1979), with integers as sets."""
        order = stated.repaired(np.arange(len(stated.successors.bounds) - 1))
        rank, (bounds, members) = np.argsort(order).tolist(), stated.successors
        followers, kept = [0] * len(self.opens), []
        for city in order[::-1].tolist():
            direct = members[bounds[city] : bounds[city + 1]].tolist()
            for later in sorted(direct, key=rank.__getitem__):
                if not followers[city] >> later & 1:
                    followers[city] |= followers[later] | 1 << later
                    kept.append((city, later))
        width = len(followers) // 8 + 1
        bits = b"".join(row.to_bytes(width, "little") for row in followers)
        self._followers = np.frombuffer(bits, np.uint8).reshape(-1, width)
        return np.array(kept, np.int32)

    def allow_steps(self, tails: Array, heads: Array, times: Array) -> Array:
        """Whether a head can come straight after its tail: in time, and with no third between."""
        by_opening = np.argsort(self.opens)
        first_closing = np.minimum.accumulate(self.closes[by_opening][::-1])[::-1]
        surely_later = np.searchsorted(self.opens[by_opening], self.closes[tails], side="right")
        allowed: Array = self.opens[heads] <= np.append(first_closing, np.inf)[surely_later]
        if self._followers is not None:
            direct = np.isin(pack(tails, heads), pack(*self.precedences.pairs.T))
            allowed &= ~self._follows(heads, tails) & (direct | ~self._follows(tails, heads))
        allowed |= (tails == self.anchor) | (heads == self.anchor)
        allowed &= (tails != heads) & (self.opens[tails] + times <= self.closes[heads])
        return allowed

    def _follows(self, first: Array, second: Array) -> Array:
        assert self._followers is not None
        return np.asarray(self._followers[first, second >> 3] >> (second & 7) & 1, np.bool_)

    def roughly_in_time(self, cities: Array) -> Array:
        """The same order, unless a city closes before an earlier one opens.

        Then each takes the time that is usual for its place, or the nearest one in its window.
        """
        opens, closes = self.opens[cities], self.closes[cities]
        if (np.maximum.accumulate(opens) <= closes).all():
            return cities
        times = np.clip(np.sort(self._middle[cities]), opens, closes)
        return cities[np.lexsort((self._middle[cities], times))]


def likely_successors(
    data: TimedCosts, implied: Implications, punctual: Implications
) -> tuple[Array, Array]:
    """A row of stops for each stop, cheapest first, and their costs: huge once they run out."""
    stops, (candidates, costs) = len(data.earliest), ([], [])
    pool = _pool(data, punctual)
    for first in range(0, stops, _ROWS_AT_ONCE):
        heads = pool[first : first + _ROWS_AT_ONCE]
        tails = np.arange(first, first + len(heads))[:, None]
        step_costs, times = steps_between(data, tails, heads)
        usable = implied.allow_steps(tails, heads, times) & (step_costs < data.penalty)
        usable[:, 1:] &= heads[:, 1:] != heads[:, :-1]
        step_costs[~usable] = _UNUSABLE
        # Ties go to the next in number, so that no few stops are everyone's candidates.
        cheapest = np.lexsort(((heads - tails) % stops, step_costs))
        if punctual is not implied:
            late = ~np.take_along_axis(punctual.allow_steps(tails, heads, times), cheapest, 1)
            late[:, :_CHEAPEST_EVEN_IF_LATE] = False
            late |= ~np.take_along_axis(usable, cheapest, 1)
            ranks = np.sort(np.argsort(late, axis=1, kind="stable")[:, :_CANDIDATES])
            cheapest = np.take_along_axis(cheapest, ranks, 1)
        cheapest = cheapest[:, :_CANDIDATES]
        candidates.append(np.take_along_axis(heads, cheapest, 1))
        costs.append(np.take_along_axis(step_costs, cheapest, 1))
    return np.vstack(candidates).astype(np.int32, order="C"), np.ascontiguousarray(np.vstack(costs))


def _pool(data: TimedCosts, implied: Implications) -> Array:
    """For each stop a sorted row of those to choose from, perhaps with repeats."""
    stops = len(data.earliest)
    if stops <= _MOST_STOPS_FOR_ALL_PAIRS:
        return np.broadcast_to(np.arange(stops), (stops, stops))
    places = np.argsort(implied.by_time)[:, None] + np.arange(-_POOL, _POOL + 1)
    partners = np.full((stops, 3), implied.anchor)
    tails, heads = unpack(data.marked[data.surcharges < 0])
    partners[tails, np.arange(len(tails)) % 2] = heads  # a stop's two are side by side
    near_in_time = implied.by_time[places.clip(0, stops - 1)]
    return np.sort(np.hstack([_nearest(data), near_in_time, partners]), axis=1)


def _nearest(data: TimedCosts) -> Array:
    if len(data.costs):
        return np.array([np.argpartition(row, _POOL)[:_POOL].copy() for row in data.costs])
    with preparation:
        from scipy.spatial import KDTree
    points = data.points.T
    nearest = KDTree(points).query(points, _POOL)[1]
    return np.resize(nearest, (len(data.earliest), _POOL))  # the outside is near to all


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
    """A route with precedences or times, in the form that its searches work on.

    An *order* lists all stops, with the `anchor` at both ends: the first city of a round trip, or
    the outside of a path. It always keeps the precedences and a path's ends. Breaking a window, or
    a rule on edges, is allowed at a penalty.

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
        """A copy in which every soft window that has a price is hard."""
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
