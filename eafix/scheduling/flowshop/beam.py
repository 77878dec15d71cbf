"""A beam search for the jobs between the fixed ends of a flow shop schedule."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.run import Run
from eafix.kernels.types import Array
from eafix.scheduling.flowshop.beam_kernels import (
    LANES,
    OPEN,
    Block,
    Nodes,
    Task,
    grow,
    rank_children,
)

_NODES_FOR_A_THREAD = 512  # fewer do not pay for waking it
_CHILDREN_AT_ONCE = 1 << 17


class Goal(NamedTuple):
    """Reorder `order[window]` for a makespan below `to_beat`. No makespan of `times` is 2²³."""

    times: Array
    order: Array
    window: slice
    to_beat: int


class Outcome(NamedTuple):
    """The order found, if any; whether no node with slack was dropped; the operations tried."""

    order: Array | None
    exhaustive: bool
    effort: int


def beam_search(run: Run, goal: Goal, width: int, rng: np.random.Generator) -> Outcome:
    """Keep `width` nodes a level. No one ranking suits all instances, so `rng` draws one."""
    times, order, window, to_beat = goal
    jobs, machines = order[window], times.shape[1]
    task = Task(
        times=np.array([times[jobs], times[jobs, ::-1]], np.float32),
        allowance=(to_beat - times.sum(axis=0)).astype(np.float32),
        roots=int(rng.choice([3, 3, 4])),
        idle_offset=np.float32(rng.choice([0.001, 0.15, 0.4]) * machines),
        child_weight=np.float32(rng.choice([0, 1000]) * times.mean()),
    )
    ends = times[order[: window.start]], times[order[window.stop :][::-1], ::-1]
    nodes = Nodes(
        edge=np.array([[edge_after(end) for end in ends]], np.float32),
        busy=np.array([[end.sum(axis=0) for end in ends]], np.float32),
        place=np.full((1, len(jobs)), OPEN, np.int16),
        leading=np.zeros(1, np.int16),
    )
    exhaustive, effort = True, 0
    for level in range(len(jobs)):
        effort += (len(nodes.place) + LANES) * (len(jobs) - level) * machines
        keys = _best_children(run, task, nodes, width + 1)
        if run.stop_flag[0]:
            return Outcome(None, False, effort)
        exhaustive &= len(keys) <= width
        if not len(keys):
            return Outcome(None, exhaustive, effort)
        # In the order of their parents, the nodes of a block have much the same jobs open.
        nodes = _grown(run, task, nodes, level, np.sort(_lowest(keys, width) & 0xFFFFFFFF))
    idle = nodes.edge - nodes.busy
    slack = (task.allowance - idle[:, 0] - idle[:, 1, ::-1]).min(axis=1)
    shorter = order.copy()
    shorter[window] = jobs[np.argsort(nodes.place[slack.argmax()])]
    return Outcome(shorter, exhaustive, effort)


def edge_after(times: Array) -> Array:
    """When each machine is done with jobs that have these times, a row each."""
    edge, ends = np.zeros(times.shape[1], np.int64), np.zeros(len(times), np.int64)
    for machine, column in enumerate(times.T if len(times) else ()):
        worked = column.cumsum()
        ends = worked + np.maximum.accumulate(ends - worked + column)
        edge[machine] = ends[-1]
    return edge


def _best_children(run: Run, task: Task, nodes: Nodes, count: int) -> Array:
    """The `count` lowest keys among the children of all nodes."""
    _, size, machines = task.times.shape
    step = max(1, _CHILDREN_AT_ONCE // size // LANES) * LANES

    def best_of(part: range) -> Array:
        block = Block.of(size, machines, run.stop_flag)
        keys = np.empty(2 * count + min(step, len(part)) * size, np.int64)
        found, cutoff = 0, float(np.finfo(np.float32).max)
        for first in part[::step]:
            if found >= 2 * count:
                keys[:found].partition(count - 1)
                found, cutoff = count, float(np.int32(keys[count - 1] >> 32).view(np.float32))
            chosen = (first, min(first + step, part.stop))
            found += rank_children(task, nodes, chosen, cutoff, block, keys[found:])
        return _lowest(keys[:found], count)

    return _lowest(np.concatenate(run.map(best_of, _parts(run, len(nodes.place)))), count)


def _grown(run: Run, task: Task, parents: Nodes, level: int, children: Array) -> Nodes:
    nodes = Nodes(*(np.empty((len(children), *old.shape[1:]), old.dtype) for old in parents))

    def fill(part: range) -> None:
        rows = slice(part.start, part.stop)
        grow(task.times, parents, level, children[rows], Nodes(*(new[rows] for new in nodes)))

    run.map(fill, _parts(run, len(children)))
    return nodes


def _parts(run: Run, count: int) -> list[range]:
    parts = max(1, min(run.threads, count // _NODES_FOR_A_THREAD))
    return [range(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


def _lowest(keys: Array, count: int) -> Array:
    return keys if len(keys) <= count else np.partition(keys, count - 1)[:count]
