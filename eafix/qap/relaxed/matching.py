"""The linear assignment problem by shortest augmenting paths (Jonker and Volgenant 1987).

scipy's solver cannot be stopped, and does not return the dual values that prove a bound.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eafix.kernels.jit import kernel
from eafix.kernels.types import Array

_ENTRIES_BETWEEN_STOPS = 10**7  # about 10 ms


class LinearAssignment(NamedTuple):
    """Each matched row has the column where its cost less the column's dual value is least."""

    columns: Array  # of each row, or -1
    rows: Array  # of each column, or -1
    duals: Array


def cheapest_matching(costs: Array, should_stop: Callable[[], bool]) -> LinearAssignment:
    """For a square of finite costs, in O(n³). If stopped, the last rows are left unmatched."""
    costs, size = np.ascontiguousarray(costs, np.float64), len(costs)
    duals = (costs - costs.min(axis=1)[:, None]).min(axis=0)
    matching = LinearAssignment(np.full(size, -1), np.full(size, -1), duals)
    lengths, (via, waiting) = np.empty(size), np.empty((2, size), np.int64)
    for row in range(size):
        if row % (_ENTRIES_BETWEEN_STOPS // size**2 + 1) == 0 and row and should_stop():
            break
        _augment(costs, matching, row, lengths, via, waiting)
    return matching


@kernel
def _augment(
    costs: Array, matching: LinearAssignment, start: int, lengths: Array, via: Array, waiting: Array
) -> None:
    """Match one more row, by Dijkstra's search for the nearest free column."""
    columns, rows, duals = matching
    left = len(costs)
    for column in range(left):
        lengths[column], waiting[column] = np.inf, column
    row, offset, end = start, 0.0, 0
    while row >= 0:
        nearest, least = 0, np.inf
        for place in range(left):
            column = waiting[place]
            length = offset + costs[row, column] - duals[column]
            if length < lengths[column]:
                lengths[column], via[column] = length, row
            if lengths[column] < least or (lengths[column] == least and rows[column] < 0):
                nearest, least = place, lengths[column]
        left -= 1
        end = waiting[nearest]
        waiting[nearest], waiting[left] = waiting[left], end
        row = rows[end]
        if row >= 0:
            offset = least - costs[row, end] + duals[end]
    for place in range(left, len(costs)):
        duals[waiting[place]] += lengths[waiting[place]] - lengths[end]
    while end >= 0:
        row = rows[end] = via[end]
        end, columns[row] = columns[row], end
