"""A constrained route as the kernels see it: whole costs, float times, and steps worth trying."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.precedence import Lists
from eafix.core.votes import pack
from eafix.jit.arrays import Array, find_sorted
from eafix.jit.decorators import inline, subroutine, unsigned, widen
from eafix.tsp.constrained.timing import Timing
from eafix.tsp.model.graph import integer_table
from eafix.tsp.model.metric import TOUR_BUDGET, length, lengths_between, longest_possible
from eafix.tsp.model.route import Route, StepCosts
from eafix.tsp.rules import RouteRules

_LARGEST_TABLE = 1000  # in cities: beyond that, coordinates take memory in proportion to n
_DEAREST_LATENESS = 1e100  # so that a scaled price times a time stays finite
_DEAREST_STEP = 1e6  # in median steps; more is a stand-in for "no road", and is cut down to this


class TimedCosts(NamedTuple):
    """Costs and times between the stops of a `Route`, by table or else by `formula`.

    A missing edge costs `penalty`, which is more than any route without one, and a required edge
    earns it. So a route has all its edges right exactly when it costs less than `ceiling`.

    Under a time objective a step's cost is its time, scaled. If `priced`, a route also has an
    overhead on the same scale: its waiting, and its lateness in soft windows.
    """

    costs: Array
    times: Array  # with the service at the first stop
    points: Array  # 3 × cities
    formula: int
    scale: float
    speed: float
    marked: Array  # without a table: sorted steps that are forbidden or required
    surcharges: Array  # beside them
    penalty: int
    ceiling: int
    one_way: bool  # whether some step costs other than its reverse
    timed: bool
    earliest: Array
    deadline: Array  # of a hard window, or inf
    service: Array
    priced: bool
    due: Array  # the closing time of any window
    prices: Array  # of a unit of lateness, or 0 for a hard window
    has_prices: bool
    waiting_price: float  # 0 unless the objective is a time
    start_limits: Array  # the `due` that no later start may pass; -inf unless for the duration
    trades_lateness: bool  # whether a later start may pass some `due`, since that is cheaper


class StopLists(NamedTuple):
    """For each stop: its likely successors, cheapest first, and what must precede or follow it."""

    candidates: Array
    costs: Array  # beside the candidates
    predecessors: Lists
    successors: Lists


def timed_costs(rules: RouteRules, stated: StepCosts) -> TimedCosts:
    route, timing = rules.route, rules.timing if rules.timing and rules.timing.binds else None
    stops, priced = route.stops, bool(timing and timing.is_priced)
    by_time = bool(timing and timing.objective != "cost")
    required, forbidden = (
        np.unique(edges if route.directed else np.vstack([edges, edges[:, ::-1]]), axis=0)
        for edges in (route.required, route.forbidden)
    )
    matrix, speed = stated.matrix, timing.speed if timing else 1.0
    if matrix is None and route.size <= _LARGEST_TABLE:
        matrix = stated.between_all()
    earliest, deadline, service, due, prices = _by_stop(timing, stops)
    travel = None if not timing else matrix if timing.travel is None else timing.travel
    times, one_way = np.empty((0, 0)), route.directed
    if travel is not None:
        travel = travel.astype(float, copy=False) / speed
        times = np.pad(travel + service[: route.size, None], (0, stops - route.size))
        if by_time:  # service takes all routes equally long
            matrix = np.where(matrix is not None and np.isinf(matrix), np.inf, travel)
            one_way |= not np.array_equal(matrix, matrix.T)
    endless = np.isinf(times)
    costs, penalty = np.empty((0, 0), np.int64), int(TOUR_BUDGET / stops)
    if matrix is None:
        longest = longest_possible(stated.formula, stated.points)
        scale = penalty / (stops + 1) / (longest or 1.0)
        forbidden = np.vstack([forbidden, np.argwhere(endless)])
    else:
        costs, penalty, scale = _cost_table(matrix, route, penalty, priced)
        costs[tuple(required.T)] -= penalty
        costs[tuple(forbidden.T)] = penalty
        if len(times):
            costs[endless] = penalty
    times[endless] = 0
    marked, first = np.unique(pack(*np.vstack([forbidden, required]).T), return_index=True)
    starts_late = bool(timing and timing.objective == "duration")
    is_cheap = np.isinf(deadline) & (prices < 1)
    time_scale = scale * speed if by_time and matrix is None else scale
    return TimedCosts(
        costs=costs,
        times=times,
        points=np.array(stated.points, order="C"),
        formula=stated.formula,
        scale=scale,
        speed=speed,
        marked=marked,
        surcharges=np.where(first < len(forbidden), penalty, -penalty),
        penalty=penalty,
        ceiling=penalty * (1 - len(np.unique(route.features(route.required)))),
        one_way=one_way or bool((endless != endless.T).any()),
        timed=bool(timing),
        earliest=earliest,
        deadline=deadline,
        service=service,
        priced=priced,
        due=due,
        prices=prices * time_scale,
        has_prices=bool(prices.any()),
        waiting_price=by_time * time_scale,
        start_limits=np.where(is_cheap, np.inf, due) if starts_late else np.full(stops, -np.inf),
        trades_lateness=starts_late and bool((is_cheap & (prices > 0)).any()),
    )


def _cost_table(
    matrix: Array, route: Route, penalty: int, priced: bool
) -> tuple[Array, int, float]:
    """Whole costs, the penalty and, if times have prices, the factor by which costs have grown."""
    if not priced:  # so any costs will do that rank routes in the same way
        costs, penalty, _ = integer_table(matrix, route)
        if costs.max() < penalty:  # it left no room for a penalty
            costs >>= route.stops.bit_length()
        return costs, penalty, 1.0
    present = np.isfinite(matrix) & ~np.eye(route.size, dtype=np.bool_)
    steps = matrix[present].astype(float)
    steps -= steps.min() if len(steps) else 0  # every route has equally many
    longest = min(steps.max(), _DEAREST_STEP * np.median(steps[steps > 0])) if steps.any() else 1
    scale = float(penalty / (route.stops + 1) / longest)
    costs = np.where(present, 0, penalty)
    costs[present] = np.rint(np.minimum(steps, longest) * scale)
    return np.pad(costs, (0, route.stops - route.size)), penalty, scale


def _by_stop(timing: Timing | None, stops: int) -> Array:
    """Rows of opening times, deadlines, service times, due times and prices of lateness."""
    rows = np.repeat([[0], [np.inf], [0], [np.inf], [0]], stops, axis=1)
    if timing:
        origin = timing.earliest.min() if timing.is_exact else 0  # floats would round far times
        earliest, deadline, due = np.array([timing.earliest, timing.deadline, timing.due]) - origin
        prices = np.where(timing.soft, np.minimum(timing.prices, _DEAREST_LATENESS), 0)
        rows[0] = earliest.min()  # the outside of a path is open first
        rows[:, : len(prices)] = earliest, deadline, timing.service, due, prices
    return rows


def steps_between(data: TimedCosts, tails: Array, heads: Array) -> tuple[Array, Array]:
    """`step_cost` and `step_time` for two arrays of stops that broadcast."""
    if len(data.costs):
        costs, times = data.costs[tails, heads], np.zeros(())
    else:
        last = data.points.shape[1] - 1
        cities = tails.clip(max=last), heads.clip(max=last)
        distances = lengths_between(data.formula, data.points, *cities)
        distances *= np.maximum(tails, heads) <= last
        costs = (distances * data.scale).astype(np.int64)
        times = distances / data.speed + data.service[tails]
        if len(data.marked):
            steps = pack(tails, heads)
            at = np.searchsorted(data.marked, steps).clip(max=len(data.marked) - 1)
            costs += np.where(data.marked[at] == steps, data.surcharges[at], 0)
    return costs, data.times[tails, heads] if len(data.times) else times


@inline
def step_cost(data: TimedCosts, a: int, b: int) -> int:
    if len(data.costs):
        return data.costs[unsigned(a), unsigned(b)]  # type: ignore[no-any-return]
    length = _length(data.formula, data.points, widen(a), widen(b))
    surcharge = _surcharge(data.marked, data.surcharges, widen(a) << 32 | widen(b))
    return int(length * data.scale) + surcharge


@inline
def step_time(data: TimedCosts, a: int, b: int) -> float:
    """From the beginning of service at a to the arrival at b."""
    if len(data.times):
        return data.times[unsigned(a), unsigned(b)]  # type: ignore[no-any-return]
    length = _length(data.formula, data.points, widen(a), widen(b))
    return length / data.speed + data.service[a]  # type: ignore[no-any-return]


@subroutine
def _length(formula: int, points: Array, a: int, b: int) -> float:
    return length(formula, points, a, b) if max(a, b) < points.shape[1] else 0.0


@subroutine
def _surcharge(marked: Array, surcharges: Array, step: int) -> int:
    place = find_sorted(marked, step)
    return surcharges[place] if place >= 0 else 0
