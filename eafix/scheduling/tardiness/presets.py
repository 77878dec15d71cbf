"""The `auto` preset for weighted tardiness."""

from __future__ import annotations

from eafix.core.protocols import Parts, Sampler
from eafix.core.stopping import Limits
from eafix.function.presets import exact_if_tiny
from eafix.parts.adaptive import AdaptiveFixing
from eafix.parts.mating import SharedWithMate
from eafix.parts.order import RelativeOrder
from eafix.parts.splicing import OrderSplicing
from eafix.parts.survival import EliteSurvival
from eafix.scheduling.dispatch import DispatchSampler
from eafix.scheduling.tardiness.iterated_search import TardinessSearch
from eafix.scheduling.tardiness.machine import OneMachine

_MOST_TO_BREED_BY_PAIRS = 500  # sorting out conflicting pairs takes n², and cannot be interrupted
_MOST_FOR_FULL_DESCENTS = 1000  # beyond that, one of them takes seconds
# The settings below are guesses.


def tardiness_parts(problem: OneMachine) -> Parts:
    """Breed an elite by relative order, and search each child for a short while."""
    long = problem.size > _MOST_FOR_FULL_DESCENTS
    search = TardinessSearch(kicks=min(20, 4000 // problem.size), reach=30 if long else None)
    return Parts(
        trait=RelativeOrder(),
        fixing=AdaptiveFixing(0.7, phi=0.6 if problem.size > _MOST_TO_BREED_BY_PAIRS else 0.1),
        sampler=_order_breeder(problem.size),
        local_search=exact_if_tiny(problem.size, search),
        survival=EliteSurvival(5, spacing=0.05),
        population=2 if long else 4,
        default_limits=Limits(stagnation=20),
    )


def _order_breeder(size: int) -> Sampler:
    if size > _MOST_TO_BREED_BY_PAIRS:
        return OrderSplicing(DispatchSampler())
    return SharedWithMate(inherit=1, free=0, first=DispatchSampler())
