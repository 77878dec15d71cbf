"""How many regions a sweep has, and how many members each: pure functions of sizes and time.

A larger population shortens the tour much more than a larger region does. So populations grow from
sweep to sweep, and under a time limit the last sweep is sized to end as time runs out.

Work is counted in cities times members, weighted by `_work_per_city`. Speed is the work that one
thread does in a second.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from eafix.tsp.crossover.planning import FEWEST_MEMBERS

# The cost of a sweep, measured on tours of 7,000 to 100,000 cities.
ASSUMED_SPEED = 5e5  # of one machine; it serves only until a sweep has been timed
_LISTS_IN_MEMBERS = 2.5  # the candidate lists of a region cost as much as so many members
_CITIES_THAT_DOUBLE_THE_WORK = 4000  # for each city, since a member's arrays leave the cache

# Guesses. Other region sizes and sweep plans made no difference beyond the scatter between seeds.
SMALLEST_REGION, LARGEST_REGION = 1000, 6000
LARGEST_POPULATION = 300
AMPLE_POPULATION = 50  # a sweep cannot change its borders, so several of these beat one of 200
_FIRST_POPULATION, _FAST_GROWTH, _SLOW_GROWTH = 12, 2.5, 1.2
_CITIES_PER_MEMBER = 200  # the size of a region, without a time limit
_CITIES_PER_WORK = 30  # and with one, for each unit of work that the limit allows for a city
_ROOM_FOR_ANOTHER_SWEEP = 1.8  # times the next population; with less, the next sweep is the last


class SweepPlan(NamedTuple):
    regions: int
    population: int


def untimed_sweep(cities: int, last: int) -> SweepPlan:
    """The sweep after one with a population of `last`. 0 stands for no sweep yet."""
    population = min(round(_next_population(last)), LARGEST_POPULATION)
    size = min(_CITIES_PER_MEMBER * population, LARGEST_REGION)
    return SweepPlan(math.ceil(cities / size), population)


def timed_sweep(
    cities: int, last: int, threads: int, time_limit: float, seconds_left: float, speed: float
) -> SweepPlan:
    """Regions that divide evenly among the threads, and a population that time allows."""
    work_per_second = speed * threads / cities
    size = _CITIES_PER_WORK * time_limit * work_per_second
    size = min(max(size, SMALLEST_REGION), LARGEST_REGION)
    regions = min(math.ceil(cities / size / threads) * threads, math.ceil(cities / SMALLEST_REGION))
    affordable = (
        seconds_left * work_per_second / _work_per_city(cities, regions) - _LISTS_IN_MEMBERS
    )
    wanted = _next_population(last)
    population = wanted if affordable > _ROOM_FOR_ANOTHER_SWEEP * wanted else affordable
    return SweepPlan(regions, round(min(max(population, FEWEST_MEMBERS), LARGEST_POPULATION)))


def work_of_sweep(cities: int, plan: SweepPlan) -> float:
    return (plan.population + _LISTS_IN_MEMBERS) * _work_per_city(cities, plan.regions) * cities


def seconds_for_region(seconds_left: float, regions_left: int, threads: int) -> float:
    """The next region's equal share of the time."""
    return seconds_left / math.ceil(max(regions_left, 1) / threads)


def _work_per_city(cities: int, regions: int) -> float:
    return 1 + math.ceil(cities / regions) / _CITIES_THAT_DOUBLE_THE_WORK


def _next_population(last: int) -> float:
    if not last:
        return _FIRST_POPULATION
    return min(_FAST_GROWTH * last, max(AMPLE_POPULATION, _SLOW_GROWTH * last))
