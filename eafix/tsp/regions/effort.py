"""How hard the `auto` preset works in each sweep: the size of the regions and their populations.

The gap that EAX leaves falls steeply with its population, and less so with the size of a region,
but a population that has not converged is worth little. So effort grows from sweep to sweep, and
against the clock it is planned so that the last sweep converges as time runs out.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from eafix.core.protocols import Parts, Survival
from eafix.core.run import Run
from eafix.core.votes import Minima
from eafix.kernels.types import Array, Population
from eafix.parts.policies import NoFixing
from eafix.tsp.crossover.eax import EAXSampler
from eafix.tsp.regions.policy import against_the_clock, team_threads
from eafix.tsp.search.lin_kernighan import LinKernighan

_SMALLEST_REGION, _LARGEST_REGION = 1000, 6000
_SMALLEST_POPULATION, _LARGEST_POPULATION = 4, 300
_POPULATION_FOR_LONG_EDGES = 24  # at least
_GENERATIONS = 7  # in which a region should converge; more would spend time outside the kernels
_FIRST_GUESS_OF_SPEED = 4.2e5  # units of `_work` a second, until a sweep has been timed
_LISTS_IN_MEMBERS = 2.5  # building candidate lists costs as much as so many members


def _work(size: int, population: float) -> float:
    """The measured cost of a sweep for each city."""
    return (population + _LISTS_IN_MEMBERS) * _work_of_a_member(size)


def _affordable_population(size: int, work: float) -> float:
    return work / _work_of_a_member(size) - _LISTS_IN_MEMBERS


def _work_of_a_member(size: int) -> float:
    return 1 + size / 2000


def _rounds_to_converge(size: int) -> float:
    return 30 + size / 40


@dataclass
class _Sweep:
    """What the clock has shown of the sweep under way."""

    began: float
    work: float  # for each thread
    regions: int  # for each rank
    started: itertools.count[int] = field(default_factory=itertools.count)


@dataclass(frozen=True)
class Effort:
    """Tells `OldestRegion` the size of its regions, and `ContractAndEvolve` its inner parts.

    `open_ended` is for a run without limits, which should not go on for the last 0.01%.
    """

    open_ended: bool = False

    def region_size(self, run: Run) -> int:
        """Plan the next sweep."""
        assert run.best is not None
        state, cities = run.state, run.problem.size
        last = state.get("effort.population", 0)
        plan = self._timed if against_the_clock(run) else self._fixed
        size, population = plan(run, last)
        settled = state.get("effort.cost", math.inf) - run.best.cost < 1e-4 * abs(run.best.cost)
        if self.open_ended and size < cities and population == last and settled:
            run.stop("stagnation")
        state.update({"effort.size": size, "effort.population": population})
        state["effort.cost"] = run.best.cost
        return size

    def parts(self, run: Run) -> Parts:
        """The Evolver for the next region."""
        if not len(run.fixed.regions):  # the long edges are free
            population = max(run.state.get("effort.population", 0), _POPULATION_FOR_LONG_EDGES)
            return _breeding(2 * (run.problem.size - len(run.fixed)), population)
        parts = _breeding(run.state["effort.size"], run.state["effort.population"])
        if (sweep := run.scratch.get("effort.sweep")) is not None:
            turns = math.ceil(max(1, sweep.regions - next(sweep.started)) / run.threads)
            parts["survival"] = _KeepingPace(run.seconds + run.seconds_left / turns)
        return parts

    def _fixed(self, run: Run, last: int) -> tuple[int, int]:
        """A plan in which nothing depends on the clock or the threads."""
        cities = run.problem.size
        if cities <= _LARGEST_REGION:
            wanted, enough = 2 * last or 24, 100
        else:
            wanted, enough = round(_next_population(last)), 48
        population = min(
            wanted, 20 + cities // 2, enough if self.open_ended else _LARGEST_POPULATION
        )
        regions = math.ceil(cities / min(_LARGEST_REGION, 200 * population))
        return math.ceil(cities / regions), population

    def _timed(self, run: Run, last: int) -> tuple[int, int]:
        """A plan for the work that the time left allows, at the speed of the last sweep."""
        cities, threads = run.problem.size, team_threads(run)
        speed = _FIRST_GUESS_OF_SPEED
        if (sweep := run.scratch.get("effort.sweep")) is not None:
            speed = sweep.work / max(run.seconds - sweep.began, 1e-6)
        whole = cities <= _LARGEST_REGION
        if whole:  # ranks then make separate attempts
            threads = run.threads
        seconds = np.array([run.seconds + run.seconds_left, max(run.seconds_left, 0)])
        total, left = run.share(speed * seconds * threads / cities, np.minimum)
        if whole:
            regions, population = 1, _whole_population(cities, left, last)
        else:
            regions, population = _regions_and_population(cities, threads, (total, left), last)
        size = math.ceil(cities / regions)
        population = round(min(max(population, _SMALLEST_POPULATION), _LARGEST_POPULATION))
        work = _work(size, population) * cities / threads
        own_regions = math.ceil(regions * run.threads / threads) if regions > 1 else 1
        run.scratch["effort.sweep"] = _Sweep(run.seconds, work, own_regions)
        return size, population


def long_edges(cities: int) -> int:
    """How many to free between sweeps: none where one region holds all cities."""
    return 0 if cities <= _LARGEST_REGION else min(cities // 50, 1500)


def _breeding(size: int, population: int) -> Parts:
    return Parts(
        local_search=LinKernighan(depth=2),
        sampler=EAXSampler(rounds=round(_rounds_to_converge(size) / _GENERATIONS)),
        fixing=NoFixing(),  # crossover keeps what all members share, at no cost
        population=population,
    )


def _whole_population(cities: int, work: float, last: int) -> float:
    """All that is affordable; but if that is a lot, a smaller attempt first, to have a tour."""
    affordable, modest = _affordable_population(cities, work), 4 * last or 16
    return modest if affordable > 5 * modest else affordable


def _next_population(last: int) -> float:
    """Borders are left as they are, so several sweeps of 50 members beat one of 200."""
    return min(2.5 * last, max(50, 1.2 * last)) if last else 12


def _regions_and_population(
    cities: int, threads: int, budget: tuple[float, float], last: int
) -> tuple[int, float]:
    whole_budget, left = budget
    size = min(max(30 * whole_budget, _SMALLEST_REGION), _LARGEST_REGION)
    regions = math.ceil(cities / size / threads) * threads
    regions = min(regions, math.ceil(cities / _SMALLEST_REGION))
    affordable = _affordable_population(math.ceil(cities / regions), left)
    wanted = _next_population(last)
    return regions, wanted if affordable > 1.8 * wanted else affordable


@dataclass(frozen=True)
class _KeepingPace(Survival):
    """Drops the worst members when the population would not converge by the `deadline`."""

    deadline: float

    def select(self, run: Run, survivors: Minima, minima: Minima) -> tuple[Population, Array]:
        now = run.seconds
        spent, run.scratch["pace.since"] = now - run.scratch.get("pace.since", -math.inf), now
        if math.isinf(spent):
            return minima
        generations_left = max(_GENERATIONS - run.generation, 1.5)
        share = (self.deadline - now) / (generations_left * max(spent, 1e-9))
        count = max(int(share * len(minima.costs)), len(minima.costs) // 2, _SMALLEST_POPULATION)
        if count >= len(minima.costs):
            return minima
        kept = np.argsort(minima.costs, kind="stable")[:count]
        return minima.permutations[kept], minima.costs[kept]
