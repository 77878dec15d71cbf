"""Potentials and α-nearness, from the shortest spanning trees of a pool of edges.

Adding a potential to all edges at a node changes every tour alike. Held and Karp (1971) choose them
so that the shortest tree is nearly a tour; short edges are then more often the right ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.run import Run
from eafix.kernels.arrays import find_root
from eafix.kernels.jit import kernel, unsigned, widen
from eafix.kernels.types import Array
from eafix.tsp.candidates.hubs import mean_over_copies
from eafix.tsp.candidates.pools import EdgePool
from eafix.tsp.model.graph import graph_of

_MOMENTUM = 0.3  # the weight of the earlier steps in each; a guess


class _UnionFind(NamedTuple):
    """Kruskal's unions. A node hangs below `above` by an edge of rank `joined`."""

    above: Array
    joined: Array
    members: Array
    degrees: Array


def ascend(pool: EdgePool, potentials: Array, scales: Array, steps: Array, run: Run) -> Array:
    """Raise the potential of nodes with too many edges in the tree, by shares of their `scales`."""
    level, drift = potentials.astype(np.float64), np.zeros(len(potentials))
    if hubs := graph_of(run).hubs:  # a copy's nearest nodes all tie, so its own scale is 0
        scales = scales.copy()
        scales[np.concatenate(hubs)] = pool.lengths[pool.forced :].std()
    for step in steps:
        if run.should_stop:
            break
        degrees = _shortest_forest(pool, potentials, np.empty(0, np.int32), run).degrees
        if hubs:
            degrees = mean_over_copies(degrees, hubs)
        drift += (1 - _MOMENTUM) * (np.clip(degrees - 2, -1, 2) - drift)
        level += step * scales * drift
        potentials = level.astype(np.int64)
    return potentials


def alphas(pool: EdgePool, potentials: Array, run: Run) -> Array:
    """How much longer the shortest tree gets if it must have each edge (Helsgaun 2000)."""
    displaced = np.zeros(len(pool.lengths), np.int32)
    _shortest_forest(pool, potentials, displaced, run)
    if run.should_stop:
        return np.zeros(len(displaced), np.int64)
    reduced = pool.reduced(potentials)
    reduced -= reduced[displaced]
    return reduced


def _shortest_forest(pool: EdgePool, potentials: Array, displaced: Array, run: Run) -> _UnionFind:
    """Sorts keys that carry the edge's number, which is several times faster than `argsort`."""
    keys, size, bits = pool.reduced(potentials), len(potentials), len(pool.lengths).bit_length()
    keys -= keys.min(initial=0) - 1
    keys >>= max(0, int(keys.max(initial=0)).bit_length() + bits - 63)
    keys[: pool.forced] = 0
    keys <<= bits
    keys |= np.arange(len(keys))
    keys.sort()
    keys &= (1 << bits) - 1
    forest = _UnionFind(
        np.arange(size, dtype=np.int32),
        np.full(size, len(keys), np.int32),
        np.ones(size, np.int32),
        np.zeros(size, np.int32),
    )
    _kruskal(pool, keys, forest, displaced, run.stop_flag)
    return forest


@kernel
def _kruskal(
    pool: EdgePool, ranking: Array, forest: _UnionFind, displaced: Array, stop: Array
) -> None:
    """Unless `displaced` is empty, note the longest tree edge between the ends of each edge."""
    above, joined, members, degrees = forest
    for rank in range(len(ranking)):
        if stop[0]:
            return
        edge = unsigned(ranking[rank])
        a, b, last = unsigned(pool.tails[edge]), unsigned(pool.heads[edge]), rank
        if len(displaced):  # climb by the earliest unions, and shorten no path
            while a != b and min(joined[a], joined[b]) < rank:
                a, b = (a, b) if joined[a] < joined[b] else (b, a)
                a, last = unsigned(above[a]), widen(joined[a])
            displaced[edge] = ranking[last] if a == b and last >= pool.forced else edge
        else:
            a, b = unsigned(find_root(above, a)), unsigned(find_root(above, b))
        if a != b:
            a, b = (a, b) if members[a] < members[b] else (b, a)
            above[a], joined[a] = b, rank
            members[b] += members[a]
            degrees[unsigned(pool.tails[edge])] += 1
            degrees[unsigned(pool.heads[edge])] += 1
