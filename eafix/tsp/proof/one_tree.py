"""The shortest 1-tree over all edges, by Borůvka's algorithm in a k-d tree: O(n) memory.

A 1-tree spans all nodes but one, home, and ties home to it with two edges. Every tour is one. An
asymmetric route has two nodes for stop s: s to leave by, and `stops + s` to enter by, with a forced
edge between them (Jonker and Volgenant 1983).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eafix.core.votes import pack
from eafix.jit.arrays import NEVER_STOP, Array, Features, find_sorted
from eafix.jit.decorators import inline, kernel, unsigned, widen
from eafix.tsp.model.metric import (
    EARTH_RADIUS_KM,
    GEO,
    GREAT_CIRCLE,
    MANHATTAN,
    MAXIMUM,
    PSEUDO_EUCLIDEAN,
    ROUNDED,
    length,
)
from eafix.tsp.model.route import Route, StepCosts
from eafix.tsp.search.nearest import CandidateLists, insert
from eafix.tsp.search.spanning import shortest_forest

# These decide only the speed, and are guesses.
_LEAF = 8
_EDGES_KEPT = 5  # how many of the cheapest edges out of each component are noted
_PAIRS_IN_A_CALL = 500_000  # a few milliseconds
_PAIRS_FOR_A_POINT = 250
_STRAIGHT_LINES = {  # `stretch` and `rounding`, where they are not 1 and 0
    ROUNDED: (1.0, 0.5),
    MANHATTAN: (1.0, 0.5),
    MAXIMUM: (math.sqrt(1 / 3), 0.5),
    PSEUDO_EUCLIDEAN: (math.sqrt(0.1), 0.0),
    GREAT_CIRCLE: (EARTH_RADIUS_KM, 0.0),
    GEO: (EARTH_RADIUS_KM, 0.0),  # TSPLIB's globe is larger
}


class _CostData(NamedTuple):
    cities: int
    stops: int
    directed: bool
    matrix: Array  # or empty
    formula: int
    points: Array
    stretch: float  # no edge costs less than its straight line times this, less `rounding`
    rounding: float
    forbidden: Features  # sorted pairs of nodes, the lower first


class _KdTree(NamedTuple):
    """A k-d tree as a heap: cell c has the halves 2c and 2c + 1, and the last half are leaves."""

    leaves: Array  # a row of nodes for each
    low: Array  # 3 × cells: the corners of their boxes
    high: Array


class _BoruvkaRound(NamedTuple):
    """What one round of Borůvka's algorithm knows, and the cheapest edges that it has found."""

    potentials: Array
    component: Array
    reach: Array  # for each node, no edge out of its component weighs less
    least_in_cell: Array  # potential
    component_of_cell: Array  # or -1 if it has several
    cheapest: CandidateLists  # for each component, its edges and their weights
    waiting: Array  # a stack of cells
    lower: Array  # beside each, the least that an edge into it could weigh


class EdgeCosts:
    """All edges of a route, priced on demand. An edge is `pack(a, b)` of nodes with a < b."""

    def __init__(self, route: Route, stated: StepCosts) -> None:
        stops, directed = route.stops, route.directed
        self.nodes, self.home = stops << directed, stops - 1
        self.is_geometric = stated.matrix is None

        def as_edges(steps: Array) -> Features:
            return np.unique(pack(*np.sort(steps + np.array([0, stops * directed]), axis=1).T))

        own = np.arange(stops * directed)
        self.forced_edges = as_edges(
            np.concatenate([route.forced_edges, np.column_stack([own, own])])
        )
        matrix, formula, points = stated.matrix, stated.formula, stated.points
        others = np.delete(np.arange(self.nodes), self.home)
        if matrix is None:
            matrix = np.empty((0, 0))
            matrix.flags.writeable = False  # as a problem's own, so that kernels have one signature
            self._cells, pairs = _divide(points, others), _PAIRS_FOR_A_POINT
        else:
            self._cells, pairs = _KdTree(others[None], *np.zeros((2, 2, 3))), self.nodes
        self._chunk = max(1, _PAIRS_IN_A_CALL // pairs)
        stretch, rounding = _STRAIGHT_LINES.get(formula, (1.0, 0.0))
        geometry = formula, np.ascontiguousarray(points), stretch * (1 - 1e-12), rounding
        barred = as_edges(route.forbidden)
        self._costs = _CostData(route.size, stops, directed, matrix, *geometry, barred)

    def costs(self, edges: Features) -> Array:
        """Infinite for an edge that is missing or forbidden."""
        costs = np.empty(len(edges))
        _fill_costs(self._costs, edges, costs)
        return costs

    def span(
        self, potentials: Array, out_of_time: Callable[[], bool]
    ) -> tuple[Features, Features, bool]:
        """Return the lightest tree, some other cheap edges, and whether the tree was finished.

        The tree has the forced edges, and leaves out home. An edge weighs its cost plus the
        potentials of its ends. If time runs out, the edges so far belong to the lightest tree.
        """
        tree = best = self.forced_edges[
            (self.forced_edges >> 32 != self.home) & (self.forced_edges % 2**32 != self.home)
        ]
        component, runners_up = np.arange(self.nodes), [tree]
        reach, leaves = np.full(self.nodes, -math.inf), self._cells.leaves
        order, least = leaves.ravel(), _by_cell(potentials[leaves], np.minimum)
        tree = tree[:0]
        while True:
            ends = component[np.array([best >> 32, best % 2**32])]
            forest = shortest_forest(component.max() + 1, ends, np.zeros_like(best), NEVER_STOP)
            tree, component = np.append(tree, best[forest.edges()]), forest.trees()[component]
            if len(tree) == self.nodes - 2:
                return tree, np.concatenate(runners_up), True
            lowest, highest = (_by_cell(component[leaves], f) for f in (np.minimum, np.maximum))
            weights = np.full((component.max() + 1, _EDGES_KEPT), math.inf)
            cheapest = CandidateLists(edges := np.zeros(weights.shape, np.int64), weights)
            whose = np.where(lowest == highest, lowest, -1)
            stack = np.empty(64, np.int64), np.empty(64)
            state = _BoruvkaRound(potentials, component, reach, least, whose, cheapest, *stack)
            for first in range(0, len(order), self._chunk):
                if out_of_time():
                    return tree, tree, False
                _find_cheap_edges(
                    self._costs, self._cells, state, order[first : first + self._chunk]
                )
            runners_up.append(edges[weights < math.inf])
            if not len(best := edges[weights[:, 0] < math.inf, 0]):
                return tree, tree, False  # no route exists


def _divide(points: Array, nodes: Array) -> _KdTree:
    """Halve each cell across its widest axis. A few nodes come twice, to fill the leaves."""
    depth = ((len(nodes) - 1) // _LEAF).bit_length()
    leaves = np.resize(nodes, (1, -(-len(nodes) >> depth) << depth))
    for _ in range(depth):
        inside = points.take(leaves, axis=1)
        along = inside[np.ptp(inside, axis=2).argmax(axis=0), np.arange(len(leaves))]
        halves = np.argpartition(along, leaves.shape[1] // 2, axis=1)
        leaves = np.take_along_axis(leaves, halves, axis=1).reshape(2 * len(leaves), -1)
    corners = [[_by_cell(axis[leaves], f) for axis in points] for f in (np.minimum, np.maximum)]
    return _KdTree(leaves, *map(np.array, corners))


def _by_cell(values: Array, extreme: np.ufunc) -> Array:
    """The least or greatest value in each cell, given a row of values for each leaf."""
    levels = [extreme.reduce(values, axis=1)]
    while len(levels[0]) > 1:
        levels.insert(0, extreme(levels[0][::2], levels[0][1::2]))
    return np.concatenate([levels[0], *levels])


@inline
def _cost(costs: _CostData, a: int, b: int) -> float:
    """Whether or not the edge is forbidden."""
    tail, head = min(a, b), max(a, b)
    if costs.directed:
        if tail >= costs.stops or head < costs.stops:
            return math.inf
        head -= costs.stops
    if max(tail, head) == costs.cities:
        return 0.0
    if not len(costs.matrix):
        return length(costs.formula, costs.points, a, b)  # type: ignore[no-any-return]
    return float(costs.matrix[tail, head] if costs.directed else costs.matrix[a, b])


@kernel
def _fill_costs(costs: _CostData, edges: Features, found: Array) -> None:
    for place in range(len(edges)):
        barred = find_sorted(costs.forbidden, edges[place]) >= 0
        cost = _cost(costs, edges[place] >> 32, edges[place] & 0xFFFFFFFF)
        found[place] = math.inf if barred else cost


@inline
def _least_cost(costs: _CostData, node: int, low: Array, high: Array, box: int) -> float:
    """No edge from the node into a box costs less. The corners are columns, as points are."""
    square = 0.0
    for axis in range(3):
        at = costs.points[axis, unsigned(node)]
        square += max(low[axis, unsigned(box)] - at, at - high[axis, unsigned(box)], 0.0) ** 2
    return max(math.sqrt(square) * costs.stretch - costs.rounding, 0.0)


@kernel
def _find_cheap_edges(costs: _CostData, cells: _KdTree, state: _BoruvkaRound, nodes: Array) -> None:
    """Offer each node's component those of the node's edges that are among its cheapest so far."""
    first_leaf, points = len(cells.leaves), costs.points
    waiting, lower = state.waiting, state.lower
    for node in nodes:
        own, potential = state.component[node], state.potentials[node]
        weights = state.cheapest.distances[own]
        waiting[0], lower[0], count, reach = 1, state.reach[node], 1, math.inf
        while count:
            count -= 1
            cell = waiting[count]
            if lower[count] >= weights[_EDGES_KEPT - 1]:
                reach = min(reach, lower[count])
            elif cell < first_leaf:
                below = count
                for half in range(2 * cell, 2 * cell + 2):
                    if state.component_of_cell[unsigned(half)] != own:
                        least = _least_cost(costs, node, cells.low, cells.high, half)
                        least += potential + state.least_in_cell[unsigned(half)]
                        waiting[count], lower[count] = half, least
                        count += 1
                if count == below + 2 and lower[below] < lower[below + 1]:  # the better first
                    waiting[below], waiting[below + 1] = waiting[below + 1], waiting[below]
                    lower[below], lower[below + 1] = lower[below + 1], lower[below]
            else:
                for other in cells.leaves[cell - first_leaf]:
                    if state.component[unsigned(other)] == own:
                        continue
                    ends, weight = potential + state.potentials[unsigned(other)], -math.inf
                    if first_leaf > 1:
                        weight = _least_cost(costs, node, points, points, other) + ends
                    if weight < weights[_EDGES_KEPT - 1]:
                        weight = _cost(costs, node, other) + ends
                    reach, edge = min(reach, weight), min(node, other) << 32 | max(node, other)
                    if weight < weights[_EDGES_KEPT - 1] and find_sorted(costs.forbidden, edge) < 0:
                        insert(state.cheapest, widen(own), edge, weight)
        state.reach[node] = reach
