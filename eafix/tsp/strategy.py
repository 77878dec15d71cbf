"""The parts that search for a good tour, chosen by its size."""

from __future__ import annotations

import math

from eafix.base.problem import Problem
from eafix.core.protocols import Parts
from eafix.core.stopping import Limits
from eafix.kernels.jit import is_cached
from eafix.parts.policies import ThresholdFixing
from eafix.parts.samplers import BestSoFar
from eafix.tsp.crossover.attempts import GrowingEAX
from eafix.tsp.crossover.rounds import mate
from eafix.tsp.regions.contraction import ContractAndEvolve
from eafix.tsp.regions.planning import LARGEST_POPULATION, LARGEST_REGION, SweepPlanner
from eafix.tsp.regions.policy import OldestRegion
from eafix.tsp.search.greedy import GreedySampler
from eafix.tsp.search.lin_kernighan import LinKernighan, optimise

# One population beat regions on tours of 7,000 and 10,000 cities, given the time to draw one.
_LARGEST_TIMED_POPULATION, _CITIES_PER_SECOND = 11_000, 10_000


def search_parts(problem: Problem, limits: Limits) -> Parts:
    """The parts plan by the run's own limits, which need not be these."""
    seconds = (limits.time_limit or 0) if limits.generations is None else 0
    whole = max(LARGEST_REGION, min(_LARGEST_TIMED_POPULATION, seconds * _CITIES_PER_SECOND))
    return _one_population(problem) if problem.size <= whole else _regions(problem)


def search_is_compiled() -> bool:
    """Whether the search of a small tour can start without a long wait for the compiler."""
    return is_cached(mate) and is_cached(optimise)


def _one_population(problem: Problem) -> Parts:
    return Parts(
        local_search=LinKernighan(depth=2, random_depth=30),
        fixing=ThresholdFixing(phi=1),
        sampler=GrowingEAX(),
        population=min(20 + problem.size // 2, LARGEST_POPULATION),
        default_limits=Limits(stagnation=6),  # three attempts
    )


def _regions(problem: Problem) -> Parts:
    planner = SweepPlanner()
    regions = OldestRegion(planner.region_size, long_edges=min(problem.size // 50, 1500))
    # Deep chains reverse long stretches, so a larger tour affords fewer moves in one.
    polish = LinKernighan(depth=min(30, math.ceil(3e6 / problem.size)))
    return Parts(
        local_search=ContractAndEvolve(planner.parts, polish=polish, regions=regions),
        fixing=regions,
        sampler=BestSoFar(first=GreedySampler(noise=0)),
        population=1,
        default_limits=Limits(stagnation=4),
    )
