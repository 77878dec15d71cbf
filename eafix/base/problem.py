"""A problem with its defaults: the trait, the descent and the presets that any problem has."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from eafix.core.arrays import digest
from eafix.core.errors import InputError
from eafix.core.protocols import BareProblem, LocalSearch, Parts, Sampler, Trait
from eafix.core.stopping import Limits
from eafix.kernels.random import member_seeds
from eafix.kernels.types import Array
from eafix.kernels.user_code import allows_threads
from eafix.parts.adaptive import AdaptiveFixing
from eafix.parts.mating import SharedWithMate
from eafix.parts.moves import Enumeration, MoveAnnealing, MoveDescent
from eafix.parts.pacing import SizedToTime
from eafix.parts.survival import EliteSurvival
from eafix.parts.traits import Edges, Positions

PAPER_LIMITS = Limits(generations=50)
_MOST_TO_ENUMERATE = 8  # 40,320 permutations
_MOST_PROBES = 1000


class Problem(BareProblem, Protocol):
    """Something to minimise over the permutations of 0..size-1. Needs `size` and `cost`."""

    def default_trait(self) -> Trait:
        """What an Evolver votes on when it is given no trait."""
        return Positions()

    def descent(self) -> LocalSearch:
        """The plain local search that an Evolver uses when it is given none."""
        return MoveDescent()

    def preset(self, name: str = "auto", limits: Limits | None = None) -> Parts:
        """The parts that `solve` uses. Overrides pass the names they do not know on to here."""
        if name == "paper":
            return Parts(trait=Positions(), default_limits=PAPER_LIMITS)
        if name == "edges":
            return Parts(trait=Edges(), default_limits=PAPER_LIMITS)
        if name == "auto":
            return generic_parts(self, limits or Limits())
        raise InputError(f"preset must be 'auto', 'paper' or 'edges', not {name!r}")

    def fingerprint(self) -> str:
        """Tells problems apart, for checkpoints and between ranks. By default, by their costs."""
        return digest(self.size, [f"{self.cost(probe):.9g}" for probe in probes(self)])


def probes(problem: BareProblem) -> Iterator[Array]:
    """Permutations to tell costs apart by. Each element leads one and ends one, up to a limit.

    A release date shows when its job comes first, and a due date when it comes last.
    """
    for order in _scattered_orders(problem.size):
        problem.repair_starts(order[None])  # or nearly all would cost infinity
        yield order


def _scattered_orders(size: int) -> Iterator[Array]:
    order = np.arange(size, dtype=np.int32)
    yield from (order.copy(), order[::-1].copy(), np.argsort(order * 0.618 % 1).astype(np.int32))
    for first in range(min(size, _MOST_PROBES)):
        keys = member_seeds(("probe", first), 0, size)
        keys[first - 1], keys[first] = 2**64 - 1, 0
        yield np.argsort(keys, kind="stable").astype(np.int32)


def generic_parts(problem: Problem, limits: Limits, first: Sampler | None = None) -> Parts:
    """An elite whose children keep what it agrees on, and what their two parents share."""
    sampler = SharedWithMate(inherit=0.5, first=first)
    breeding = Parts(fixing=AdaptiveFixing(0.2, phi=0.6), sampler=sampler)
    descent = problem.descent()
    if type(descent) is not MoveDescent:  # the problem knows better than blind moves
        return breeding | Parts(
            local_search=descent,
            sampler=SizedToTime(sampler),
            survival=EliteSurvival(),
            population=20,
        )
    # Evaluations are scarce, so a few thorough searches beat many quick ones. Members beyond
    # the first are there for the threads, which only a compiled cost can use.
    tiny = problem.size <= _MOST_TO_ENUMERATE
    search = Enumeration if tiny else MoveAnnealing
    # Without a limit, the wait for stagnation has to stay bearable.
    small = problem.size < 30
    return breeding | Parts(
        local_search=search(*descent.moves, effort=27 if limits.bounded or small else 9),
        survival=EliteSurvival(5),
        population=4 if allows_threads(problem.bare_cost()) and not tiny else 1,
        default_limits=Limits(stagnation=20 if small else 8),
    )
