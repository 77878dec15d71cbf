"""A beam for the total flow time, which builds an order from the front.

As in Libralesso et al. (2022), a node's rank is the flow time so far plus the machines' idle
time, weighted towards the first machines and by the number of jobs that it will delay.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.kernels.jit import inline, kernel
from eafix.kernels.types import Array
from eafix.scheduling.flowshop.beams.pool import (
    BLOCK,
    DEADLINE,
    EDGE,
    WEIGHT,
    Pool,
    offer_children,
    sweep,
)
from eafix.scheduling.flowshop.beams.tree import Tree, begin_level, cut_to_shortlist, end_level


class _Nodes(NamedTuple):
    """Two levels' nodes, and the prices that rank them."""

    edges: Array  # 2 × node × machine: when it is done with the jobs placed
    idle: Array
    flow: Array  # 2 × node: the sum of the ends
    times: Array
    idle_prices: Array  # level × machine
    work_prices: Array


def search_flow_time(
    times: Array, width: int, rng: np.random.Generator, stop_flag: Array
) -> Array | None:
    """An order with a low sum of ends, from `width` nodes a level; None if it was stopped."""
    shuffled = rng.permutation(len(times))  # ties go to the first
    times = (times[shuffled] / (times.mean() or 1)).astype(np.float32)
    jobs, machines = times.shape
    tree = Tree.of(jobs, width, 3 * width, rng, stop_flag)
    edges, idle = np.zeros((2, 2, width, machines), np.float32)
    nodes = _Nodes(edges, idle, np.zeros((2, width)), times, *_prices(jobs, machines, rng))
    last = _search(nodes, Pool.of(times), tree)
    return None if last < 0 else shuffled[tree.order(last)]


def _prices(jobs: int, machines: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """For each level and machine, what a unit of idle time and of work adds to a rank.

    The constants were fitted by an evolution strategy, on Taillard's instances 2 to 10.
    """
    left = np.arange(jobs - 1, -1, -1)[:, None]
    to_go, along = (left + 0.5) / jobs, (np.arange(machines) + 0.5) / machines - 0.5
    long, deep = jobs / 100, machines / 10
    tilt = np.exp((0.3 - 2.2 * to_go) * along + 1.7 * along**2)
    idle = 1.5 * tilt * to_go**0.3 * long**0.12 * deep**0.5 * rng.lognormal(sigma=0.1)
    work = 0.13 * to_go**0.23 * min(long, 5) ** 0.4 * deep**-0.24 - 0.2 * along
    prices = np.array([idle, work]) / machines
    prices[..., -1] += 0.02
    idle, work = (left * prices).astype(np.float32)
    return idle, work


@kernel
def _search(nodes: _Nodes, pool: Pool, tree: Tree) -> int:
    """The node of the last level with the least flow time, or -1 if the run was stopped."""
    jobs, count = len(nodes.times), 1
    pool.probe[DEADLINE] = np.inf
    for level in range(jobs):
        sweep(pool, tree, level, count)
        _price_jobs(nodes, pool, level)
        begin_level(tree, level, 0)
        leader = _probe(nodes, pool, level, 0)  # 32-bit ranks hold only the differences well
        for node in range(count):
            if tree.stop_flag[0]:
                return -1
            base = np.float32(_probe(nodes, pool, level, node) - leader)
            offer_children(pool, tree, level, node, base)  # type: ignore[arg-type]
        cut_to_shortlist(tree)
        count = end_level(tree, level)
        for node in range(count):
            parent, job = divmod(tree.lineage[level, node], jobs)
            _grow(nodes, level, parent, job, node)
    best, flow = 0, nodes.flow[jobs & 1]
    for node in range(count):
        best = node if flow[node] < flow[best] else best
    return best


@inline
def _price_jobs(nodes: _Nodes, pool: Pool, level: int) -> None:
    """Set the probe's weights, and the part of a child's rank that its job alone decides."""
    last = nodes.times.shape[1] - 1
    for machine in range(last + 1):
        pool.probe[WEIGHT, machine] = nodes.idle_prices[level, machine] + (machine == last)
    for first in range(0, pool.size[0], BLOCK):
        bonus, times = pool.bonus[first:], pool.times[0, first // BLOCK]
        for lane in range(BLOCK):
            bonus[lane] = -times[last, lane]
        for machine in range(last + 1):
            price = nodes.work_prices[level, machine]
            for lane in range(BLOCK):
                bonus[lane] -= price * times[machine, lane]


@inline
def _probe(nodes: _Nodes, pool: Pool, level: int, node: int) -> float:
    """Make a node the probe. Returns the part of its children's ranks that it alone decides."""
    rank = nodes.flow[level & 1, node]
    for machine in range(nodes.times.shape[1]):
        edge = pool.probe[EDGE, machine] = nodes.edges[level & 1, node, machine]
        work = np.float64(edge - nodes.idle[level & 1, node, machine])
        rank += work * (nodes.work_prices[level, machine] - nodes.idle_prices[level, machine])
    return rank  # type: ignore[no-any-return]


@inline
def _grow(nodes: _Nodes, level: int, parent: int, job: int, node: int) -> None:
    now, ready = level & 1, np.float32(0)
    for machine in range(nodes.times.shape[1]):
        edge = nodes.edges[now, parent, machine]
        start = ready if ready > edge else edge
        nodes.idle[1 - now, node, machine] = nodes.idle[now, parent, machine] + (start - edge)
        nodes.edges[1 - now, node, machine] = ready = start + nodes.times[job, machine]
    nodes.flow[1 - now, node] = nodes.flow[now, parent] + ready
