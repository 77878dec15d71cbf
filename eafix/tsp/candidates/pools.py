"""Pools of edges, a dozen at each node, from which the candidates are chosen."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.arrays import pack, unpack
from eafix.core.run import Run
from eafix.kernels.jit import kernel, widen
from eafix.kernels.types import Array
from eafix.tsp.candidates.all_pairs import from_all_pairs
from eafix.tsp.candidates.delaunay import delaunay_edges, flattened
from eafix.tsp.candidates.lists import UNUSED, CandidateLists, empty_lists, insert
from eafix.tsp.candidates.nearest import nearest
from eafix.tsp.model import formulas
from eafix.tsp.model.graph import Graph
from eafix.tsp.model.metric import edge_lengths

# Guesses.
_NEAREST_AND_ALPHA_NEAREST = 10, 5
_SECOND_NEIGHBOURS = 3, 10  # of so many candidates, so many each
_MOST_POINTS_TO_COMPARE = 6000  # pair by pair, if they do not lie in a plane


class EdgePool(NamedTuple):
    """Edges and their lengths without potentials. The `forced` edges, so many, come first."""

    tails: Array
    heads: Array
    lengths: Array
    forced: int

    def reduced(self, potentials: Array) -> Array:
        reduced = self.lengths.copy()
        if potentials.any():
            reduced += potentials.take(self.tails) + potentials.take(self.heads)
        return reduced

    def only(self, kept: Array) -> EdgePool:
        """The edges that a mask keeps, and the forced ones."""
        kept[: self.forced] = True
        if kept.all():
            return self
        return EdgePool(self.tails[kept], self.heads[kept], self.lengths[kept], self.forced)


def pool_from_coordinates(graph: Graph, run: Run) -> EdgePool | None:
    """From the coordinates, in O(n log n). None where all pairs are to be compared."""
    if not graph.general.points.size:
        return None
    inside = np.flatnonzero(~graph.outside).astype(np.int32)
    on_a_sphere = graph.general.formula in formulas.ON_A_SPHERE
    if (cells := flattened(graph.general.points.take(inside, axis=1), on_a_sphere)) is not None:
        return _pool(graph, inside[delaunay_edges(cells, run.stop_flag)])
    if graph.size > _MOST_POINTS_TO_COMPARE:
        return _pool(graph, _edges_in(graph, nearest(graph, run)))
    return None


def pool_of_all_pairs(graph: Graph, run: Run, potentials: Array) -> EdgePool:
    lists = from_all_pairs(graph, run, _NEAREST_AND_ALPHA_NEAREST, potentials)
    return _pool(graph, _edges_in(graph, *lists))


def with_second_neighbours(graph: Graph, pool: EdgePool, lists: CandidateLists) -> EdgePool:
    """The pool, and the edges from each node to the candidates of its nearest candidates."""
    nodes = np.arange(graph.size, dtype=np.int32)[:, None]
    near = np.where(lists.distances < UNUSED, lists.nodes, nodes)
    second = near[near[:, : _SECOND_NEIGHBOURS[0]], : _SECOND_NEIGHBOURS[1]].reshape(graph.size, -1)
    tails = np.append(pool.tails[pool.forced :], np.broadcast_to(nodes, second.shape))
    heads = np.append(pool.heads[pool.forced :], second)
    return _pool(graph, _distinct(tails[tails != heads], heads[tails != heads]))


def _edges_in(graph: Graph, *lists: CandidateLists) -> Array:
    nodes, keys = (np.hstack(arrays) for arrays in zip(*lists, strict=True))
    listed = (keys < UNUSED) & ~graph.outside[nodes] & ~graph.outside[:, None]
    return _distinct(np.nonzero(listed)[0], nodes[listed])


def _distinct(tails: Array, heads: Array) -> Array:
    edges = np.sort(pack(np.minimum(tails, heads), np.maximum(tails, heads)))
    return np.array(unpack(edges[np.diff(edges, prepend=-1) > 0]), np.int32)


def _pool(graph: Graph, edges: Array) -> EdgePool:
    """Without missing edges, and without those that forced edges rule out."""
    tails, heads = np.hstack([graph.forced_edges.T.astype(np.int32), edges])
    pool = EdgePool(tails, heads, edge_lengths(graph.metric, tails, heads), len(graph.forced_edges))
    usable = pool.lengths < graph.metric.penalty
    if pool.forced:
        partner, full = graph.forced_neighbours[:, 0], graph.forced_neighbours[:, 1] >= 0
        usable &= ~(full[tails] | full[heads]) & (partner[tails] != heads)
    return pool.only(usable)


def best_edges(pool: EdgePool, keys: Array, shape: tuple[int, int], run: Run) -> CandidateLists:
    """Each node's edges with the lowest keys."""
    lists = empty_lists(*shape)
    insert_edges(pool, keys, (keys, np.full(shape[0], UNUSED)), lists, run.stop_flag)
    return lists


@kernel
def insert_edges(
    pool: EdgePool, keys: Array, limit: tuple[Array, Array], lists: CandidateLists, stop: Array
) -> None:
    """Insert each edge, by its key, in the lists of both its nodes.

    `limit` has a score for each edge, and for each node the highest score that it admits.
    """
    nodes, distances = lists
    for edge in range(pool.forced, len(keys)):
        if stop[0]:
            return
        a, b = widen(pool.tails[edge]), widen(pool.heads[edge])
        for node, other in ((a, b), (b, a)):
            if keys[edge] < distances[node, -1] and limit[0][edge] <= limit[1][node]:
                listed = False
                for rank in range(nodes.shape[1]):
                    listed |= (nodes[node, rank] == other) & (distances[node, rank] < UNUSED)
                if not listed:
                    insert(lists, node, other, keys[edge])
