"""The `auto` preset for problems made of steps."""

from __future__ import annotations

from eafix.base.problem import annealing_parts
from eafix.core.protocols import LocalSearch, Parts, Sampler
from eafix.core.stopping import Limits
from eafix.function.enumeration import MOST_TO_ENUMERATE, StepEnumeration
from eafix.function.searches import StepAnnealing
from eafix.parts.mating import SharedWithMate
from eafix.parts.splicing import OrderSplicing

MOST_TO_BREED_BY_PAIRS = 500  # sorting out conflicting pairs takes n², and cannot be interrupted


def step_parts(size: int, first: Sampler | None = None) -> Parts:
    """The preset for any cost, with moves priced by steps."""
    search = exact_if_tiny(size, StepAnnealing(effort=None))
    return annealing_parts(search, first) | Parts(default_limits=Limits(stagnation=15))


def order_breeder(size: int, first: Sampler | None) -> Sampler:
    if size > MOST_TO_BREED_BY_PAIRS:
        return OrderSplicing(first)
    return SharedWithMate(inherit=1, free=0, first=first)


def exact_if_tiny(size: int, search: LocalSearch) -> LocalSearch:
    return StepEnumeration(search) if size <= MOST_TO_ENUMERATE else search
