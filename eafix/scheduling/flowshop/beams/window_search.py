"""One beam search for the jobs between the fixed ends of a flow shop schedule."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.kernels.types import Array
from eafix.scheduling.flowshop.beams.pool import JobPool
from eafix.scheduling.flowshop.beams.tree import BeamTree
from eafix.scheduling.flowshop.beams.two_ended import ForecastSettings, MakespanNodes, search
from eafix.scheduling.flowshop.makespan import front_after

_SHORTLIST = 2  # times the width; a guess
_VARIATION = 0.05, 0.15, 0.4  # from beam to beam, of the lead, the smoothing and the odds; guesses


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
