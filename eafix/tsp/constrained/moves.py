"""The route that an annealing changes, and the moves on it that are worth trying.

Lateness in a hard window is time warp (Nagata, Bräysy and Dullaert 2010; Vidal and others 2013):
a late stop is served at its deadline, and the time travelled back is penalised. With `begin` from
the front and `latest` from the back, an unchanged prefix and suffix join any middle in O(1).

Cut p lies between positions p and p + 1. There is one move, of three cuts i <= j < k:

    .. i | A .. j | B .. k | ..   ->   .. i | B | A | ..

Either part may be turned round, and with an empty A that is a 2-opt move.

`exchanges`, `scans`, `turns` and `shifts` propose moves at one cut. Each writes rows (i, j, k,
turn, added cost) to `moves`, and returns how many. As in Lin and Kernighan (1973), a move is built
step by step, and dropped once it has added more cost than a given slack.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.precedence import Lists
from eafix.jit.arrays import Array
from eafix.jit.decorators import inline, subroutine, unsigned, widen
from eafix.jit.random import random_below
from eafix.tsp.constrained.timed_costs import StopLists, TimedCosts, step_cost, step_time

STRAIGHT, TURN_A, TURN_B = range(3)
HELD = -(2**60)

MOST_MOVES = 48
_LONGEST_CARRIED = 3
_LONGEST_SCAN = 30
_LONGEST_TURNED_ONE_WAY = 20  # asymmetric costs make a turn cost its length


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


@inline
def exchanges(
    data: TimedCosts,
    lists: StopLists,
    route: TimedRoute,
    i: int,
    slack: int,
    only: int,
    moves: Array,
) -> int:
    """Two parts change places. The stops before two of the three cuts get a candidate each.

    Unless `only` is -1, it is the rank of the first of these.
    """
    count, a, after_a = 0, unsigned(route.order[unsigned(i)]), route.order[unsigned(i + 1)]
    third = slack // 3  # from one of its cuts, a move stays within the slack all along
    for first in range(max(only, 0), lists.costs.shape[1] if only < 0 else only + 1):
        gain = third + route.gain[unsigned(i)] - lists.costs[a, unsigned(first)]
        if gain <= 0:
            break
        j = widen(route.position[unsigned(lists.candidates[a, unsigned(first)])]) - 1
        if j == i:
            continue
        gain += third + route.gain[unsigned(j)]
        b = unsigned(route.order[unsigned(j)])
        for second in range(lists.costs.shape[1]):
            left = gain - lists.costs[b, unsigned(second)]
            if left <= 0:
                break
            k = widen(route.position[unsigned(lists.candidates[b, unsigned(second)])]) - 1
            left += (
                slack
                - 2 * third
                + route.gain[unsigned(k)]
                - step_cost(data, route.order[unsigned(k)], after_a)
            )
            if (left > 0) & (widen(i < j) + widen(j < k) + widen(k < i) == 2):
                low, high = min(i, j, k), max(i, j, k)
                _note(moves, count, low, i + j + k - low - high, high, STRAIGHT, slack - left)
                count += 1
                if count == MOST_MOVES:
                    return count
    return count


@inline
def scans(
    data: TimedCosts, lists: StopLists, route: TimedRoute, i: int, slack: int, moves: Array
) -> int:
    """A candidate from further on comes next, and one part grows until a precedence stops it.

    This is the lexicographic search of Gambardella and Dorigo (2000). Where precedences forbid
    most exchanges, it looks at the others only.
    """
    order, count = route.order, 0
    a, after_a = unsigned(order[unsigned(i)]), order[unsigned(i + 1)]
    for first in range(lists.costs.shape[1]):
        gain = route.gain[unsigned(i)] - lists.costs[a, unsigned(first)]
        if gain + slack // 2 <= 0:
            break
        j = widen(route.position[unsigned(lists.candidates[a, unsigned(first)])]) - 1
        if j <= i or route.gain[unsigned(j)] == HELD:
            continue
        gain += route.gain[unsigned(j)]
        b = order[unsigned(j)]
        for onwards in range(2):  # the part after j grows, or the one up to i
            blockers = lists.predecessors if onwards else lists.successors
            room = len(order) - 2 - j if onwards else i
            for grown in range(1, min(room, _LONGEST_SCAN) + 1):
                k = j + grown if onwards else i - grown
                if any_between(blockers, route, order[unsigned(k + 1 - onwards)], i, j):
                    break
                added = step_cost(data, b, order[unsigned(k + 1)]) - gain
                added += step_cost(data, order[unsigned(k)], after_a) - route.gain[unsigned(k)]
                if added < slack:
                    _note(moves, count, min(i, k), j if onwards else i, max(j, k), STRAIGHT, added)
                    count += 1
                    if count == MOST_MOVES:
                        return count
    return count


@inline
def turns(
    data: TimedCosts, lists: StopLists, route: TimedRoute, i: int, slack: int, moves: Array
) -> int:
    """A candidate comes next by a 2-opt move, or with a few stops before it, turned round."""
    count, a = 0, unsigned(route.order[i])
    for first in range(lists.costs.shape[1]):
        if slack + route.gain[i] <= lists.costs[a, first] or count + _LONGEST_CARRIED >= MOST_MOVES:
            break
        end = widen(route.position[lists.candidates[a, first]])
        if end == i + 1 or end == len(route.order) - 1:
            continue
        for carried in range(_LONGEST_CARRIED + 1):
            cut = end - carried
            if not carried:
                _note(moves, count, min(i, end), min(i, end), max(i, end), TURN_B, 0)
            elif end < i and cut >= 0:
                _note(moves, count, cut, end, i, TURN_A, 0)
            elif cut > i:
                _note(moves, count, i, cut, end, TURN_B, 0)
            else:
                break
            count += 1
    return count


@inline
def shifts(route: TimedRoute, i: int, random: Array, moves: Array) -> int:
    """A few stops at the cut go anywhere, mostly near by, whatever the candidates."""
    cuts = len(route.order) - 1
    carried = 1 + random_below(random, _LONGEST_CARRIED) * random_below(random, 2)
    reach = 4
    while reach < cuts and random_below(random, 3):
        reach *= 2
    passed = 1 + random_below(random, min(reach, cuts))
    if random_below(random, 2):
        _note(moves, 0, i, i + carried, i + carried + passed, STRAIGHT, 0)
    else:
        _note(moves, 0, i - passed, i, i + carried, STRAIGHT, 0)
    return widen(moves[0, 0] >= 0 and moves[0, 2] < cuts)


@inline
def evaluate(data: TimedCosts, route: TimedRoute, count: int, slack: int, moves: Array) -> int:
    """Fill in the costs of moves from `turns` or `shifts`, and keep those below the slack."""
    order, kept = route.order, 0
    for row in range(count):
        i, j, k, turn = moves[row, 0], moves[row, 1], moves[row, 2], moves[row, 3]
        if min(route.gain[i], route.gain[j], route.gain[k]) == HELD:
            continue
        a_in, a_out = (j, i + 1) if turn == TURN_A else (i + 1, j)
        b_in, b_out = (k, j + 1) if turn == TURN_B else (j + 1, k)
        added = step_cost(data, order[i], order[b_in]) - route.gain[i] - route.gain[k]
        if i < j:
            added += step_cost(data, order[b_out], order[a_in]) - route.gain[j]
        added += step_cost(data, order[a_out if i < j else b_out], order[k + 1])
        if data.one_way and turn != STRAIGHT:
            first, last = (i + 1, j) if turn == TURN_A else (j + 1, k)
            if last - first > _LONGEST_TURNED_ONE_WAY:
                continue
            for place in range(first, last):
                added += step_cost(data, order[place + 1], order[place])
                added -= step_cost(data, order[place], order[place + 1])
        if added < slack:
            _note(moves, kept, i, j, k, turn, added)
            kept += 1
    return kept


@inline
def _note(moves: Array, row: int, i: int, j: int, k: int, turn: int, added: int) -> None:
    moves[row, 0], moves[row, 1], moves[row, 2] = i, j, k
    moves[row, 3], moves[row, 4] = turn, added
