"""The `auto` preset for weighted tardiness."""

from __future__ import annotations

from eafix.core.protocols import Parts
from eafix.core.stopping import Limits
from eafix.function.presets import MOST_TO_BREED_BY_PAIRS, exact_if_tiny, order_breeder
from eafix.parts.adaptive import AdaptiveFixing
from eafix.parts.order import RelativeOrder
from eafix.parts.survival import EliteSurvival
from eafix.scheduling.dispatch import DispatchSampler
from eafix.scheduling.tardiness.iterated_search import TardinessSearch
from eafix.scheduling.tardiness.machine import OneMachine

_MOST_FOR_FULL_DESCENTS = 1000  # beyond that, one of them takes seconds
# The settings below are guesses.


def tardiness_parts(problem: OneMachine) -> Parts:
    """Breed an elite by relative order, and search each child for a short while."""
    long = problem.size > _MOST_FOR_FULL_DESCENTS
    search = TardinessSearch(kicks=min(20, 4000 // problem.size), reach=30 if long else None)
    return Parts(
        trait=RelativeOrder(),
        fixing=AdaptiveFixing(0.7, phi=0.6 if problem.size > MOST_TO_BREED_BY_PAIRS else 0.1),
        sampler=order_breeder(problem.size, DispatchSampler()),
        local_search=exact_if_tiny(problem.size, search),
        survival=EliteSurvival(5, spacing=0.05),
        population=2 if long else 4,
        default_limits=Limits(stagnation=20),
    )
