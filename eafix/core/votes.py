"""What the parts hand each other: local minima, their votes, and the fixed set."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eafix.jit.arrays import Array, Features, Population
from eafix.jit.decorators import kernel


class Minima(NamedTuple):
    """Local minima and their costs, as a named tuple. It is the paper's LM.

    Attributes
    ----------
    permutations : int32 array of shape (k, n)
        A minimum in each row, in no particular order.
    costs : array of shape (k,)
        The cost of each.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> minima = eafix.Minima(np.array([[0, 1, 2], [2, 0, 1]], np.int32), np.array([9.0, 7.0]))
    >>> minima.permutations[minima.costs.argmin()].tolist()
    [2, 0, 1]
    """

    permutations: Population
    costs: Array


def _no_integers() -> Features:
    return np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Votes:
    """How many of the minima have each feature: the paper's nr(a, l), without its zeros.

    `+` adds the votes of two populations.

    Attributes
    ----------
    features : int64 array of shape (m,)
        Those that got a vote, in rising order.
    counts : int64 array of shape (m,)
        How many minima have each.
    voters
        How many minima voted.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> minima = np.array([[0, 1, 2], [0, 2, 1]])
    >>> votes = eafix.Votes.count(eafix.Positions().features(minima))
    >>> votes.voters, votes.shares.tolist()
    (2, [1.0, 0.5, 0.5, 0.5, 0.5])
    >>> votes.share_of(eafix.pack([0, 1, 2], 0)).tolist()  # of each element, at position 0
    [1.0, 0.0, 0.0]
    """

    features: Features = field(default_factory=_no_integers)
    counts: Features = field(default_factory=_no_integers)
    voters: int = 0

    @classmethod
    def count(cls, ballots: Features) -> Votes:
        """Count the features of a population (equation 8).

        Parameters
        ----------
        ballots : int64 array of shape (k, m)
            The features of one minimum in each row, as `Trait.features` returns them.

        Returns
        -------
        Votes
            Those of the k minima.
        """
        cast = np.ascontiguousarray(ballots, np.int64).ravel()
        if len(ballots) > 1:
            # Minima mostly agree, so a small hash table beats sorting all their features.
            slots = 1 << (8 * ballots.shape[1]).bit_length()
            features, counts = np.empty(slots, np.int64), np.zeros(slots, np.int64)
            if _tally(cast, features, counts):
                used = np.flatnonzero(counts)
                used = used[np.argsort(features[used])]
                return cls(features[used], counts[used], len(ballots))
        features, counts = np.unique(cast, return_counts=True)
        return cls(features, counts.astype(np.int64), len(ballots))

    def __add__(self, other: Votes) -> Votes:
        features = np.concatenate([self.features, other.features])
        order = np.argsort(features, kind="stable")
        features, counts = features[order], np.concatenate([self.counts, other.counts])[order]
        firsts = np.flatnonzero(np.diff(features, prepend=features[:1] - 1))
        return Votes(features[firsts], np.add.reduceat(counts, firsts), self.voters + other.voters)

    def __reduce__(self) -> tuple[Callable[..., Votes], tuple[bytes, int, int]]:
        """Pickle in one to three bytes a feature, not 16: most of what ranks send is votes."""
        least = int(self.counts.min(initial=0))
        small = np.array([np.diff(self.features, prepend=0), self.counts - least], "<i8")
        by_byte = small[..., None].view(np.uint8).swapaxes(1, 2)  # high bytes make runs of zeros
        runs = zlib.compressobj(strategy=zlib.Z_RLE)
        packed = runs.compress(by_byte.tobytes()) + runs.flush()
        return _unpickled_votes, (packed, least, self.voters)

    @property
    def shares(self) -> Array:
        """The paper's α for each feature: the share of the minima that have it (equation 9)."""
        return self.counts / max(self.voters, 1)

    @property
    def features_each(self) -> float:
        """How many features a voter has."""
        return float(self.counts.sum() / max(self.voters, 1))

    def share_of(self, features: Features) -> Array:
        """Look up α, the share of the minima that have a feature.

        Parameters
        ----------
        features : int64 array
            Of any shape.

        Returns
        -------
        float array
            In the same shape, with 0 for a feature that got no vote.
        """
        if not len(self.features):
            return np.zeros(np.shape(features))
        places = np.searchsorted(self.features, features).clip(max=len(self.features) - 1)
        return np.where(self.features[places] == features, self.counts[places] / self.voters, 0.0)


def _unpickled_votes(packed: bytes, least: int, voters: int) -> Votes:
    by_byte = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(2, 8, -1)
    steps, counts = by_byte.swapaxes(1, 2).copy().view("<i8")[..., 0]
    return Votes(steps.cumsum(), counts + least, voters)


@dataclass(frozen=True, eq=False)
class FixedSet:
    """The features that are fixed, each with its support and age. It is the paper's FS.

    `len(fixed)` counts the entries, `fixed[mask]` or `fixed[indices]` selects some, and `+` joins
    two sets. Both make a new set, without `regions`. `FixedSet()` is empty.

    Attributes
    ----------
    features : int64 array of shape (m,)
        What is fixed, as the run's `Trait` codes it.
    alpha : float array of shape (m,)
        The share of the minima that had each feature when it was fixed.
    age : int64 array of shape (m,)
        For how many generations each has been fixed, from 1.
    regions : int64 array of shape (n,), or empty
        From a policy that frees several areas at once: for each element the number of its area, or
        -1. A search can then work on the areas side by side.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> fixed = eafix.FixedSet(eafix.pack([2, 0], [0, 1]), np.array([0.9, 0.6]), np.array([3, 1]))
    >>> elements, positions = eafix.unpack(fixed[fixed.alpha > 0.8].features)
    >>> len(fixed), elements, positions
    (2, array([2]), array([0]))
    """

    features: Features = field(default_factory=_no_integers)
    alpha: Array = field(default_factory=lambda: np.empty(0))
    age: Features = field(default_factory=_no_integers)
    regions: Features = field(default_factory=_no_integers)

    def __len__(self) -> int:
        return len(self.features)

    def __getitem__(self, entries: Array) -> FixedSet:
        """The entries that a mask or an index array selects."""
        return FixedSet(self.features[entries], self.alpha[entries], self.age[entries])

    def __add__(self, other: FixedSet) -> FixedSet:
        return FixedSet(
            np.concatenate([self.features, other.features]),
            np.concatenate([self.alpha, other.alpha]),
            np.concatenate([self.age, other.age]),
        )


@kernel
def _tally(cast: Features, features: Features, counts: Features) -> bool:
    """Count into an open-addressing table. Gives up, with False, once that is half full."""
    mask, room = len(features) - 1, len(features) // 2
    for feature in cast:
        slot = (np.uint64(feature) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(36)
        place = np.int64(slot) & mask
        while counts[place] and features[place] != feature:
            place = (place + 1) & mask
        if not counts[place]:
            features[place] = feature
            room -= 1
            if room <= 0:
                return False
        counts[place] += 1
    return True


def pack(first: ArrayLike, second: ArrayLike) -> Features:
    """Make one feature of two indices, such as an element and its position.

    Parameters
    ----------
    first, second : int or integer array
        From 0 to 2³¹ - 1. Arrays are broadcast against each other.

    Returns
    -------
    int64 array
        A feature for each pair, in the broadcast shape. `unpack` is the way back.

    Examples
    --------
    >>> import eafix
    >>> features = eafix.pack([2, 0, 1], [0, 1, 2])
    >>> features.shape, eafix.unpack(features)
    ((3,), (array([2, 0, 1]), array([0, 1, 2])))
    """
    features: Features = np.asarray(first, np.int64) << 32 | np.asarray(second, np.int64)
    return features


def unpack(features: Features) -> tuple[Features, Features]:
    """Split features into the two indices that `pack` joined.

    Parameters
    ----------
    features : int64 array
        Of any shape, such as those of a `FixedSet`.

    Returns
    -------
    first, second : int64 array
        Each in the shape of `features`.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> elements, positions = eafix.unpack(eafix.Positions().features(np.array([[2, 0, 1]])))
    >>> elements, positions
    (array([[2, 0, 1]]), array([[0, 1, 2]]))
    """
    return features >> 32, features & 0xFFFFFFFF
