"""Each node's nearest nodes, except those at the other end of a forced edge."""

from __future__ import annotations

import numpy as np

from eafix.core.run import Run
from eafix.kernels.clock import preparation
from eafix.kernels.jit import kernel, widen
from eafix.kernels.types import Array
from eafix.tsp.candidates.all_pairs import from_all_pairs
from eafix.tsp.candidates.lists import UNUSED, CandidateLists, empty_lists, insert
from eafix.tsp.model import formulas
from eafix.tsp.model.graph import Graph
from eafix.tsp.model.metric import edge_lengths

# Guesses. They change the speed of 2-opt, and which of its minima it reaches.
_MOST_TO_COMPARE_ALL, _NEAREST_OF_ALL = 1500, 32
_NEAREST, _QUERY_CHUNK = 8, 10_000
_NORMS = {formulas.MANHATTAN: 1, formulas.MAXIMUM: np.inf}


def nearest(graph: Graph, run: Run) -> CandidateLists:
    """Each list has all the usable edges that are shorter than its last."""

    def build() -> CandidateLists:
        if graph.general.points.size and graph.size > _MOST_TO_COMPARE_ALL:
            return _from_tree(graph, run)
        return from_all_pairs(graph, run, (_NEAREST_OF_ALL, 0), graph.metric.potentials)[0]

    return graph.cached_lists("nearest", run, build)


def _from_tree(graph: Graph, run: Run) -> CandidateLists:
    with preparation:
        from scipy.spatial import KDTree

    metric, lists = graph.metric, empty_lists(graph.size, _NEAREST)
    if run.should_stop:
        return lists
    inside, outside = np.flatnonzero(~graph.outside), np.flatnonzero(graph.outside)
    points = metric.points[: 3 if metric.points[2].any() else 2].T[inside]
    tree = KDTree(points, leafsize=16, balanced_tree=False, compact_nodes=False)
    forced, norm = graph.forced_neighbours, _NORMS.get(metric.formula, 2)

    def query(first: int) -> None:
        if not run.should_stop:
            rows = slice(first, first + _QUERY_CHUNK)
            found = inside[tree.query(points[rows], _NEAREST + 1, p=norm)[1]]
            found = np.hstack([np.tile(outside, (len(found), 1)), found]).astype(np.int32)
            lengths = edge_lengths(metric, inside[rows, None], found)
            lengths[lengths >= metric.penalty] = UNUSED
            _list_found(inside[rows], CandidateLists(found, lengths), forced, lists)

    run.map(query, range(0, len(inside), _QUERY_CHUNK))
    return lists


@kernel
def _list_found(nodes: Array, found: CandidateLists, forced: Array, lists: CandidateLists) -> None:
    for row in range(len(nodes)):
        for column in range(found.nodes.shape[1]):
            node, other = nodes[row], widen(found.nodes[row, column])
            if other != node and other != forced[node, 0] and other != forced[node, 1]:
                insert(lists, node, other, found.distances[row, column])
