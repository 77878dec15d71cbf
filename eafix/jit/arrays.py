"""The types of array that kernels take, and small operations on them that allocate nothing."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eafix.jit.decorators import inline, subroutine, unsigned, widen

Array: TypeAlias = NDArray[Any]
Population: TypeAlias = NDArray[np.int32]  # η × n, a permutation in each row
Features: TypeAlias = NDArray[np.int64]

Cuts: TypeAlias = tuple[int, int, int, int]  # where two blocks begin and end

NEVER_STOP = np.zeros(1, np.uint8)
"""A stop flag for work that is always finished."""


@inline
def larger(first: Any, second: Any) -> Any:
    """`max` as one instruction: it keeps its arguments' type and does not look for NaN."""
    return first if first > second else second


@inline
def smaller(first: float, second: float) -> float:
    return first if first < second else second


@inline
def copy_into(target: Array, source: Array) -> None:
    """Copy to the front of `target`. Slice assignment would allocate."""
    for place in range(source.size):
        target.flat[place] = source.flat[place]


@inline
def find_sorted(values: Array, wanted: int) -> int:
    """The place of `wanted` in ascending `values`, or -1."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        if values[middle] == wanted:
            return middle
        low, high = (middle + 1, high) if values[middle] < wanted else (low, middle)
    return -1


@inline
def find_root(parents: Array, node: int) -> int:
    """The root of a node's tree in a union-find forest. Halves the path on the way."""
    root = widen(node)
    while parents[unsigned(root)] != root:
        parents[unsigned(root)] = parents[unsigned(parents[unsigned(root)])]
        root = widen(parents[unsigned(root)])
    return root


@subroutine
def move_job(order: Array, source: int, target: int) -> None:
    """Move the job at one place to another; those between shift by one."""
    job, step = order[source], 1 if target > source else -1
    for place in range(source, target, step):
        order[place] = order[place + step]
    order[target] = job


@subroutine
def exchange_blocks(order: Array, cuts: Cuts) -> None:
    """Let `order[cuts[0] : cuts[1]]` and `order[cuts[2] : cuts[3]]` change places."""
    for stretch in range(3):
        _reverse(order, cuts[stretch], cuts[stretch + 1])
    _reverse(order, cuts[0], cuts[3])


@subroutine
def _reverse(order: Array, first: int, end: int) -> None:
    for step in range((end - first) // 2):
        order[first + step], order[end - 1 - step] = order[end - 1 - step], order[first + step]
