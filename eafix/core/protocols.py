"""The parts of an Evolver. Subclass one and write its abstract methods; the rest are defaults.

A part holds settings only. What changes during a run goes in `run.state`, so that an Evolver can
run twice, in two threads, or on from a checkpoint.
"""

from __future__ import annotations

import numbers
import warnings
from abc import abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from eafix.core.arrays import as_permutation
from eafix.core.errors import InputError
from eafix.core.settings import Part
from eafix.core.stopping import Limits
from eafix.core.topology import Topology
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Array, Features, Population

if TYPE_CHECKING:
    from eafix.core.run import Run


class Trait(Part, Protocol):
    """What minima vote on. A feature is any 64-bit integer; `pack` makes one of two indices."""

    @abstractmethod
    def features(self, population: Population) -> Features:
        """The features of each permutation: a row for each, with none twice in a row."""

    @abstractmethod
    def compatible(self, features: Features, size: int) -> Array:
        """A mask that keeps each feature which fits with those kept before it. Drops repeats."""

    @abstractmethod
    def complete(self, features: Features, size: int, seeds: Array) -> Population:
        """For each seed, a random permutation that has all these compatible features."""

    def fixed_share(self, features: Features, votes: Votes) -> float:
        """How much of a permutation these features settle, from 0 to 1, for the history."""
        return min(1.0, len(features) / max(votes.features_each, 1))


class LocalSearch(Part, Protocol):
    """Improves each start to a local minimum: the paper's LocalOpt, for a whole population."""

    @abstractmethod
    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        """Return the local minima and their costs. May overwrite `starts`, and move what is fixed.

        Once `run.should_stop`, return soon with what there is: at least one row.
        """


class KernelSearch(LocalSearch):
    """A search with a cost built in, which cannot follow a subclass that overrides `cost`."""


class FixingPolicy(Part, Protocol):
    """Decides from the votes what is fixed, and for how long: the paper's FixSet.

    Override `phi` and `gamma`, one of the steps `age`, `release` and `insert`, or `update`.
    `phi` and `gamma` may also be plain numbers, as attributes of the class or the instance.
    """

    def phi(self, generation: int) -> float:
        """Φ(i): a feature is fixed when at least this share of the minima have it."""
        return 0.6

    def gamma(self, generation: int) -> float:
        """Γ(i): a feature is released when its α/age has fallen to this."""
        return 0.15

    def update(self, run: Run, fixed: FixedSet, votes: Votes) -> FixedSet:
        """The fixed set for the next generation."""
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
        """Make every entry one generation older (equations 5 and 6)."""
        return replace(fixed, age=fixed.age + 1)

    def release(self, fixed: FixedSet, gamma: float) -> FixedSet:
        """Drop what has grown old (equations 12, 13), or else the oldest entry (14, 15)."""
        vigour = fixed.alpha / fixed.age
        stays = vigour > gamma
        if len(fixed) and stays.all():
            stays[vigour.argmin()] = False
        return fixed[stays]

    def insert(self, run: Run, fixed: FixedSet, votes: Votes, phi: float) -> FixedSet:
        """Fix what has a share α ≥ Φ of the votes (equations 9 and 10).

        In a conflict older entries stand, then the higher α wins.
        """
        shares = votes.shares
        agreed = np.flatnonzero(shares >= phi)
        agreed = agreed[np.argsort(-shares[agreed], kind="stable")]
        wanted = fixed + FixedSet(votes.features[agreed], shares[agreed], np.ones_like(agreed))
        return wanted[np.asarray(run.trait.compatible(wanted.features, run.problem.size), bool)]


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


class Sampler(Part, Protocol):
    """Draws each generation's starts, around what is fixed: the paper's NewPop."""

    @abstractmethod
    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        """At most `run.population` starts. In the first generation the arguments are empty."""


class Survival(Part, Protocol):
    """Chooses the minima that vote and breed. Without one, the new replace the old."""

    @abstractmethod
    def select(self, run: Run, survivors: Minima, minima: Minima) -> tuple[Population, Array]:
        """Choose from the earlier survivors and this generation's minima."""


class Parts(TypedDict, total=False):
    """A preset: keyword arguments for `Evolver`."""

    local_search: LocalSearch
    fixing: FixingPolicy
    sampler: Sampler
    survival: Survival
    trait: Trait
    population: int
    default_limits: Limits


class BareProblem(Protocol):
    """What the loop asks of a problem. `eafix.Problem` adds the defaults that name parts."""

    size: int

    @abstractmethod
    def cost(self, permutation: Array) -> float:
        """The cost of one permutation. Infinity means infeasible."""

    def costs(self, population: Population) -> Array:
        """The cost of each row."""
        return np.array([self.cost(permutation) for permutation in population])

    @abstractmethod
    def default_trait(self) -> Trait:
        """What an Evolver votes on when it is given no trait."""

    @abstractmethod
    def descent(self) -> LocalSearch:
        """The plain local search that an Evolver uses when it is given none."""

    def bare_cost(self) -> Callable[[Array], Any]:
        """What a search calls to price an int64 permutation that needs no checking."""
        return self.cost

    def cost_is_overridden(self) -> bool:
        """Whether `cost` is no longer the one that the problem's kernels were written for."""
        return False

    def keeps_constraints(self, permutation: Array) -> bool:
        """Whether it obeys the stated constraints, which hold whatever a subclass's cost says."""
        return True

    def repair_starts(self, starts: Population) -> None:
        """Change, in place, the starts that break a constraint which chance would hardly meet."""
        return

    def explain_infeasible(self, permutation: Array) -> str | None:
        """Why a permutation costs infinity, for the error when nothing better is found."""
        return None

    def check_before_run(self) -> None:
        """Raise `InputError` if the problem cannot be solved as it now stands."""
        return

    def review_result(self, permutation: Array) -> None:
        """Warn if the best permutation suggests that the data do not mean what they say."""
        return

    def cost_bound(self, run: Run, seconds: float) -> float | None:
        """A cost that no permutation beats, or None. Takes `seconds` at most: maybe infinite."""
        return None

    def warm_start(self, initial: ArrayLike) -> Array:
        """Check a caller's `initial=` and return it as a permutation."""
        return as_permutation(initial, self.size, "initial")

    def canonical(self, permutation: Array) -> Array:
        """The form in which to report a solution that several permutations describe."""
        return permutation

    def label(self, permutation: Array) -> list[Hashable] | None:
        """The permutation in the caller's own names, if there are any."""
        return None

    @abstractmethod
    def fingerprint(self) -> str:
        """Tells problems apart, for checkpoints and between ranks."""
