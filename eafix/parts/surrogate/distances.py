"""Nine ways in which two orders can differ, measured against all of a model's orders at once.

Each is a squared Euclidean distance between features of the orders, so that the exponential of
minus any weighted sum of them is a covariance. The loops run along the model's orders, where
they vectorise, and visit only what differs between an order and a parent whose distances are known.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.jit.arrays import Array, Population
from eafix.jit.decorators import inline, kernel, subroutine, unsigned, widen
from eafix.jit.simd import WIDTH, broadcast, if_less, load, store

PAIRS = 0  # pairs of elements in the other order: Kendall's distance
SHIFT, SQUARED_SHIFT, CAPPED_SHIFT = 1, 2, 3  # how far the elements are from their other places
PLACES = 4  # elements at another place
PATH = 5  # neighbours along a path that are parted: directed, and at PATH + 1 undirected
CYCLE = 7  # the same if the last element is next to the first
KINDS = 9

CAP_SHARE = 0.25
"""`CAPPED_SHIFT` levels off at this share of the size."""

_ZERO = np.float32(0)


class Columns(NamedTuple):
    """The model's orders, one in each column, and the weights with which they are compared."""

    places: Array  # int16 (n + 1, columns); the extra element n stands for the outside, at place n
    coordinates: Array  # float32 (n, columns): where each element is on the ruler
    ruler: Array  # float32 (n,): the middle of each place, if it is as wide as its weight
    place_weights: Array  # float32 (n,)
    element_weights: Array  # float32 (n,)


@kernel
def measure_changes(
    columns: Columns,
    parent: Array,
    children: Population,
    places: Array,
    pairs: Array,
    changes: Array,
) -> None:
    """Add to `changes[child, kind, column]` how much farther the child is than the parent.

    `places`, of shape (2, n + 1), and `pairs`, with a row for each pair, are work space.
    """
    size, old, new = len(parent), places[0], places[1]
    old[size] = new[size] = size
    for place in range(size):
        old[parent[place]] = place
    for member in range(len(children)):
        child, change = children[member], changes[member]
        first, end, turned = size, 0, 0
        for place in range(size):
            new[child[place]] = place
            if child[place] != parent[place]:
                first, end = min(first, place), place + 1
        for place in range(first, end):
            for later in range(place + 1, end):
                if old[child[later]] < old[child[place]]:
                    pairs[turned, 0], pairs[turned, 1] = child[place], child[later]
                    turned += 1
        _turn_pairs(columns, pairs[:turned], change)
        _shift(columns, child, old, first, end, change)
        _count_links(columns.places, child, old, -1.0, change)
        _count_links(columns.places, parent, new, 1.0, change)


@subroutine
def _turn_pairs(columns: Columns, pairs: Array, change: Array) -> None:
    """Two vectors at a time, which halves the work of finding each pair."""
    at, weights = columns.coordinates, columns.element_weights
    for column in range(0, change.shape[1], 2 * WIDTH):
        low = high = broadcast(0, at)
        beside = column + WIDTH
        for row in range(len(pairs)):
            a, b = unsigned(pairs[row, 0]), unsigned(pairs[row, 1])
            weight = weights[a] * weights[b]
            agrees, differs = broadcast(-weight, at), broadcast(weight, at)
            low = low + if_less(load(at, (a, column)), load(at, (b, column)), agrees, differs)
            high = high + if_less(load(at, (a, beside)), load(at, (b, beside)), agrees, differs)
        store(change, (PAIRS, column), low)
        store(change, (PAIRS, beside), high)


@subroutine
def _shift(columns: Columns, child: Array, old: Array, first: int, end: int, change: Array) -> None:
    _, at, ruler, widths, weights = columns
    zero, tiny = broadcast(0, at), broadcast(1e-6, at)
    cap = broadcast((CAP_SHARE * len(child)) ** 2, at)
    for column in range(0, change.shape[1], WIDTH):
        shift = squared = capped = places = zero
        for target in range(first, end):
            element = unsigned(child[unsigned(target)])
            source = unsigned(old[element])
            if source == target:
                continue
            weight, there = broadcast(weights[element], at), load(at, (element, column))
            was = _magnitude(there - broadcast(ruler[source], at), zero)
            now = _magnitude(there - broadcast(ruler[unsigned(target)], at), zero)
            growth = weight * (now * now - was * was)
            shift, squared = shift + weight * (now - was), squared + growth
            capped = capped + growth / ((cap + was * was) * (cap + now * now))
            # An element at two places adds half the width of each.
            left, taken = broadcast(widths[source], at), broadcast(widths[unsigned(target)], at)
            shared = if_less(was, tiny, left, zero - left) + if_less(now, tiny, zero - taken, taken)
            places = places + weight * shared
        store(change, (SHIFT, column), shift)
        store(change, (SQUARED_SHIFT, column), squared)
        store(change, (CAPPED_SHIFT, column), capped * cap)
        store(change, (PLACES, column), places * broadcast(0.5, at))


@inline
def _magnitude(vector: Array, zero: Array) -> Array:
    return if_less(vector, zero, zero - vector, vector)  # type: ignore[no-any-return]


@subroutine
def _count_links(places: Array, order: Array, other: Array, sign: float, change: Array) -> None:
    """Count in each column the links of `order` that are not in the order with places `other`."""
    size, step = len(order), np.float32(sign)
    for kind in (PATH, CYCLE):
        nodes = size + 1 if kind == PATH else size
        directed, undirected = change[kind], change[kind + 1]
        tail, around = size if kind == PATH else widen(order[size - 1]), np.int16(nodes - 1)
        for place in range(nodes):
            head = widen(order[place]) if place < size else size
            if other[head] - other[tail] != 1 and other[tail] - other[head] != around:
                tails, heads = places[tail], places[head]
                for column in range(len(directed)):
                    gap = np.int16(heads[column] - tails[column])
                    directed[column] += step if (gap == 1) | (gap == -around) else _ZERO
                    undirected[column] += step if (abs(gap) == 1) | (abs(gap) == around) else _ZERO
            tail = head


@kernel
def tally(
    places: Array, orders: Population, votes: Array, pairs: Array, seats: Array, links: Array
) -> None:
    """Sum the orders' votes for a before b less those against, for a at l, and for b after a.

    The votes are integers, whose sums vectorise. The three tables start at zero.
    """
    size, total = orders.shape[1], np.int64(0)
    for column in range(len(votes)):
        order, vote = orders[column], votes[column]
        total += vote
        for place in range(size):
            seats[order[place], place] += vote
            links[order[place - 1], order[place]] += vote
    for first in range(size):
        for second in range(first):
            firsts, seconds, ahead = places[first], places[second], np.int32(0)
            for column in range(len(votes)):
                ahead = np.int32(ahead + votes[column] * (firsts[column] < seconds[column]))
            pairs[first, second], pairs[second, first] = 2 * ahead - total, total - 2 * ahead
