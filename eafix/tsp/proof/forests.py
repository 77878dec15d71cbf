"""Spanning forests of sparse graphs, whose edges are given as the 2 × m array of their ends."""

from __future__ import annotations

import math

import numpy as np

from eafix.kernels.arrays import find_root
from eafix.kernels.jit import kernel, unsigned, widen
from eafix.kernels.types import Array


def merge(nodes: int, ends: Array) -> tuple[Array, Array, Array]:
    """Add each edge in turn unless it closes a cycle.

    Returns which were added, the number of each node's tree, and the dendrogram: the k-th edge
    added makes the cluster `nodes + k`, and entry c is the cluster that c went into, or else c.
    """
    added, labels = np.zeros(ends.shape[1], np.bool_), np.empty(nodes, np.int32)
    parents = np.arange(2 * nodes, dtype=np.int32)
    _merge(np.ascontiguousarray(ends, np.int32), parents.copy(), parents, added, labels)
    used = np.zeros(len(parents), np.bool_)
    used[labels] = True
    return added, used.cumsum()[labels] - 1, parents[: nodes + added.sum()]


class BoruvkaForest:
    """Finds the lightest forest of one graph under changing weights."""

    def __init__(self, nodes: int, ends: Array) -> None:
        self._start = np.column_stack([*ends, np.arange(ends.shape[1])]).astype(np.int32)
        self._live, self._work = np.empty_like(self._start), np.empty((3, nodes), np.int32)
        self._least, self._chosen = np.empty(nodes), np.empty(nodes, np.int64)

    def lightest(self, weights: Array) -> Array:
        """The numbers of its edges. The next call overwrites them."""
        self._live[:] = self._start
        return self._chosen[: _lightest(self._live, weights, self._work, self._least, self._chosen)]


@kernel
def _merge(ends: Array, leader: Array, parents: Array, added: Array, labels: Array) -> None:
    cluster = len(labels)
    for edge in range(len(added)):
        a, b = find_root(leader, widen(ends[0, edge])), find_root(leader, widen(ends[1, edge]))
        if a != b:
            leader[a] = leader[b] = parents[a] = parents[b] = cluster
            added[edge] = True
            cluster += 1
    for node in range(len(labels)):
        labels[node] = find_root(leader, node)


@kernel
def _lightest(live: Array, weights: Array, work: Array, least: Array, chosen: Array) -> int:
    """Borůvka's algorithm. A row of `live` holds two components and the edge between them."""
    leader, cheapest, renamed = work[0], work[1], work[2]
    count, components, edges = 0, len(least), len(live)
    while edges:
        for component in range(components):
            least[component], leader[component], cheapest[component] = math.inf, component, 0
        for row in range(edges):
            weight = weights[unsigned(live[row, 2])]
            for side in range(2):  # without branches, which would be mispredicted
                end = unsigned(live[row, side])
                cheapest[end] += (row - cheapest[end]) & -widen(weight < least[end])
                least[end] = min(least[end], weight)
        for component in range(components):
            row = cheapest[component]
            a, b = find_root(leader, widen(live[row, 0])), find_root(leader, widen(live[row, 1]))
            if a != b and least[component] < math.inf:
                leader[max(a, b)], chosen[count] = min(a, b), live[row, 2]
                count += 1
        merged = kept = 0
        for component in range(components):  # a leader comes before its followers
            leads = leader[component] == component
            renamed[component] = merged if leads else renamed[unsigned(leader[component])]
            merged += leads
        for row in range(edges):
            a, b = renamed[unsigned(live[row, 0])], renamed[unsigned(live[row, 1])]
            live[kept, 0], live[kept, 1], live[kept, 2] = a, b, live[row, 2]
            kept += a != b
        if merged == components:
            break
        components, edges = merged, kept
    return count
