"""First starts for a schedule, by a dispatching rule."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.guards import problem_of
from eafix.core.precedence import Lists
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.jit.arrays import Array, Population, larger, move_job
from eafix.jit.decorators import inline, kernel, unsigned, widen
from eafix.jit.random import random_unit
from eafix.scheduling.jobs import JobProblem, Line, ready_at, step

# Guesses, but for the horizon.
_OPERATIONS = 10_000_000  # for one start: beyond that, only the first few jobs compete for a place
_FEWEST_CANDIDATES = 20
_HORIZON = 0.025  # of the jobs; the best on 500 and 2,000 of them, with and without set-ups
_JOBS_FOR_FULL_NOISE = 100  # so that noise shifts a job by about as many places at any size


class DispatchSampler(Sampler):
    """For a schedule: starts that always take the most urgent job next, with some noise.

    Urgency is a job's weight for the machine time that it takes, with set-ups and idle time, and
    falls with its slack. The fixed set is not used.

    Examples
    --------
    >>> import eafix
    >>> jobs = eafix.WeightedTardiness(processing=[4, 2], weights=[1, 3], due=[4, 3])
    >>> eafix.Evolver(jobs, sampler=eafix.DispatchSampler(), population=2).run(generations=1).cost
    2
    """

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        called, seeds = "FlowShop or a WeightedTardiness", run.seeds()
        problem = problem_of(run, JobProblem, self, called)
        steps, before = problem.as_steps(), problem.stated_precedences()
        line, candidates = (
            steps.in_floats(),
            max(_FEWEST_CANDIDATES, _OPERATIONS // steps.exact.times.size),
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            by_ratio = line.times.sum(axis=1) / line.weights
        order = before.repaired(np.lexsort((by_ratio, np.maximum(line.due, line.release))))
        horizon = max(1, _HORIZON * problem.size) * float(line.times.mean())
        starts = np.tile(order, (run.population, 1))

        def build(member: int) -> None:
            waits_for, state = np.diff(before.predecessors.bounds), steps.first_state.astype(float)
            work = _DispatchWorkspace(
                line, before.successors, waits_for, state, np.empty(problem.size)
            )
            _dispatch(
                work, starts[member], candidates, horizon, seeds[member : member + 1], run.stop_flag
            )

        run.map(build, range(len(starts)))
        return starts


class _DispatchWorkspace(NamedTuple):
    line: Line
    successors: Lists
    waits_for: Array
    state: Array
    weights: Array


@kernel
def _dispatch(
    work: _DispatchWorkspace,
    order: Array,
    candidates: int,
    horizon: float,
    random: Array,
    stop: Array,
) -> None:
    """Move the most urgent job that is ready to each place in turn.

    The order keeps the precedences throughout, so the first job left is always ready.
    """
    line, (bounds, members), waits_for, state, weights = work
    noise = min(1.0, _JOBS_FOR_FULL_NOISE / len(order))
    for job in range(len(order)):
        weights[job] = line.weights[job] * (1 + noise * random_unit(random))
    for place in range(len(order)):
        if stop[0]:
            return
        chosen, highest = place, -1.0
        for other in range(place, min(place + candidates, len(order))):
            job = widen(order[unsigned(other)])
            if not waits_for[unsigned(job)]:
                urgency = weights[unsigned(job)] / _time_and_slack(line, state, job, horizon)
                if urgency > highest:
                    chosen, highest = other, urgency
        move_job(order, chosen, place)
        job = widen(order[place])
        step(line, state, job)
        for entry in range(bounds[job], bounds[job + 1]):
            waits_for[members[entry]] -= 1


@inline
def _time_and_slack(line: Line, state: Array, job: int, horizon: float) -> float:
    """The machine time that the job would take, times its slack plus `horizon`: low is urgent."""
    machines, at = line.times.shape[1], unsigned(job)
    end, taken, worked = ready_at(line, state, job), 0.0, 0.0
    for machine in range(machines):
        end = larger(end, state[machine]) + line.times[at, machine]
        taken += end - state[machine]
        worked += line.times[at, machine]
    if line.is_makespan:  # only idle time matters
        return larger(taken - 0.9 * worked, 1e-300)  # type: ignore[no-any-return]
    return larger(taken * (horizon + larger(line.due[at] - end, 0.0)), 1e-300)  # type: ignore[no-any-return]
