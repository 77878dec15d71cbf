"""The paper's fixing policy with its thresholds as arguments, and the policy of fixing nothing."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import TypeAlias

from eafix.core.errors import InputError
from eafix.core.protocols import FixingPolicy
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Votes

Threshold: TypeAlias = float | Callable[[int], float]


class ThresholdFixing(FixingPolicy):
    """The paper's FixSet, with Φ and Γ given as numbers or as functions of the generation.

    >>> policy = ThresholdFixing(phi=lambda generation: 0.5 + generation / 100, gamma=0.2)
    >>> policy.phi(10), policy.gamma(10)
    (0.6, 0.2)
    """

    def __init__(self, phi: Threshold = 0.6, gamma: Threshold = 0.15) -> None:
        if not callable(phi) and not (isinstance(phi, numbers.Real) and 0 < phi <= 1):
            raise InputError(f"phi must be above 0 and at most 1, or a function, not {phi!r}")
        if not callable(gamma) and not (isinstance(gamma, numbers.Real) and gamma >= 0):
            raise InputError(f"gamma must be 0 or more, or a function, not {gamma!r}")
        self._phi, self._gamma = phi, gamma

    def phi(self, generation: int) -> float:
        return self._phi(generation) if callable(self._phi) else self._phi

    def gamma(self, generation: int) -> float:
        return self._gamma(generation) if callable(self._gamma) else self._gamma


class NoFixing(FixingPolicy):
    """Fixes nothing: with the uniform draw, plain restarts."""

    def update(self, run: Run, fixed: FixedSet, votes: Votes) -> FixedSet:
        return FixedSet()
