"""Dynasearch (Congram, Potts and van de Velde 2002), with insertions (Grosso et al. 2004).

Without set-up times, a move within places i..j leaves every other job's end as it was. So moves
that do not overlap add up, and dynamic programming finds the best set of them in one pass.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.kernels.jit import subroutine
from eafix.kernels.types import Array
from eafix.scheduling.job_moves import move_job
from eafix.scheduling.tardiness.lateness import (
    TardinessData,
    Timeline,
    measure,
    shift_all,
    shift_at_least,
    shift_one,
)

_SWAP, _TO_FRONT, _TO_BACK = range(3)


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
    """Make the best set of moves until there is no gain, and return the cost."""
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
