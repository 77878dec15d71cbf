"""Candidate lists from a look at every pair of nodes: O(n²) time, O(n) memory, any metric."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.run import Run
from eafix.kernels.jit import inline, kernel, unsigned, widen
from eafix.kernels.types import Array
from eafix.tsp.candidates.shortlists import UNUSED, Neighbours, empty_lists, insert
from eafix.tsp.model.graph import Graph
from eafix.tsp.model.metric import Metric, distance, fill_rough_row

_WIDTH = 10
_BY_ALPHA, _BY_LENGTH, _BY_QUADRANT, _RANKINGS = 0, 1, 2, 6


class Quotas(NamedTuple):
    """How many nodes each ranking puts forward. Where a list overflows, the earlier wins."""

    alpha_nearest: int
    nearest: int
    in_each_quadrant: int


MIXED, ONLY_NEAREST = Quotas(5, 5, 1), Quotas(0, 32, 0)


class _SpanningTree(NamedTuple):
    """Nodes in the order in which Prim's algorithm adds them, and what adding each costs.

    The longest edge on the tree's path between two nodes is the largest cost between them in
    this order. An edge's α is how much it exceeds that (Helsgaun 2000).
    """

    order: Array
    costs: Array


class _Work(NamedTuple):
    row: Array  # rough distances from the node in hand
    best: Neighbours  # a row for each ranking


def from_all_pairs(graph: Graph, run: Run, quotas: Quotas) -> Neighbours:
    size, metric, required = graph.size, graph.metric, graph.required
    # The outside is next to every node, and as part of the tree would make it a star.
    order = np.argsort(graph.outside, kind="stable").astype(np.int32)
    tree = _SpanningTree(order, np.zeros(size, np.int64))
    if quotas.alpha_nearest:
        inside = _SpanningTree(*(part[: size - graph.outside.sum()] for part in tree))
        _grow_tree(metric, required, inside, np.empty(size, np.int64), run.stop_flag)
    width = max(_WIDTH, quotas.nearest)
    lists = empty_lists(size, width)

    def fill(places: slice) -> None:
        work = _Work(np.empty(size, np.int64), empty_lists(_RANKINGS, width))
        span = places.start, places.stop
        _fill_lists(metric, required, (tree, span), quotas, work, lists, run.stop_flag)

    run.split(fill, size, pieces=1)
    return lists


@kernel
def _grow_tree(
    metric: Metric, required: Array, tree: _SpanningTree, row: Array, stop: Array
) -> None:
    """Prim's algorithm, in place: nodes beyond `added` wait with their distance to the tree."""
    order, costs = tree
    costs[1:] = UNUSED
    for added in range(len(order) - 1):
        if stop[0]:
            return
        fill_rough_row(metric, widen(order[added]), row)
        for side in range(2):
            if required[order[added], side] >= 0:
                row[required[order[added], side]] = 0
        closest, least = added + 1, UNUSED
        for place in range(added + 1, len(order)):
            here = unsigned(place)
            cost = costs[here] = min(costs[here], row[unsigned(order[here])])
            if cost < least:
                closest, least = place, cost
        order[added + 1], order[closest] = order[closest], order[added + 1]
        costs[added + 1], costs[closest] = costs[closest], costs[added + 1]


@kernel
def _fill_lists(
    metric: Metric,
    required: Array,
    places: tuple[_SpanningTree, tuple[int, int]],
    quotas: Quotas,
    work: _Work,
    lists: Neighbours,
    stop: Array,
) -> None:
    """Fill the lists of the nodes in a span of the tree's order. O(n) for each."""
    (tree, span), (row, best) = places, work
    for place in range(*span):
        if stop[0]:
            return
        node = widen(tree.order[place])
        fill_rough_row(metric, node, row)
        for side in range(2):
            if required[node, side] >= 0:
                row[required[node, side]] = UNUSED
        _rank(metric, tree, place, quotas, work)
        for ranking in range(_RANKINGS):
            for rank in range(quotas[min(ranking, _BY_QUADRANT)]):
                other = widen(best.nodes[ranking, rank])
                is_new = best.distances[ranking, rank] < UNUSED and row[other] < UNUSED
                if is_new and lists.distances[node, -1] == UNUSED:
                    row[other], length = UNUSED, distance(metric, node, other)
                    if length < metric.penalty:
                        insert(lists, node, other, length)


@inline
def _rank(metric: Metric, tree: _SpanningTree, place: int, quotas: Quotas, work: _Work) -> None:
    """Look outwards from a place in the tree's order, where the best tend to come first."""
    (order, costs), (row, best) = tree, work
    best.distances[:] = UNUSED
    length_to_beat, alpha_to_beat = UNUSED, UNUSED if quotas.alpha_nearest else -UNUSED
    for step in (1, -1):
        bottleneck = 0
        for away in range(1, len(order) - place if step > 0 else place + 1):
            there = place + step * away
            other = widen(unsigned(order[unsigned(there)]))
            bottleneck, length = max(bottleneck, costs[unsigned(there + (step < 0))]), row[other]
            # The length breaks the ties among the many edges of equal α on a grid.
            alpha = length - bottleneck + (length >> 20)
            if (length >= length_to_beat) & (alpha >= alpha_to_beat) or length >= metric.penalty:
                continue
            if alpha < alpha_to_beat:
                insert(best, _BY_ALPHA, other, alpha)
                alpha_to_beat = best.distances[_BY_ALPHA, quotas.alpha_nearest - 1]
            if length < best.distances[_BY_LENGTH, quotas.nearest - 1]:
                insert(best, _BY_LENGTH, other, length)
            length_to_beat = best.distances[_BY_LENGTH, quotas.nearest - 1]
            if quotas.in_each_quadrant and metric.points.size:
                ranking = _BY_QUADRANT + _quadrant(metric.points, widen(order[place]), other)
                if 0 < length < best.distances[ranking, 0]:
                    best.nodes[ranking, 0], best.distances[ranking, 0] = other, length
                for ranking in range(_BY_QUADRANT, _RANKINGS):
                    length_to_beat = max(length_to_beat, best.distances[ranking, 0])


@inline
def _quadrant(points: Array, centre: int, other: int) -> int:
    """The diagonals divide the quadrants, so that a grid's four directions get one each."""
    dx, dy = points[0, other] - points[0, centre], points[1, other] - points[1, centre]
    return 2 * (dx + dy > 0) + (dx - dy > 0)  # type: ignore[no-any-return]
