"""One beam search for the jobs between the fixed ends of a flow shop schedule."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.kernels.types import Array
from eafix.scheduling.flowshop.beams.pool import JobPool
from eafix.scheduling.flowshop.beams.tree import BeamTree
from eafix.scheduling.flowshop.beams.two_ended import ForecastSettings, MakespanNodes, search
from eafix.scheduling.flowshop.makespan import front_after

_SHORTLIST = 2  # times the width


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
    task: BeamTask, width: int, rng: np.random.Generator, stop_flag: Array
) -> BeamResult:
    """Keep `width` nodes a level. No one settings suits all shops, so `rng` varies it."""
    times, order, window, to_beat = task
    jobs = rng.permutation(order[window])  # ties go to the first
    ends = times[order[: window.start]], times[order[window.stop :][::-1], ::-1]
    fronts = np.array([front_after(end) for end in ends])
    bounds = fronts[0] + times[jobs].sum(axis=0) + fronts[1, ::-1]
    shortlist = _SHORTLIST * width + 4
    tree = BeamTree.of(len(jobs), width, shortlist, rng, stop_flag)
    nodes = MakespanNodes.of(times[jobs], fronts, bounds, to_beat, shortlist)
    last = search(nodes, JobPool.of(times[jobs]), tree, _guide(times[jobs], rng))
    exhaustive = not (tree.status["dropped"][0] or stop_flag[0])
    if last < 0:
        return BeamResult(None, exhaustive)
    shorter = order.copy()
    shorter[window] = jobs[tree.order(last)]
    return BeamResult(shorter, exhaustive)


def _guide(times: Array, rng: np.random.Generator) -> ForecastSettings:
    """The constants were fitted by an evolution strategy, on shops with 20 and 60 machines."""
    jobs, machines = times.shape
    left = np.roll(np.arange(jobs, -1, -1), -1) + 0.01  # the root's entry comes last
    unit, far, deep = max(times.mean(), 1e-3), left / 100, machines / 30
    depths = 5.0 * far**0.57 * deep**0.25, 57 * far**0.28 * deep**0.49
    # With many jobs and few machines one bottleneck decides, and its plain bound says most.
    odds = 0.25 * (jobs / 100) ** 0.5 * deep**-1.66 * rng.lognormal(sigma=0.4)
    # Short shops with few machines gain from a longer lead; with 60 machines it does harm.
    wariness = rng.uniform(1, np.clip((60 / machines) ** 0.3, 1, 1.4))
    settings = ForecastSettings(
        lead=1.25 * unit * far**0.06 * deep**0.3 * wariness,
        smoothing=8.8 * unit * far**0.18 * deep**0.6 * rng.lognormal(sigma=0.15),
        depth=unit * (0.7 + np.column_stack(depths)),
        mix=np.array([odds, 1]) / (odds + 1),
        front_reward=0.04 * left / jobs / machines,
        job_reward=0.33 * left / (left + 3),
    )
    return ForecastSettings(*(setting.astype(np.float32) for setting in settings))
