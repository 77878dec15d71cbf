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
from eafix.tsp.regions.planner import SweepPlanner
from eafix.tsp.regions.planning import LARGEST_POPULATION, LARGEST_REGION
from eafix.tsp.regions.policy import OldestRegion
from eafix.tsp.search.greedy import GreedySampler
from eafix.tsp.search.lin_kernighan import LinKernighan, optimise

# Under a time limit, one population left about half the gap of regions on tours of 6,117 and 6,880
# cities at 2.5 s. At 10,000 cities it was ahead below 1 s, and level from 2.5 s.
_MOST_CITIES_IN_ONE_POPULATION = 11_000

# Freeing the long edges and polishing took pla85900 from 0.68% to 0.38% in 10 s (`tsp regions`).
# These amounts are guesses, as are the population and the stagnation limits below.
_CITIES_PER_LONG_EDGE, _MOST_LONG_EDGES = 50, 1500
_DEEPEST_CHAIN, _MOST_DEPTH_TIMES_CITIES = 30, 3e6  # a move may reverse much of the tour


def search_parts(problem: Problem) -> Parts:
    """One population, or regions."""
    fits = problem.size <= _MOST_CITIES_IN_ONE_POPULATION
    return _one_population(problem) if fits else _regions(problem)


def search_is_compiled() -> bool:
    """Whether the search of a small tour can start without a long wait for the compiler."""
    return is_cached(mate) and is_cached(optimise)


def _one_population(problem: Problem) -> Parts:
    # An attempt is two generations. On a large tour, each of the later ones takes many seconds.
    large = problem.size > LARGEST_REGION
    return Parts(
        local_search=LinKernighan(depth=2, random_depth=_DEEPEST_CHAIN),
        fixing=ThresholdFixing(phi=1),
        sampler=GrowingEAX(),
        population=min(20 + problem.size // 2, LARGEST_POPULATION),
        default_limits=Limits(generations=10, stagnation=2) if large else Limits(stagnation=6),
    )


def _regions(problem: Problem) -> Parts:
    planner = SweepPlanner()
    long_edges = min(problem.size // _CITIES_PER_LONG_EDGE, _MOST_LONG_EDGES)
    regions = OldestRegion(planner.region_size, long_edges=long_edges)
    depth = min(_DEEPEST_CHAIN, math.ceil(_MOST_DEPTH_TIMES_CITIES / problem.size))
    polish = LinKernighan(depth=depth)
    return Parts(
        local_search=ContractAndEvolve(planner.parts, polish=polish, regions=regions),
        fixing=regions,  # for a search that replaces this one, and has no `regions` of its own
        sampler=BestSoFar(first=GreedySampler(noise=0)),
        population=1,
        default_limits=Limits(stagnation=4),
    )
