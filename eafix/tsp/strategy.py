"""The parts that search for a good tour, chosen by its size."""

from __future__ import annotations

from eafix.core.protocols import Parts
from eafix.core.stopping import Limits
from eafix.jit.decorators import is_cached
from eafix.parts.policies import ThresholdFixing
from eafix.parts.samplers import BestSoFar
from eafix.problem import Problem
from eafix.tsp.crossover.attempts import LARGE_TOUR, GrowingEAX
from eafix.tsp.crossover.rounds import mate
from eafix.tsp.regions.contraction import ContractAndEvolve
from eafix.tsp.regions.planner import LARGEST_POPULATION, SweepPlanner
from eafix.tsp.regions.policy import OldestRegion
from eafix.tsp.search.greedy import GreedySampler
from eafix.tsp.search.lin_kernighan import LinKernighan, optimise

# Regions are cheaper for each member, but their borders leave errors. Up to this size a sweep of 40
# members or more would have a single region anyway, and one population spreads over more ranks.
_MOST_CITIES_IN_ONE_POPULATION = 16_000

# `tsp regions` shows what the long edges and the polish earn. Polishing depths of 5 to 12 did
# alike. The other amounts are guesses, as are the population and the stagnation limits below.
_CITIES_PER_LONG_EDGE, _MOST_LONG_EDGES = 50, 1500
_MOST_CITIES_FOR_THREE_TRIES = 1000
_DEEPEST_CHAIN, _POLISHING_DEPTH = 30, 7


def search_parts(problem: Problem) -> Parts:
    """One population, or regions."""
    fits = problem.size <= _MOST_CITIES_IN_ONE_POPULATION
    return _one_population(problem) if fits else _regions(problem)


def search_is_compiled() -> bool:
    """Whether the search of a small tour can start without a long wait for the compiler."""
    return is_cached(mate) and is_cached(optimise)


def _one_population(problem: Problem) -> Parts:
    # An attempt is two generations, and takes longer the larger the tour.
    stagnation = 6 if problem.size <= _MOST_CITIES_FOR_THREE_TRIES else 4
    generations = 8 if problem.size > LARGE_TOUR else None
    return Parts(
        local_search=LinKernighan(depth=2, random_depth=_DEEPEST_CHAIN),
        fixing=ThresholdFixing(phi=1),
        sampler=GrowingEAX(),
        population=min(20 + problem.size // 2, LARGEST_POPULATION),
        default_limits=Limits(generations=generations, stagnation=stagnation),
    )


def _regions(problem: Problem) -> Parts:
    planner = SweepPlanner()
    long_edges = min(problem.size // _CITIES_PER_LONG_EDGE, _MOST_LONG_EDGES)
    regions = OldestRegion(planner.region_size, long_edges=long_edges)
    polish = LinKernighan(depth=_POLISHING_DEPTH)
    return Parts(
        local_search=ContractAndEvolve(planner.parts, polish=polish, regions=regions),
        fixing=regions,  # for a search that replaces this one, and has no `regions` of its own
        sampler=BestSoFar(first=GreedySampler(noise=0)),
        population=1,
        default_limits=Limits(stagnation=4),
    )
