"""The parts that `solve` uses for a TSP."""

from __future__ import annotations

from eafix.core.protocols import Parts
from eafix.core.stopping import Limits
from eafix.parts.policies import AdaptiveFixing, NoFixing
from eafix.parts.samplers import UniformSampler
from eafix.parts.traits import Positions
from eafix.problem import PAPER_LIMITS
from eafix.tsp.constrained import exact
from eafix.tsp.constrained.building import SplicingSampler
from eafix.tsp.constrained.search import RouteAnnealing
from eafix.tsp.model.route import MOST_CITIES_TO_PROVE
from eafix.tsp.proof import held_karp
from eafix.tsp.proof.parts import ProofFirst, Proving
from eafix.tsp.route_problem import RouteProblem
from eafix.tsp.search.two_opt import TwoOpt
from eafix.tsp.strategy import search_parts

# Both are guesses. Repairing a generation's starts is work that no time limit cuts short, and on
# a long route each member's first descent takes seconds.
_MOST_CITIES_IN_ALL_STARTS = 50_000
_MOST_CITIES_FOR_EIGHT_MEMBERS = 1500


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
    parts = search_parts(problem)
    if problem.size > MOST_CITIES_TO_PROVE:
        return parts
    return parts | Parts(
        local_search=Proving(parts["local_search"]), sampler=ProofFirst(parts["sampler"])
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
