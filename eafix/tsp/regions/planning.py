"""How hard the `auto` preset works in each sweep: the size of the regions and their populations.

The gap that crossover leaves falls steeply with its population, and less so with the size of a
region. So effort grows from sweep to sweep, and against the clock the last ends as time runs out.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from eafix.core.protocols import Parts
from eafix.core.run import Run
from eafix.core.votes import Votes
from eafix.parts.policies import ThresholdFixing
from eafix.tsp.crossover.attempts import FEWEST_MEMBERS, SCOUTS, GrowingEAX, against_the_clock
from eafix.tsp.regions.policy import frees_long_edges, team_threads
from eafix.tsp.search.lin_kernighan import LinKernighan

LARGEST_REGION = 6000
LARGEST_POPULATION = 300
_SMALLEST_REGION = 1000
_USUAL_POPULATION = 24  # at least for the long edges; and for regions that no plan has cut
_ENOUGH_WITHOUT_LIMITS = 48
_SETTLED = 1e-4  # a run without limits does not go on for sweeps that gain a smaller share

# The cost of a sweep, measured on tours of 7,000 to 100,000 cities.
_FIRST_GUESS_OF_SPEED = 5e5  # units of `_work` a second, until a sweep has been timed
_LISTS_IN_MEMBERS = 2.5  # the candidate lists of a region cost as much as so many members
_CITIES_THAT_DOUBLE_THE_WORK = 4000  # of a member for each city, since its arrays leave the cache

_POPULATION, _COST_BEFORE = "effort.population", "effort.cost"  # as in stored checkpoints


def _work_of_a_member(size: int) -> float:
    return 1 + size / _CITIES_THAT_DOUBLE_THE_WORK


@dataclass
class _Sweep:
    """What the clock has shown of the sweep under way."""

    began: float
    work: float  # for each thread
    regions: int  # for each rank
    started: itertools.count[int] = field(default_factory=itertools.count)

    def speed(self, run: Run) -> float:
        return self.work / max(run.seconds - self.began, 1e-6)

    def next_deadline(self, run: Run) -> float:
        """The next region's equal share of the time that is left."""
        turns = math.ceil(max(1, self.regions - next(self.started)) / run.threads)
        return run.seconds + run.seconds_left / turns


@dataclass(frozen=True)
class SweepPlanner:
    """Gives `OldestRegion` its `region_size`, and `ContractAndEvolve` its inner `parts`."""

    def region_size(self, run: Run) -> int:
        """Collective. Plan the next sweep, and return how many cities a region has."""
        last = run.state.get(_POPULATION, 0)
        plan = _timed_plan if against_the_clock(run) else _fixed_plan
        regions, run.state[_POPULATION] = plan(run, last)
        return math.ceil(run.problem.size / regions)

    def parts(self, run: Run) -> Parts:
        """The Evolver for the next region."""
        population, deadline = run.state.get(_POPULATION, _USUAL_POPULATION), math.inf
        if frees_long_edges(run):
            population = max(population, _USUAL_POPULATION)
        elif _Sweep in run.scratch:
            deadline = run.scratch[_Sweep].next_deadline(run)
        return Parts(
            local_search=LinKernighan(depth=2),
            fixing=ThresholdFixing(phi=1),
            sampler=_OneAttempt(until=deadline),
            population=population,
        )


def _fixed_plan(run: Run, last: int) -> tuple[int, int]:
    """Regions and members, such that nothing depends on the clock or the threads."""
    assert run.best is not None
    open_ended = run.limits.generations is None
    most = _ENOUGH_WITHOUT_LIMITS if open_ended else LARGEST_POPULATION
    population = min(round(_next_population(last)), most)
    gain = run.state.get(_COST_BEFORE, math.inf) - run.best.cost
    if open_ended and population == last and gain < _SETTLED * abs(run.best.cost):
        run.stop("stagnation")
    run.state[_COST_BEFORE] = run.best.cost
    return math.ceil(run.problem.size / min(LARGEST_REGION, 200 * population)), population


def _timed_plan(run: Run, last: int) -> tuple[int, int]:
    """Regions and members for the work that the time left allows, at the last sweep's speed."""
    cities, threads = run.problem.size, team_threads(run)
    speed = run.scratch[_Sweep].speed(run) if _Sweep in run.scratch else _FIRST_GUESS_OF_SPEED
    seconds = np.array([run.seconds + run.seconds_left, max(run.seconds_left, 0)])
    whole_work, work_left = run.share(speed * seconds * threads / cities, np.minimum)
    size = min(max(30 * whole_work, _SMALLEST_REGION), LARGEST_REGION)
    regions = math.ceil(cities / size / threads) * threads
    regions = min(regions, math.ceil(cities / _SMALLEST_REGION))
    each = _work_of_a_member(math.ceil(cities / regions))
    affordable, wanted = work_left / each - _LISTS_IN_MEMBERS, _next_population(last)
    population = wanted if affordable > 1.8 * wanted else affordable
    population = round(min(max(population, FEWEST_MEMBERS), LARGEST_POPULATION))
    work = (population + _LISTS_IN_MEMBERS) * each * cities / threads
    run.scratch[_Sweep] = _Sweep(run.seconds, work, math.ceil(regions * run.threads / threads))
    return regions, population


def _next_population(last: int) -> float:
    """Borders are left as they are, so several sweeps of 50 members beat one of 200."""
    return min(2.5 * last, max(50, 1.2 * last)) if last else 12


@dataclass(frozen=True)
class _OneAttempt(GrowingEAX):
    """Scouts, then the whole population, bred until it converges: by the time `until`."""

    until: float = math.inf

    def members(self, run: Run, votes: Votes) -> tuple[int, bool]:
        scouting = run.generation == 0 and run.population > SCOUTS
        return SCOUTS if scouting else run.population, scouting

    def deadline(self, run: Run) -> float:
        return self.until

    def converged(self, run: Run) -> None:
        run.stop("stagnation")
