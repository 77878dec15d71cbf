"""The `auto` preset for problems made of steps."""

from __future__ import annotations

from eafix.core.protocols import LocalSearch, Parts, Sampler
from eafix.core.stopping import Limits
from eafix.function.enumeration import MOST_TO_ENUMERATE, StepEnumeration
from eafix.function.searches import StepAnnealing
from eafix.parts.adaptive import AdaptiveFixing
from eafix.parts.mating import SharedWithMate
from eafix.parts.survival import EliteSurvival


def step_parts(size: int, limits: Limits, first: Sampler | None = None) -> Parts:
    """Anneal the children of an elite, which keep what it agrees on and what two parents share."""
    # Without a time limit, the wait for a generation has to stay bearable.
    annealing = StepAnnealing() if limits.time_limit is not None else StepAnnealing(effort=200)
    return Parts(
        fixing=AdaptiveFixing(0.5, phi=0.6),
        sampler=SharedWithMate(inherit=1, free=0, first=first),
        local_search=exact_if_tiny(size, annealing),
        survival=EliteSurvival(5, spacing=0.05),
        population=4,
        default_limits=Limits(stagnation=15),
    )


def exact_if_tiny(size: int, search: LocalSearch) -> LocalSearch:
    return StepEnumeration(search) if size <= MOST_TO_ENUMERATE else search
