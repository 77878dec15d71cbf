"""The part that times the sweeps of the `auto` preset, and applies their plans."""

from __future__ import annotations

import itertools
import math
import operator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eafix.core.protocols import Parts
from eafix.core.run import Run
from eafix.core.votes import Votes
from eafix.parts.policies import ThresholdFixing
from eafix.tsp.crossover.attempts import GrowingEAX, all_ranks_timed
from eafix.tsp.crossover.planning import PILOT_MEMBERS
from eafix.tsp.model.graph import graph_of
from eafix.tsp.regions import planning
from eafix.tsp.search.lin_kernighan import LinKernighan

_USUAL_POPULATION = 24  # where no sweep has been planned; a guess
_LEAST_GAIN = 1e-4  # as a share of the cost, for a run without limits to go on; a guess
_POPULATION, _COST_BEFORE = "effort.population", "effort.cost"  # checkpoints hold these keys


class _TimedSweep(NamedTuple):
    """The sweep under way, on this rank."""

    began: float
    work_per_thread: float
    regions_left: itertools.count[int]  # counts down; threads may share it


@dataclass(frozen=True)
class SweepPlanner:
    """Chooses the size of the regions and of their populations, for each sweep over a large tour.

    Give `region_size` to `OldestRegion`, and `parts` to `ContractAndEvolve`. Either also works
    alone. Populations grow from sweep to sweep: 12, 30, 50, 60, ... Under a time limit without
    `generations=`, the measured speed sizes the last sweep to end at the limit.

    Examples
    --------
    >>> import numpy as np, eafix
    >>> problem = eafix.TSP.from_coordinates(np.random.default_rng(0).random((500, 2)))
    >>> planner = eafix.SweepPlanner()
    >>> evolver = eafix.Evolver(
    ...     problem,
    ...     local_search=eafix.ContractAndEvolve(planner.parts),
    ...     fixing=eafix.OldestRegion(planner.region_size),
    ...     sampler=eafix.BestSoFar(),
    ...     population=1,
    ... )
    >>> first, swept = evolver.run(generations=2, seed=1).history
    >>> swept.best_cost < first.best_cost
    True
    """

    def region_size(self, run: Run) -> int:
        """Plan the next sweep. Call it once for each, on all cooperating ranks.

        A run with neither a time limit nor `generations=` is also told to stop, once a sweep
        with 50 members or more has gained less than 0.01%.

        Returns
        -------
        The most cities that a region should have.
        """
        cities, last = graph_of(run, self).places, run.state.get(_POPULATION, 0)
        if all_ranks_timed(run):
            plan = _begin_timed_sweep(run, cities, last)
        else:
            plan = planning.untimed_sweep(cities, last)
            _stop_if_stalled(run, last)
        run.state[_POPULATION] = plan.population
        return math.ceil(cities / plan.regions)

    def parts(self, run: Run) -> Parts:
        """The parts that evolve the next region of `run.fixed`: one attempt of crossover."""
        population, deadline = run.state.get(_POPULATION, _USUAL_POPULATION), math.inf
        if not len(run.fixed.regions):  # not a step of the sweep: the long edges, say
            population = max(population, _USUAL_POPULATION)
        elif sweep := run.scratch.get(_TimedSweep):
            share = run.seconds_left, next(sweep.regions_left), run.threads
            deadline = run.seconds + planning.seconds_for_region(*share)
        return Parts(
            local_search=LinKernighan(depth=2),
            fixing=ThresholdFixing(phi=1),
            sampler=_OneAttempt(until=deadline),
            population=population,
        )


def _begin_timed_sweep(run: Run, cities: int, last: int) -> planning.SweepPlan:
    """Collective. Plan by the speed of the last sweep on the slowest rank."""
    threads, speed = run.share(run.threads, operator.add), planning.ASSUMED_SPEED
    if sweep := run.scratch.get(_TimedSweep):
        speed = sweep.work_per_thread / max(run.seconds - sweep.began, 1e-6)
    measured = np.array([run.seconds + run.seconds_left, run.seconds_left, speed])
    plan = planning.timed_sweep(cities, last, threads, *run.share(measured, np.minimum))
    own_regions = math.ceil(plan.regions * run.threads / threads)
    run.scratch[_TimedSweep] = _TimedSweep(
        run.seconds,
        planning.work_of_sweep(cities, plan) / threads,
        itertools.count(own_regions, -1),
    )
    return plan


def _stop_if_stalled(run: Run, last: int) -> None:
    """On a large tour nearly every sweep gains a little, so `stagnation` alone ends too late."""
    assert run.best is not None
    gain = run.state.get(_COST_BEFORE, math.inf) - run.best.cost
    run.state[_COST_BEFORE] = run.best.cost
    stalled = last >= planning.AMPLE_POPULATION and gain < _LEAST_GAIN * abs(run.best.cost)
    if stalled and run.limits.generations is None:
        run.stop("stagnation")


@dataclass(frozen=True)
class _OneAttempt(GrowingEAX):
    """Ends the run when its first population converges, which should be by the time `until`.

    Pilot members go first here too, since their votes guide the draw of the others.
    """

    until: float = math.inf

    def members(self, run: Run, votes: Votes) -> tuple[int, bool]:
        only_pilots = run.generation == 0 and run.population > PILOT_MEMBERS
        return PILOT_MEMBERS if only_pilots else run.population, only_pilots

    def deadline(self, run: Run) -> float:
        return self.until

    def converged(self, run: Run) -> None:
        run.stop("stagnation")
