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
    """The paper's fixing policy, with its two thresholds as arguments: an `Evolver`'s default.

    Parameters
    ----------
    phi
        Φ: a feature is fixed when at least this share α of the minima have it. A number above 0 and
        at most 1, or a function of the generation.
    gamma
        Γ: a feature is released when α divided by its age has fallen to this. A number from 0, or a
        function of the generation.

    Examples
    --------
    >>> import eafix
    >>> policy = eafix.ThresholdFixing(phi=lambda generation: 0.5 + generation / 100, gamma=0.2)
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
    """A policy that fixes nothing, which shows what fixing earns.

    With `UniformSampler` the run is then a series of plain restarts.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> result = eafix.Evolver(problem, fixing=eafix.NoFixing(), population=5).run(generations=2)
    >>> [record.fixed_share for record in result.history]
    [0.0, 0.0]
    """

    def update(self, run: Run, fixed: FixedSet, votes: Votes) -> FixedSet:
        return FixedSet()
