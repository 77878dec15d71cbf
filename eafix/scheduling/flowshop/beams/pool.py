"""The jobs that some node has yet to place, laid out so that a node tries 32 of them at once.

Side 0 is the front of the order. Side 1 is its back, with time and the machines reversed.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from eafix.kernels.jit import inline, subroutine
from eafix.kernels.simd import WIDTH, aligned_zeros, broadcast, if_less, load, store
from eafix.kernels.types import Array
from eafix.scheduling.flowshop.beams.tree import OFFERS_AT_ONCE, BeamTree, make_room, offer

BLOCK = OFFERS_AT_ONCE
FRONT, WEIGHT, DEADLINE = range(3)
_LEVELS_BETWEEN_DROPS = 4  # a guess; it changes only the speed and the order of ties


class JobPool(NamedTuple):
    """The first `size[0]` of `jobs` are in the pool; `times` and `bonus` run beside them."""

    size: Array
    jobs: Array
    times: Array  # side × block × machine × job
    bonus: Array  # what comes off the rank of any child with this job
    parent_data: Array  # the node being tried: its FRONT, WEIGHT and DEADLINE on each machine
    ranks: Array  # of one block

    @classmethod
    def of(cls, times: Array) -> JobPool:
        jobs, machines = times.shape
        blocks = -(-jobs // BLOCK)
        rows = np.resize(times, (blocks, BLOCK, machines)).transpose(0, 2, 1)
        table = aligned_zeros((2, *rows.shape), np.float32)
        table[:] = rows, rows[:, ::-1]
        return cls(
            np.array([jobs]),
            np.arange(jobs),
            table,
            np.zeros(blocks * BLOCK, np.float32),
            np.zeros((3, machines), np.float32),
            np.zeros(BLOCK, np.float32),
        )


@inline
def higher(first: Any, second: Any) -> Any:
    return if_less(second, first, first, second)


@inline
def lower(first: Any, second: Any) -> Any:
    return if_less(first, second, first, second)


@inline
def rank_block(pool: JobPool, side: int, block: int, base: float) -> None:
    """Set `ranks` to base − bonus + Σ weight × start, for the jobs put behind the parent's front.

    A job that starts at or after a deadline ranks infinite. Two SIMD vectors take turns, since
    each machine has to wait for the one before it.
    """
    times, parent_data, like = pool.times, pool.parent_data, pool.ranks
    ready = ready_too = broadcast(0, like)
    rank = broadcast(base, like) - load(pool.bonus, (block * BLOCK,))
    rank_too = broadcast(base, like) - load(pool.bonus, (block * BLOCK + WIDTH,))
    slack = slack_too = never = broadcast(np.inf, like)
    for machine in range(parent_data.shape[1]):
        front = broadcast(parent_data[FRONT, machine], like)
        start, start_too = higher(ready, front), higher(ready_too, front)
        weight = broadcast(parent_data[WEIGHT, machine], like)
        rank, rank_too = rank + weight * start, rank_too + weight * start_too
        deadline = broadcast(parent_data[DEADLINE, machine], like)
        slack, slack_too = lower(slack, deadline - start), lower(slack_too, deadline - start_too)
        ready = start + load(times, (side, block, machine, 0))
        ready_too = start_too + load(times, (side, block, machine, WIDTH))
    store(pool.ranks, (0,), if_less(broadcast(0, like), slack, rank, never))
    store(pool.ranks, (WIDTH,), if_less(broadcast(0, like), slack_too, rank_too, never))


@subroutine
def offer_children(pool: JobPool, tree: BeamTree, level: int, node: int, base: float) -> None:
    """Rank every job behind the node in `parent_data`, and offer those that are open."""
    for first in range(0, pool.size[0], BLOCK):
        rank_block(pool, tree.sides[level], first // BLOCK, base)
        cutoff, wanted = tree.status[0].cutoff, False
        for lane in range(BLOCK):
            wanted |= pool.ranks[lane] < cutoff
        if wanted:
            for lane in range(min(BLOCK, pool.size[0] - first)):
                offer(tree, level, node, pool.jobs[first + lane], pool.ranks[lane])
            make_room(tree)


@subroutine
def drop_placed_jobs(pool: JobPool, tree: BeamTree, level: int, nodes: int) -> None:
    """Now and then, take out the jobs that all nodes of a level have placed."""
    if level % _LEVELS_BETWEEN_DROPS:
        return
    for place in range(pool.size[0] - 1, -1, -1):
        node = 0
        while node < nodes and not tree.is_open[level & 1, node, pool.jobs[place]]:
            node += 1
        if node == nodes:
            last = pool.size[0] = pool.size[0] - 1
            pool.jobs[place] = pool.jobs[last]
            for side in range(2):
                for machine in range(pool.times.shape[2]):
                    time = pool.times[side, last // BLOCK, machine, last % BLOCK]
                    pool.times[side, place // BLOCK, machine, place % BLOCK] = time
