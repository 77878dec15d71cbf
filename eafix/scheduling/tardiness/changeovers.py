"""Among the orders in which no job is late, the one with the least set-up time.

That is a route with time windows: from the idle machine through all jobs, each step a set-up.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from eafix.core.guards import problem_of
from eafix.core.inputs import exact_sum
from eafix.core.protocols import KernelSearch, LocalSearch, Parts
from eafix.core.run import Run
from eafix.core.stopping import Limits
from eafix.core.votes import FixedSet
from eafix.evolver import Evolver
from eafix.jit.arrays import Array, Population
from eafix.scheduling.jobs import JobProblem
from eafix.tsp.problem import TSP, RouteOptions

# Guesses. The cost is proved by now, so the caller should not wait long for a tie to be broken.
_MEMBERS, _MOST_GENERATIONS, _JOBS_IN_ALL_GENERATIONS = 4, 8, 400
_SECONDS_PER_SETUP = 5e-7  # to state the route, which no time limit can cut short


def setup_time(setups: Array, order: Array) -> float:
    """The last row of `setups` is for the idle machine."""
    return exact_sum(setups[np.append(len(order), order[:-1]), order])


@dataclass(frozen=True)
class LeastChangeovers(KernelSearch):
    """Runs `search`. Once that reaches a cost of 0, shortens the set-ups and keeps that cost.

    It leaves the order as it is if the caller has given a `target` that is now met.

    Parameters
    ----------
    search
        The local search for the tardiness.

    Examples
    --------
    >>> import eafix
    >>> setups = [[0, 9, 1], [1, 0, 9], [9, 5, 0]]
    >>> jobs = eafix.WeightedTardiness([1, 1, 1], [1, 1, 1], [99, 99, 99], setups=setups)
    >>> search = eafix.LeastChangeovers(eafix.TardinessSearch())
    >>> eafix.Evolver(jobs, local_search=search, population=2).run(generations=1).permutation
    array([1, 0, 2])
    """

    search: LocalSearch

    @property
    def saved_as(self) -> LocalSearch:
        """Internal: the part that a checkpoint names, since this one keeps no state."""
        return self.search

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        orders, costs = self.search.improve(run, starts, fixed)
        is_short_of_time = run.timed and run.seconds_left < _SECONDS_PER_SETUP * run.problem.size**2
        if costs.min() != 0 or run.should_stop or is_short_of_time or run.limits.reached(0, 0, 0):
            return orders, costs
        jobs, order = problem_of(run, JobProblem, self), orders[costs.argmin()]
        route, setups = _as_route(jobs, order), jobs.as_steps().exact.setups
        limits = Limits(
            generations=min(1 + _JOBS_IN_ALL_GENERATIONS // jobs.size, _MOST_GENERATIONS)
        )
        evolver = Evolver(
            route, **route.preset() | Parts(population=_MEMBERS, default_limits=limits)
        )
        seed, initial = int(run.rng(0).integers(2**32)), np.append(jobs.size, order)
        found = evolver.evolve_within(run, seed, initial, threaded=True).permutation[1:]
        # The route's times are rounded in another way, so the jobs have the last word.
        if jobs.cost(found) == 0 and setup_time(setups, found) < setup_time(setups, order):
            order = found
        return order[None], jobs.costs(order[None])


def _as_route(jobs: JobProblem, order: Array) -> TSP:
    """The last city is the idle machine. A job of weight 0 that is late may stay late."""
    line, (start, _) = jobs.as_steps().exact, jobs.as_steps().starts_and_ends(order)
    latest = (line.due - line.times[:, 0]).astype(object)
    latest[(line.weights == 0) & (start[:, 0] > latest)] = math.inf
    before = jobs.job_terms.before.pairs.tolist()
    for job, place in jobs.job_terms.before.pins.items():  # a route has no pins: no job passes one
        before += [(other, job) for other in order[:place]]
        before += [(job, other) for other in order[place + 1 :]]
    options = RouteOptions(
        start=jobs.size,
        closed=False,
        windows=[*zip(line.release, np.maximum(latest, start[:, 0]), strict=True), (0, math.inf)],
        service=np.append(line.times, 0),
        before=before,
    )
    return TSP("matrix", np.pad(line.setups, ((0, 0), (0, 1))), options)
