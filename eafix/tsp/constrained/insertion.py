"""First routes, built by putting one stop after another where it adds least (Solomon 1987)."""

from __future__ import annotations

import math

import numpy as np

from eafix.kernels.jit import inline, kernel, unsigned
from eafix.kernels.types import Array
from eafix.tsp.constrained.instance import ConstrainedInstance
from eafix.tsp.constrained.moves import TimedRoute, refresh, timed_route
from eafix.tsp.constrained.timed_costs import StopLists, TimedCosts, step_cost, step_time

# Both are guesses.
_ENOUGH_PLACES = 6  # beside candidates and in time: with fewer, all places are tried
_STEPS_FOR_A_STEP_LATE = 30.0  # the price of being a usual step's time late, in usual steps


def inserted(instance: ConstrainedInstance, rng: np.random.Generator, stop_flag: Array) -> Array:
    """An order that keeps the precedences. Narrow windows choose first, and the rest by chance."""
    route, implied = instance.route, instance.punctual
    stops = rng.permutation(route.stops)
    widths = (implied.closes - implied.opens)[stops] * rng.lognormal(size=route.stops)
    stops = implied.precedences.repaired(stops[np.argsort(widths, kind="stable")])
    head, tail = [instance.anchor], [instance.anchor]
    if not route.closed:
        head += [] if route.start is None else [route.start]
        tail = tail if route.end is None else [route.end, *tail]
    waiting = stops[~np.isin(stops, head + tail)]
    order = np.concatenate([head, tail, waiting]).astype(np.int32)
    data = instance.data._replace(earliest=implied.opens, deadline=implied.closes)
    price = _STEPS_FOR_A_STEP_LATE * instance.usual_cost / instance.usual_time
    partial = timed_route(order, np.full(route.stops, -1, np.int32))
    length = _insert_all(data, instance.lists, partial, len(head), len(tail), price, stop_flag)
    # If time ran out, those left go last.
    return np.concatenate([order[: length - len(tail)], order[length:], tail]).astype(np.int32)


@kernel
def _insert_all(
    data: TimedCosts,
    lists: StopLists,
    route: TimedRoute,
    head: int,
    tail: int,
    price: float,
    stop_flag: Array,
) -> int:
    """Grow the route at the front of the order from the stops behind it. Returns its length."""
    order, length = route.order, head + tail
    route.begin[0], route.latest[length - 1] = data.earliest[order[0]], data.deadline[order[0]]
    refresh(data, _front(route, length), 0, length - 2)
    while length < len(order) and not stop_flag[0]:
        new, first = order[length], head - 1
        for entry in range(lists.predecessors.bounds[new], lists.predecessors.bounds[new + 1]):
            first = max(first, route.position[lists.predecessors.members[entry]])
        cut = _best_cut(data, lists, route, new, first, length - tail - 1, price)
        for place in range(length, cut + 1, -1):
            to, at = unsigned(place), unsigned(place - 1)
            order[to], route.gain[to], route.step_times[to] = (
                order[at],
                route.gain[at],
                route.step_times[at],
            )
            route.begin[to], route.latest[to] = route.begin[at], route.latest[at]
            route.position[unsigned(order[to])] = place
        order[cut + 1] = new
        length += 1
        refresh(data, _front(route, length), cut, cut + 1)
    return length


@inline
def _front(route: TimedRoute, length: int) -> TimedRoute:
    order, position, held, gain, step_times, begin, warp, latest, moved, slacks = route
    return TimedRoute(
        order[:length], position, held, gain, step_times, begin, warp, latest, moved, slacks
    )


@inline
def _best_cut(
    data: TimedCosts,
    lists: StopLists,
    route: TimedRoute,
    new: int,
    first: int,
    last: int,
    price: float,
) -> int:
    """Among the cuts from `first` to `last`: those beside candidates, and then maybe all."""
    beside, in_time = 2 * lists.candidates.shape[1], 0
    best, least = last, math.inf
    for option in range(beside + last - first + 1):
        if option == beside and in_time >= _ENOUGH_PLACES:
            break
        cut = first + option - beside
        if option < beside:
            place = route.position[lists.candidates[new, option // 2]]  # 0 if not yet in the route
            cut = place - option % 2 if place else -1
        if not first <= cut <= last:
            continue
        before, after, warp = route.order[cut], route.order[cut + 1], 0.0
        if data.timed:
            apart = max(
                route.begin[cut] - data.deadline[new],
                data.earliest[new] - data.deadline[after],
            )
            if price * apart > least > 0:
                continue
            begin = max(route.begin[cut] + step_time(data, before, new), data.earliest[new])
            onward = min(begin, data.deadline[new]) + step_time(data, new, after)
            warp = max(begin - data.deadline[new], 0.0) + max(onward - route.latest[cut + 1], 0.0)
            warp -= max(route.begin[cut] + route.step_times[cut] - route.latest[cut + 1], 0.0)
        in_time += warp <= 0
        added = step_cost(data, before, new) + step_cost(data, new, after) - route.gain[cut]
        if added + price * warp < least:
            best, least = cut, added + price * warp
    return best
