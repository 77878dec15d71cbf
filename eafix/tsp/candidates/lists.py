"""Short sorted lists of nodes, one for each node."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.kernels.jit import kernel, subroutine
from eafix.kernels.types import Array

UNUSED = 2**62
"""The distance that pads a short list. It ends any loop that stops when nothing can be gained."""


class CandidateLists(NamedTuple):
    """Row a lists nodes and their distances from a, nearest first."""

    nodes: Array
    distances: Array


def empty_lists(size: int, width: int) -> CandidateLists:
    return CandidateLists(np.zeros((size, width), np.int32), np.full((size, width), UNUSED))


@subroutine
def insert(lists: CandidateLists, row: int, node: int, key: int) -> None:
    """Keep a row sorted; its last entry drops out."""
    place = lists.nodes.shape[1] - 1
    if key < lists.distances[row, place]:
        while place > 0 and lists.distances[row, place - 1] > key:
            lists.nodes[row, place] = lists.nodes[row, place - 1]
            lists.distances[row, place] = lists.distances[row, place - 1]
            place -= 1
        lists.nodes[row, place], lists.distances[row, place] = node, key


@kernel
def insert_everywhere(lists: CandidateLists, node: int, keys: Array) -> None:
    for row in range(len(keys)):
        insert(lists, row, node, keys[row])
