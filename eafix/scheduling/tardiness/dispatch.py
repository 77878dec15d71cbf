"""First starts for weighted tardiness, by a dispatching rule."""

from __future__ import annotations

import numpy as np

from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.jit import kernel
from eafix.kernels.random import random_unit
from eafix.kernels.types import Array, Population
from eafix.scheduling.job_moves import move_job
from eafix.scheduling.tardiness.lateness import Jobs
from eafix.scheduling.tardiness.machine import kernel_jobs


class DispatchSampler(Sampler):
    """For weighted tardiness: starts that always take the most urgent job next, with some noise.

    Urgency is the weighted modified due date of Kanet and Li (2004). The fixed set is not used.
    """

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        jobs, seeds = kernel_jobs(run, self), run.seeds()
        starts = np.tile(np.argsort(jobs.due, kind="stable").astype(np.int32), (run.population, 1))

        def build(rows: slice) -> None:
            _dispatch(jobs, starts[rows], np.empty(len(jobs.due)), seeds[rows], run.stop_flag)

        run.split(build, len(starts))
        return starts


@kernel
def _dispatch(jobs: Jobs, orders: Population, weights: Array, seeds: Array, stop: Array) -> None:
    size = orders.shape[1]
    for member in range(len(orders)):
        order, previous, now = orders[member], size, 0.0
        for job in range(size):
            weights[job] = jobs.weights[job] * (1 + random_unit(seeds[member : member + 1]))
        for place in range(size):
            if stop[0]:
                return
            chosen, chosen_length, highest = place, 0.0, -1.0
            for other in range(place, size):
                job = order[other]
                setup = jobs.setups[previous, job] if len(jobs.setups) else 0.0
                length = setup + jobs.processing[job]
                urgency = weights[job] / max(length, jobs.due[job] - now, 1e-300)
                if urgency > highest:
                    chosen, chosen_length, highest = other, length, urgency
            move_job(order, chosen, place)
            previous, now = order[place], now + chosen_length
