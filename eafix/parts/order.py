"""The trait of relative order."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eafix.core.arrays import pack, whole_number
from eafix.core.protocols import Trait
from eafix.core.votes import Votes
from eafix.kernels.jit import kernel
from eafix.kernels.random import random_below
from eafix.kernels.types import Array, Features, Population
from eafix.parts.traits import checked_pairs


@dataclass(frozen=True)
class RelativeOrder(Trait):
    """The trait that element a comes before element b. The feature is `pack(a, b)`.

    It suits schedules and rankings, where one move shifts many positions.

    Parameters
    ----------
    reach
        A permutation votes only for the pairs that it has at most so many places apart. They imply
        the others, and keep the votes to n × `reach`. Once fixed, a pair holds at any distance.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> features = eafix.RelativeOrder(reach=2).features(np.array([[3, 1, 0, 2]]))
    >>> np.column_stack(eafix.unpack(features[0])).tolist()
    [[3, 1], [1, 0], [0, 2], [3, 0], [1, 2]]
    """

    reach: int = 8

    def __post_init__(self) -> None:
        whole_number(self.reach, "reach", least=1)

    def features(self, population: Population) -> Features:
        gaps = range(1, min(self.reach, population.shape[1]) + 1)
        return np.hstack([pack(population[:, :-gap], population[:, gap:]) for gap in gaps])

    def compatible(self, features: Features, size: int) -> Array:
        # Starting from an order that suits most pairs leaves few of them to search for a cycle.
        order = self.complete(features, size, np.zeros(1, np.uint64))[0]
        kept = np.zeros(len(features), np.bool_)
        position, scratch = np.argsort(order), np.zeros((2, size), np.int64)
        _keep_acyclic(self._pairs(features, size), order, position, scratch, kept)
        return kept

    def complete(self, features: Features, size: int, seeds: Array) -> Population:
        population = np.empty((len(seeds), size), np.int32)
        scratch, states = np.empty((2, size), np.int64), np.array(seeds, np.uint64)
        _draw_orders(self._pairs(features, size), scratch, states, population)
        return population

    def fixed_share(self, features: Features, votes: Votes) -> float:
        # Fixed pairs drift out of reach, so there can be more of them than one voter names.
        still_open = votes.features_each - votes.share_of(features).sum()
        return float(len(features) / max(len(features) + max(still_open, 0), 1))

    def _pairs(self, features: Features, size: int) -> _Pairs:
        before, after = checked_pairs(features, size, self)
        bounds = np.append(0, np.bincount(before, minlength=size).cumsum())
        return _Pairs(before, after, np.argsort(before, kind="stable"), bounds)


class _Pairs(NamedTuple):
    """The pairs that begin with element a are the entries `grouped[bounds[a] : bounds[a + 1]]`."""

    before: Features
    after: Features
    grouped: Array
    bounds: Array


@kernel
def _draw_orders(pairs: _Pairs, scratch: Array, seeds: Array, population: Population) -> None:
    """Place a random element of those that wait for no other, again and again (Kahn 1962)."""
    waits_for, ready = scratch[0], scratch[1]
    grouped, bounds = pairs.grouped, pairs.bounds
    never = 1 << 62
    for member in range(len(population)):
        waits_for[:] = 0
        for element in pairs.after:
            waits_for[element] += 1
        count = 0
        for element in range(len(ready)):
            ready[count] = element
            count += waits_for[element] == 0
        for place in range(len(ready)):
            if not count:  # the pairs contradict each other: break as few as possible
                ready[0], count = waits_for.argmin(), 1
            drawn = random_below(seeds[member : member + 1], count)
            element = population[member, place] = ready[drawn]
            count -= 1
            ready[drawn], waits_for[element] = ready[count], never
            for entry in grouped[bounds[element] : bounds[element + 1]]:
                waits_for[pairs.after[entry]] -= 1
                if not waits_for[pairs.after[entry]]:
                    ready[count] = pairs.after[entry]
                    count += 1


@kernel
def _keep_acyclic(
    pairs: _Pairs, order: Array, position: Array, scratch: Array, kept: Array
) -> None:
    """Keep each pair that closes no cycle. `order` always has all the pairs kept so far.

    For a pair (a, b) that stands the wrong way round, b and all that must follow it move behind a,
    unless a is among them:   b x f y a  ->  x y a b f
    """
    follows_in, moved = scratch[0], scratch[1]
    grouped, bounds = pairs.grouped, pairs.bounds
    for entry in range(len(kept)):
        before, after, mark = pairs.before[entry], pairs.after[entry], entry + 1
        repeated = False
        for other in grouped[bounds[before] : bounds[before + 1]]:
            repeated |= kept[other] and pairs.after[other] == after
        low, high = position[after], position[before]
        follows_in[after] = mark
        for place in range(low, high):
            if follows_in[order[place]] == mark:
                for other in grouped[bounds[order[place]] : bounds[order[place] + 1]]:
                    if kept[other]:
                        follows_in[pairs.after[other]] = mark
        if repeated or follows_in[before] == mark:
            continue
        kept[entry] = True
        count = 0
        for place in range(low, high + 1):
            if follows_in[order[place]] == mark:
                moved[count] = order[place]
                count += 1
            else:
                order[place - count] = order[place]
        for index in range(count):
            order[high + 1 - count + index] = moved[index]
        for place in range(low, high + 1):
            position[order[place]] = place
