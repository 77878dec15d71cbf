"""How many regions a sweep has, and how many members each: pure functions of sizes and time.

A small population leaves more errors than the borders of its regions do, and a large one fewer. So
populations and regions grow together from sweep to sweep, and under a time limit the last sweep is
sized to end as time runs out.

Work is counted in cities times members, weighted by the size of the regions. Speed is the work that
one thread does in a second.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from eafix.tsp.crossover.planning import FEWEST_MEMBERS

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
    """For the search of the whole tour, after regions with so many cities in all."""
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
