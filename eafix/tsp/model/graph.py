"""The symmetric, closed, integer instance that the kernels solve in place of the user's."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from eafix.core import guards
from eafix.core.errors import InputError
from eafix.core.run import Run
from eafix.core.votes import unpack
from eafix.jit.arrays import Array, Features, Population
from eafix.jit.clock import preparation
from eafix.jit.decorators import kernel
from eafix.parts.traits import Edges, checked_pairs, link_paths
from eafix.tsp.model.duplicates import (
    DuplicateCities,
    duplicate_points,
    duplicate_rows,
    first_equal_row,
    hub_copies,
)
from eafix.tsp.model.metric import (
    FRACTIONAL,
    TOUR_BUDGET,
    Metric,
    edge_lengths,
    fastest,
    general_metric,
    longest_possible,
)
from eafix.tsp.model.route import Route

_MOST_HUGE_VALUES = 4  # different ones that are shrunk; a guess
_WORTH_AN_ASSIGNMENT = range(17, 1501)  # stops: fewer are solved exactly, and it takes O(n³)

Lists = TypeVar("Lists")


def integer_table(matrix: Array, route: Route) -> tuple[Array, int, float]:
    """A table over the route's stops with no negative entry, and the cost of a missing edge.

    The third value is the factor by which it has multiplied differences in tour length.
    """
    stops = route.stops
    costs = np.zeros((stops, stops))
    costs[: route.size, : route.size] = matrix
    costs[tuple(route.forbidden.T)] = np.inf
    if not route.directed:
        costs[tuple(route.forbidden.T[::-1])] = np.inf
    np.fill_diagonal(costs, np.inf)
    present = np.isfinite(costs)
    if not present.any():
        return np.ones((stops, stops), np.int64), 1, 1.0
    costs /= 4  # the differences below cannot overflow
    costs -= costs.min()
    _shrink_huge_values(costs, present)
    if route.directed:
        _subtract_potentials(costs, route.size)
    longest = costs.max(where=present, initial=0.0) or 1.0
    # One missing edge must cost more than a whole tour without any.
    penalty = int(TOUR_BUDGET / stops)
    headroom = stops + 1 if present.sum() < stops * (stops - 1) else 2
    # A power of two keeps ties exact.
    exponent = int(np.floor(np.log2(penalty / headroom) - np.log2(longest)))
    np.ldexp(costs, exponent, out=costs)
    costs[~present] = 0
    table = np.rint(costs, out=costs).astype(np.int64)
    table[~present] = penalty
    np.fill_diagonal(table, 0)
    return table, penalty, 2.0 ** min(exponent - 2, 1000)


def _shrink_huge_values(costs: Array, present: Array) -> None:
    """Lower values such as 1e18, written for "no edge", so that the real costs keep their digits.

    A value that exceeds any tour of lesser edges is lowered to just above such a tour. That leaves
    the order of all tours as it was.
    """
    stops = len(costs)
    levels = [costs.max(where=present, initial=0.0)]
    while len(levels) <= _MOST_HUGE_VALUES:
        lesser = costs.max(where=costs < levels[-1], initial=0.0)
        if not 0 < lesser < levels[-1] / (stops + 1):
            break
        levels.append(lesser)
    ceiling = levels.pop()
    for level in reversed(levels):
        ceiling *= stops + 1
        costs[costs == level] = ceiling


def _subtract_potentials(costs: Array, cities: int) -> None:
    """Subtract the least cost of leaving and of entering each city, which all tours pay alike.

    The reduced costs show far better which edges are worth trying.
    """
    for axis in (1, 0):
        least = costs[:cities, :cities].min(axis=axis, keepdims=True)
        least[np.isinf(least)] = 0
        costs[np.s_[:cities, :] if axis else np.s_[:, :cities]] -= least
    if len(costs) in _WORTH_AN_ASSIGNMENT:
        leaving, entering = assignment_duals(costs)
        costs -= leaving[:, None]
        costs -= entering
    costs -= costs.min()


def assignment_duals(costs: Array) -> tuple[Array, Array]:
    """The costs of leaving and entering each stop that make the cheapest successors cost 0."""
    with preparation:
        from scipy.optimize import linear_sum_assignment
    try:
        successor = linear_sum_assignment(costs)[1]
    except ValueError:  # no tour exists, which the run will report
        return np.zeros(len(costs)), np.zeros(len(costs))
    own = costs[np.arange(len(costs)), successor]
    entering, changed = np.zeros(len(costs)), np.arange(len(costs))
    for _ in range(100):  # Bellman-Ford. Any potentials are valid, so it need not finish.
        leaving = own[changed] - entering[successor[changed]]
        lowered = np.minimum(entering, (costs[changed] - leaving[:, None]).min(axis=0))
        changed, entering = np.flatnonzero((lowered < entering)[successor]), lowered
        if not len(changed):
            break
    return own - entering[successor], entering


@dataclass(eq=False)
class Graph:
    """Nodes, their distances, and the k × 2 `forced_edges` that every tour must have.

    Without a `route`, the problem's elements are the nodes themselves. Cities that are
    `duplicates` of each other share a node. The copies of a hub in a matrix do not, since each
    visit may pay: `hubs` has the nodes of each, and if directed its entries apart from its exits.
    """

    general: Metric
    forced_edges: Array = field(default_factory=lambda: np.empty((0, 2), np.int64))
    route: Route | None = None
    duplicates: DuplicateCities | None = None
    hubs: list[Array] = field(default_factory=list)
    lists: dict[Any, Any] = field(default_factory=dict)  # candidate lists, once they are built

    @property
    def size(self) -> int:
        return len(self.general.stop)

    @property
    def places(self) -> int:
        """The number of the problem's elements, with duplicates counted once."""
        if self.duplicates:
            return len(self.duplicates.leaders)
        return self.size if self.route is None else self.route.size

    @cached_property
    def metric(self) -> Metric:
        return fastest(self.general)

    @cached_property
    def outside(self) -> Array:
        """For each node, whether it belongs to the extra stop that closes an open path."""
        stop = self.general.stop
        return np.maximum(stop, ~stop) == self.general.outside  # type: ignore[no-any-return]

    @cached_property
    def forced_neighbours(self) -> Array:
        """For each node the other ends of its two forced edges, or -1."""
        return self.paths(np.empty((0, 2), np.int64))[0]

    def cached_lists(self, name: Hashable, run: Run, build: Callable[[], Lists]) -> Lists:
        """Build lists once for all runs. If the alarm cut them short, only that run keeps them."""
        lists: Lists = self.lists.get(name) or run.cached((self, name), build)
        if not run.should_stop:
            self.lists[name] = lists
        return lists

    def paths(self, edges: Array) -> tuple[Array, Array]:
        """Link the forced edges, and those of `edges` that fit with them, into paths.

        Returns each node's two neighbours, or -1, and for each end of a path its other end.
        """
        tails, heads = np.concatenate([self.forced_edges, edges]).T.astype(np.int64, order="C")
        links, far_end = np.full((self.size, 2), -1, np.int32), np.arange(self.size, dtype=np.int32)
        link_paths(tails, heads, False, links, far_end, np.zeros(len(tails), np.bool_))
        return links, far_end

    @property
    def trait(self) -> Edges:
        return Edges() if self.route is None else self.route.trait

    def check_trait(self, run: Run) -> None:
        if run.trait != self.trait:
            raise InputError(f"this part works on edges: it needs {self.trait}, not {run.trait}")

    def edges(self, run: Run, features: Features) -> Array:
        """The k × 2 edges for features of the run's trait, without those between duplicates."""
        ends = self.ends(run, features)
        if self.duplicates is None:
            return ends
        place = ends >> self.general.directed  # a stop's entry and exit are side by side
        return ends[place[:, 0] != place[:, 1]]  # type: ignore[no-any-return]

    def ends(self, run: Run, features: Features) -> Array:
        """The two nodes of each feature of the run's trait, which must be the edges."""
        self.check_trait(run)
        if self.route is None:
            return np.column_stack(unpack(features))
        return self.nodes_of_edges(*checked_pairs(features, self.route.stops, self.trait))

    def nodes_of_edges(self, tails: Array, heads: Array) -> Array:
        """The k × 2 nodes for steps from the stops `tails` to the stops `heads`."""
        return np.column_stack([self.nodes_of_stops[-1][tails], self.nodes_of_stops[0][heads]])

    def lengths(self, tours: Population) -> Array:
        return np.array([edge_lengths(self.metric, tour, np.roll(tour, 1)).sum() for tour in tours])

    def tours(self, permutations: Population) -> Population:
        """Permutations as cycles of nodes, with every forced edge. May share memory."""
        if self.route is None:
            return permutations
        cycles = self.route.as_cycles(permutations)
        if self.duplicates:
            cycles = self.duplicates.merged(cycles)
        return np.stack([nodes.take(cycles) for nodes in self.nodes_of_stops], 2).reshape(
            len(cycles), -1
        )

    def permutations(self, tours: Population) -> Population:
        """The inverse of `tours`. Permutations come in the route's canonical form."""
        if (route := self.route) is None:
            return tours
        permutations = np.empty((len(tours), self.places), np.int32)
        anchor = self.nodes_of_stops[0][(route.start or 0) if route.closed else route.size]
        first, last = (-1 if city is None else city for city in (route.start, route.end))
        _read_routes(self.general, tours, int(anchor), (first, last), permutations)
        return self.duplicates.expanded(permutations) if self.duplicates else permutations

    @cached_property
    def nodes_of_stops(self) -> Array:
        """The node of each stop: one row, or if directed, a row of entries and one of exits."""
        if self.route is None:
            return np.arange(self.size)[None]
        stop = self.general.stop
        nodes = np.empty((1 + self.general.directed, stop.max() + 1), np.int32)
        nodes[np.where(stop < 0, 0, -1), np.maximum(stop, ~stop)] = np.arange(self.size)
        return nodes[:, self.duplicates.leader_of] if self.duplicates else nodes


class HasSearchGraph:
    """A problem that the tour kernels can work on."""

    search_graph: Graph


def graph_of(run: Run, part: object = None) -> Graph:
    """The graph behind a run's problem. A part names itself when it first asks, for the error."""
    return guards.problem_of(run, HasSearchGraph, part, called="TSP").search_graph


def matrix_graph(matrix: Array, route: Route) -> Graph:
    table, penalty, scale = integer_table(matrix, route)
    place = first_equal_row(matrix)
    duplicates = duplicate_rows(matrix, place, route)
    stop = _stops(duplicates.leaders if duplicates else np.arange(route.size), route)
    if route.directed:
        stop = np.column_stack([~stop, stop]).ravel()
    metric = general_metric(stop, route.size, penalty)
    metric = metric._replace(table=table, scale=scale, directed=route.directed)
    graph = _route_graph(metric, route, duplicates)
    for copies in hub_copies(place, duplicates, route):
        graph.hubs.extend(graph.nodes_of_stops[:, copies])
    return graph


def coordinate_graph(formula: int, points: Array, route: Route) -> Graph:
    """Nodes are numbered along a space-filling curve, so that neighbours share cache lines."""
    order = spatial_order(points)
    duplicates = duplicate_points(formula, points, order, route)
    stop = _stops(duplicates.leaders if duplicates else order, route)
    penalty = int(TOUR_BUDGET / min(route.stops, len(route.forbidden) + 1) / 2)
    scale = penalty / (route.stops + 1) / (longest_possible(formula, points) or 1.0)
    metric = general_metric(stop, route.size, penalty)._replace(
        points=points.take(stop, axis=1, mode="clip"),
        formula=formula,
        scale=scale if formula in FRACTIONAL else min(scale, 1.0),
        forbidden=np.unique(route.features(route.forbidden)),
    )
    return _route_graph(metric, route, duplicates)


def _stops(cities: Array, route: Route) -> Array:
    """The cities, and then an open path's extra stop."""
    return np.append(cities, np.arange(route.size, route.stops))


def _route_graph(metric: Metric, route: Route, duplicates: DuplicateCities | None) -> Graph:
    """Forces the route's own edges and, if directed, each stop's entry to its exit."""
    graph = Graph(metric, route=route, duplicates=duplicates)
    if route.directed:
        graph.forced_edges = np.arange(graph.size).reshape(-1, 2)
    if len(route.forced_edges):
        stated = graph.nodes_of_edges(*route.forced_edges.T)
        graph.forced_edges = np.concatenate([graph.forced_edges, stated])
    return graph


def spatial_order(points: Array) -> Array:
    """The points along a Hilbert curve over their two widest axes."""
    extents = np.ptp(points, axis=1)
    plane = points[np.sort(np.argsort(extents, kind="stable")[1:])]
    cells = (plane - plane.min(axis=1, keepdims=True)) / (extents.max() or 1.0) * (2**20 - 1)
    keys = np.empty(points.shape[1], np.int64)
    _hilbert_keys(cells.astype(np.int64, order="C"), keys)
    # Each key carries its point's number, which breaks ties the same way on every machine.
    keys = keys >> max(0, len(keys).bit_length() - 23) << len(keys).bit_length()
    return np.sort(keys | np.arange(len(keys))) & ((1 << len(keys).bit_length()) - 1)


@kernel
def _hilbert_keys(cells: Array, keys: Array) -> None:
    for point in range(len(keys)):
        x, y, key = cells[0, point], cells[1, point], 0
        for bit in range(19, -1, -1):
            right, upper = x >> bit & 1, y >> bit & 1
            key = key << 2 | (3 * right) ^ upper
            mirror = -(right & ~upper)  # the lower quadrants hold the curve turned or mirrored
            swap = (x ^ y) & (upper - 1)
            x, y = x ^ swap ^ mirror, y ^ swap ^ mirror
        keys[point] = key


@kernel
def _read_routes(
    metric: Metric, tours: Population, anchor: int, ends: tuple[int, int], routes: Population
) -> None:
    """Read each tour from the `anchor` node, in the direction of `Route.canonical`."""
    size, (first, last) = tours.shape[1], ends
    for member in range(len(tours)):
        tour, at = tours[member], 0
        while tour[at] != anchor:
            at += 1
        after, before = metric.stop[tour[(at + 1) % size]], metric.stop[tour[at - 1]]
        forwards = after <= before
        if metric.directed:
            forwards = after == ~metric.stop[anchor]
        elif metric.stop[anchor] == metric.outside and max(first, last) >= 0:
            forwards = after == first or before == last
        filled = 0
        for _ in range(size):
            stop = metric.stop[tour[at]]
            if 0 <= stop < metric.outside:
                routes[member, filled] = stop
                filled += 1
            at += 1 if forwards else -1
            at = 0 if at == size else size - 1 if at < 0 else at
