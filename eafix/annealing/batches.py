"""Many trials at once, for a cost that takes batches or is called by workers.

All trials of a batch are moves from the current order, and each is accepted or rejected as if it
were alone. The walk takes the cheapest accepted move. It then adds, one by one, the other accepted
moves that keep clear of those before. A second, short batch prices those sums, since moves that do
not overlap can still affect each other's cost.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from eafix.annealing.advance import has_ended, is_accepted, judge, propose
from eafix.annealing.moves import copy_stretch
from eafix.annealing.state import COMBINED, CURRENT, MARK, START, TRIAL, Walk
from eafix.core.evaluator import Evaluator
from eafix.jit.arrays import Array
from eafix.jit.decorators import inline, kernel

# Chosen on `examples/benchmarks/function.py batches`, where 6 to 20 changes did about as well.
_CHANGES_IN_A_BATCH = 12  # accepted moves that change the cost
_LEAST_BATCHES = 100  # in an annealing
_MOST_ROWS, _MOST_ENTRIES = 256, 2**20
_WIDTHS_FOR_WORKERS = 2  # in a batch: with fewer, workers wait long for the last call

_MOVE = np.dtype(
    [("family", "i8"), ("first", "i8"), ("end", "i8"), ("allowance", "f8"), ("cost", "f8")]
)


class Batch(NamedTuple):
    """For each trial its order, and what the walk's status said about its move."""

    orders: Array
    moves: Array


class BatchWalk:
    """Runs one walk a batch at a time. A batch grows as fewer moves are accepted."""

    def __init__(self, walk: Walk, evaluator: Evaluator) -> None:
        self._walk, self._evaluator, size = walk, evaluator, walk.orders.shape[1]
        self._least = self._most = _WIDTHS_FOR_WORKERS * evaluator.width
        if evaluator.takes_batches:
            self._least = evaluator.width
            self._most = max(self._least, min(_MOST_ROWS, _MOST_ENTRIES // size))
        # A sum is worth its call only where calls come nearly free with the batch.
        counts = self._most, self._most if evaluator.takes_batches else 1
        self._trials, self._sums = (
            Batch(np.empty((rows, size), np.int64), np.empty(rows, _MOVE)) for rows in counts
        )
        self._rows = float(self._least)

    def step(self) -> None:
        walk, trials, sums = self._walk, self._trials, self._sums
        cooling = walk.status[0]["cooling"]
        rows = min(self._rows, 1 / cooling / _LEAST_BATCHES) if cooling else self._rows
        count = _fill(walk, trials, max(int(rows), self._least))
        costs = self._evaluator.price_all(trials.orders[:count])
        summed, changes = _sum_accepted(walk, trials, costs, costs.argsort(kind="stable"), sums)
        if summed > 1:
            sums.moves["cost"][1:summed] = self._evaluator.price_all(sums.orders[1:summed])
        _judge_in_turn(walk, sums, summed)
        self._rows += 0.1 * (count - self._rows * changes / _CHANGES_IN_A_BATCH)
        self._rows = min(max(self._rows, self._least), self._most)


@kernel
def _fill(walk: Walk, trials: Batch, wanted: int) -> int:
    """Write up to `wanted` trials, and return their number. A start is priced alone."""
    status, is_start = walk.status[0], walk.status[0]["family"] == START
    for row in range(1 if is_start else wanted):
        if not is_start and not propose(walk):
            return row
        _copy_move(status, trials.moves[row])
        for place in range(trials.orders.shape[1]):
            trials.orders[row, place] = walk.orders[TRIAL, place]
        copy_stretch(walk.orders, CURRENT, TRIAL, status["first"], status["end"])
    return 1 if is_start else wanted


@kernel
def _sum_accepted(
    walk: Walk, trials: Batch, costs: Array, ranking: Array, sums: Batch
) -> tuple[int, int]:
    """Learn from all trials, and write sums of accepted moves, each with one move more.

    Returns the number of sums, and that of accepted moves that change the cost.
    """
    status, current, marks = walk.status[0], walk.orders[CURRENT], walk.orders[MARK]
    status["marks"] += 1  # for the places that the sum has changed, and those beside them
    summed, changes, size = 0, 0, len(current)
    for row in ranking:
        move, order = trials.moves[row], trials.orders[row]
        _copy_move(move, status)
        judge(status, walk.orders, walk.families, costs[row], 1.0, False)
        if not is_accepted(status["cost"], costs[row], move):
            continue
        changes += costs[row] != status["cost"]
        overlaps = summed == len(sums.moves)
        for place in range(move["first"], move["end"]):
            overlaps |= order[place] != current[place] and marks[place] == status["marks"]
        if overlaps:
            continue
        for place in range(size):
            sums.orders[summed, place] = sums.orders[summed - 1, place] if summed else order[place]
            if order[place] != current[place]:
                sums.orders[summed, place] = order[place]
                marks[max(place - 1, 0) : place + 2] = status["marks"]
        total = sums.moves[summed]
        total["family"] = START if move["family"] == START else COMBINED
        total["first"], total["end"] = 0, size
        total["allowance"], total["cost"] = move["allowance"], costs[row]
        summed += 1
    return summed, changes


@kernel
def _judge_in_turn(walk: Walk, sums: Batch, count: int) -> None:
    status, size = walk.status[0], walk.orders.shape[1]
    for row in range(count):
        _copy_move(sums.moves[row], status)
        for place in range(size):
            walk.orders[TRIAL, place] = sums.orders[row, place]
        judge(status, walk.orders, walk.families, sums.moves[row]["cost"], min(row, 1.0), True)
    status["family"], status["ended"] = COMBINED, has_ended(status, size)


@inline
def _copy_move(source: Any, target: Any) -> None:
    target["family"], target["allowance"] = source["family"], source["allowance"]
    target["first"], target["end"] = source["first"], source["end"]
