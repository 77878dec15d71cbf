"""A tour as an array, with the one move that all searches are made of, and a queue of nodes."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eafix.core.run import Run
from eafix.core.votes import Minima
from eafix.jit.arrays import Array, Population
from eafix.jit.decorators import inline, subroutine, unsigned, widen
from eafix.tsp.model.graph import Graph


class Tour(NamedTuple):
    """`order[position[node]] == node`."""

    order: Array
    position: Array


def improve_each(
    run: Run, graph: Graph, starts: Population, search: Callable[[Population, slice], None]
) -> Minima:
    """Run `search(tours, members)` over the threads. It improves tours of nodes in place."""

    def improve(members: slice) -> Minima:
        tours = graph.tours(starts[members])
        search(tours, members)
        permutations = graph.permutations(tours)
        return Minima(permutations, run.problem.costs(permutations))

    # In slices of limited size, so that after the alarm the remaining starts can be skipped.
    rows = max(1, min(200_000 // graph.size, -(-len(starts) // (run.threads**2))))
    slices = [slice(first, first + rows) for first in range(0, len(starts), rows)]
    parts = run.map(lambda part: None if part.start and run.should_stop else improve(part), slices)
    return Minima(*(np.concatenate(arrays) for arrays in zip(*filter(None, parts), strict=True)))


@inline
def locate(order: Array, position: Array) -> Tour:
    for place in range(len(order)):
        position[unsigned(order[place])] = place
    return Tour(order, position)


@inline
def beside(tour: Tour, node: int, step: int) -> int:
    """The next node for a step of 1, the previous for -1."""
    place = tour.position[unsigned(node)] + step
    place = 0 if place == len(tour.order) else place
    return widen(tour.order[place])


@inline
def is_held(held: Array, a: int, b: int) -> bool:
    return (held[unsigned(a), 0] == b) | (held[unsigned(a), 1] == b)  # type: ignore[no-any-return]


@subroutine
def exchange(tour: Tour, a: int, b: int, c: int, d: int) -> None:
    """The 2-exchange (equations 3 and 4). Reverses the shorter side, in O(n).

    before:  a b ... c d
    after:   a c ... b d
    """
    order, position = tour
    size = len(order)
    if beside(tour, a, 1) != b:
        a, b, c, d = d, c, b, a
    left, right = widen(position[b]), widen(position[c])
    count = (right - left) % size + 1
    if 2 * count > size:
        left, right, count = widen(position[d]), widen(position[a]), size - count
    swaps = count // 2
    while swaps:
        unwrapped = min(swaps, size - left, right + 1)
        for offset in range(unwrapped):
            here, there = unsigned(left + offset), unsigned(right - offset)
            first, second = unsigned(order[there]), unsigned(order[here])
            order[here], order[there] = first, second
            position[first], position[second] = here, there
        left, right = (left + unwrapped) % size, (right - unwrapped) % size
        swaps -= unwrapped


def new_queue(size: int) -> Array:
    """The nodes whose don't-look bit is off, first in, first out, as a ring.

    Entry k is the node behind k, or -1 if k is not waiting. The last is the newest node, or -1.
    """
    return np.full(size + 1, -1, np.int32)


@inline
def wake(behind: Array, node: int) -> None:
    if behind[node] < 0:
        newest = behind[-1]
        behind[node] = node if newest < 0 else behind[newest]
        behind[newest] = behind[-1] = node


@inline
def next_awake(behind: Array) -> int:
    """Take the node that has waited longest, or -1."""
    newest = behind[-1]
    if newest < 0:
        return -1
    node = widen(behind[newest])
    behind[newest] = behind[node]
    behind[node] = -1
    if node == newest:
        behind[-1] = -1
    return node
