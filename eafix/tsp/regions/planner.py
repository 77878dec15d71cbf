"""The part that times the sweeps of the `auto` preset, and applies their plans."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass, field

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
# A sweep gains about a fifth of what the one before it did, and leaves less than that to gain.
_LEAST_GAIN = 0.005  # as a share of the cost, for a run without limits to have two more
_POPULATION, _COST_BEFORE = "effort.population", "effort.cost"  # checkpoints hold these keys


@dataclass
class _TimedSweep:
    """The sweep under way, on this rank. Its threads share it."""

    plan: planning.SweepPlan
    cities_each: float
    own_regions: int
    began: float
    earlier_speed: float
    work_begun: list[float] = field(default_factory=list)  # of each region so far

    def speed(self, run: Run, still_running: int = 0) -> float:
        done = self.work_begun[: max(len(self.work_begun) - still_running, 0)]
        threads = min(run.threads, self.own_regions)
        return sum(done) / threads / max(run.seconds - self.began, 1e-6) or self.earlier_speed

    def begin_region(self, run: Run) -> tuple[int, float]:
        """Its population and its deadline. Once a region is timed, the time left sizes the rest."""
        left, population = self.own_regions - len(self.work_begun), self.plan.population
        polishing = planning.work_of_polish(int((run.fixed.regions >= 0).sum()))
        seconds_left = run.seconds_left - polishing / self.earlier_speed
        seconds = planning.seconds_for_region(seconds_left, left, run.threads)
        if len(self.work_begun) >= run.threads:
            work = seconds * self.speed(run, still_running=run.threads - 1)
            fitting = planning.population_for(self.cities_each, work)
            population = fitting if self.plan.is_last else min(fitting, population)
        self.work_begun.append(planning.work_of_region(self.cities_each, population))
        return population, run.seconds + planning.with_overrun(seconds, seconds_left)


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

        A run with neither a time limit nor `generations=` is also told to stop after this
        generation, if it has 50 members or more and the last sweep has gained less than 0.5%.

        Parameters
        ----------
        run
            The `Run`.

        Returns
        -------
        int
            The most cities that a region should have.
        """
        cities, last = graph_of(run, self).places, run.state.get(_POPULATION, 0)
        if all_ranks_timed(run):
            plan = _begin_timed_sweep(run, cities, last)
        else:
            plan = planning.untimed_sweep(cities, last)
            _stop_if_stalled(run, plan.population)
        run.state[_POPULATION] = plan.population
        return math.ceil(cities / plan.regions)

    def parts(self, run: Run) -> Parts:
        """Choose the parts that evolve the next region: one attempt of crossover.

        Parameters
        ----------
        run
            The `Run`, whose `fixed` is the set that is contracted.

        Returns
        -------
        Parts
            Keywords for the region's `Evolver`.
        """
        population, deadline = run.state.get(_POPULATION, _USUAL_POPULATION), math.inf
        if not len(run.fixed.regions):  # not a step of the sweep: the long edges, say
            population = max(population, _USUAL_POPULATION)
        elif sweep := run.scratch.get(_TimedSweep):
            population, deadline = sweep.begin_region(run)
        return Parts(
            local_search=LinKernighan(depth=2),
            fixing=ThresholdFixing(phi=1),
            sampler=_OneAttempt(until=deadline),
            population=population,
        )


def _begin_timed_sweep(run: Run, cities: int, last: int) -> planning.SweepPlan:
    """Collective. Plan by the speed of the last sweep on the slowest rank."""
    threads, before = run.share(run.threads, operator.add), run.scratch.get(_TimedSweep)
    speed = before.speed(run) if before else planning.ASSUMED_SPEED
    work_left = threads * run.share(run.seconds_left * speed, min)
    plan = planning.timed_sweep(cities, last, threads, work_left)
    own = math.ceil(plan.regions * run.threads / threads)
    run.scratch[_TimedSweep] = _TimedSweep(plan, cities / plan.regions, own, run.seconds, speed)
    return plan


def _stop_if_stalled(run: Run, population: int) -> None:
    """On a large tour nearly every sweep gains a little, so `stagnation` alone ends too late."""
    assert run.best is not None
    gain = run.state.get(_COST_BEFORE, math.inf) - run.best.cost
    run.state[_COST_BEFORE] = run.best.cost
    stalled = population >= planning.AMPLE_POPULATION and gain < _LEAST_GAIN * abs(run.best.cost)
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

    def choose_lists(self, run: Run, members: int) -> None:
        super().choose_lists(run, run.population)

    def deadline(self, run: Run) -> float:
        return self.until

    def converged(self, run: Run) -> None:
        run.stop("stagnation")
