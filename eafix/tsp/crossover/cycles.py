"""AB-cycles: closed walks along edges that only parent A has and edges that only B has, in turn.

Swapping a cycle's A-edges for its B-edges leaves every node with two edges.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.kernels.jit import inline, subroutine, unsigned, widen
from eafix.kernels.random import random_below
from eafix.kernels.types import Array


class Cycles(NamedTuple):
    """The AB-cycles of one pair, and the walk that finds them."""

    longest: int  # in swapped edges; longer cycles are passed over
    changes: Array  # as in a Child; cycle k is the rows from bounds[k] to bounds[k + 1]
    bounds: Array
    unused: Array  # by node, a bit for each edge that the other parent lacks: A's two, then B's
    walk: Array  # rows 0 and 1: the even and the odd step that met each node; row 2: its nodes


def new_cycles(size: int, count: int, longest: int) -> Cycles:
    return Cycles(
        longest,
        np.empty((min(count * longest, size), 4), np.int32),
        np.zeros(count + 1, np.int64),
        np.empty(size, np.uint8),
        np.full((3, 2 * size + 2), -1, np.int32),
    )


@inline
def rows_of(cycles: Cycles, cycle: int) -> slice:
    return slice(cycles.bounds[cycle], cycles.bounds[cycle + 1])


@subroutine
def trace(a_links: Array, b_links: Array, cycles: Cycles, state: Array) -> int:
    """Walk at random along A's and B's own edges in turn, cutting off each loop that closes.

    Stops when `cycles` is full, so it costs their length and one fast pass. Returns their number.
    """
    unused, path, met = cycles.unused, cycles.walk[2], cycles.walk
    _mark_differences(a_links, b_links, unused)
    count = length = 0
    while count < len(cycles.bounds) - 1:
        if length == 0:
            path[0] = _random_start(unused, state)
            if path[0] < 0:
                break
            met[0, path[0]] = 0
        node, parity = unsigned(path[length]), length & 1
        choices = unused[node] >> 2 * parity & 3
        side = random_below(state, 2) if choices == 3 else choices >> 1
        links = b_links if parity else a_links
        onward = unsigned(links[node, side])
        unused[node] ^= 1 << 2 * parity + side
        unused[onward] ^= 1 << 2 * parity + (links[onward, 1] == node)
        length += 1
        path[length] = onward
        earlier = met[1 - parity, onward]
        if not (0 <= earlier < length and path[earlier] == onward and (length - earlier) & 1 == 0):
            met[1 - parity, onward] = length
            continue
        if length - earlier <= 2 * cycles.longest:
            row = cycles.bounds[count]
            for place in range(earlier, length, 2):
                odd = place & 1  # the loop then begins with an edge of B
                change = cycles.changes[row]
                change[2 * odd], change[3 - 2 * odd] = path[place], path[place + 2]
                change[2 * odd + 1] = change[2 - 2 * odd] = path[place + 1]
                row += 1
            count += 1
            cycles.bounds[count] = row
        length = widen(earlier)
    return count


@inline
def swap_parents(cycles: Cycles, count: int) -> None:
    """Turn the changes to A into those to B."""
    changes = cycles.changes
    for row in range(cycles.bounds[count]):
        for end in range(2):
            changes[row, end], changes[row, end + 2] = changes[row, end + 2], changes[row, end]


@inline
def _mark_differences(a_links: Array, b_links: Array, unused: Array) -> None:
    a_flat, b_flat = a_links.flat, b_links.flat  # a known stride lets this become vector code
    for node in range(len(unused)):
        a0, a1 = a_flat[2 * node], a_flat[2 * node + 1]
        b0, b1 = b_flat[2 * node], b_flat[2 * node + 1]
        unused[node] = (
            ((a0 != b0) & (a0 != b1))
            | ((a1 != b0) & (a1 != b1)) << 1
            | ((b0 != a0) & (b0 != a1)) << 2
            | ((b1 != a0) & (b1 != a1)) << 3
        )


@inline
def _random_start(unused: Array, state: Array) -> int:
    """A node where the parents still differ, or -1."""
    for _ in range(16):
        node = random_below(state, len(unused))
        if unused[node]:
            return node
    for place in range(node - len(unused), node):  # negative places wrap around
        if unused[place]:
            return place % len(unused)
    return -1
