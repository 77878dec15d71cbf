"""The descents for weighted tardiness: dynasearch, block exchanges and far insertions.

They work in 64-bit floats, which are exact for integer data while the cost stays below 2⁵³.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.jit.arrays import Array, Cuts, exchange_blocks, larger, move_job
from eafix.jit.decorators import inline, subroutine

_SWAP, _TO_FRONT, _TO_BACK = range(3)

SHORT_BLOCK = 12  # jobs; a guess


class TardinessData(NamedTuple):
    """The problem's data as floats. `setups` is empty if there are none."""

    processing: Array
    weights: Array
    due: Array
    setups: Array
    small_setup: float  # what a promising move may add to the set-up times


class Timeline(NamedTuple):
    """One order's figures by place. The last three are sums over the places before.

    Searches move only the jobs from place `window[0]` up to `window[1]`.
    """

    window: Array
    weight: Array
    setup: Array
    lateness: Array  # end - due date: negative if early
    time: Array
    cost: Array
    late_weight: Array

    @classmethod
    def of(cls, size: int) -> Timeline:
        return cls(np.array([0, size]), *np.zeros((len(cls._fields) - 1, size + 1)))


@subroutine
def measure(jobs: TardinessData, order: Array, line: Timeline) -> float:
    """Fill in the timeline and return the order's cost."""
    previous = len(order)  # the idle machine
    for place in range(len(order)):
        job = order[place]
        setup = jobs.setups[previous, job] if len(jobs.setups) else 0.0
        end = line.time[place + 1] = line.time[place] + setup + jobs.processing[job]
        weight, lateness = jobs.weights[job], end - jobs.due[job]
        line.weight[place], line.setup[place], line.lateness[place] = weight, setup, lateness
        line.cost[place + 1] = line.cost[place] + weight * larger(lateness, 0.0)
        line.late_weight[place + 1] = line.late_weight[place] + weight * (lateness > 0)
        previous = job
    return line.cost[len(order)]  # type: ignore[no-any-return]


@inline
def shift_one(line: Timeline, place: int, shift: float) -> float:
    """The change in cost if the job at a place ends `shift` later."""
    at = np.uint64(place)  # unsigned: numba need not allow for counting from the end
    lateness = line.lateness[at]
    change: float = line.weight[at] * (larger(lateness + shift, 0.0) - larger(lateness, 0.0))
    return change


@inline
def shift_all(line: Timeline, first: int, end: int, shift: float) -> float:
    """The same for the places from `first` up to `end`."""
    change = 0.0
    for place in range(first, end):
        change += shift_one(line, place, shift)
    return change


@inline
def shift_at_least(line: Timeline, first: int, end: int, shift: float) -> float:
    """A bound on `shift_all` in O(1): the cost is convex in the shift, and never negative."""
    low, high = np.uint64(first), np.uint64(end)
    slope = line.late_weight[high] - line.late_weight[low]
    bound: float = larger(shift * slope, line.cost[low] - line.cost[high])
    return bound


class DynasearchTable(NamedTuple):
    """The best moves before place k change the cost by `change[k]`.

    The last of them is of `kind[k]` and spans places `first[k]` to k - 1.
    """

    change: Array
    first: Array
    kind: Array
    passed: Array  # the change for the jobs that the job at a place has passed on its way back

    @classmethod
    def of(cls, size: int) -> DynasearchTable:
        first, kind = np.zeros((2, size + 1), np.int64)
        return cls(np.zeros(size + 1), first, kind, np.zeros(size))


@subroutine
def dynasearch(
    jobs: TardinessData, order: Array, line: Timeline, table: DynasearchTable, stop_flag: Array
) -> float:
    """Make the best set of moves until there is no gain, and return the cost.

    Without set-up times, a move within places i..j leaves every other job's end as it was. So moves
    that do not overlap add up, and dynamic programming finds the best set of them in one pass.
    """
    cost = measure(jobs, order, line)
    begin, end = line.window
    table.change[begin] = 0
    while True:
        for last in range(begin, end):
            if stop_flag[0]:
                return cost
            _extend(line, table, last)
        if table.change[end] >= 0:
            return cost
        _apply(table, order, begin, end)
        before, cost = cost, measure(jobs, order, line)
        if cost >= before:  # the gain was a rounding error
            return cost


@subroutine
def _extend(line: Timeline, table: DynasearchTable, last: int) -> None:
    """Fill in the table for one more place, by trying each move that ends there."""
    time = line.time
    best, best_first, best_kind = table.change[last], last, _SWAP
    last_length, overtaken = time[last + 1] - time[last], 0.0
    table.passed[last] = 0
    for first in range(last - 1, line.window[0] - 1, -1):
        length, earlier = time[first + 1] - time[first], table.change[first]
        last_to_front = shift_one(line, last, time[first] - time[last])
        first_to_back = shift_one(line, first, time[last + 1] - time[first + 1])
        overtaken += shift_one(line, first, last_length)
        table.passed[first] += shift_one(line, last, -length)
        change = earlier + last_to_front + overtaken
        if change < best:
            best, best_first, best_kind = change, first, _TO_FRONT
        change = earlier + first_to_back + table.passed[first]
        if change < best:
            best, best_first, best_kind = change, first, _TO_BACK
        change, shift = earlier + last_to_front + first_to_back, last_length - length
        if change + shift_at_least(line, first + 1, last, shift) < best:
            change += shift_all(line, first + 1, last, shift)
            if change < best:
                best, best_first, best_kind = change, first, _SWAP
    table.change[last + 1], table.first[last + 1] = best, best_first
    table.kind[last + 1] = best_kind


@subroutine
def _apply(table: DynasearchTable, order: Array, begin: int, end: int) -> None:
    while end > begin:
        first, last = table.first[end], end - 1
        if table.kind[end] == _SWAP:
            order[first], order[last] = order[last], order[first]
        elif table.kind[end] == _TO_FRONT:
            move_job(order, last, first)
        else:
            move_job(order, first, last)
        end = first


@subroutine
def block_descent(
    jobs: TardinessData, order: Array, line: Timeline, to_beat: float, stop: Array
) -> float:
    """Make the best move that starts at each place in turn until none gains; return the cost.

        ... [A] [between] [B] rest   ->   ... [B] [between] [A] rest

    Either the blocks are neighbours and one of them is short, or both are single jobs. Set-ups
    change only at the cuts, so each stretch shifts as a whole, and a bound rules out most moves.

    Moves that add much set-up time seldom gain. They are tried last, for single jobs alone, and
    only if the cost has come down to `to_beat`.
    """
    begin, size = line.window[0], line.window[1] - line.window[0]
    cost = lowest = measure(jobs, order, line)
    first, fruitless = begin, 0
    while fruitless < (2 * size if cost <= to_beat else size) and not stop[0]:
        if fruitless < size:
            change, cuts = _best_block_move(jobs, order, line, first)
        else:
            change, cuts = _best_single_move(jobs, order, line, first)
        if change < 0:
            exchange_blocks(order, cuts)
            cost = measure(jobs, order, line)
        # Measured against the lowest cost, rounding errors cannot keep this going.
        fruitless = 0 if cost < lowest else fruitless + 1
        lowest, first = min(lowest, cost), begin + (first + 1 - begin) % size
    return cost


@subroutine
def block_pass(jobs: TardinessData, order: Array, line: Timeline, stop: Array) -> float:
    """Make the best exchange that starts at each place, once; return the cost."""
    cost = measure(jobs, order, line)
    for first in range(len(order)):
        if stop[0]:
            break
        change, cuts = _best_block_move(jobs, order, line, first)
        if change < 0:
            exchange_blocks(order, cuts)
            cost = measure(jobs, order, line)
    return cost


@subroutine
def _best_block_move(
    jobs: TardinessData, order: Array, line: Timeline, first: int
) -> tuple[float, Cuts]:
    """The best exchange of neighbouring blocks that adds little set-up time."""
    size, limit, setups, head = len(order), line.window[1], jobs.setups, _job(order, first)
    previous = _job(order, first - 1) if first else np.uint64(size)
    best, best_cuts = 0.0, (first, first, first, first)
    for middle in range(first + 1, limit):
        tail = _job(order, middle - 1)
        added = setups[previous, _job(order, middle)] - line.setup[first] - line.setup[middle]
        if added > jobs.small_setup:
            continue
        last_end = limit if middle - first <= SHORT_BLOCK else min(limit, middle + SHORT_BLOCK)
        for end in range(middle + 1, last_end + 1):
            more = setups[_job(order, end - 1), head]
            if end < size:
                more += setups[tail, _job(order, end)] - line.setup[np.uint64(end)]
            if added + more <= jobs.small_setup:
                change = change_below(jobs, order, line, (first, middle, middle, end), best)
                if change < best:
                    best, best_cuts = change, (first, middle, middle, end)
    return best, best_cuts


@subroutine
def _best_single_move(
    jobs: TardinessData, order: Array, line: Timeline, first: int
) -> tuple[float, Cuts]:
    """The best move of the job at `first` back, of a later job to `first`, or both: a swap."""
    best, best_cuts = 0.0, (first, first, first, first)
    for last in range(first + 1, line.window[1]):
        for between, b in ((first + 1, first + 1), (last, last), (first + 1, last)):
            change = change_below(jobs, order, line, (first, between, b, last + 1), best)
            if change < best:
                best, best_cuts = change, (first, between, b, last + 1)
    return best, best_cuts


@inline
def change_below(
    jobs: TardinessData, order: Array, line: Timeline, cuts: Cuts, limit: float
) -> float:
    """The change in cost from an exchange if that is below `limit`; else `limit` or more."""
    a, between, b, rest = cuts
    size, time = len(order), line.time
    previous = _job(order, a - 1) if a else np.uint64(size)
    b_shift = _shift(jobs, order, line, b, previous, time[a])
    previous, free_at = _job(order, rest - 1), time[rest] + b_shift
    between_shift = 0.0
    if between < b:
        between_shift = _shift(jobs, order, line, between, previous, free_at)
        previous, free_at = _job(order, b - 1), time[b] + between_shift
    a_shift = _shift(jobs, order, line, a, previous, free_at)
    previous, free_at = _job(order, between - 1), time[between] + a_shift
    rest_shift = _shift(jobs, order, line, rest, previous, free_at) if rest < size else 0.0

    b_bound = shift_at_least(line, b, rest, b_shift)
    between_bound = shift_at_least(line, between, b, between_shift) if between < b else 0.0
    rest_bound = shift_at_least(line, rest, size, rest_shift)
    change = b_bound + between_bound + rest_bound
    if change + shift_at_least(line, a, between, a_shift) >= limit:
        return limit
    # A's bound is the weakest, as it leaves out the jobs that become late. Its last job is often
    # enough to tell.
    for place in range(between - 1, a - 1, -1):
        change += shift_one(line, place, a_shift)
        if change >= limit and a_shift >= 0:
            return limit
    if change < limit:
        change += shift_all(line, b, rest, b_shift) - b_bound
    if change < limit:
        change += shift_all(line, between, b, between_shift) - between_bound
    if change < limit:
        change += shift_all(line, rest, size, rest_shift) - rest_bound
    return change


@inline
def _job(order: Array, place: int) -> np.uint64:
    """Unsigned, so that numba need not allow for indices that count from the end."""
    return np.uint64(order[np.uint64(place)])


@inline
def _shift(
    jobs: TardinessData,
    order: Array,
    line: Timeline,
    place: int,
    previous: np.uint64,
    free_at: float,
) -> float:
    """How much later the job at a place ends if it follows a job that ends at `free_at`."""
    job = _job(order, place)
    end = free_at + jobs.setups[previous, job] + jobs.processing[job]
    return end - line.time[np.uint64(place + 1)]  # type: ignore[no-any-return]


@subroutine
def move_each_job(jobs: TardinessData, order: Array, line: Timeline, stop: Array) -> float:
    """Move each job to its best place at any distance, in O(n²), and return the cost. No set-ups.

    Long moves overlap, so dynasearch makes only a few of them in a pass, and this makes them all.
    """
    cost = measure(jobs, order, line)
    for place in range(len(order) - 1, -1, -1):
        if stop[0]:
            break
        target = _best_place(line, place, len(order))
        if target != place:
            move_job(order, place, target)
            cost = measure(jobs, order, line)
    return cost


@subroutine
def _best_place(line: Timeline, place: int, size: int) -> int:
    time, best, target = line.time, 0.0, place
    length, passed = time[place + 1] - time[place], 0.0
    for other in range(place - 1, -1, -1):
        passed += shift_one(line, other, length)
        change = passed + shift_one(line, place, time[other] - time[place])
        if change < best:
            best, target = change, other
    passed = 0.0
    for other in range(place + 1, size):
        passed += shift_one(line, other, -length)
        change = passed + shift_one(line, place, time[other + 1] - time[place + 1])
        if change < best or (change == best and change <= 0 and line.lateness[place] < 0):
            best, target = change, other  # an early job that waits leaves room for others
    return target
