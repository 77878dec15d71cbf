"""Kernels for one level of a beam search that builds a flow shop schedule from both ends.

    side 0 ->                     <- side 1
    a b c   [the jobs still open]     y z

Side 1 is side 0 with time and the machines reversed. For each side and machine a node knows its
`edge`, when the machine is done with that side's jobs, and how much of that time it was `busy`.
A machine's work plus its idle time on both sides bounds the makespan, and its *slack* is what
that leaves of the makespan to beat. Vector lanes hold 64 nodes, which try the same job together.

All times are whole numbers below 2²⁴, which 32-bit floats hold exactly.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from eafix.kernels.jit import inline, kernel, subroutine
from eafix.kernels.types import Array
from eafix.scheduling.flowshop.makespan import larger, smaller

LANES = 64
OPEN = -1
_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-6)


class Task(NamedTuple):
    """What one beam search looks for, and how it ranks nodes."""

    times: Array  # side × job × machine
    allowance: Array  # for each machine, the idle time at which it fails to beat the makespan
    roots: int  # slack counts to the power 1 / 2^roots beside idle time
    idle_offset: np.float32
    child_weight: np.float32  # what a child counts, beside its slack, in choosing the side


class Nodes(NamedTuple):
    """The partial schedules of one level."""

    edge: Array  # node × side × machine
    busy: Array
    place: Array  # node × job: where it stands, or OPEN
    leading: Array  # the number of jobs on side 0


class Block(NamedTuple):
    """One thread's 64 nodes, as fields of records, so that lanes provably do not overlap."""

    lanes: Array  # one record
    machines: Array  # side 0, side 1 and each lane's chosen side × machine
    jobs: Array  # side × job
    open_lanes: Array  # for each job, in how many lanes it is open
    stop_flag: Array

    @classmethod
    def of(cls, jobs: int, machines: int, stop_flag: Array) -> Block:
        def fields(names: str) -> list[tuple[str, type, int]]:
            return [(name, np.float32, LANES) for name in names.split()]

        return cls(
            np.zeros(1, fields("ready slack lean other_idle idle pressure")),
            np.zeros((3, machines), fields("edge busy deadline")),
            np.zeros((2, jobs), fields("slack")),
            np.zeros(jobs, np.int64),
            stop_flag,
        )


@kernel
def rank_children(
    task: Task, nodes: Nodes, chosen: tuple[int, int], cutoff: float, block: Block, keys: Array
) -> int:
    """Key the children of a range of nodes that have slack and a rank up to `cutoff`; count them.

    A key has the bits of the rank above (node × jobs + job) × 2 + side, so keys sort by rank.
    """
    lanes, size, count = block.lanes[0], task.times.shape[1], 0
    for first in range(chosen[0], chosen[1], LANES):
        if block.stop_flag[0]:
            break
        _load(task, nodes, first, chosen[1], block)
        _choose_sides(task, block)
        for job in range(size):
            if block.open_lanes[job] and _rank_job(task, job, np.float32(cutoff), block):
                for lane in range(LANES):
                    if lanes.idle[lane] <= cutoff:
                        bits = np.int64(np.float32(lanes.idle[lane]).view(np.int32))
                        child = ((first + lane) * size + job) * 2 + (lanes.lean[lane] > 0)
                        keys[count] = bits << 32 | child
                        count += 1
    return count


@subroutine
def _load(task: Task, nodes: Nodes, first: int, end: int, block: Block) -> None:
    """Spread nodes over the lanes. A job that starts at a machine's `deadline` leaves no slack."""
    machines = len(task.allowance)
    block.open_lanes[:] = 0
    for lane in range(LANES):
        node = min(first + lane, end - 1)
        edge, busy = nodes.edge[node], nodes.busy[node]
        for machine in range(machines):
            mirror = machines - 1 - machine
            front, back = block.machines[0, machine], block.machines[1, mirror]
            idle = edge[0, machine] - busy[0, machine] + (edge[1, mirror] - busy[1, mirror])
            slack = task.allowance[machine] - idle
            front.edge[lane], front.busy[lane] = edge[0, machine], busy[0, machine]
            back.edge[lane], back.busy[lane] = edge[1, mirror], busy[1, mirror]
            front.deadline[lane] = edge[0, machine] + slack
            back.deadline[lane] = edge[1, mirror] + slack
        for job in range(len(block.open_lanes)):
            is_open = (nodes.place[node, job] == OPEN) & (node == first + lane)
            block.jobs[1, job].slack[lane] = np.float32(is_open) * np.float32(2**30)
            block.open_lanes[job] += is_open


@subroutine
def _choose_sides(task: Task, block: Block) -> None:
    """Find each child's least slack. A lane grows on side 1 if it leans: if side 0 has more."""
    lanes, machines = block.lanes[0], block.machines
    for lane in range(LANES):
        lanes.lean[lane] = lanes.other_idle[lane] = 0
    for side in range(2):
        sign = np.float32(1 - 2 * side)
        for job in range(len(block.open_lanes)):
            if not block.open_lanes[job]:
                continue
            unbounded, children = block.jobs[1, job], block.jobs[side, job]
            for lane in range(LANES):
                lanes.ready[lane], lanes.slack[lane] = 0, unbounded.slack[lane]
            for machine in range(machines.shape[1]):
                time, here = task.times[side, job, machine], machines[side, machine]
                for lane in range(LANES):
                    start = larger(lanes.ready[lane], here.edge[lane])
                    lanes.slack[lane] = smaller(lanes.slack[lane], here.deadline[lane] - start)
                    lanes.ready[lane] = start + time
            for lane in range(LANES):
                slack = children.slack[lane] = lanes.slack[lane]
                lanes.lean[lane] += sign * (slack + task.child_weight) if slack > 0 else _ZERO
    for machine in range(machines.shape[1]):
        front, back, chosen = machines[0, machine], machines[1, machine], machines[2, machine]
        for lane in range(LANES):
            leans = lanes.lean[lane] > 0
            chosen.edge[lane] = _either(leans, back.edge[lane], front.edge[lane])
            chosen.busy[lane] = _either(leans, back.busy[lane], front.busy[lane])
            chosen.deadline[lane] = _either(leans, back.deadline[lane], front.deadline[lane])
            edge = _either(leans, front.edge[lane], back.edge[lane]) + _TINY
            lanes.other_idle[lane] += (
                _ONE - _either(leans, front.busy[lane], back.busy[lane]) / edge
            )


@inline
def _either(condition: bool, first: Any, second: Any) -> Any:
    """A choice between two values that have both been read, which vectorises as a blend."""
    return first if condition else second


@subroutine
def _rank_job(task: Task, job: int, cutoff: np.float32, block: Block) -> int:
    """Put the rank of each lane's child in `idle`, and count those up to `cutoff`. Low is good.

    The rank is Σ (idle share of each side and machine) × (Σ 1 / slack of each machine)^(1/2^roots).
    The first factor is from Libralesso et al. (2022); the second saves the busiest machines' slack.
    """
    lanes, front, back = block.lanes[0], block.jobs[0, job], block.jobs[1, job]
    count = 0
    for lane in range(LANES):
        lanes.slack[lane] = _either(lanes.lean[lane] > 0, back.slack[lane], front.slack[lane])
        lanes.ready[lane] = lanes.pressure[lane] = 0
        lanes.idle[lane] = lanes.other_idle[lane] + task.idle_offset
        count += lanes.slack[lane] > 0
    if not count:
        return 0
    for machine in range(block.machines.shape[1]):
        here = block.machines[2, machine]
        front_time, back_time = task.times[0, job, machine], task.times[1, job, machine]
        for lane in range(LANES):
            start = larger(lanes.ready[lane], here.edge[lane])
            end = lanes.ready[lane] = start + _either(lanes.lean[lane] > 0, back_time, front_time)
            slack, edge = larger(here.deadline[lane] - start, _ONE), end + _TINY
            inverse = _ONE / (slack * edge)  # one division for two
            lanes.idle[lane] += (start - here.busy[lane]) * slack * inverse
            lanes.pressure[lane] += edge * inverse
    for _ in range(task.roots):
        for lane in range(LANES):
            lanes.pressure[lane] = np.sqrt(lanes.pressure[lane])
    count = 0
    for lane in range(LANES):
        rank = lanes.idle[lane] * lanes.pressure[lane]
        lanes.idle[lane] = rank = _either(lanes.slack[lane] > 0, rank, np.float32(np.inf))
        count += rank <= cutoff
    return count


@kernel
def grow(times: Array, parents: Nodes, level: int, children: Array, nodes: Nodes) -> None:
    """Make a node of each child. The parents have placed `level` jobs."""
    size = times.shape[1]
    for node in range(len(children)):
        (parent, job), side = divmod(children[node] >> 1, size), children[node] & 1
        ready = _ZERO
        for machine in range(times.shape[2]):
            time = times[side, job, machine]
            ready = larger(ready, parents.edge[parent, side, machine]) + time
            nodes.edge[node, side, machine] = ready
            nodes.busy[node, side, machine] = parents.busy[parent, side, machine] + time
            nodes.edge[node, 1 - side, machine] = parents.edge[parent, 1 - side, machine]
            nodes.busy[node, 1 - side, machine] = parents.busy[parent, 1 - side, machine]
        inherited, place = parents.place[parent], nodes.place[node]
        for other in range(size):
            place[other] = inherited[other]
        leading = parents.leading[parent]
        place[job] = size - 1 - (level - leading) if side else leading
        nodes.leading[node] = leading + 1 - side
