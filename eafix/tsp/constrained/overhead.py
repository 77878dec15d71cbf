"""What a move adds to a route's overhead: its lateness in soft windows, and its waiting.

Let `busy` be the time up to a stop without any waiting. To wait nowhere, a route must begin at the
greatest `earliest - busy` of its stops; to make none later, by the least `due - busy`. What lies
between is idle time. Both are kept for every prefix and suffix, so only a move's middle is read.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from eafix.jit.arrays import Array
from eafix.jit.decorators import inline, subroutine, unsigned
from eafix.tsp.constrained.moves import TimedRoute, source
from eafix.tsp.constrained.timed_costs import TimedCosts, step_time

Move = tuple[int, int, int, int]  # i, j, k, turn


class IdleTables(NamedTuple):
    """Along the order. They are brought up to date only as far as a move needs them."""

    valid: Array  # the last position whose prefix is up to date, and the first whose suffix is
    busy: Array
    prefix_no_wait: Array  # the first start from which no stop up to here waits
    prefix_limit: Array  # the last start that makes none of them later, cheap lateness aside
    suffix_no_wait: Array  # the same two for the stops from here on, as arrivals here
    suffix_limit: Array
    slacks: Array  # room for the starts beyond which cheap lateness grows, and for its prices
    prices: Array


def idle_tables(positions: int) -> IdleTables:
    return IdleTables(np.array([-1, positions]), *np.zeros((7, positions)))


@inline
def note_move(tables: IdleTables, i: int, k: int) -> None:
    tables.valid[0], tables.valid[1] = min(tables.valid[0], i), max(tables.valid[1], k + 1)


@inline
def idle_cost(
    data: TimedCosts,
    route: TimedRoute,
    tables: IdleTables,
    move: Move,
    most: float,
) -> float:
    """The price of all waiting after a move, less what the best later start saves.

    It may give up, with any value above `most`. Three equal cuts stand for no move.
    """
    i, j, k, turn = move
    _extend(data, route, tables, i, k + 1)
    busy, no_wait, limit = tables.busy[i], tables.prefix_no_wait[i], tables.prefix_limit[i]
    last = route.order[i]
    for place in range(i + 1, k + 1):
        stop = route.order[source(i, j, k, turn, place)]
        busy, last = busy + step_time(data, last, stop), stop
        no_wait = max(no_wait, data.earliest[unsigned(stop)] - busy)
        limit = min(limit, max(data.start_limits[unsigned(stop)] - busy, no_wait))
    busy += step_time(data, last, route.order[k + 1])
    limit = min(limit, max(tables.suffix_limit[k + 1] - busy, no_wait))
    no_wait = max(no_wait, tables.suffix_no_wait[k + 1] - busy)
    idle = data.waiting_price * max(no_wait - limit, 0.0)
    if not data.trades_lateness or idle > most:
        return idle
    return idle + _cheap_lateness(data, route, tables, move, min(limit, no_wait))


@subroutine
def _cheap_lateness(
    data: TimedCosts, route: TimedRoute, tables: IdleTables, move: Move, limit: float
) -> float:
    """What lateness that is cheaper than waiting adds to the idle cost of starting at `limit`."""
    i, j, k, turn = move
    busy, no_wait, count, last = 0.0, -math.inf, 0, route.order[0]
    for place in range(len(route.order)):
        stop = route.order[source(i, j, k, turn, place) if i < place <= k else unsigned(place)]
        busy, last = busy + (step_time(data, last, stop) if place else 0.0), stop
        no_wait = max(no_wait, data.earliest[unsigned(stop)] - busy)
        if no_wait >= limit:
            break
        tables.slacks[count] = max(data.due[unsigned(stop)] - busy, no_wait)
        tables.prices[count] = data.prices[unsigned(stop)]
        count += tables.slacks[count] < limit
    return _least_loss(tables, count, limit, data.waiting_price)


@inline
def _extend(
    data: TimedCosts, route: TimedRoute, tables: IdleTables, prefix: int, suffix: int
) -> None:
    for place in range(tables.valid[0] + 1, prefix + 1):
        at, stop = unsigned(place), unsigned(route.order[unsigned(place)])
        busy, no_wait, limit = 0.0, -math.inf, math.inf
        if place:
            before = unsigned(place - 1)
            busy = tables.busy[before] + route.step_times[before]
            no_wait, limit = tables.prefix_no_wait[before], tables.prefix_limit[before]
        no_wait = max(no_wait, data.earliest[stop] - busy)
        tables.busy[at], tables.prefix_no_wait[at] = busy, no_wait
        tables.prefix_limit[at] = min(limit, max(data.start_limits[stop] - busy, no_wait))
    for place in range(tables.valid[1] - 1, suffix - 1, -1):
        at, stop = unsigned(place), unsigned(route.order[unsigned(place)])
        no_wait, limit = -math.inf, math.inf
        if place + 1 < len(route.order):
            no_wait = tables.suffix_no_wait[unsigned(place + 1)] - route.step_times[at]
            limit = tables.suffix_limit[unsigned(place + 1)] - route.step_times[at]
        tables.suffix_no_wait[at] = max(no_wait, data.earliest[stop])
        tables.suffix_limit[at] = max(min(limit, data.start_limits[stop]), data.earliest[stop])
    tables.valid[0], tables.valid[1] = max(tables.valid[0], prefix), min(tables.valid[1], suffix)


@inline
def _least_loss(tables: IdleTables, count: int, limit: float, waiting_price: float) -> float:
    """What the best start up to `limit` costs in lateness, and in waiting until `limit`.

    That start is the first slack at which the prices reach that of waiting, as in `best_delay`.
    """
    too_early, start = -math.inf, limit
    for tried in range(count):
        pivot = tables.slacks[tried * 2654435761 % count]  # a prime, so all come, but scattered
        if too_early < pivot < start:
            price = 0.0
            for row in range(count):
                price += tables.prices[row] * (tables.slacks[row] <= pivot)
            too_early, start = (pivot, start) if price < waiting_price else (too_early, pivot)
    loss = waiting_price * (limit - start)
    for row in range(count):
        loss += tables.prices[row] * max(start - tables.slacks[row], 0.0)
    return loss


@inline
def lateness_cost(data: TimedCosts, stop: int, arrival: float) -> float:
    return data.prices[unsigned(stop)] * max(arrival - data.due[unsigned(stop)], 0.0)  # type: ignore[no-any-return]


@inline
def all_lateness(data: TimedCosts, route: TimedRoute) -> float:
    total = 0.0
    for place in range(len(route.order) if data.has_prices else 0):
        total += lateness_cost(data, route.order[place], route.begin[place])
    return total


@inline
def added_lateness(
    data: TimedCosts, route: TimedRoute, move: Move, most: float, total: float
) -> float:
    """What a move adds to the `total` price of lateness. Gives up once that is above `most`.

    A late arrival delays what follows, so this goes on until waiting has absorbed the change.
    """
    i, j, k, turn = move
    now, last, new, old = route.begin[i], route.order[i], 0.0, 0.0
    for place in range(i + 1, len(route.order)):
        at = unsigned(place)
        stop = route.order[source(i, j, k, turn, place)] if place <= k else route.order[at]
        now = max(now + step_time(data, last, stop), data.earliest[unsigned(stop)])
        now, last = min(now, data.deadline[unsigned(stop)]), stop
        new += lateness_cost(data, stop, now)
        old += lateness_cost(data, route.order[at], route.begin[at])
        if new - total > most:
            return new - total
        if place > k:  # the rest can only get worse if it begins later, and better if earlier
            later = now - route.begin[at]
            if later == 0 or (new - old > most if later > 0 else old >= total):
                break
    return new - old
