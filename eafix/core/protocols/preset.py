"""A set of parts, as a preset names them."""

from __future__ import annotations

from typing import TypedDict

from eafix.core.protocols.policy import FixingPolicy
from eafix.core.protocols.sampler import Sampler
from eafix.core.protocols.search import LocalSearch
from eafix.core.protocols.survival import Survival
from eafix.core.protocols.trait import Trait
from eafix.core.stopping import Limits


class Parts(TypedDict, total=False):
    """A preset: a plain dict of keywords for `Evolver`, as `Problem.preset` returns it.

    Parameters
    ----------
    local_search, fixing, sampler, survival, trait, population, default_limits
        As for `Evolver`. Any may be left out.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> parts = problem.preset("paper") | eafix.Parts(population=10)
    >>> sorted(parts)
    ['default_limits', 'population', 'trait']
    >>> eafix.Evolver(problem, **parts).run(generations=2).cost
    10
    """

    local_search: LocalSearch
    fixing: FixingPolicy
    sampler: Sampler
    survival: Survival
    trait: Trait
    population: int
    default_limits: Limits
