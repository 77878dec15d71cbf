"""Candidate lists: the few edges at each node that the searches try to add. None is a bond."""

from __future__ import annotations

import numpy as np

from eafix.core.run import Run
from eafix.kernels.clock import preparation
from eafix.kernels.jit import kernel, widen
from eafix.kernels.types import Array
from eafix.tsp.candidates.all_pairs import MIXED, ONLY_NEAREST, Quotas, from_all_pairs
from eafix.tsp.candidates.shortlists import UNUSED, Neighbours, empty_lists, insert
from eafix.tsp.model import formulas
from eafix.tsp.model.graph import Graph
from eafix.tsp.model.metric import edge_lengths

_ALWAYS_COMPARE_ALL = 1500
_COMPARED_FOR_EACH_MEMBER = 600
_NEAREST, _QUERY_CHUNK = 8, 10_000
_NORMS = {formulas.MANHATTAN: 1, formulas.MAXIMUM: np.inf}


def candidates(graph: Graph, run: Run) -> Neighbours:
    """The nearest nodes and, where the run can repay O(n²), the α-nearest and one a quadrant.

    Those two supply the edges between clusters, which no list of nearest nodes has.
    """
    affordable = max(_ALWAYS_COMPARE_ALL, _COMPARED_FOR_EACH_MEMBER * run.population)
    mixed = graph.size <= affordable or not graph.general.points.size
    return _lists(graph, run, MIXED if mixed else ONLY_NEAREST)


def nearest(graph: Graph, run: Run) -> Neighbours:
    """Lists that lack no usable edge shorter than their last."""
    return _lists(graph, run, ONLY_NEAREST)


def _lists(graph: Graph, run: Run, quotas: Quotas) -> Neighbours:
    """Lists cut short by the alarm are valid but thin, so only their own run keeps them."""
    lists: Neighbours | None = graph.lists.get(quotas) or run.scratch.get(quotas)
    if lists is None:
        large = graph.general.points.size and graph.size > _ALWAYS_COMPARE_ALL
        by_tree = large and quotas == ONLY_NEAREST
        lists = _from_tree(graph, run) if by_tree else from_all_pairs(graph, run, quotas)
        (run.scratch if run.should_stop else graph.lists)[quotas] = lists
    return lists


def _from_tree(graph: Graph, run: Run) -> Neighbours:
    with preparation:
        from scipy.spatial import KDTree

    metric, lists = graph.metric, empty_lists(graph.size, _NEAREST)
    if run.should_stop:
        return lists
    inside, outside = np.flatnonzero(~graph.outside), np.flatnonzero(graph.outside)
    points = metric.points[: 3 if metric.points[2].any() else 2].T[inside]
    tree = KDTree(points, leafsize=16, balanced_tree=False, compact_nodes=False)
    required, norm = graph.required, _NORMS.get(metric.formula, 2)

    def query(first: int) -> None:
        if not run.should_stop:
            rows = slice(first, first + _QUERY_CHUNK)
            found = inside[tree.query(points[rows], _NEAREST + 1, p=norm)[1]]
            found = np.hstack([np.tile(outside, (len(found), 1)), found]).astype(np.int32)
            lengths = edge_lengths(metric, inside[rows, None], found)
            lengths[lengths >= metric.penalty] = UNUSED
            _list_found(inside[rows], Neighbours(found, lengths), required, lists)

    run.map(query, range(0, len(inside), _QUERY_CHUNK))
    return lists


@kernel
def _list_found(nodes: Array, found: Neighbours, required: Array, lists: Neighbours) -> None:
    for row in range(len(nodes)):
        for column in range(found.nodes.shape[1]):
            node, other = nodes[row], widen(found.nodes[row, column])
            if other != node and other != required[node, 0] and other != required[node, 1]:
                insert(lists, node, other, found.distances[row, column])
