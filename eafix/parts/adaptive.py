"""A fixing policy that is told how much to fix, and finds the Φ that does so."""

from __future__ import annotations

import numbers

import numpy as np

from eafix.core.errors import InputError
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Votes
from eafix.parts.policies import Threshold, ThresholdFixing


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
        # An entry whose voters have all gone, as after a restart, need not wait to grow old.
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


def checked_share(value: object, name: str) -> float:
    """Check that an option is a number from 0 to 1."""
    if not isinstance(value, numbers.Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r}")
    return float(value)
