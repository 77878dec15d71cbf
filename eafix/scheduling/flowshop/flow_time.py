"""A beam search for the total flow time, which builds an order from the front, and its sampler.

As in Libralesso et al. (2022), a node's rank is the flow time so far plus the machines' idle
time, weighted towards the first machines and by the number of jobs that it will delay.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from eafix.core.guards import checked_starts, conforming
from eafix.core.inputs import checked_share
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.jit.arrays import Array, Population
from eafix.jit.decorators import inline, kernel
from eafix.scheduling.flowshop.beam import (
    BLOCK,
    DEADLINE,
    FIRST_SECONDS,
    FRONT,
    WEIGHT,
    BeamTree,
    JobPool,
    Pace,
    begin_level,
    cut_to_shortlist,
    drop_placed_jobs,
    end_level,
    offer_children,
    pace_of,
    run_beams,
)
from eafix.scheduling.jobs import plain_times

_VARIATION = 0.1  # of the weight of idle time, from beam to beam; a guess

# Guesses.
_UNTIMED_SECONDS = 1.0  # stands in for the time limit in a run that is not timed
_NARROWEST = 16  # after the first generation, a narrower beam has nothing to add
_SPENT = "FlowTimeBeam.seconds"


class FlowTimeRule(NamedTuple):
    """The coefficients of the rank, from `examples/benchmarks/fit_beams.py flowtime`."""

    idle: float = 1.08
    idle_tilt: float = 1.98
    idle_curve: float = 0.986
    work: float = 0.108
    work_tilt: float = 0.107
    last_machine: float = 0.0137
    jobs_power: float = 0.256


class _FlowTimeNodes(NamedTuple):
    """Two levels' nodes, and the weights that rank them."""

    fronts: Array  # 2 × node × machine: when it is done with the jobs placed
    idle: Array
    flow: Array  # 2 × node: the sum of the ends
    times: Array
    idle_weights: Array  # level × machine
    work_weights: Array


def search_flow_time(
    times: Array,
    width: int,
    rng: np.random.Generator,
    stop_flag: Array,
    rule: FlowTimeRule | None = None,
) -> Array | None:
    """An order with a low sum of ends, from `width` nodes a level; None if it was stopped."""
    shuffled = rng.permutation(len(times))  # ties go to the first
    times = (times[shuffled] / (times.mean() or 1)).astype(np.float32)
    jobs, machines = times.shape
    tree = BeamTree.of(jobs, width, 3 * width, rng, stop_flag)
    fronts, idle = np.zeros((2, 2, width, machines), np.float32)
    nodes = _FlowTimeNodes(
        fronts,
        idle,
        np.zeros((2, width)),
        times,
        *_rank_weights(jobs, machines, rule or FlowTimeRule(), rng),
    )
    last = _search(nodes, JobPool.of(times), tree)
    return None if last < 0 else shuffled[tree.order(last)]


def _rank_weights(
    jobs: int, machines: int, rule: FlowTimeRule, rng: np.random.Generator
) -> tuple[Array, Array]:
    """For each level and machine, what a unit of idle time and of work adds to a rank."""
    left = np.arange(jobs - 1, -1, -1)[:, None]
    share_left = (left + 0.5) / jobs
    along = (np.arange(machines) + 0.5) / machines - 0.5  # from -0.5 at the first machine to 0.5
    shape = np.exp(rule.idle_curve * along**2 - rule.idle_tilt * share_left * along)
    long, deep = (jobs / 100) ** rule.jobs_power, machines / 10
    idle = rule.idle * (long * deep) ** 0.5 * shape * rng.lognormal(sigma=_VARIATION)
    work = rule.work * long / deep**0.25 - rule.work_tilt * along
    weights = np.array(np.broadcast_arrays(idle, work)) * share_left**0.25 / machines
    weights[..., -1] += rule.last_machine
    idle, work = (left * weights).astype(np.float32)
    return idle, work


@kernel
def _search(nodes: _FlowTimeNodes, pool: JobPool, tree: BeamTree) -> int:
    """The node of the last level with the least flow time, or -1 if the run was stopped."""
    jobs, count = len(nodes.times), 1
    pool.parent_data[DEADLINE] = np.inf
    for level in range(jobs):
        drop_placed_jobs(pool, tree, level, count)
        _set_weights(nodes, pool, level)
        begin_level(tree, level, 0)
        leader = _load_parent(nodes, pool, level, 0)  # 32-bit ranks hold only the differences well
        for node in range(count):
            if tree.stop_flag[0]:
                return -1
            base = np.float32(_load_parent(nodes, pool, level, node) - leader)
            offer_children(pool, tree, level, node, base)  # type: ignore[arg-type]
        cut_to_shortlist(tree)
        count = end_level(tree, level)
        for node in range(count):
            parent, job = divmod(tree.ancestry[level, node], jobs)
            _make_child(nodes, level, parent, job, node)
    best, flow = 0, nodes.flow[jobs & 1]
    for node in range(count):
        best = node if flow[node] < flow[best] else best
    return best


@inline
def _set_weights(nodes: _FlowTimeNodes, pool: JobPool, level: int) -> None:
    """Set the pool's weights, and the part of a child's rank that its job alone decides."""
    last = nodes.times.shape[1] - 1
    for machine in range(last + 1):
        pool.parent_data[WEIGHT, machine] = nodes.idle_weights[level, machine] + (machine == last)
    for first in range(0, pool.size[0], BLOCK):
        bonus, times = pool.bonus[first:], pool.times[0, first // BLOCK]
        for lane in range(BLOCK):
            bonus[lane] = -times[last, lane]
        for machine in range(last + 1):
            weight = nodes.work_weights[level, machine]
            for lane in range(BLOCK):
                bonus[lane] -= weight * times[machine, lane]


@inline
def _load_parent(nodes: _FlowTimeNodes, pool: JobPool, level: int, node: int) -> float:
    """Copy a node to the pool. Returns the part of its children's ranks that it alone decides."""
    rank = nodes.flow[level & 1, node]
    for machine in range(nodes.times.shape[1]):
        front = pool.parent_data[FRONT, machine] = nodes.fronts[level & 1, node, machine]
        work = np.float64(front - nodes.idle[level & 1, node, machine])
        rank += work * (nodes.work_weights[level, machine] - nodes.idle_weights[level, machine])
    return rank  # type: ignore[no-any-return]


@inline
def _make_child(nodes: _FlowTimeNodes, level: int, parent: int, job: int, node: int) -> None:
    now, ready = level & 1, np.float32(0)
    for machine in range(nodes.times.shape[1]):
        front = nodes.fronts[now, parent, machine]
        start = ready if ready > front else front
        nodes.idle[1 - now, node, machine] = nodes.idle[now, parent, machine] + (start - front)
        nodes.fronts[1 - now, node, machine] = ready = start + nodes.times[job, machine]
    nodes.flow[1 - now, node] = nodes.flow[now, parent] + ready


class FlowTimeBeam(Sampler):
    """For a flow shop's total flow time, without weights, release dates or precedences.

    The first starts come from narrow beam searches. Each later generation begins with one wide
    beam's order, while the beams' time lasts: each takes half of what is left of it.

    Parameters
    ----------
    then
        The sampler for all other starts. The beams do not use the fixed set.
    share
        The beams' part of the time limit.

    Examples
    --------
    >>> import eafix
    >>> shop = eafix.FlowShop([[3, 6], [5, 2], [1, 2], [6, 6]], objective="flowtime")
    >>> sampler = eafix.FlowTimeBeam(then=eafix.OrderSplicing())
    >>> eafix.Evolver(shop, sampler=sampler, population=2).run(generations=1, seed=1).cost
    46
    """

    def __init__(self, then: Sampler, share: float = 0.5) -> None:
        self.then = conforming(then, Sampler, "then")
        self.share = checked_share(share, "share")

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        times = plain_times(run, self, "flowtime")
        pace, shape = pace_of(run), times.shape

        def beam(member: int) -> Array | None:
            return search_flow_time(times, width, run.rng(member), run.stop_flag)

        orders, spent = [], run.state.get(_SPENT, 0.0)
        if not len(minima.costs):
            width = pace.width(shape, FIRST_SECONDS)
            orders = run.map(beam, range(run.population))
        elif width := later_width(pace, shape, self.share, spent):
            run.state[_SPENT] = spent + pace.seconds(shape, width)
            orders = run_beams(run, beam, pace.seconds(shape, width))
        found = [order for order in orders if order is not None]
        if len(found) < run.population:
            found += list(
                checked_starts(run, self.then.sample(run, fixed, votes, minima), self.then)
            )
        return np.array(found[: run.population])


def later_width(pace: Pace, shape: tuple[int, ...], share: float, spent: float) -> int:
    """The width that takes half of the beams' time left, or 0 if that is too narrow to help."""
    limit = pace.time_limit if math.isfinite(pace.time_limit) else _UNTIMED_SECONDS
    width = pace.width(shape, (share * limit - spent) / 2)
    return width if width >= _NARROWEST else 0
