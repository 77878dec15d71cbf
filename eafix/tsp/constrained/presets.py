"""The parts that `solve` uses for a route with precedence or windows."""

from __future__ import annotations

from eafix.base.problem import PAPER_LIMITS
from eafix.core.protocols import Parts
from eafix.core.stopping import Limits
from eafix.parts.adaptive import AdaptiveFixing
from eafix.parts.policies import NoFixing
from eafix.parts.traits import Positions
from eafix.tsp.constrained import exact
from eafix.tsp.constrained.search import RouteAnnealing
from eafix.tsp.constrained.splicing import SplicingSampler
from eafix.tsp.model.route import Route

_MOST_CITIES_TO_MEND = 50_000  # in all the starts of a generation, which no time limit cuts short
_MOST_CITIES_FOR_EIGHT = 1500  # beyond that, each member's first descent is dear


def constrained_preset(route: Route, name: str) -> Parts | None:
    if name in ("paper", "edges"):
        population = min(100, max(4, _MOST_CITIES_TO_MEND // route.size))
        parts = Parts(population=population, default_limits=PAPER_LIMITS)
        return parts | Parts(trait=Positions()) if name == "paper" else parts
    if name != "auto":
        return None
    if exact.is_tiny(route):
        return Parts(
            local_search=exact.ExactRoute(),
            sampler=SplicingSampler(),
            fixing=NoFixing(),
            population=1,
        )
    return Parts(
        local_search=RouteAnnealing(),
        sampler=SplicingSampler(),
        fixing=AdaptiveFixing(0.7, phi=0.6),
        population=8 if route.size <= _MOST_CITIES_FOR_EIGHT else 4,
        default_limits=Limits(stagnation=10),
    )
