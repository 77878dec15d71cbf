"""The `auto` preset for problems made of steps."""

from __future__ import annotations

from eafix.core.protocols import LocalSearch, Parts, Sampler
from eafix.core.stopping import Limits
from eafix.function.enumeration import MOST_TO_ENUMERATE, StepEnumeration
from eafix.function.searches import StepAnnealing
from eafix.function.splicing import OrderSplicing
from eafix.parts.adaptive import AdaptiveFixing
from eafix.parts.mating import SharedWithMate
from eafix.parts.survival import EliteSurvival

MOST_TO_BREED_BY_PAIRS = 500  # sorting out conflicting pairs takes n², and cannot be interrupted
# Without a time limit, the steps of one annealing: the wait for stagnation has to stay bearable.
_COMPILED_STEPS, _PYTHON_STEPS = 5_000_000, 30_000


def step_parts(
    size: int, limits: Limits, first: Sampler | None = None, compiled: bool = True
) -> Parts:
    """Anneal the children of an elite, which keep what it agrees on and what two parents share."""
    annealing = StepAnnealing()
    if limits.time_limit is None:
        affordable = (_COMPILED_STEPS if compiled else _PYTHON_STEPS) // size**2
        annealing = StepAnnealing(min(max(affordable, 3), annealing.effort))
    return Parts(
        fixing=AdaptiveFixing(0.5, phi=0.6),
        sampler=order_breeder(size, first),
        local_search=exact_if_tiny(size, annealing),
        survival=EliteSurvival(5, spacing=0.05),
        population=4,
        default_limits=Limits(stagnation=15),
    )


def order_breeder(size: int, first: Sampler | None) -> Sampler:
    if size > MOST_TO_BREED_BY_PAIRS:
        return OrderSplicing(first)
    return SharedWithMate(inherit=1, free=0, first=first)


def exact_if_tiny(size: int, search: LocalSearch) -> LocalSearch:
    return StepEnumeration(search) if size <= MOST_TO_ENUMERATE else search
