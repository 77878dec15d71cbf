"""Short sorted lists of each node's nearest nodes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.run import Run
from eafix.jit.arrays import Array
from eafix.jit.clock import preparation
from eafix.jit.decorators import kernel, subroutine, unsigned, widen
from eafix.tsp.model.graph import Graph
from eafix.tsp.model.metric import MANHATTAN, MAXIMUM, Metric, edge_lengths, fill_row

UNUSED = 2**62
"""The distance that pads a short list. It ends any loop that stops when nothing can be gained."""

# Guesses. They change the speed of 2-opt, and which of its minima it reaches.
_MOST_TO_COMPARE_ALL, _NEAREST_OF_ALL = 1500, 32
_NEAREST, _QUERY_CHUNK = 8, 10_000
_NORMS = {MANHATTAN: 1, MAXIMUM: np.inf}


class CandidateLists(NamedTuple):
    """Row a lists nodes and their distances from a, nearest first."""

    nodes: Array
    distances: Array


def empty_lists(size: int, width: int) -> CandidateLists:
    return CandidateLists(np.zeros((size, width), np.int32), np.full((size, width), UNUSED))


@subroutine
def insert(lists: CandidateLists, row: int, node: int, key: float) -> None:
    """Keep a row sorted; its last entry drops out."""
    place = lists.nodes.shape[1] - 1
    if key < lists.distances[row, place]:
        while place > 0 and lists.distances[row, place - 1] > key:
            lists.nodes[row, place] = lists.nodes[row, place - 1]
            lists.distances[row, place] = lists.distances[row, place - 1]
            place -= 1
        lists.nodes[row, place], lists.distances[row, place] = node, key


@kernel
def insert_everywhere(lists: CandidateLists, node: int, keys: Array) -> None:
    for row in range(len(keys)):
        insert(lists, row, node, keys[row])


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
            found, own = np.hstack([np.tile(outside, (len(found), 1)), found]), inside[rows, None]
            lengths = edge_lengths(metric, own, found)
            is_forced = (found == forced[own, 0]) | (found == forced[own, 1])
            lengths[(lengths >= metric.penalty) | (found == own) | is_forced] = UNUSED
            best = np.arange(len(own))[:, None], np.argsort(lengths, kind="stable")[:, :_NEAREST]
            lists.nodes[inside[rows]], lists.distances[inside[rows]] = found[best], lengths[best]

    run.map(query, range(0, len(inside), _QUERY_CHUNK))
    return lists


def mean_over_copies(values: Array, hubs: list[Array]) -> Array:
    """A value for each node, where the copies of a hub share theirs evenly."""
    shared = values.astype(np.float64)
    for copies in hubs:
        shared[copies] = shared[copies].mean()
    return shared


def spread_over_copies(lists: CandidateLists, hubs: list[Array], metric: Metric) -> None:
    """Give each list other copies of a hub than the lists before it. `metric` has potentials.

    The copies of a hub are equal rows of a matrix that are not merged, because each visit may pay.
    All their edges tie, so the same few copies would otherwise fill every list.
    """
    nodes, distances = lists
    for copies in hubs:
        is_listed = np.isin(nodes, copies) & (distances < UNUSED)
        is_listed[copies] = is_listed[copies ^ metric.directed] = False  # none may list itself
        rows = is_listed.nonzero()[0]
        nodes[is_listed] = heads = copies[np.arange(len(rows)) % len(copies)]
        distances[is_listed] = edge_lengths(metric, rows, heads)
    order = np.argsort(distances, kind="stable")
    nodes[:], distances[:] = (np.take_along_axis(array, order, 1) for array in lists)
