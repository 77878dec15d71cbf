"""The traits that suit any problem: positions, edges and relative order."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eafix.core.errors import InputError
from eafix.core.inputs import FEW_ELEMENTS, whole_number
from eafix.core.protocols import Trait
from eafix.core.votes import Votes, pack, unpack
from eafix.jit.arrays import Array, Features, Population
from eafix.jit.decorators import kernel
from eafix.jit.random import random_below, shuffle


def checked_pairs(features: Features, bound: int, trait: Trait) -> tuple[Features, Features]:
    """Unpack features, and refuse those that a kernel could not index with."""
    first, second = unpack(np.asarray(features, np.int64))
    if len(first) and not (first.min() >= 0 and max(first.max(), second.max()) < bound):
        raise InputError(f"the fixed set holds a feature that {trait} cannot have")
    return first, second


@dataclass(frozen=True)
class Positions(Trait):
    """The paper's trait, that element a stands at position l. The feature is `pack(a, l)`.

    It suits assignments and layouts.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> features = eafix.Positions().features(np.array([[2, 0, 1]]))
    >>> np.column_stack(eafix.unpack(features[0])).tolist()
    [[2, 0], [0, 1], [1, 2]]
    """

    def features(self, population: Population) -> Features:
        return pack(population, np.arange(population.shape[1]))

    def compatible(self, features: Features, size: int) -> Array:
        elements, positions = checked_pairs(features, size, self)
        kept = np.zeros(len(features), np.bool_)
        _keep_unclaimed(elements, positions, np.zeros((2, size), np.bool_), kept)
        return kept

    def complete(self, features: Features, size: int, seeds: Array) -> Population:
        elements, positions = checked_pairs(features, size, self)
        everything = np.arange(size, dtype=np.int32)
        free_elements = np.tile(np.delete(everything, elements), (len(seeds), 1))  # FE
        _shuffle_rows(free_elements, np.array(seeds, np.uint64))
        population = np.empty((len(seeds), size), np.int32)
        population[:, positions] = elements
        population[:, np.delete(everything, positions)] = free_elements  # FP
        return population


@dataclass(frozen=True)
class Edges(Trait):
    """The trait that element b comes next to element a. The feature is `pack(a, b)`.

    It suits routes, and any cost of changing from one element to the next.

    Parameters
    ----------
    directed
        If True, b follows a. Otherwise they stand in either order, and a < b.
    closed
        If True, the last element is next to the first. Otherwise both are next to the number n,
        which stands for the outside.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> features = eafix.Edges(directed=True, closed=False).features(np.array([[2, 0, 1]]))
    >>> np.column_stack(eafix.unpack(features[0])).tolist()
    [[2, 0], [0, 1], [1, 3], [3, 2]]
    """

    directed: bool = False
    closed: bool = True

    def features(self, population: Population) -> Features:
        count, size = population.shape
        if population.size <= FEW_ELEMENTS:
            tails = population if self.closed else np.insert(population, size, size, axis=1)
            ends = np.array([tails, np.concatenate([tails[:, 1:], tails[:, :1]], axis=1)])
            features = pack(*(ends if self.directed else np.sort(ends, axis=0)))
        else:
            features = np.empty((count, self._nodes(size)), np.int64)
            _list_edges(np.require(population, np.int32, ["C", "W"]), self.directed, features)
        # A cycle of two has the same undirected edge twice.
        return features[:, :1] if features.shape[1] == 2 and not self.directed else features

    def compatible(self, features: Features, size: int) -> Array:
        return self._link(features, size)[0]

    def complete(self, features: Features, size: int, seeds: Array) -> Population:
        links = self._link(features, size)[1]
        nodes = len(links)
        order, bounds = np.empty(nodes, np.int32), np.empty(nodes + 1, np.int32)
        count = _list_paths(links, self.directed, np.zeros(nodes, np.bool_), order, bounds)
        cycles = np.empty((len(seeds), nodes), np.int32)
        paths, states = np.empty(count, np.int32), np.array(seeds, np.uint64)
        _chain_paths(order, bounds, paths, self.directed, states, cycles)
        if self.closed:
            return cycles
        after_outside = (cycles == size).argmax(axis=1)[:, None] + np.arange(1, nodes)
        return np.take_along_axis(cycles, after_outside % nodes, axis=1)

    def _nodes(self, size: int) -> int:
        return size if self.closed else size + 1

    def _link(self, features: Features, size: int) -> tuple[Array, Array]:
        nodes = self._nodes(size)
        tails, heads = checked_pairs(features, nodes, self)
        kept, links = np.zeros(len(features), np.bool_), np.full((nodes, 2), -1, np.int32)
        link_paths(tails, heads, self.directed, links, np.arange(nodes, dtype=np.int32), kept)
        return kept, links


@kernel
def _keep_unclaimed(elements: Features, positions: Features, claimed: Array, kept: Array) -> None:
    for entry in range(len(kept)):
        element, position = elements[entry], positions[entry]
        if not claimed[0, element] and not claimed[1, position]:
            kept[entry] = claimed[0, element] = claimed[1, position] = True


@kernel
def _shuffle_rows(rows: Population, seeds: Array) -> None:
    for member in range(len(rows)):
        shuffle(seeds[member : member + 1], rows[member])


@kernel
def _list_edges(population: Population, directed: bool, features: Features) -> None:
    size, nodes = population.shape[1], features.shape[1]
    for member in range(len(population)):
        tail = np.int64(population[member, 0])
        for position in range(nodes - 1, -1, -1):
            head = tail
            tail = np.int64(population[member, position] if position < size else size)
            low, high = (tail, head) if directed else (min(tail, head), max(tail, head))
            features[member, position] = low << 32 | high


@kernel
def link_paths(
    tails: Features, heads: Features, directed: bool, links: Array, far_end: Array, kept: Array
) -> None:
    """Add edges to `links` in turn, but none that forks a path or closes a cycle early.

    A node's links are (successor, predecessor) if directed, and else fill from the left.
    `far_end` gives, for each end of a path, its other end.
    """
    count = 0
    for entry in range(len(kept)):
        tail, head = tails[entry], heads[entry]
        out = 0 if directed or links[tail, 0] < 0 else 1
        into = 1 if directed or links[head, 0] >= 0 else 0
        if links[tail, out] >= 0 or links[head, into] >= 0 or links[tail, 0] == head:
            continue
        if far_end[tail] == head and count < len(links) - 1:
            continue
        links[tail, out], links[head, into] = head, tail
        first, last = far_end[tail], far_end[head]
        far_end[first], far_end[last] = last, first
        kept[entry] = True
        count += 1


@kernel
def _list_paths(links: Array, directed: bool, seen: Array, order: Array, bounds: Array) -> int:
    """Write path k to `order[bounds[k] : bounds[k + 1]]`, and return the number of paths."""
    count = filled = 0
    for attempt in range(len(links) + 1):
        node = attempt % len(links)  # the last attempt finds a cycle that is fixed whole
        if seen[node] or (links[node, 1] >= 0 and attempt < len(links)):
            continue
        bounds[count] = filled
        count += 1
        while node >= 0 and not seen[node]:
            seen[node], order[filled] = True, node
            filled += 1
            onward = links[node, 0]
            node = onward if directed or onward < 0 or not seen[onward] else links[node, 1]
    bounds[count] = filled
    return count


@kernel
def _chain_paths(
    order: Array, bounds: Array, paths: Array, directed: bool, seeds: Array, cycles: Population
) -> None:
    """Join the paths in a uniformly random order and, if undirected, random directions."""
    for member in range(len(cycles)):
        state = seeds[member : member + 1]
        for path in range(len(paths)):
            paths[path] = path
        shuffle(state, paths)
        filled = 0
        for path in paths:
            first, last = bounds[path], bounds[path + 1] - 1
            backwards = not directed and random_below(state, 2) == 1
            for step in range(last - first + 1):
                cycles[member, filled] = order[last - step if backwards else first + step]
                filled += 1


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
        # A fixed pair can lie farther apart than `reach`, so they can outnumber one voter's pairs.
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
