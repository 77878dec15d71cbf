"""How many regions a sweep has and how many members each, and the part that times the sweeps.

A small population leaves more errors than the borders of its regions do, and a large one fewer. So
populations and regions grow together from sweep to sweep, and under a time limit the last sweep is
sized to end as time runs out.

Work is counted in cities times members, weighted by the size of the regions. Speed is the work that
one thread does in a second.
"""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass, field
from typing import NamedTuple

from eafix.core.protocols import Parts
from eafix.core.run import Run
from eafix.core.votes import Votes
from eafix.parts.policies import ThresholdFixing
from eafix.tsp.crossover.attempts import FEWEST_MEMBERS, PILOT_MEMBERS, GrowingEAX, all_ranks_timed
from eafix.tsp.model.graph import graph_of
from eafix.tsp.search.lin_kernighan import LinKernighan

# The cost of a sweep, measured on tours of 25,000 to 100,000 cities.
ASSUMED_SPEED = 3.5e5  # of one machine; it serves only until a sweep has been timed
_LISTS_IN_MEMBERS = 2.5  # the candidate lists of a region cost as much as so many members
_POLISH_IN_MEMBERS = 0.5
_USUAL_REGION, _POWER_OF_SIZE = 6000, 0.4  # a city costs more in a larger region

# On bby34656, 12 members left 0.45% in regions of 6,000 cities and 0.47% in one of them all, which
# took 1.7 times as long. 30 members left 0.23% and 0.08%.
_CITIES_PER_MEMBER, _MEMBERS_OF_THE_SMALLEST = 400, 8

# Guesses. Other sweep plans made no difference beyond the scatter between seeds.
SMALLEST_REGION, LARGEST_REGION = 1000, 40_000
LARGEST_POPULATION = 300
AMPLE_POPULATION = 50  # a sweep cannot change its borders, so several of these beat one of 200
_FIRST_POPULATION, _FAST_GROWTH, _SLOW_GROWTH = 12, 2.5, 1.2
_SHARE_TO_BORROW = 0.15  # of the time of the regions still to come
_ROOM_FOR_ANOTHER_SWEEP = 2.5  # times the work of the next sweep; with less, that is the last

_USUAL_POPULATION = 24  # where no sweep has been planned; a guess
# A sweep gains about a fifth of what the one before it did, and leaves less than that to gain.
_LEAST_GAIN = 0.005  # as a share of the cost, for a run without limits to have two more
_POPULATION, _COST_BEFORE = "effort.population", "effort.cost"  # checkpoints hold these keys


class SweepPlan(NamedTuple):
    regions: int
    population: int
    is_last: bool = False


def untimed_sweep(cities: int, last: int) -> SweepPlan:
    """The sweep after one with a population of `last`. 0 stands for no sweep yet."""
    return _sweep_of(_next_population(last), cities, threads=1)


def timed_sweep(cities: int, last: int, threads: int, work_left: float) -> SweepPlan:
    """The next sweep in the usual order or, without room for another, the largest that fits."""
    usual = _sweep_of(_next_population(last), cities, threads)
    if _ROOM_FOR_ANOTHER_SWEEP * work_of_sweep(cities, usual) < work_left:
        return usual
    plans = [_sweep_of(k, cities, threads) for k in range(FEWEST_MEMBERS, LARGEST_POPULATION + 1)]
    fitting = [plan for plan in plans if work_of_sweep(cities, plan) <= work_left]
    return (fitting[-1] if fitting else plans[0])._replace(is_last=True)


def work_of_sweep(cities: int, plan: SweepPlan) -> float:
    return plan.regions * work_of_region(cities / plan.regions, plan.population)


def work_of_region(cities: float, population: int) -> float:
    return (population + _LISTS_IN_MEMBERS) * _work_of_member(cities)


def work_of_polish(cities: int) -> float:
    """The work of searching the whole tour, after regions with so many cities in all."""
    return _POLISH_IN_MEMBERS * cities


def population_for(cities: float, work: float) -> int:
    """The inverse of `work_of_region`, within the limits on a population."""
    members = round(work / _work_of_member(cities) - _LISTS_IN_MEMBERS)
    return min(max(members, FEWEST_MEMBERS), LARGEST_POPULATION)


def seconds_for_region(seconds_left: float, regions_left: int, threads: int) -> float:
    """The next region's equal share of the time."""
    return seconds_left / math.ceil(max(regions_left, 1) / threads)


def with_overrun(seconds: float, seconds_left: float) -> float:
    """How long a region may take. Later ones can make up for it, which beats dropping members."""
    return seconds + min(seconds, _SHARE_TO_BORROW * (seconds_left - seconds))


def _work_of_member(cities: float) -> float:
    return cities * math.pow(cities / _USUAL_REGION, _POWER_OF_SIZE)


def _sweep_of(population: int, cities: int, threads: int) -> SweepPlan:
    """Regions that suit the population, and divide evenly among the threads."""
    size = min(_CITIES_PER_MEMBER * max(population, _MEMBERS_OF_THE_SMALLEST), LARGEST_REGION)
    regions = math.ceil(cities / size / threads) * threads
    return SweepPlan(min(regions, math.ceil(cities / SMALLEST_REGION)), population)


def _next_population(last: int) -> int:
    grown = min(_FAST_GROWTH * last, max(AMPLE_POPULATION, _SLOW_GROWTH * last))
    return min(round(grown), LARGEST_POPULATION) or _FIRST_POPULATION


@dataclass
class _TimedSweep:
    """The sweep that this rank is making. All its threads use the one object."""

    plan: SweepPlan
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
        """The next region's population and deadline.

        Once a region has been timed, later populations are sized to the time left. Without that, a
        machine three times slower than assumed left 1.07% on ch71009 in 2 s, and not 0.75%.
        """
        left, population = self.own_regions - len(self.work_begun), self.plan.population
        polishing = work_of_polish(int((run.fixed.regions >= 0).sum()))
        seconds_left = run.seconds_left - polishing / self.earlier_speed
        seconds = seconds_for_region(seconds_left, left, run.threads)
        if len(self.work_begun) >= run.threads:
            work = seconds * self.speed(run, still_running=run.threads - 1)
            fitting = population_for(self.cities_each, work)
            population = fitting if self.plan.is_last else min(fitting, population)
        self.work_begun.append(work_of_region(self.cities_each, population))
        return population, run.seconds + with_overrun(seconds, seconds_left)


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
            plan = untimed_sweep(cities, last)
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
        if not (run.fixed.regions >= 0).any():  # not a step of the sweep: the long edges, say
            population = max(population, _USUAL_POPULATION)
        elif sweep := run.scratch.get(_TimedSweep):
            population, deadline = sweep.begin_region(run)
        return Parts(
            local_search=LinKernighan(depth=2),
            fixing=ThresholdFixing(phi=1),
            sampler=_OneAttempt(until=deadline),
            population=population,
        )


def _begin_timed_sweep(run: Run, cities: int, last: int) -> SweepPlan:
    """Collective. Plan by the speed of the last sweep on the slowest rank."""
    threads, before = run.share(run.threads, operator.add), run.scratch.get(_TimedSweep)
    speed = before.speed(run) if before else ASSUMED_SPEED
    work_left = threads * run.share(run.seconds_left * speed, min)
    plan = timed_sweep(cities, last, threads, work_left)
    own = math.ceil(plan.regions * run.threads / threads)
    run.scratch[_TimedSweep] = _TimedSweep(plan, cities / plan.regions, own, run.seconds, speed)
    return plan


def _stop_if_stalled(run: Run, population: int) -> None:
    """On a large tour nearly every sweep gains a little, so `stagnation` alone ends too late."""
    assert run.best is not None
    gain = run.state.get(_COST_BEFORE, math.inf) - run.best.cost
    run.state[_COST_BEFORE] = run.best.cost
    stalled = population >= AMPLE_POPULATION and gain < _LEAST_GAIN * abs(run.best.cost)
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
