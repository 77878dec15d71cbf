"""The protocols of an Evolver's parts. The policy and the topology have their own files."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Protocol, TypedDict

from eafix.core.policy import FixingPolicy
from eafix.core.settings import Part
from eafix.core.stopping import Limits
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.jit.arrays import Array, Features, Population

if TYPE_CHECKING:
    from eafix.core.run import Run


class LocalSearch(Part, Protocol):
    """Improves each of a generation's starts to a local minimum.

    Subclass this, write `improve`, and pass an instance as `local_search=`, or return one from
    your problem's `descent`. It is the paper's LocalOpt, for a whole population at once.

    Examples
    --------
    Swap neighbours for as long as that gains:

    >>> import eafix, numpy as np
    >>> class SwapNeighbours(eafix.LocalSearch):
    ...     def improve(self, run, starts, fixed):  # (k, n) -> (k, n) and (k,)
    ...         for order in starts:
    ...             place = 0
    ...             while place < len(order) - 1 and not run.should_stop:
    ...                 trial = order.copy()
    ...                 trial[[place, place + 1]] = order[[place + 1, place]]
    ...                 if run.problem.cost(trial) < run.problem.cost(order):
    ...                     order[:], place = trial, 0
    ...                 else:
    ...                     place += 1
    ...         return starts, run.problem.costs(starts)
    >>> minutes = np.array([7, 2, 9, 4])
    >>> waiting = eafix.FunctionProblem(4, lambda order: minutes[order].cumsum().sum())
    >>> eafix.solve(waiting, local_search=SwapNeighbours(), generations=2).permutation
    array([1, 3, 0, 2])
    >>> eafix.testing.check_search(waiting, SwapNeighbours())
    """

    @abstractmethod
    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        """Search from each start. Once `run.should_stop`, return soon with what there is.

        Parameters
        ----------
        run
            The `Run`, which has the problem, random numbers and threads.
        starts : int32 array of shape (k, n)
            A permutation in each row. The search may overwrite them.
        fixed
            The `FixedSet`. The search may hold these features, or move them.

        Returns
        -------
        permutations : int32 array of shape (j, n)
            The local minima: as a rule one for each start, and at least one.
        costs : array of shape (j,)
            The cost of each.
        """


class KernelSearch(LocalSearch):
    """A search with a cost built in, which cannot follow a subclass that overrides `cost`."""


class Sampler(Part, Protocol):
    """Draws the permutations from which each generation's local searches start.

    This is where fixing takes effect: as a rule a start has the fixed features, and the rest is
    left to chance or taken from earlier minima. Subclass this, write `sample`, and pass an instance
    as `sampler=`. The paper calls this step NewPop, and does it as `UniformSampler` does.

    Examples
    --------
    Start from the best permutation so far, with three of its elements shuffled:

    >>> import eafix, numpy as np
    >>> class ShuffleThree(eafix.Sampler):
    ...     def sample(self, run, fixed, votes, minima):  # -> (run.population, n)
    ...         if run.best is None:
    ...             return run.trait.complete(fixed.features, run.problem.size, run.seeds())
    ...         starts = np.tile(run.best.permutation, (run.population, 1))
    ...         for member, start in enumerate(starts):
    ...             places = run.rng(member).choice(len(start), 3, replace=False)
    ...             start[places] = start[np.sort(places)]
    ...         return starts
    >>> minutes = np.array([7, 2, 9, 4])
    >>> waiting = eafix.FunctionProblem(4, lambda order: minutes[order].cumsum().sum())
    >>> eafix.Evolver(waiting, sampler=ShuffleThree(), population=5).run(generations=3).cost
    43
    >>> eafix.testing.check_sampler(waiting, ShuffleThree())
    """

    @abstractmethod
    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        """Draw this generation's starts. In the first, `fixed`, `votes` and `minima` are empty.

        Parameters
        ----------
        run
            The `Run`. Take random numbers from `run.rng(member)` or `run.seeds()`.
        fixed
            The `FixedSet`: the features that the starts should have.
        votes
            The `Votes` of the last generation.
        minima
            The `Minima` that cast those votes on this rank. Do not change them in place.

        Returns
        -------
        int32 array of shape (k, n)
            A permutation in each of 1 to `run.population` rows.
        """


class Survival(Part, Protocol):
    """Chooses the minima that vote and breed. Without one, each generation's replace the last.

    Subclass this, write `select`, and pass an instance as `survival=`. `EliteSurvival` comes with
    eafix.

    Examples
    --------
    Keep the five cheapest minima found so far:

    >>> import eafix, numpy as np
    >>> class BestFive(eafix.Survival):
    ...     def select(self, run, survivors, minima):
    ...         pool = np.concatenate([survivors.permutations, minima.permutations])  # (k, n)
    ...         costs = np.concatenate([survivors.costs, minima.costs])  # (k,)
    ...         best = np.argsort(costs, kind="stable")[:5]
    ...         return pool[best], costs[best]
    >>> minutes = np.array([7, 2, 9, 4])
    >>> waiting = eafix.FunctionProblem(4, lambda order: minutes[order].cumsum().sum())
    >>> eafix.Evolver(waiting, survival=BestFive(), population=8).run(generations=3).cost
    43
    >>> eafix.testing.check_survival(waiting, BestFive())
    """

    @abstractmethod
    def select(self, run: Run, survivors: Minima, minima: Minima) -> tuple[Population, Array]:
        """Choose from the earlier survivors and this generation's minima. Change neither in place.

        Parameters
        ----------
        run
            The `Run`.
        survivors
            The `Minima` that were chosen last; none in the first generation.
        minima
            The `Minima` that the search has just returned on this rank.

        Returns
        -------
        permutations : int32 array of shape (k, n)
            The minima that stay, at least one.
        costs : array of shape (k,)
            The cost of each.
        """


class Trait(Part, Protocol):
    """Says what minima vote on, and so what can be fixed: positions, edges, or a feature of yours.

    A feature is a fact about a permutation, coded as any 64-bit integer; `pack` makes one of two
    indices. Subclass this, write `features`, `compatible` and `complete`, and pass an instance as
    `trait=`. `Positions`, `Edges` and `RelativeOrder` come with eafix.

    Examples
    --------
    Here the feature a says that element a stands in the first half:

    >>> import eafix, numpy as np
    >>> class FirstHalf(eafix.Trait):
    ...     def features(self, population):  # (k, n) -> (k, n // 2)
    ...         return population[:, : population.shape[1] // 2].astype(np.int64)
    ...
    ...     def compatible(self, features, size):  # (m,) -> (m,)
    ...         is_new = np.zeros(len(features), bool)
    ...         is_new[np.unique(features, return_index=True)[1]] = True
    ...         return is_new & (is_new.cumsum() <= size // 2)
    ...
    ...     def complete(self, features, size, seeds):  # (m,) and (k,) -> (k, n)
    ...         rows = []
    ...         for rng in map(np.random.default_rng, seeds):
    ...             others = rng.permutation(np.setdiff1d(np.arange(size), features))
    ...             rows.append(np.concatenate([features, others]))
    ...             rng.shuffle(rows[-1][: size // 2])
    ...         return np.array(rows)
    >>> FirstHalf().features(np.array([[3, 1, 0, 2]]))
    array([[3, 1]])
    >>> eafix.testing.check_trait(FirstHalf())
    """

    @abstractmethod
    def features(self, population: Population) -> Features:
        """List the features of each permutation: what it votes for.

        Parameters
        ----------
        population : int32 array of shape (k, n)
            A permutation in each row.

        Returns
        -------
        int64 array of shape (k, m)
            A row of features for each permutation, with none twice in a row.
        """

    @abstractmethod
    def compatible(self, features: Features, size: int) -> Array:
        """Choose features that one permutation can have together. Earlier ones win a conflict.

        Parameters
        ----------
        features : int64 array of shape (m,)
            The candidates, the most wanted first.
        size
            The number of elements in a permutation.

        Returns
        -------
        bool array of shape (m,)
            True for each feature that fits with those kept before it, and is no repeat of one.
        """

    @abstractmethod
    def complete(self, features: Features, size: int, seeds: Array) -> Population:
        """Draw random permutations that have the given features.

        Parameters
        ----------
        features : int64 array of shape (m,)
            Compatible features; at first there are none.
        size
            n, the number of elements in a permutation.
        seeds : uint64 array of shape (k,)
            A seed for each row, which is all the chance that the row may depend on.

        Returns
        -------
        int32 array of shape (k, n)
            A permutation in each row, with all the features or, where that is too hard, with most.
        """

    def fixed_share(self, features: Features, votes: Votes) -> float:
        """Say how much of a permutation is fixed, for `Record.fixed_share`.

        Parameters
        ----------
        features : int64 array of shape (m,)
            The fixed features.
        votes
            This generation's `Votes`.

        Returns
        -------
        float
            From 0 to 1. By default, m over the number of features that one permutation has.
        """
        return min(1.0, len(features) / max(votes.features_each, 1))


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
