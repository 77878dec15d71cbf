"""The protocol of a fixing policy, whose defaults are the paper's FixSet."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from eafix.core.errors import InputError
from eafix.core.settings import Part
from eafix.core.topology import Topology
from eafix.core.votes import FixedSet, Votes

if TYPE_CHECKING:
    from eafix.core.protocols import Parts
    from eafix.core.run import Run


def or_a_number(method: Callable[[Any, int], float]) -> Callable[..., float] | Any:
    """Tells a type checker that a subclass may put a number in place of this method."""
    return method


class FixingPolicy(Part, Protocol):
    """Decides from the votes which features are fixed, and for how long.

    As it stands, it is the paper's FixSet. A feature is fixed when the share α of the minima that
    have it reaches Φ, and released when α divided by its age has fallen to Γ. Subclass it, and pass
    an instance as `fixing=`. Override as little as your idea needs:

    - `phi` or `gamma`, for other thresholds. They may also be plain numbers, as in `phi = 0.3`.
    - `age`, `release` or `insert`, for one step of the update.
    - `update`, for all of it.

    Attributes
    ----------
    may_fix_nothing
        Unless this is True, a run in which the policy fixed nothing ends with a warning.
    may_differ_by_rank
        Unless this is True, there is a warning when cooperating ranks fix different features.

    Examples
    --------
    Ask for more agreement as the run goes on:

    >>> import eafix, numpy as np
    >>> class Tightening(eafix.FixingPolicy):
    ...     def phi(self, generation):
    ...         return min(0.9, 0.5 + 0.02 * generation)
    >>> minutes = np.array([7, 2, 9, 4])
    >>> waiting = eafix.FunctionProblem(4, lambda order: minutes[order].cumsum().sum())
    >>> result = eafix.Evolver(waiting, fixing=Tightening(), population=5).run(generations=2)
    >>> result.history[0].fixed_share  # all five minima agree on all positions
    1.0

    Fix at most two features, which the paper's policy lists by age and then by α:

    >>> class AtMostTwo(eafix.FixingPolicy):
    ...     def update(self, run, fixed, votes):
    ...         fixed = super().update(run, fixed, votes)
    ...         return fixed[np.arange(len(fixed)) < 2]
    >>> result = eafix.Evolver(waiting, fixing=AtMostTwo(), population=5).run(generations=2)
    >>> result.history[0].fixed_share
    0.5
    >>> eafix.testing.check_policy(waiting, AtMostTwo())
    """

    may_fix_nothing: bool = False
    may_differ_by_rank: bool = False

    @or_a_number
    def phi(self, generation: int) -> float:
        """Φ(i): a feature is fixed when at least this share of the minima have it.

        Parameters
        ----------
        generation
            The paper's i, from 0.

        Returns
        -------
        float
            Above 0 and at most 1; in the paper 0.6. A lower Φ fixes more.
        """
        return 0.6

    @or_a_number
    def gamma(self, generation: int) -> float:
        """Γ(i): a feature is released when its α/age has fallen to this.

        Parameters
        ----------
        generation
            The paper's i, from 0.

        Returns
        -------
        float
            0 or more; in the paper 0.15. A higher Γ releases sooner.
        """
        return 0.15

    def update(self, run: Run, fixed: FixedSet, votes: Votes) -> FixedSet:
        """Make the fixed set for the next generation: in the paper by `age`, `release`, `insert`.

        Parameters
        ----------
        run
            The `Run`. Its `minima` are only this rank's voters, so do not choose by them alone:
            `run.share([run.minima], operator.add)` lists those of all cooperating ranks.
        fixed
            The `FixedSet` so far. Do not change it in place.
        votes
            The `Votes` of this generation's minima, on all cooperating ranks.

        Returns
        -------
        FixedSet
            Features that `run.trait.compatible` accepts together.
        """
        _warn_of_one_voter(self, run, votes)
        policy = with_rank_thresholds(self, run)
        phi, gamma = (_threshold(policy, name, run.generation) for name in ("phi", "gamma"))
        if not 0 < phi <= 1 or not gamma >= 0:  # equation 11
            raise InputError(
                f"{type(self).__name__} needs 0 < phi <= 1 and gamma >= 0, "
                f"but gave {phi} and {gamma} in generation {run.generation}"
            )
        return self.insert(run, self.release(self.age(fixed), gamma), votes, phi)

    def age(self, fixed: FixedSet) -> FixedSet:
        """Make every entry one generation older (equations 5 and 6).

        Parameters
        ----------
        fixed
            The `FixedSet` so far.

        Returns
        -------
        FixedSet
            The same features, with their new ages.
        """
        return replace(fixed, age=fixed.age + 1)

    def release(self, fixed: FixedSet, gamma: float) -> FixedSet:
        """Drop what has grown old (equations 12, 13), or else the oldest entry (14, 15).

        Parameters
        ----------
        fixed
            The `FixedSet`, after `age`.
        gamma
            This generation's Γ.

        Returns
        -------
        FixedSet
            The entries that stay.
        """
        vigour = fixed.alpha / fixed.age
        stays = vigour > gamma
        if len(fixed) and stays.all():
            stays[vigour.argmin()] = False
        return fixed[stays]

    def insert(self, run: Run, fixed: FixedSet, votes: Votes, phi: float) -> FixedSet:
        """Fix what has a share α ≥ Φ of the votes (equations 9 and 10).

        In a conflict older entries stand, then the higher α wins.

        Parameters
        ----------
        run
            The `Run`, whose trait says which features conflict.
        fixed
            The `FixedSet`, after `release`.
        votes
            This generation's `Votes`.
        phi
            This generation's Φ.

        Returns
        -------
        FixedSet
            The old entries, and then the new ones with an age of 1.
        """
        shares = votes.shares
        agreed = np.flatnonzero(shares >= phi)
        agreed = agreed[np.argsort(-shares[agreed], kind="stable")]
        wanted = fixed + FixedSet(votes.features[agreed], shares[agreed], np.ones_like(agreed))
        return wanted[np.asarray(run.trait.compatible(wanted.features, run.problem.size), bool)]


def with_excused_policy(parts: Parts) -> Parts:
    """A preset's parts. Its policy is not the user's choice, so they need not hear if it idles."""
    if "fixing" in parts:
        parts["fixing"].may_fix_nothing = True
    return parts


def _threshold(policy: FixingPolicy, name: str, generation: int) -> float:
    setting = getattr(policy, name)
    value = setting(generation) if callable(setting) else setting
    if not isinstance(value, numbers.Real) and not getattr(value, "shape", None) == ():
        raise InputError(f"{type(policy).__name__}.{name} must give a number, not {value!r}")
    return float(value)


def _warn_of_one_voter(policy: FixingPolicy, run: Run, votes: Votes) -> None:
    """At the second vote, if both had a single voter."""
    first_votes: list[int] = run.cached(_warn_of_one_voter, list)
    if votes.voters and len(first_votes) < 2:
        first_votes.append(votes.voters)
        if first_votes == [1, 1]:
            warnings.warn(
                f"{type(policy).__name__} counts votes, but has only one voter, so every "
                "vote is unanimous and phi has no effect; use a larger population",
                stacklevel=6,
            )


class _RankThresholds:
    """Marks a policy whose `phi` and `gamma` are this rank's already."""


def with_rank_thresholds(policy: FixingPolicy, run: Run) -> FixingPolicy:
    """A view of the policy in which `phi` and `gamma` have passed through the topology.

    So an `update` that the user wrote reads this rank's thresholds as the default one does.
    """
    unchanged = getattr(run.topology.thresholds, "__func__", None) is Topology.thresholds
    if unchanged or isinstance(policy, _RankThresholds):
        return policy
    names = ("phi", "gamma")

    def for_rank(name: str) -> property:
        def at(generation: int) -> float:
            given = (_threshold(policy, each, generation) for each in names)
            return run.topology.thresholds(*given)[names.index(name)]

        return property(lambda _: at if callable(getattr(policy, name)) else at(run.generation))

    members = {name: for_rank(name) for name in names}
    view: FixingPolicy = object.__new__(
        type(type(policy).__name__, (type(policy), _RankThresholds), members)
    )
    object.__setattr__(view, "__dict__", vars(policy))
    return view
