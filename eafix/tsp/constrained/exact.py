"""Tiny routes with precedence or times, solved exactly by a dynamic programme.

All numbers are Python integers. Times and prices count in one small unit, and costs in its square.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from eafix.core import guards
from eafix.core.errors import InputError
from eafix.core.protocols import KernelSearch, LocalSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima
from eafix.jit.arrays import Array, Population
from eafix.tsp.constrained.instance import ConstrainedInstance
from eafix.tsp.constrained.search import RouteAnnealing
from eafix.tsp.constrained.timing import Timing
from eafix.tsp.model.route import Route, StepCosts
from eafix.tsp.route_problem import RouteProblem, route_problem

_WIDTH_OF_FIRST_PASS = 40  # a few milliseconds, for an answer and a cost to prune by
_BITS, _NEVER = 59, 2**61  # of the tables of bounds, which are int64

MOST_FREE_CITIES = 14  # its tables of bounds then take a tenth of a second, and double with each
_MOST_PATHS = 300_000  # which take some 100 MB, and a few seconds
_SHARE_OF_TIME = 0.8  # a guess: on so few cities the search needs little


class _Path(NamedTuple):
    """A partial route that starts as early as it can. For "duration", it may yet be postponed."""

    cost: int  # without the time objective, which is known only at the end
    time: int  # when service begins at its last stop
    busy: int  # the time so far without waiting, under a time objective
    most_delay: int  # by how much its start may be postponed
    slacks: tuple[tuple[int, int], ...]  # ascending delays that make a stop late, with its price
    visited: int  # as bits
    stops: tuple[int, ...]

    def lateness_added_by(self, delay: int) -> int:
        return sum(price * (delay - slack) for slack, price in self.slacks if slack < delay)

    def dominates(self, other: _Path) -> bool:
        """Whether it is no later and no dearer, whatever the delay. It must be no dearer at 0."""
        if self.time > other.time or self.busy > other.busy or self.most_delay < other.most_delay:
            return False
        # Between two of the other's slacks the difference is convex, so it peaks at one of them.
        delays = [other.most_delay, *(slack for slack, _ in other.slacks)] if self.slacks else ()
        return all(
            self.cost + self.lateness_added_by(delay) <= other.cost + other.lateness_added_by(delay)
            for delay in delays
        )


class Labelling:
    """A missed hard window or a wrong edge costs `_fault`, which is more than any route."""

    def __init__(
        self, instance: ConstrainedInstance, stated: StepCosts, timing: Timing | None
    ) -> None:
        self._anchor, self._stops = instance.anchor, instance.route.stops
        self._objective = timing.objective if timing else "cost"
        self._waits_for = _predecessors(instance)
        legs = stated.between_all()
        costs = stated.table(instance.route)[0]
        self._unit, numbers = _in_one_unit(costs, *_times_by_stop(timing, legs, self._stops))
        costs, times, earliest, latest, due, prices = numbers
        costs *= self._unit * (self._objective == "cost")
        self._times, self._begin = times.tolist(), earliest[self._anchor]
        self._windows = list(zip(earliest, latest, due, prices, strict=True))
        self._soft = [stop for stop, price in enumerate(prices) if 0 < price < math.inf]
        self._longest_wait = earliest.max() - self._begin
        horizon = earliest.max() + self._stops * times.max()  # no route ends later
        late = sum(prices[stop] * max(horizon - latest[stop], 0) for stop in self._soft)
        self._fault = (costs.max() - costs.min()) * self._stops + 1
        self._fault += 2 * late + self._unit * (horizon - self._begin)
        costs += (instance.data.costs // instance.data.penalty).astype(object) * self._fault
        np.fill_diagonal(costs, costs.max())
        for axis in (0, 1):  # every route enters and leaves each stop once
            costs -= costs.min(axis=axis, keepdims=True)
        self._costs = costs.tolist()
        deadlines = np.where(prices == math.inf, np.minimum(due, horizon), horizon)
        self._bound_the_rest(costs, times, earliest, deadlines, horizon)

    def solve(
        self, most_paths: int, should_stop: Callable[[], bool]
    ) -> tuple[tuple[int, ...], bool]:
        """The best order found, and whether it is proven that no feasible one is better."""
        root = _Path(0, self._begin, 0, 0, (), 0, (self._anchor,))
        if self._objective == "duration":
            root = self._delayed(root._replace(most_delay=self._longest_wait))
        paths = [root]
        for _ in range(self._stops):
            rivals = self._by_state(longer for path in paths for longer in self._extensions(path))
            paths = [path for group in rivals for path in _undominated(group)]
            paths = heapq.nsmallest(_WIDTH_OF_FIRST_PASS, paths, self._rank)
        best, paths = paths[0], [root]
        ceiling = self._least_total(best)
        for _ in range(self._stops):
            promising: list[_Path] = []
            for path in paths:
                if len(promising) > most_paths or should_stop():
                    return best.stops, self._must_be_late(root)
                promising += (p for p in self._extensions(path) if self._least_total(p) < ceiling)
            most_paths, paths = most_paths - len(promising), []
            for group in self._by_state(promising):
                if should_stop():
                    return best.stops, self._must_be_late(root)
                paths += _undominated(group)
        return min([best, *paths], key=self._rank).stops, True

    @staticmethod
    def _by_state(paths: Iterable[_Path]) -> list[list[_Path]]:
        groups: dict[tuple[int, int], list[_Path]] = {}
        for path in paths:
            groups.setdefault((path.visited, path.stops[-1]), []).append(path)
        return list(groups.values())

    def _extensions(self, path: _Path) -> Iterator[_Path]:
        cost, time, busy, most_delay, slacks, visited, stops = path
        costs, times = self._costs[stops[-1]], self._times[stops[-1]]
        counts_time = self._objective != "cost"
        for stop, waits_for in enumerate(self._waits_for):
            if visited >> stop & 1 or waits_for & ~visited:
                continue
            earliest, latest, due, price = self._windows[stop]
            begin, total = max(time + times[stop], earliest), cost + costs[stop]
            if begin > due:
                total += self._fault if price == math.inf else price * (begin - latest)
            worked, seen = busy + times[stop] * counts_time, visited | 1 << stop
            longer = _Path(total, begin, worked, most_delay, slacks, seen, (*stops, stop))
            yield self._delayed(longer) if most_delay else longer

    def _delayed(self, path: _Path) -> _Path:
        """Limit the path's delay to what its last stop allows. See `timing.best_delay`."""
        _, latest, _, price = self._windows[path.stops[-1]]
        if latest == math.inf or not price:
            return path
        slack = path.time - self._begin - path.busy + max(latest - path.time, 0)
        if slack >= path.most_delay:
            return path
        slacks, paid = tuple(sorted([*path.slacks, (slack, min(price, self._unit))])), 0
        for count, (slack, price) in enumerate(slacks):
            if (paid := paid + price) >= self._unit:
                return path._replace(most_delay=slack, slacks=slacks[:count])
        return path._replace(slacks=slacks)

    def _rank(self, path: _Path) -> tuple[int, int]:
        """Of two routes that take equally long, the one that drives less comes first."""
        return self._least_total(path), path.busy

    def _least_total(self, path: _Path) -> int:
        """No route that begins so costs less. For a whole route, it is the cost."""
        state = path.visited, path.stops[-1]
        total: int = path.cost + (self._cheapest.item(state) << self._cost_shift)
        if self._must_be_late(path):
            total += self._fault
        for stop in self._soft:
            _, latest, due, price = self._windows[stop]
            if path.time > due and not path.visited >> stop & 1:
                total += price * (path.time - latest)
        if self._objective == "cost":
            return total
        rest = self._quickest.item(state) << self._time_shift
        finish = max(path.time + rest, self._first_finish.item(state) << self._time_shift)
        delay = min(path.most_delay, finish - self._begin - path.busy - rest)
        return total + self._unit * (finish - self._begin - delay) + path.lateness_added_by(delay)  # type: ignore[no-any-return]

    def _must_be_late(self, path: _Path) -> bool:
        """Whether each way to finish it misses a hard window."""
        return path.time >> self._time_shift > self._last_time.item(path.visited, path.stops[-1])  # type: ignore[no-any-return]

    def _bound_the_rest(
        self, costs: Array, times: Array, earliest: Array, deadlines: Array, horizon: int
    ) -> None:
        """Tables by visited set and last stop. Low bits are dropped, always to the safe side.

        They hold the least cost of the rest, the last time at which it can begin and keep its
        hard windows, the least time that it takes, and the first time at which it can end.
        """
        self._cost_shift = max(0, (costs.max() * self._stops).bit_length() - _BITS)
        self._time_shift = max(0, (abs(horizon) + abs(earliest.min())).bit_length() - _BITS)
        costs = (costs >> self._cost_shift).astype(np.int64)
        times, opens = (
            (values >> self._time_shift).astype(np.int64) for values in (times, earliest)
        )
        closes = (-(-deadlines >> self._time_shift)).astype(np.int64)
        shape = 1 << self._stops, self._stops
        cheapest, quickest, first_finish = np.full((3, *shape), _NEVER)
        last_time = np.full(shape, -_NEVER)
        cheapest[-1], quickest[-1], first_finish[-1], last_time[-1] = 0, 0, opens.min(), _NEVER
        for sets, stop in self._steps_backwards():
            after = sets | 1 << stop, stop, None
            cheapest[sets] = np.minimum(cheapest[sets], cheapest[after] + costs[:, stop])
            arrival = np.minimum(last_time[after], closes[stop])
            arrival[arrival < opens[stop]] = -_NEVER
            last_time[sets] = np.maximum(last_time[sets], arrival - times[:, stop])
            if self._objective != "cost":
                quickest[sets] = np.minimum(quickest[sets], quickest[after] + times[:, stop])
                finish = np.maximum(opens[stop] + quickest[after], first_finish[after])
                first_finish[sets] = np.minimum(first_finish[sets], finish)
        self._cheapest, self._quickest = cheapest, quickest
        self._first_finish, self._last_time = first_finish, last_time

    def _steps_backwards(self) -> Iterator[tuple[Array, int]]:
        """Visited sets, the larger first, each with a stop that can come next."""
        sets = np.arange(1 << self._stops)
        for stop, waits_for in enumerate(self._waits_for):  # only those that a path can have
            sets = sets[(sets >> stop & 1 == 0) | (sets & waits_for == waits_for)]
        sizes = sum(sets >> stop & 1 for stop in range(self._stops))
        for size in range(self._stops - 1, -1, -1):
            layer = sets[sizes == size]
            for stop, waits_for in enumerate(self._waits_for):
                yield layer[layer & (waits_for | 1 << stop) == waits_for], stop


def _undominated(paths: list[_Path]) -> list[_Path]:
    kept: list[_Path] = []
    for path in sorted(paths):
        if not any(cheaper.dominates(path) for cheaper in reversed(kept)):
            kept.append(path)
    return kept


def _predecessors(instance: ConstrainedInstance) -> list[int]:
    """For each stop, the bits of those that must be visited before it."""
    route, waits_for = instance.route, [0] * instance.route.stops
    for first, second in instance.implied.precedences.pairs.tolist():
        waits_for[second] |= 1 << first
    for city in range(0 if route.closed else route.size):
        if route.start not in (None, city):
            waits_for[city] |= 1 << route.start
        if route.end not in (None, city):
            waits_for[route.end] |= 1 << city
    waits_for[instance.anchor] = (1 << route.stops) - 1 ^ 1 << instance.anchor
    return waits_for


def _times_by_stop(timing: Timing | None, legs: Array, stops: int) -> list[Array]:
    """The steps' times, and the opening, closing and due times and the price of each stop."""
    times, rows = np.zeros((stops, stops), object), np.full((4, stops), math.inf, object)
    rows[0] = timing.earliest.min() if timing else 0
    if timing:
        cities = np.arange(len(legs))
        steps = timing.steps(cities[:, None], cities, legs)
        missing = steps == math.inf  # such a step is a fault already
        times[: len(legs)] = timing.service[:, None]
        times[: len(legs), : len(legs)] = np.where(missing, steps[~missing].max(), steps)
        prices = np.where(timing.soft, timing.prices, math.inf)
        rows[:, : len(legs)] = timing.earliest, timing.latest, timing.due, prices
    return [times, *rows]


def _in_one_unit(*arrays: Array) -> tuple[int, list[Array]]:
    """A unit of which all these numbers are whole multiples, as 1 / unit, and those multiples."""
    ratios: list[list[Any]] = [
        [None if number == math.inf else number.as_integer_ratio() for number in values]
        for values in (array.ravel().tolist() for array in arrays)
    ]
    unit = max(ratio[1] for row in ratios for ratio in row if ratio)
    whole = (
        [ratio[0] * unit // ratio[1] if ratio else math.inf for ratio in row] for row in ratios
    )
    return unit, [
        np.array(row, object).reshape(a.shape) for row, a in zip(whole, arrays, strict=True)
    ]


def is_tiny(route: Route) -> bool:
    ends = {route.first, route.end} - {None}
    return route.size - len(ends) <= MOST_FREE_CITIES


class ExactRoute(KernelSearch):
    """For up to 14 cities besides the ends: returns an optimal route and ends the run.

    It is the dynamic programme of Dumas and others (1995), in exact arithmetic, for any objective.
    Where no route is feasible, it finds one with the fewest late stops and wrong edges. After
    300,000 partial routes, or four fifths of the time limit, it gives up and claims nothing.

    Parameters
    ----------
    search
        Goes on from the programme's best route if that gives up. By default `RouteAnnealing()`.

    Examples
    --------
    >>> import eafix
    >>> route = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)], before=[(3, 2)])
    >>> result = eafix.Evolver(route, local_search=eafix.ExactRoute(), population=1).run()
    >>> result.permutation, result.stop_reason
    (array([0, 3, 1, 2]), 'optimal')
    """

    def __init__(self, search: LocalSearch | None = None) -> None:
        self.search = guards.conforming(search or RouteAnnealing(), LocalSearch, "search")

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        problem = route_problem(run, self)
        if not is_tiny(problem.route_rules.route):
            raise InputError(
                f"ExactRoute takes up to {MOST_FREE_CITIES} cities besides the ends, "
                f"but this route has {problem.size} in all; use RouteAnnealing"
            )
        best, proven = run.cached(ExactRoute, lambda: _solve(run, problem))
        # Cooperating ranks must agree, in case the search has them talk to each other.
        if run.share(proven or run.should_stop, min):
            if proven:
                guards.claim_optimum(run)
            return Minima(best[None].copy(), problem.costs(best[None]))
        if not run.generation:
            starts[-1] = best
        return self.search.improve(run, starts, fixed)


def _solve(run: Run, problem: RouteProblem) -> tuple[Array, bool]:
    """The best permutation found, and whether it is proven."""
    deadline = run.seconds + _SHARE_OF_TIME * run.seconds_left if run.timed else math.inf
    instance = problem.route_instance
    labelling = Labelling(instance, problem.route_costs, problem.route_rules.timing)
    order, proven = labelling.solve(_MOST_PATHS, lambda: run.should_stop or run.seconds > deadline)
    return instance.permutation(np.array(order, np.int32)), proven
