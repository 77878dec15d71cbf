"""A beam for the makespan, which builds an order from both ends.

    side 0 ->                     <- side 1
    a b c   [the jobs still open]     y z

For each side and machine a node knows its *edge*, when the machine is done with that side's jobs.
A machine's work plus its idle time on both sides is its *bound*: no completion is shorter. So far
this is the beam of Libralesso et al. (2022). The rank is a forecast of the makespan instead. A
machine whose edge is not well behind that of the one before it will soon starve, so each bound
is raised by the idle time to come, and the rank is a soft maximum of those.

A level ranks all children by the forecast's gradient, and only a shortlist by the forecast.
All times are whole numbers below 2²⁴, which 32-bit floats hold exactly.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from eafix.kernels.jit import inline, kernel, subroutine
from eafix.kernels.lanes import WIDTH, aligned_zeros, blocks, load, spread, store
from eafix.kernels.types import Array
from eafix.scheduling.flowshop.beams.pool import (
    BLOCK,
    DEADLINE,
    EDGE,
    WEIGHT,
    Pool,
    higher,
    lower,
    offer_children,
    rank_block,
    sweep,
)
from eafix.scheduling.flowshop.beams.tree import Tree, begin_level, cut_to_shortlist, end_level

# A node's fields. Edges and gradients run along their side, bounds along side 0.
EDGES, GRADIENTS, BOUND = 0, 2, 4
PLAIN, RAISED = 0, 1
_SCOUTS = 2  # the nodes that choose a level's side


class Guide(NamedTuple):
    """The forecast's settings. Each has an entry for each level, and for the root at the end."""

    lead: Array  # by how much a machine's edge must follow the one before, not to starve
    blur: Array  # how gradually starving sets in
    depth: Array  # level × kind of bound: how far below the highest a machine still counts
    trust: Array  # for each kind of bound, in all levels: its weight in the forecast
    progress: Array  # the reward for a unit of edge: long jobs should go while there is a choice
    length: Array  # the same for a job's mean time, in the choice of the shortlist


class Nodes(NamedTuple):
    """Two levels' shortlists, in blocks of 16 lanes, and the task."""

    fields: Array  # 2 × block × field × machine × lane
    forecasts: Array  # 2 × place
    heights: Array  # kind × machine × lane: one block's PLAIN and RAISED bounds
    floors: Array  # kind: below this a bound does not count
    lanes: Array
    times: Array  # side × job × machine
    mean_times: Array
    to_beat: np.float32

    @classmethod
    def of(cls, times: Array, edges: Array, bounds: Array, to_beat: int, shortlist: int) -> Nodes:
        """With the root in place: its two sides' edges, and its bounds."""
        count, machines = -(-shortlist // WIDTH), times.shape[1]
        fields = aligned_zeros((2, count, 5, machines, WIDTH), np.float32)
        fields[0, 0, EDGES : EDGES + 2, :, 0], fields[0, 0, BOUND, :, 0] = edges, bounds
        return cls(
            fields,
            np.zeros((2, count * WIDTH), np.float32),
            aligned_zeros((2, machines, WIDTH), np.float32),
            np.zeros(2, np.float32),
            np.zeros(WIDTH, np.float32),
            np.array([times, times[:, ::-1]], np.float32, order="C"),
            times.mean(axis=1, dtype=np.float32),
            np.float32(to_beat),
        )


@kernel
def search(nodes: Nodes, pool: Pool, tree: Tree, guide: Guide) -> int:
    """The node of the last level with the least makespan, or -1 if none beats the one given."""
    count = 1
    _forecast(nodes, guide, -1, count)
    for level in range(len(tree.sides)):
        sweep(pool, tree, level, count)
        for place in range(pool.size[0]):
            pool.bonus[place] = guide.length[level] * nodes.mean_times[pool.jobs[place]]
        side = _harder_side(nodes, pool, tree, level, min(count, _SCOUTS))
        begin_level(tree, level, side)
        for node in range(count):
            if tree.stop_flag[0]:
                return -1
            place = tree.survivors[node]
            base = nodes.forecasts[level & 1, place] - _probe(nodes, pool, level, place, side)
            offer_children(pool, tree, level, node, base)
        offers = cut_to_shortlist(tree)
        if not offers:
            return -1
        for place in range(offers):
            parent, job = divmod(tree.children[place], len(tree.sides))
            _grow(nodes, level, tree.survivors[parent], side, job, place)
        _forecast(nodes, guide, level, offers)
        for place in range(offers):
            tree.ranks[place] = nodes.forecasts[~level & 1, place]
        count = end_level(tree, level)
    return _shortest(nodes, tree, count)


@inline
def _probe(nodes: Nodes, pool: Pool, level: int, place: int, side: int) -> float:
    """Make a node's side the probe. Returns Σ weight × edge: a child without idle time has that."""
    node = nodes.fields[level & 1, place // WIDTH, :, :, place % WIDTH]
    machines, weighted = node.shape[1], np.float32(0)
    for machine in range(machines):
        edge, weight = node[EDGES + side, machine], node[GRADIENTS + side, machine]
        slack = nodes.to_beat - node[BOUND, machines - 1 - machine if side else machine]
        pool.probe[EDGE, machine], pool.probe[WEIGHT, machine] = edge, weight
        pool.probe[DEADLINE, machine] = edge + slack
        weighted += weight * edge
    return weighted  # type: ignore[return-value]


@subroutine
def _harder_side(nodes: Nodes, pool: Pool, tree: Tree, level: int, scouts: int) -> int:
    """The side where a block of jobs does more harm: it needs the choice while there is one."""
    block = level // 2 % max(1, pool.size[0] // BLOCK)
    harm_at_back = 0.0
    for scout in range(scouts):
        for side in range(2):
            weighted = _probe(nodes, pool, level, tree.survivors[scout], side)
            rank_block(pool, side, block, -weighted)
            for lane in range(min(BLOCK, pool.size[0])):
                if tree.is_open[level & 1, scout, pool.jobs[block * BLOCK + lane]]:
                    harm: Any = min(pool.ranks[lane], nodes.to_beat)
                    harm_at_back += harm if side else -harm
    return int(harm_at_back > 0)


@inline
def _grow(nodes: Nodes, level: int, parent: int, side: int, job: int, place: int) -> None:
    old = nodes.fields[level & 1, parent // WIDTH, :, :, parent % WIDTH]
    new = nodes.fields[~level & 1, place // WIDTH, :, :, place % WIDTH]
    machines, ready = old.shape[1], np.float32(0)
    for machine in range(machines):
        edge, real = old[EDGES + side, machine], machines - 1 - machine if side else machine
        start = ready if ready > edge else edge
        new[BOUND, real] = old[BOUND, real] + (start - edge)
        new[EDGES + side, machine] = ready = start + nodes.times[side, job, machine]
        new[EDGES + 1 - side, machine] = old[EDGES + 1 - side, machine]


@subroutine
def _forecast(nodes: Nodes, guide: Guide, level: int, count: int) -> None:
    """Give a level's children their forecasts and gradients."""
    for block in range(blocks(count)):
        fields = nodes.fields[~level & 1, block]
        forecasts = nodes.forecasts[~level & 1, block * WIDTH :]
        store(forecasts, (0,), spread(0, forecasts))
        _raise_bounds(fields, nodes.heights, guide.lead[level], guide.blur[level])
        for kind in range(2):
            heights, depth = nodes.heights[kind], guide.depth[level, kind]
            if block == 0:
                highest = np.float32(0)
                for machine in range(len(heights)):
                    highest = max(highest, heights[machine, 0])
                nodes.floors[kind] = highest - depth
            trust = guide.trust[kind]
            _add_soft_maximum(heights, nodes.floors[kind], depth, trust, forecasts, nodes.lanes)
        _pass_back(fields, nodes.heights, guide.progress[level], forecasts)


@inline
def _raise_bounds(fields: Array, heights: Array, lead: float, blur: float) -> None:
    """Push each edge to `lead` behind the one before, by a maximum whose corner is rounded.

    The share of a pushed edge that is owed to the one before it is left in GRADIENTS.
    """
    machines, zero = heights.shape[1], spread(0, fields)
    half, whole, slope = spread(blur, fields), spread(2 * blur, fields), spread(0.5 / blur, fields)
    for machine in range(machines):
        for kind in range(2):
            store(heights, (kind, machine, 0), load(fields, (BOUND, machine, 0)))
    for side in range(2):
        pushed = load(fields, (EDGES + side, 0, 0))
        store(fields, (GRADIENTS + side, 0, 0), zero)
        for machine in range(1, machines):
            edge = load(fields, (EDGES + side, machine, 0))
            lack = pushed + (spread(lead, fields) - edge)
            corner = lower(higher(lack + half, zero), whole)
            share = corner * slope
            push = share * (corner * spread(0.5, fields)) + higher(lack - half, zero)
            pushed, real = edge + push, machines - 1 - machine if side else machine
            store(fields, (GRADIENTS + side, machine, 0), share)
            store(heights, (RAISED, real, 0), load(heights, (RAISED, real, 0)) + push)


@inline
def _add_soft_maximum(
    heights: Array, floor: float, depth: float, trust: float, forecasts: Array, lanes: Array
) -> None:
    """Add `trust` × the 8-norm of what is above `floor`, and turn `heights` into its gradient."""
    total, scale = spread(0, lanes), spread(1 / depth, lanes)
    for machine in range(len(heights)):
        height = (load(heights, (machine, 0)) - spread(floor, lanes)) * scale
        height = lower(higher(height, spread(1e-3, lanes)), spread(1e3, lanes))  # stays in range
        square = height * height
        seventh = square * square * (square * height)
        store(heights, (machine, 0), seventh)
        total = total + seventh * height
    store(lanes, (0,), total)
    for lane in range(WIDTH):
        norm = trust * np.sqrt(np.sqrt(np.sqrt(lanes[lane])))
        forecasts[lane] += norm * depth
        lanes[lane] = norm / lanes[lane]
    for machine in range(len(heights)):
        store(heights, (machine, 0), load(heights, (machine, 0)) * load(lanes, (0,)))


@inline
def _pass_back(fields: Array, weights: Array, progress: float, forecasts: Array) -> None:
    """Hand each machine's weights to the edges that made its bounds, and reward the edges."""
    machines, reward, edges = weights.shape[1], spread(progress, fields), spread(0, fields)
    for side in range(2):
        owed = spread(0, fields)
        for machine in range(machines - 1, -1, -1):
            real = machines - 1 - machine if side else machine
            weight = owed + load(weights, (RAISED, real, 0))
            owed = weight * load(fields, (GRADIENTS + side, machine, 0))
            own = weight - owed + load(weights, (PLAIN, real, 0))
            store(fields, (GRADIENTS + side, machine, 0), own - reward)
            edges = edges + load(fields, (EDGES + side, machine, 0))
    store(forecasts, (0,), load(forecasts, (0,)) - reward * edges)


@subroutine
def _shortest(nodes: Nodes, tree: Tree, count: int) -> int:
    """With every job placed, the highest bound is the makespan."""
    best, least = -1, nodes.to_beat
    for node in range(count):
        block, lane = divmod(tree.survivors[node], WIDTH)
        bounds, makespan = nodes.fields[len(tree.sides) & 1, block, BOUND, :, lane], np.float32(0)
        for machine in range(len(bounds)):
            makespan = max(makespan, bounds[machine])
        if makespan < least:
            best, least = node, makespan
    return best
