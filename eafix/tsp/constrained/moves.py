"""The route that an annealing changes: where its stops are, their costs and times, and its move.

Lateness in a hard window is time warp (Nagata, Bräysy and Dullaert 2010; Vidal and others 2013):
a late stop is served at its deadline, and the time travelled back is penalised. With `begin` from
the front and `latest` from the back, an unchanged prefix and suffix join any middle in O(1).

Cut p lies between positions p and p + 1. There is one move, of three cuts i <= j < k:

    .. i | A .. j | B .. k | ..   ->   .. i | B | A | ..

Either part may be turned round, and with an empty A that is a 2-opt move.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.elements.precedence import Lists
from eafix.kernels.jit import inline, subroutine, unsigned, widen
from eafix.kernels.types import Array
from eafix.tsp.constrained.timed_costs import StopLists, TimedCosts, step_cost, step_time

STRAIGHT, TURN_A, TURN_B = range(3)
HELD = -(2**60)


class TimedRoute(NamedTuple):
    """The arrays run along `order`, but for `position` and `held`, which go by stop."""

    order: Array
    position: Array  # the anchor's is the last
    held: Array  # the successor to stay with, or -1
    gain: Array  # the cost of the step to the next position, or HELD if it is not to be cut
    step_times: Array  # that step's time
    begin: Array  # of service
    warp: Array
    latest: Array  # the last arrival that makes no later stop any later
    moved: Array  # room for the stops of a move


def timed_route(order: Array, held: Array) -> TimedRoute:
    position, moved = np.zeros((2, len(order)), np.int32)
    step_times, begin, warp, latest = np.zeros((4, len(order)))
    gain = np.zeros(len(order), np.int64)
    return TimedRoute(order, position, held, gain, step_times, begin, warp, latest, moved)


@inline
def keeps_precedence(
    lists: StopLists, route: TimedRoute, i: int, j: int, k: int, turn: int
) -> bool:
    """Whether no stop of B waits for one of A, nor one of a turned part for another of it.

    The test goes along the shorter part, from the cut between the two, where conflicts are likely.
    """
    if not len(lists.successors.members):
        return True
    if turn == TURN_B or (turn == STRAIGHT and k - j <= j - i):
        return not _any_within(lists.predecessors, route, j + 1, k + 1, 1, i, k if turn else j)
    return not _any_within(lists.successors, route, j, i, -1, i if turn else j, k)


@inline
def _any_within(
    lists: Lists, route: TimedRoute, first: int, stop: int, step: int, low: int, high: int
) -> bool:
    """Whether a stop at a range of positions has one on its list after `low`, up to `high`."""
    while first != stop:
        if any_between(lists, route, route.order[unsigned(first)], low, high):
            return True
        first += step
    return False


@inline
def any_between(lists: Lists, route: TimedRoute, stop: int, low: int, high: int) -> bool:
    """Whether a stop has one on its list after position `low`, up to `high`."""
    for entry in range(lists.bounds[unsigned(stop)], lists.bounds[unsigned(stop + 1)]):
        if low < route.position[unsigned(lists.members[unsigned(entry)])] <= high:
            return True
    return False


@inline
def source(i: int, j: int, k: int, turn: int, place: int) -> int:
    """The position from which a move brings the stop for `place`, in i + 1 .. k."""
    if place - i <= k - j:
        return unsigned(k + i + 1 - place if turn == TURN_B else place + j - i)
    return unsigned(k + i + 1 - place if turn == TURN_A else place + j - k)


@inline
def added_warp(
    data: TimedCosts,
    route: TimedRoute,
    i: int,
    j: int,
    k: int,
    turn: int,
    most: float,
    is_late: bool,
) -> float:
    """How much time warp a move adds. Gives up, with any value above `most`, once that is sure."""
    added = -max(route.begin[k] + route.step_times[k] - route.latest[k + 1], 0.0)
    if is_late:
        for place in range(i + 1, k + 1):
            added -= route.warp[unsigned(place)]
    now, last = route.begin[i], i
    for place in range(i + 1, k + 1):
        if added > most:
            return added
        here = widen(source(i, j, k, turn, place))
        stop = unsigned(route.order[unsigned(here)])
        now = max(now + _time_between(data, route, last, here), data.earliest[stop])
        if now > data.deadline[stop]:
            added += now - data.deadline[stop]
            now = data.deadline[stop]
        last = here
    arrival = now + step_time(data, route.order[last], route.order[k + 1])
    return added + max(arrival - route.latest[k + 1], 0.0)


@inline
def _time_between(data: TimedCosts, route: TimedRoute, first: int, second: int) -> float:
    """From one position's stop to another's. Without a table, a known step saves a formula."""
    a, b = route.order[unsigned(first)], route.order[unsigned(second)]
    if len(data.times) or abs(second - first) > 1:
        return step_time(data, a, b)
    if second > first:
        return route.step_times[unsigned(first)]  # type: ignore[no-any-return]
    return route.step_times[unsigned(second)] + data.service[a] - data.service[b]  # type: ignore[no-any-return]


@inline
def rearrange(route: TimedRoute, i: int, j: int, k: int, turn: int) -> None:
    """Make a move in `order`. `refresh` must follow."""
    for place in range(i + 1, k + 1):
        route.moved[unsigned(place)] = route.order[source(i, j, k, turn, place)]
    for place in range(i + 1, k + 1):
        route.order[unsigned(place)] = route.moved[unsigned(place)]


@subroutine
def refresh(data: TimedCosts, route: TimedRoute, i: int, k: int) -> tuple[int, float]:
    """Catch up with a change between cuts i and k. Returns the rise in late stops and in warp.

    Times are recomputed only as far as the change reaches: waiting absorbs it.
    """
    order, late, added = route.order, 0, 0.0
    for place in range(i, k + 1):
        at = unsigned(place)
        stop, onward = order[at], order[unsigned(place + 1)]
        route.position[unsigned(onward)] = place + 1
        is_held = route.held[unsigned(stop)] == onward
        route.gain[at] = HELD if is_held else step_cost(data, stop, onward)
        if data.timed:
            route.step_times[at] = step_time(data, stop, onward)
    if not data.timed:
        return late, added
    now = route.begin[i]
    for place in range(i + 1, len(order)):
        at, stop = unsigned(place), unsigned(order[unsigned(place)])
        now = max(now + route.step_times[unsigned(place - 1)], data.earliest[stop])
        if now > data.deadline[stop] or route.warp[at] > 0:
            warp = max(now - data.deadline[stop], 0.0)
            late += widen(warp > 0) - widen(route.warp[at] > 0)
            added += warp - route.warp[at]
            route.warp[at], now = warp, min(now, data.deadline[stop])
        if place > k and now == route.begin[at]:
            break
        route.begin[at] = now
    now = route.latest[k + 1]
    for place in range(k, 0, -1):
        at, stop = unsigned(place), unsigned(order[unsigned(place)])
        now = max(min(now - route.step_times[at], data.deadline[stop]), data.earliest[stop])
        if place <= i and now == route.latest[at]:
            break
        route.latest[at] = now
    return late, added
