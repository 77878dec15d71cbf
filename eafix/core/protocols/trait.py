"""The protocol of what minima vote on."""

from __future__ import annotations

from abc import abstractmethod
from typing import Protocol

from eafix.core.settings import Part
from eafix.core.votes import Votes
from eafix.kernels.types import Array, Features, Population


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
