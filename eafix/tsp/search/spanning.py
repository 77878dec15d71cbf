"""The shortest spanning forest of a sparse graph, for the candidate lists and the lower bound."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from eafix.jit.arrays import Array, find_root
from eafix.jit.decorators import kernel, unsigned, widen


class Forest(NamedTuple):
    """Kruskal's unions. A node hangs below `above` by the edge whose rank is `joined`.

    `ranking` has the edges from the shortest on. A root is `joined` at a rank beyond the last.
    """

    ranking: Array
    above: Array
    joined: Array
    members: Array
    degrees: Array
    displaced: Array  # for each edge, the longest tree edge between its ends; or empty

    def edges(self) -> Array:
        """The numbers of the forest's edges, the shortest first."""
        edges: Array = self.ranking[np.sort(self.joined[self.joined < len(self.ranking)])]
        return edges

    def trees(self) -> Array:
        """For each node, the number of its tree."""
        roots = self.above
        while (roots != (higher := roots[roots])).any():
            roots = higher
        trees: Array = (self.joined == len(self.ranking)).cumsum()[roots] - 1
        return trees

    def dendrogram(self) -> Array:
        """For each cluster the one that it went into, or itself. It needs a `traced` forest.

        The nodes are the first clusters, and each of the forest's `edges` in turn makes one more.
        """
        nodes, count = len(self.above), np.count_nonzero(self.joined < len(self.ranking))
        hung = np.argsort(self.joined, kind="stable")[:count]
        roots = np.append(np.arange(nodes), self.above[hung])
        parents, by_root = np.arange(nodes + count), np.argsort(roots, kind="stable")
        grows = np.append(np.diff(roots[by_root]) == 0, False)
        parents[by_root[grows]] = by_root[1:][grows[:-1]]
        parents[by_root[~grows][hung]] = nodes + np.arange(count)  # a root's last cluster
        return parents


def shortest_forest(
    nodes: int, ends: Iterable[Array], keys: Array, stop: Array, traced: bool = False
) -> Forest:
    """By the edges' int64 `keys`, which are overwritten. None is negative, and 0 forces an edge.

    It sorts keys that carry the edge's number, which is several times faster than `argsort`. The
    last bits of very large keys are lost to that. Only a `traced` forest has `displaced`.
    """
    bits, forced = len(keys).bit_length(), np.count_nonzero(keys == 0) if traced else 0
    keys >>= max(0, int(keys.max(initial=0)).bit_length() + bits - 63)
    keys <<= bits
    keys |= np.arange(len(keys))
    keys.sort()
    keys &= (1 << bits) - 1
    above, joined = np.arange(nodes, dtype=np.int32), np.full(nodes, len(keys), np.int32)
    counts = np.ones(nodes, np.int32), np.zeros(nodes, np.int32)
    forest = Forest(keys, above, joined, *counts, np.zeros(len(keys) * traced, np.int32))
    tails, heads = (np.ascontiguousarray(end, np.int32) for end in ends)
    _kruskal(tails, heads, int(forced), forest, stop)
    return forest


@kernel
def _kruskal(tails: Array, heads: Array, forced: int, forest: Forest, stop: Array) -> None:
    ranking, above, joined, members, degrees, displaced = forest
    for rank in range(len(ranking)):
        if stop[0]:
            return
        edge = unsigned(ranking[rank])
        a, b, last = unsigned(tails[edge]), unsigned(heads[edge]), rank
        if len(displaced):  # climb by the earliest unions, and shorten no path
            while a != b and min(joined[a], joined[b]) < rank:
                a, b = (a, b) if joined[a] < joined[b] else (b, a)
                a, last = unsigned(above[a]), widen(joined[a])
            displaced[edge] = ranking[last] if a == b and last >= forced else edge
        else:
            a, b = unsigned(find_root(above, a)), unsigned(find_root(above, b))
        if a != b:
            a, b = (a, b) if members[a] < members[b] else (b, a)
            above[a], joined[a] = b, rank
            members[b] += members[a]
            degrees[unsigned(tails[edge])] += 1
            degrees[unsigned(heads[edge])] += 1
