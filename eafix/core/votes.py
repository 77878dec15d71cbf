"""What the parts hand each other: local minima, their votes, and the fixed set."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from eafix.kernels.jit import kernel
from eafix.kernels.types import Array, Features, Population


class Minima(NamedTuple):
    """The paper's LM: local minima, one in each row, and their costs."""

    permutations: Population
    costs: Array


def _no_integers() -> Features:
    return np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Votes:
    """How many of `voters` minima have each feature: the paper's nr(a, l), without its zeros.

    `features` is sorted, and `counts` runs beside it.
    """

    features: Features = field(default_factory=_no_integers)
    counts: Features = field(default_factory=_no_integers)
    voters: int = 0

    @classmethod
    def count(cls, ballots: Features) -> Votes:
        """Count the features of each minimum, given one minimum a row (equation 8)."""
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
        """α for any array of features; 0 for those that got no vote."""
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
    """The paper's FS. Entry k is its quadruple: `features[k]` = (a, l), `alpha[k]`, `age[k]`.

    A policy that frees several areas at once may say so in `regions`: for each element the
    number of its area, or -1. A search can then work on the areas side by side.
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
