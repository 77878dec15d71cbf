"""What any beam search over jobs needs: its tree, its pool of unplaced jobs and its width.

A *node* is a partial order, numbered within its level. A *child* is node × jobs + job. An *offer*
is a child that is a candidate for the next level. Offers are listed in `ranks` and `children`, in
the order of their nodes; a low rank is good. A job is *open* in a node that has not placed it.

Side 0 is the front of the order. Side 1 is its back, with time and the machines reversed.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from eafix.core.run import Run
from eafix.jit.arrays import Array
from eafix.jit.decorators import inline, subroutine
from eafix.jit.simd import WIDTH, aligned_zeros, broadcast, if_less, load, store

OFFERS_AT_ONCE = 32  # how many may be made between two calls of `make_room`
_LAST_LEVELS = 4  # in these, nodes with the same jobs are all kept, as few others exist; a guess

BLOCK = OFFERS_AT_ONCE
FRONT, WEIGHT, DEADLINE = range(3)
_LEVELS_BETWEEN_DROPS = 4  # a guess; it changes only the speed and the order of ties

Found = TypeVar("Found")

# Timed on one core.
_NOMINAL_SPEED = 6e9
_JOBS_PER_NODE = 300  # keeping a node takes as long as trying so many jobs
_NODES_PER_LEVEL = 4  # a level's own work takes as long as so many nodes
_MACHINES_PER_CHOICE = 8  # choosing among the children takes as long as so many more machines
# Guesses.
FIRST_SECONDS = 0.002  # for each beam of the first generation
_MOST_BYTES = 100 << 20
_MOST_OF_TIME_LEFT = 0.7
_MOST_SPEEDUP = 1.2  # from one beam to the next: one that is pruned early only seems fast
_SHORTEST_TO_TIME = 1e-3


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


class JobPool(NamedTuple):
    """The jobs that some node has yet to place, laid out so that a node tries 32 of them at once.

    The first `size[0]` of `jobs` are in the pool; `times` and `bonus` run beside them.
    """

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


class Pace(NamedTuple):
    """What a beam is planned from. A run that is not timed has the defaults, and so repeats.

    A shape is (jobs, machines). The speed counts how often a job is tried on a machine in a second.
    """

    speed: float = _NOMINAL_SPEED
    time_limit: float = math.inf
    seconds_left: float = math.inf
    parallel_beams: int = 1

    def width(self, shape: tuple[int, ...], seconds: float) -> int:
        """The width that takes about so long, and ends before the time limit. At least 1."""
        jobs, machines = shape
        seconds = min(seconds, _MOST_OF_TIME_LEFT * self.seconds_left)
        in_time = seconds * self.speed / _units(jobs, machines) - _NODES_PER_LEVEL
        bytes_per_node = 6 * jobs + 80 * machines + 120
        return int(max(1, min(in_time, _MOST_BYTES / bytes_per_node)))

    def seconds(self, shape: tuple[int, ...], width: int) -> float:
        """How long a beam should take."""
        return (width + _NODES_PER_LEVEL) * _units(*shape) / self.speed

    def corrected_speed(self, planned: float, taken: float) -> float:
        """The speed, after a beam that was planned for some seconds has taken others."""
        if planned <= _SHORTEST_TO_TIME:
            return self.speed
        return self.speed * min(planned / max(taken, 1e-9), _MOST_SPEEDUP)


def pace_of(run: Run) -> Pace:
    """The run's pace at this moment."""
    if not run.timed:
        return Pace()
    speed, left = run.scratch.get(Pace, _NOMINAL_SPEED), run.seconds_left
    return Pace(speed, run.seconds + left, left, min(run.threads, run.population))


def run_beams(run: Run, beam: Callable[[int], Found], planned: float) -> list[Found]:
    """Run the pace's number of beams side by side, and correct its speed by the time taken."""
    pace, began = pace_of(run), run.seconds
    found = run.map(beam, range(pace.parallel_beams))
    run.scratch[Pace] = pace.corrected_speed(planned, run.seconds - began)
    return found


def _units(jobs: int, machines: int) -> float:
    """The work for one node in each level."""
    return jobs * (jobs / 2 + _JOBS_PER_NODE) * (machines + _MACHINES_PER_CHOICE)
