"""The `auto` preset for problems made of steps."""

from __future__ import annotations

from eafix.base.problem import annealing_parts
from eafix.core.protocols import LocalSearch, Parts, Sampler
from eafix.core.stopping import Limits
from eafix.function.enumeration import MOST_TO_ENUMERATE, StepEnumeration
from eafix.function.searches import StepAnnealing


def step_parts(size: int, first: Sampler | None = None) -> Parts:
    """The preset for any cost, with moves priced by steps."""
    search = exact_if_tiny(size, StepAnnealing(effort=None))
    return annealing_parts(search, first) | Parts(default_limits=Limits(stagnation=15))


def exact_if_tiny(size: int, search: LocalSearch) -> LocalSearch:
    return StepEnumeration(search) if size <= MOST_TO_ENUMERATE else search
