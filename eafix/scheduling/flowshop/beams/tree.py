"""What any beam over jobs keeps: the candidate children, those that survive, and their parents.

A *node* is a partial order, numbered within its level. A *child* is node × jobs + job. An *offer*
is a child that is a candidate for the next level. Offers are listed in `ranks` and `children`, in
the order of their nodes; a low rank is good. A job is *open* in a node that has not placed it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.kernels.jit import inline, subroutine
from eafix.kernels.types import Array

OFFERS_AT_ONCE = 32  # how many may be made between two calls of `make_room`
_LAST_LEVELS = 4  # in these, nodes with the same jobs are all kept, as few others exist; a guess


class BeamTree(NamedTuple):
    """One beam's bookkeeping. Arrays that begin with an axis of 2 alternate between levels."""

    status: Array  # one record: the `offers`, the `cutoff` for more, whether any was `dropped`
    shortlist: int  # how many children are looked at closely in a level
    ranks: Array
    children: Array
    survivors: Array  # for each node of the next level, its place among the offers
    is_open: Array  # 2 × node × job
    signatures: Array  # 2 × node: equal for nodes with the same jobs on each side
    codes: Array  # side × job: the random bits that signatures are made of
    ancestry: Array  # level × node: the child that it was
    sides: Array  # level: 1 where jobs were put at the back
    spare: Array
    buckets: Array
    stop_flag: Array

    @classmethod
    def of(
        cls, jobs: int, width: int, shortlist: int, rng: np.random.Generator, stop_flag: Array
    ) -> BeamTree:
        room = 2 * shortlist + OFFERS_AT_ONCE
        return cls(
            np.zeros(1, [("offers", np.int64), ("cutoff", np.float32), ("dropped", np.bool_)]),
            shortlist,
            np.zeros(room, np.float32),
            np.zeros(room, np.int32),
            np.zeros(room, np.int32),
            np.ones((2, width, jobs), np.uint8),
            np.zeros((2, width), np.int64),
            rng.integers(2**62, size=(2, jobs)),
            np.zeros((jobs, width), np.int32),
            np.zeros(jobs, np.int64),
            np.zeros(room, np.float32),
            np.zeros(1 << (2 * shortlist).bit_length(), np.int32),
            stop_flag,
        )

    def order(self, node: int) -> Array:
        """The order that a node of the last level stands for."""
        jobs = np.empty(len(self.ancestry), np.int64)
        for level in reversed(range(len(jobs))):
            node, jobs[level] = divmod(int(self.ancestry[level, node]), len(jobs))
        return np.concatenate([jobs[self.sides == 0], jobs[self.sides == 1][::-1]])


@inline
def begin_level(tree: BeamTree, level: int, side: int) -> None:
    tree.sides[level] = side
    tree.status[0].offers, tree.status[0].cutoff = 0, np.inf


@inline
def offer(tree: BeamTree, level: int, node: int, job: int, rank: float) -> None:
    status = tree.status[0]
    if rank < status.cutoff and tree.is_open[level & 1, node, job]:
        tree.ranks[status.offers] = rank
        tree.children[status.offers] = node * len(tree.sides) + job
        status.offers += 1


@inline
def make_room(tree: BeamTree) -> None:
    if tree.status[0].offers >= 2 * tree.shortlist:
        cut_to_shortlist(tree)


@subroutine
def cut_to_shortlist(tree: BeamTree) -> int:
    """Keep the best offers, and count them."""
    status = tree.status[0]
    if status.offers > tree.shortlist:
        status.cutoff = _keep_lowest(tree, tree.children, status.offers, tree.shortlist)
        status.offers = tree.shortlist
    return status.offers  # type: ignore[no-any-return]


@subroutine
def end_level(tree: BeamTree, level: int) -> int:
    """Make the best offers of finite rank the next level's nodes, and count those."""
    jobs, width = tree.ancestry.shape
    offers, now, count = tree.status[0].offers, level & 1, 0
    if offers > width and level < jobs - _LAST_LEVELS:
        _drop_repeats(tree, level)
    for place in range(offers):
        if tree.ranks[place] < np.inf:
            tree.ranks[count], tree.survivors[count] = tree.ranks[place], place
            count += 1
    if count > width:
        _keep_lowest(tree, tree.survivors, count, width)
        count = width
    for node in range(count):
        child = tree.ancestry[level, node] = tree.children[tree.survivors[node]]
        parent, job = divmod(child, jobs)
        tree.signatures[1 - now, node] = _signature(tree, level, child)
        inherited, is_open = tree.is_open[now, parent], tree.is_open[1 - now, node]
        for other in range(jobs):
            is_open[other] = inherited[other]
        is_open[job] = 0
    return count


@inline
def _signature(tree: BeamTree, level: int, child: int) -> int:
    parent, job = divmod(np.uint32(child), np.uint32(len(tree.sides)))
    return tree.signatures[level & 1, parent] ^ tree.codes[tree.sides[level], job]  # type: ignore[no-any-return]


@subroutine
def _drop_repeats(tree: BeamTree, level: int) -> None:
    """Of children with the same jobs on each side only the best stays, or they crowd the beam."""
    tree.buckets[:] = -1
    tree.status[0].dropped = True
    for place in range(tree.status[0].offers):
        signature = _signature(tree, level, tree.children[place])
        bucket = signature & (len(tree.buckets) - 1)
        rival = tree.buckets[bucket]
        if rival >= 0 and _signature(tree, level, tree.children[rival]) == signature:
            if tree.ranks[rival] <= tree.ranks[place]:
                tree.ranks[place] = np.inf
                continue
            tree.ranks[rival] = np.inf
        tree.buckets[bucket] = place


@subroutine
def _keep_lowest(tree: BeamTree, items: Array, count: int, keep: int) -> float:
    """Shrink `count` ranks, and the items beside them, to the lowest; return the highest kept."""
    ranks, spare = tree.ranks, tree.spare
    tree.status[0].dropped = True
    for place in range(count):
        spare[place] = ranks[place]
    highest, ties = _nth_lowest(spare, count, keep - 1), keep
    for place in range(count):
        ties -= ranks[place] < highest
    kept = 0
    for place in range(count):
        rank = ranks[place]
        ranks[kept], items[kept] = rank, items[place]
        ties -= rank == highest
        kept += (rank < highest) | ((rank == highest) & (ties >= 0))
    return highest


@inline
def _nth_lowest(values: Array, count: int, nth: int) -> float:
    """Quickselect without branches on the data. It scrambles `values`."""
    while True:
        pivot, below, above = values[count // 2], 0, 0
        for place in range(count):
            below += values[place] < pivot
            above += values[place] > pivot
        if below <= nth < count - above:
            return pivot  # type: ignore[no-any-return]
        downwards, kept = nth < below, 0
        if not downwards:
            nth -= count - above
        for place in range(count):
            value = values[kept] = values[place]
            kept += value < pivot if downwards else value > pivot
        count = kept
