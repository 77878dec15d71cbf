"""The fixing policies that suit any problem."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from eafix.core.errors import InputError
from eafix.core.inputs import checked_share
from eafix.core.policy import FixingPolicy, or_a_number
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

    @or_a_number
    def phi(self, generation: int) -> float:
        return self._phi(generation) if callable(self._phi) else self._phi

    @or_a_number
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

    may_fix_nothing = True

    def update(self, run: Run, fixed: FixedSet, votes: Votes) -> FixedSet:
        return FixedSet()


class AdaptiveFixing(ThresholdFixing):
    """Moves Φ in each generation to where a wanted share of a permutation's features is fixed.

    Entries age and are released as in the paper. The best-supported features take their places,
    but not those just released: a search that holds the fixed set would always vote them back.
    The lowest α admitted last is in `run.state["AdaptiveFixing.phi"]`.

    Parameters
    ----------
    share
        How much to fix, from 0 to 1, or a function of the generation.
    phi
        The floor for Φ. Less is fixed while too few features have this much support.
    gamma
        The paper's Γ.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> evolver = eafix.Evolver(problem, fixing=eafix.AdaptiveFixing(0.5), population=5)
    >>> evolver.run(generations=2).history[0].fixed_share
    0.5
    """

    def __init__(
        self, share: Threshold = 0.3, *, phi: Threshold = 0.1, gamma: Threshold = 0.15
    ) -> None:
        super().__init__(phi, gamma)
        self._share = share if callable(share) else checked_share(share, "share")

    def share(self, generation: int) -> float:
        """Say how much to have fixed after a generation.

        Parameters
        ----------
        generation
            The paper's i, from 0.

        Returns
        -------
        float
            A share of a permutation's features, from 0 to 1.
        """
        return self._share(generation) if callable(self._share) else self._share

    def insert(self, run: Run, fixed: FixedSet, votes: Votes, phi: float) -> FixedSet:
        share = checked_share(self.share(run.generation), f"share({run.generation})")
        wanted = round(share * votes.features_each)
        # A feature that no minimum has any more, as after a restart, is released at once.
        fixed = fixed[votes.share_of(fixed.features) > 0]
        eligible = np.flatnonzero(votes.shares >= phi)
        eligible = eligible[~np.isin(votes.features[eligible], run.fixed.features)]
        eligible = run.rng().permutation(eligible)  # ties must not favour low indices
        candidates = Votes(votes.features[eligible], votes.counts[eligible], votes.voters)
        fixed = super().insert(run, fixed, candidates, phi)
        fixed = fixed[np.arange(min(wanted, len(fixed)))]
        if len(fixed) and fixed.age[-1] == 1:
            run.state["AdaptiveFixing.phi"] = float(fixed.alpha[-1])
        return fixed
