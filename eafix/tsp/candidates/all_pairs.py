"""Lists from a look at every pair of nodes: O(n²) time, O(n) memory, any metric."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.run import Run
from eafix.kernels.jit import kernel, unsigned, widen
from eafix.kernels.types import Array
from eafix.tsp.candidates.lists import UNUSED, CandidateLists, empty_lists, insert
from eafix.tsp.model.graph import Graph
from eafix.tsp.model.metric import Metric, fill_row


class _SpanningTree(NamedTuple):
    """Nodes in the order in which Prim's algorithm adds them, and what adding each costs.

    The longest edge on the tree's path between two nodes is the largest cost between them in
    this order. An edge's α is how much it exceeds that.
    """

    order: Array
    costs: Array


def from_all_pairs(
    graph: Graph, run: Run, widths: tuple[int, int], potentials: Array
) -> tuple[CandidateLists, CandidateLists]:
    """Two lists, of these `widths`: the nearest nodes under the potentials, and the α-nearest."""
    size, metric = graph.size, graph.metric._replace(potentials=potentials)
    # An open path's extra stop is at no distance from any node, and would make the tree a star.
    order = np.argsort(graph.outside, kind="stable").astype(np.int32)
    tree = _SpanningTree(order, np.zeros(size, np.int64))
    if widths[1]:
        inside = _SpanningTree(*(part[: size - graph.outside.sum()] for part in tree))
        _grow_tree(metric, graph.forced_neighbours, inside, np.empty(size, np.int64), run.stop_flag)
    lists = empty_lists(size, widths[0]), empty_lists(size, widths[1])

    def fill(places: slice) -> None:
        row, span = np.empty(size, np.int64), (places.start, places.stop)
        _fill_lists(metric, graph.forced_neighbours, (tree, span), row, lists, run.stop_flag)

    run.split(fill, size, pieces=1)
    return lists


@kernel
def _grow_tree(metric: Metric, forced: Array, tree: _SpanningTree, row: Array, stop: Array) -> None:
    """Prim's algorithm, in place: nodes beyond `added` wait with their distance to the tree."""
    (order, costs), potentials = tree, metric.potentials
    costs[1:] = UNUSED
    for added in range(len(order) - 1):
        if stop[0]:
            return
        node = widen(order[added])
        fill_row(metric, node, row)
        for side in range(2):
            if forced[node, side] >= 0:
                row[forced[node, side]] = -metric.penalty
        closest, least = added + 1, UNUSED
        for place in range(added + 1, len(order)):
            here, other = unsigned(place), unsigned(order[unsigned(place)])
            cost = costs[here] = min(costs[here], row[other] + potentials[other] + potentials[node])
            if cost < least:
                closest, least = place, cost
        order[added + 1], order[closest] = order[closest], order[added + 1]
        costs[added + 1], costs[closest] = costs[closest], costs[added + 1]


@kernel
def _fill_lists(
    metric: Metric,
    forced: Array,
    places: tuple[_SpanningTree, tuple[int, int]],
    row: Array,
    lists: tuple[CandidateLists, CandidateLists],
    stop: Array,
) -> None:
    """For a span of the tree's order, look outwards from each node: the best tend to come first."""
    ((order, costs), span), (nearest, by_alpha) = places, lists
    for place in range(*span):
        if stop[0]:
            return
        node = widen(order[place])
        fill_row(metric, node, row)
        for side in range(2):
            if forced[node, side] >= 0:
                row[forced[node, side]] = UNUSED
        length_to_beat, alpha_to_beat = UNUSED, UNUSED if by_alpha.nodes.size else -UNUSED
        for step in (1, -1):
            bottleneck = -metric.penalty
            for away in range(1, len(order) - place if step > 0 else place + 1):
                there = place + step * away
                other = widen(unsigned(order[unsigned(there)]))
                bottleneck = max(bottleneck, costs[unsigned(there + (step < 0))])
                length = row[other] + metric.potentials[other] + metric.potentials[node]
                # The length breaks the ties among the many edges of equal α on a grid.
                alpha = length - bottleneck + (length >> 20)
                if length < length_to_beat and row[other] < metric.penalty:
                    insert(nearest, node, other, length)
                    length_to_beat = nearest.distances[node, -1]
                if alpha < alpha_to_beat and row[other] < metric.penalty:
                    insert(by_alpha, node, other, alpha)
                    alpha_to_beat = by_alpha.distances[node, -1]
