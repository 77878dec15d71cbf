"""The parts that `solve` uses for a TSP."""

from __future__ import annotations

from eafix.core.protocols import Parts
from eafix.core.stopping import Limits
from eafix.parts.policies import AdaptiveFixing, NoFixing, ThresholdFixing
from eafix.parts.samplers import BestSoFar, UniformSampler
from eafix.parts.traits import Positions
from eafix.problem import PAPER_LIMITS
from eafix.tsp.constrained import exact
from eafix.tsp.constrained.building import SplicingSampler
from eafix.tsp.constrained.search import RouteAnnealing
from eafix.tsp.crossover.attempts import LARGE_TOUR, GrowingEAX
from eafix.tsp.model.route import MOST_CITIES_TO_PROVE
from eafix.tsp.proof import held_karp
from eafix.tsp.proof.parts import ProofFirst, Proving
from eafix.tsp.regions.contraction import ContractAndEvolve
from eafix.tsp.regions.sweeps import LARGEST_POPULATION, OldestRegion, SweepPlanner
from eafix.tsp.route_problem import RouteProblem
from eafix.tsp.search.greedy import GreedySampler
from eafix.tsp.search.lin_kernighan import LinKernighan
from eafix.tsp.search.two_opt import TwoOpt

# Both are guesses. Repairing a generation's starts is work that no time limit cuts short, and on
# a long route each member's first descent takes seconds.
_MOST_CITIES_IN_ALL_STARTS = 50_000
_MOST_CITIES_FOR_EIGHT_MEMBERS = 1500

# Regions are cheaper for each member, but their borders leave errors. Up to this size a sweep of 40
# members or more would have a single region anyway, and one population spreads over more ranks.
_MOST_CITIES_IN_ONE_POPULATION = 16_000

# `tsp regions` shows what the long edges and the polish earn. Polishing depths of 5 to 12 did
# alike. The other amounts are guesses, as are the population and the stagnation limits below.
_CITIES_PER_LONG_EDGE, _MOST_LONG_EDGES = 50, 1500
_MOST_CITIES_FOR_THREE_TRIES = 1000
_DEEPEST_CHAIN, _POLISHING_DEPTH = 30, 7


def plain_preset(problem: RouteProblem, name: str) -> Parts | None:
    if name == "paper":
        search = TwoOpt(steepest=True) if problem.symmetric else problem.descent()
        return Parts(trait=Positions(), local_search=search, default_limits=PAPER_LIMITS)
    if name == "edges":
        return Parts(default_limits=PAPER_LIMITS)
    if name != "auto":
        return None
    if problem.route_rules.route.stops <= held_karp.MOST_STOPS:
        search, sampler = held_karp.HeldKarp(), ProofFirst(UniformSampler())
        return Parts(local_search=search, sampler=sampler, fixing=NoFixing(), population=1)
    fits = problem.size <= _MOST_CITIES_IN_ONE_POPULATION
    parts = _one_population(problem) if fits else _regions(problem)
    if problem.size > MOST_CITIES_TO_PROVE:
        return parts
    return parts | Parts(
        local_search=Proving(parts["local_search"]), sampler=ProofFirst(parts["sampler"])
    )


def _one_population(problem: RouteProblem) -> Parts:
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


def _regions(problem: RouteProblem) -> Parts:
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


def constrained_preset(problem: RouteProblem, name: str) -> Parts | None:
    if name in ("paper", "edges"):
        population = min(100, max(4, _MOST_CITIES_IN_ALL_STARTS // problem.size))
        parts = Parts(population=population, default_limits=PAPER_LIMITS)
        return parts | Parts(trait=Positions()) if name == "paper" else parts
    if name != "auto":
        return None
    is_tiny = exact.is_tiny(problem.route_rules.route)
    return Parts(
        local_search=exact.ExactRoute() if is_tiny else RouteAnnealing(),
        sampler=SplicingSampler(),
        fixing=AdaptiveFixing(0.7, phi=0.6),  # `examples/benchmarks/routes.py consensus`
        population=8 if problem.size <= _MOST_CITIES_FOR_EIGHT_MEMBERS else 4,
        default_limits=Limits(stagnation=10),
    )
