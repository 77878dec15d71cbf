"""A beam search for the makespan, which builds an order from both ends.

    side 0 ->                     <- side 1
    a b c   [the jobs still open]     y z

For each side and machine a node knows its *front*, when the machine is done with that side's jobs.
A machine's work plus its idle time on both sides is its *bound*: no completion is shorter. So far
this is the beam of Libralesso et al. (2022). The rank is a forecast of the makespan instead. A
machine whose front is not well behind that of the one before it will soon be idle, so each bound
is raised by the idle time to come, and the rank is a soft maximum of those.

A level ranks all children by the forecast's gradient, and only a shortlist by the forecast.
All times are whole numbers below 2²⁴, which 32-bit floats hold exactly.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from eafix.jit.arrays import Array
from eafix.jit.decorators import inline, kernel, subroutine
from eafix.jit.simd import WIDTH, aligned_zeros, blocks, broadcast, load, store
from eafix.scheduling.flowshop.beam import (
    BLOCK,
    DEADLINE,
    FRONT,
    WEIGHT,
    BeamTree,
    JobPool,
    begin_level,
    cut_to_shortlist,
    drop_placed_jobs,
    end_level,
    higher,
    lower,
    offer_children,
    rank_block,
)
from eafix.scheduling.flowshop.makespan import front_after

# A node's fields. Edges and gradients run along their side, bounds along side 0.
FRONTS, GRADIENTS, BOUND = 0, 2, 4
PLAIN, RAISED = 0, 1
_SAMPLED_NODES = 2  # the nodes that choose a level's side; a guess

_SHORTLIST = 2  # times the width; a guess
_VARIATION = 0.05, 0.15, 0.4  # from beam to beam, of the lead, the smoothing and the odds; guesses


class ForecastSettings(NamedTuple):
    """The forecast's settings. Each has an entry for each level, and for the root at the end."""

    lead: Array  # by how much a machine's front must follow the one before, to stay busy
    smoothing: Array  # the width over which that rule is smoothed
    depth: Array  # level × kind of bound: how far below the highest a machine still counts
    mix: Array  # for each kind of bound, in all levels: its weight in the forecast
    front_reward: Array  # for a unit of front: long jobs should go while there is a choice
    job_reward: Array  # the same for a job's mean time, in the choice of the shortlist


class MakespanNodes(NamedTuple):
    """Two levels' shortlists, in blocks of 16 nodes, and the data."""

    fields: Array  # 2 × block × field × machine × lane
    forecasts: Array  # 2 × place
    heights: Array  # kind × machine × lane: one block's PLAIN and RAISED bounds
    floors: Array  # kind: below this a bound does not count
    scratch: Array
    times: Array  # side × job × machine
    mean_times: Array
    to_beat: np.float32

    @classmethod
    def of(
        cls, times: Array, fronts: Array, bounds: Array, to_beat: int, shortlist: int
    ) -> MakespanNodes:
        """With the root in place: its two sides' fronts, and its bounds."""
        count, machines = -(-shortlist // WIDTH), times.shape[1]
        fields = aligned_zeros((2, count, 5, machines, WIDTH), np.float32)
        fields[0, 0, FRONTS : FRONTS + 2, :, 0], fields[0, 0, BOUND, :, 0] = fronts, bounds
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
def search(nodes: MakespanNodes, pool: JobPool, tree: BeamTree, settings: ForecastSettings) -> int:
    """The node of the last level with the least makespan, or -1 if none beats the one given."""
    count = 1
    _forecast(nodes, settings, -1, count)
    for level in range(len(tree.sides)):
        drop_placed_jobs(pool, tree, level, count)
        for place in range(pool.size[0]):
            pool.bonus[place] = settings.job_reward[level] * nodes.mean_times[pool.jobs[place]]
        side = _harder_side(nodes, pool, tree, level, min(count, _SAMPLED_NODES))
        begin_level(tree, level, side)
        for node in range(count):
            if tree.stop_flag[0]:
                return -1
            place = tree.survivors[node]
            base = nodes.forecasts[level & 1, place] - _load_parent(nodes, pool, level, place, side)
            offer_children(pool, tree, level, node, base)
        offers = cut_to_shortlist(tree)
        if not offers:
            return -1
        for place in range(offers):
            parent, job = divmod(tree.children[place], len(tree.sides))
            _make_child(nodes, level, tree.survivors[parent], side, job, place)
        _forecast(nodes, settings, level, offers)
        for place in range(offers):
            tree.ranks[place] = nodes.forecasts[~level & 1, place]
        count = end_level(tree, level)
    return _shortest(nodes, tree, count)


@inline
def _load_parent(nodes: MakespanNodes, pool: JobPool, level: int, place: int, side: int) -> float:
    """Copy one side of a node to the pool. Returns Σ weight × front, a child's if none idles."""
    node = nodes.fields[level & 1, place // WIDTH, :, :, place % WIDTH]
    machines, weighted = node.shape[1], np.float32(0)
    for machine in range(machines):
        front, weight = node[FRONTS + side, machine], node[GRADIENTS + side, machine]
        slack = nodes.to_beat - node[BOUND, machines - 1 - machine if side else machine]
        pool.parent_data[FRONT, machine], pool.parent_data[WEIGHT, machine] = front, weight
        pool.parent_data[DEADLINE, machine] = front + slack
        weighted += weight * front
    return weighted  # type: ignore[return-value]


@subroutine
def _harder_side(
    nodes: MakespanNodes, pool: JobPool, tree: BeamTree, level: int, sampled: int
) -> int:
    """The side where a sample of jobs ranks worse. It goes first, while many jobs are left."""
    block = level // 2 % max(1, pool.size[0] // BLOCK)
    harm_at_back = 0.0
    for node in range(sampled):
        for side in range(2):
            weighted = _load_parent(nodes, pool, level, tree.survivors[node], side)
            rank_block(pool, side, block, -weighted)
            for lane in range(min(BLOCK, pool.size[0])):
                if tree.is_open[level & 1, node, pool.jobs[block * BLOCK + lane]]:
                    harm: Any = min(pool.ranks[lane], nodes.to_beat)
                    harm_at_back += harm if side else -harm
    return int(harm_at_back > 0)


@inline
def _make_child(
    nodes: MakespanNodes, level: int, parent: int, side: int, job: int, place: int
) -> None:
    old = nodes.fields[level & 1, parent // WIDTH, :, :, parent % WIDTH]
    new = nodes.fields[~level & 1, place // WIDTH, :, :, place % WIDTH]
    machines, ready = old.shape[1], np.float32(0)
    for machine in range(machines):
        front, real = old[FRONTS + side, machine], machines - 1 - machine if side else machine
        start = ready if ready > front else front
        new[BOUND, real] = old[BOUND, real] + (start - front)
        new[FRONTS + side, machine] = ready = start + nodes.times[side, job, machine]
        new[FRONTS + 1 - side, machine] = old[FRONTS + 1 - side, machine]


@subroutine
def _forecast(nodes: MakespanNodes, settings: ForecastSettings, level: int, count: int) -> None:
    """Give a level's children their forecasts and gradients."""
    for block in range(blocks(count)):
        fields = nodes.fields[~level & 1, block]
        forecasts = nodes.forecasts[~level & 1, block * WIDTH :]
        store(forecasts, (0,), broadcast(0, forecasts))
        _raise_bounds(fields, nodes.heights, settings.lead[level], settings.smoothing[level])
        for kind in range(2):
            heights, depth = nodes.heights[kind], settings.depth[level, kind]
            if block == 0:
                highest = np.float32(0)
                for machine in range(len(heights)):
                    highest = max(highest, heights[machine, 0])
                nodes.floors[kind] = highest - depth
            mix = settings.mix[kind]
            _add_soft_maximum(heights, nodes.floors[kind], depth, mix, forecasts, nodes.scratch)
        _pass_back(fields, nodes.heights, settings.front_reward[level], forecasts)


@inline
def _raise_bounds(fields: Array, heights: Array, lead: float, smoothing: float) -> None:
    """Push each front to `lead` behind the one before, by a maximum whose corner is rounded.

    The derivative of each pushed front by the one before it is left in GRADIENTS.
    """
    machines, zero = heights.shape[1], broadcast(0, fields)
    half, whole, slope = (
        broadcast(smoothing, fields),
        broadcast(2 * smoothing, fields),
        broadcast(0.5 / smoothing, fields),
    )
    for machine in range(machines):
        for kind in range(2):
            store(heights, (kind, machine, 0), load(fields, (BOUND, machine, 0)))
    for side in range(2):
        pushed = load(fields, (FRONTS + side, 0, 0))
        store(fields, (GRADIENTS + side, 0, 0), zero)
        for machine in range(1, machines):
            front = load(fields, (FRONTS + side, machine, 0))
            lack = pushed + (broadcast(lead, fields) - front)
            corner = lower(higher(lack + half, zero), whole)
            share = corner * slope
            push = share * (corner * broadcast(0.5, fields)) + higher(lack - half, zero)
            pushed, real = front + push, machines - 1 - machine if side else machine
            store(fields, (GRADIENTS + side, machine, 0), share)
            store(heights, (RAISED, real, 0), load(heights, (RAISED, real, 0)) + push)


@inline
def _add_soft_maximum(
    heights: Array, floor: float, depth: float, mix: float, forecasts: Array, scratch: Array
) -> None:
    """Add `mix` × the 8-norm of what is above `floor`, and turn `heights` into its gradient."""
    total, scale = broadcast(0, scratch), broadcast(1 / depth, scratch)
    for machine in range(len(heights)):
        height = (load(heights, (machine, 0)) - broadcast(floor, scratch)) * scale
        # Clipped so that its eighth power fits a 32-bit float.
        height = lower(higher(height, broadcast(1e-3, scratch)), broadcast(1e3, scratch))
        square = height * height
        seventh = square * square * (square * height)
        store(heights, (machine, 0), seventh)
        total = total + seventh * height
    store(scratch, (0,), total)
    for lane in range(WIDTH):
        norm = mix * np.sqrt(np.sqrt(np.sqrt(scratch[lane])))
        forecasts[lane] += norm * depth
        scratch[lane] = norm / scratch[lane]
    for machine in range(len(heights)):
        store(heights, (machine, 0), load(heights, (machine, 0)) * load(scratch, (0,)))


@inline
def _pass_back(fields: Array, weights: Array, front_reward: float, forecasts: Array) -> None:
    """Turn the gradient by the bounds into one by the fronts, and subtract the fronts' reward."""
    machines, reward, fronts = (
        weights.shape[1],
        broadcast(front_reward, fields),
        broadcast(0, fields),
    )
    for side in range(2):
        owed = broadcast(0, fields)
        for machine in range(machines - 1, -1, -1):
            real = machines - 1 - machine if side else machine
            weight = owed + load(weights, (RAISED, real, 0))
            owed = weight * load(fields, (GRADIENTS + side, machine, 0))
            own = weight - owed + load(weights, (PLAIN, real, 0))
            store(fields, (GRADIENTS + side, machine, 0), own - reward)
            fronts = fronts + load(fields, (FRONTS + side, machine, 0))
    store(forecasts, (0,), load(forecasts, (0,)) - reward * fronts)


@subroutine
def _shortest(nodes: MakespanNodes, tree: BeamTree, count: int) -> int:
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


class MakespanRule(NamedTuple):
    """The coefficients of `ForecastSettings`, from `examples/benchmarks/fit_beams.py makespan`."""

    lead: float = 1.3
    smoothing: float = 10.1
    plain_depth: float = 11.4
    raised_depth: float = 46.8
    plain_odds: float = 0.588
    front_reward: float = 0.0313
    job_reward: float = 0.0738
    lead_power: float = 0.0523
    jobs_power: float = 0.297


class BeamTask(NamedTuple):
    """Reorder `order[window]` for a makespan below `to_beat`. All makespans are below 2²³."""

    times: Array
    order: Array
    window: slice
    to_beat: int


class BeamResult(NamedTuple):
    """The order found, if any, and whether every order that could beat `to_beat` was looked at."""

    order: Array | None
    exhaustive: bool


def search_window(
    task: BeamTask,
    width: int,
    rng: np.random.Generator,
    stop_flag: Array,
    rule: MakespanRule | None = None,
) -> BeamResult:
    """Keep `width` nodes a level. No setting suits all shops, so `rng` varies them."""
    times, order, window, to_beat = task
    jobs = rng.permutation(order[window])  # ties go to the first
    ends = times[order[: window.start]], times[order[window.stop :][::-1], ::-1]
    fronts = np.array([front_after(end) for end in ends])
    bounds = fronts[0] + times[jobs].sum(axis=0) + fronts[1, ::-1]
    shortlist = _SHORTLIST * width + 4
    tree = BeamTree.of(len(jobs), width, shortlist, rng, stop_flag)
    nodes = MakespanNodes.of(times[jobs], fronts, bounds, to_beat, shortlist)
    last = search(
        nodes, JobPool.of(times[jobs]), tree, _settings(times[jobs], rule or MakespanRule(), rng)
    )
    exhaustive = not (tree.status["dropped"][0] or stop_flag[0])
    if last < 0:
        return BeamResult(None, exhaustive)
    shorter = order.copy()
    shorter[window] = jobs[tree.order(last)]
    return BeamResult(shorter, exhaustive)


def _settings(times: Array, rule: MakespanRule, rng: np.random.Generator) -> ForecastSettings:
    jobs, machines = times.shape
    left = np.roll(np.arange(jobs + 1, 0, -1), -1)  # by level; the root's entry comes last
    mean = max(times.mean(), 1e-3)
    long, deep = left / 100, machines / 20
    scale = mean * long**rule.jobs_power * deep**0.5  # of the idle time to come
    vary_lead, vary_smoothing, vary_odds = rng.lognormal(sigma=_VARIATION)
    # With many jobs and few machines one bottleneck decides, and its plain bound says most.
    odds = rule.plain_odds * (jobs / 100 / deep**3) ** 0.5 * vary_odds
    settings = ForecastSettings(
        lead=rule.lead * mean * (long * deep**3) ** rule.lead_power * vary_lead,
        smoothing=rule.smoothing * scale * vary_smoothing,
        depth=np.column_stack(
            [rule.plain_depth * (long / deep) ** 0.25 * scale, rule.raised_depth * scale]
        ),
        mix=np.array([odds, 1]) / (odds + 1),
        front_reward=rule.front_reward * left / jobs / machines,
        job_reward=np.full(jobs + 1, rule.job_reward),
    )
    return ForecastSettings(*(setting.astype(np.float32) for setting in settings))
