"""The moves at one cut that add less cost than a given slack.

As in Lin and Kernighan (1973), a move is built step by step and dropped once its gain so far is
gone. Each function writes rows (i, j, k, turn, added cost) to `moves`, and returns how many.
"""

from __future__ import annotations

from eafix.kernels.jit import inline, unsigned, widen
from eafix.kernels.random import random_below
from eafix.kernels.types import Array
from eafix.tsp.constrained.moves import HELD, STRAIGHT, TURN_A, TURN_B, TimedRoute, any_between
from eafix.tsp.constrained.timed_costs import StopLists, TimedCosts, step_cost

MOST_MOVES = 48
_LONGEST_CARRIED = 3
_LONGEST_SCAN = 30
_LONGEST_TURNED_ONE_WAY = 20  # asymmetric costs make a turn cost its length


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
