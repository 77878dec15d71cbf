"""The symmetric, closed, integer instance that the kernels solve in place of the user's."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from eafix.core import guards
from eafix.core.arrays import unpack
from eafix.core.errors import InputError
from eafix.core.run import Run
from eafix.kernels.jit import kernel
from eafix.kernels.types import Array, Features, Population
from eafix.parts.traits import Edges, checked_pairs, link_paths
from eafix.tsp.model import formulas
from eafix.tsp.model.duplicates import (
    DuplicateCities,
    duplicate_points,
    duplicate_rows,
    first_equal_row,
    hub_copies,
)
from eafix.tsp.model.metric import TOUR_BUDGET, Metric, fastest, general_metric, measure_tours
from eafix.tsp.model.route import Route
from eafix.tsp.model.scaling import scaled_table

Lists = TypeVar("Lists")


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
        lengths = np.empty(len(tours), np.int64)
        measure_tours(self.metric, tours, lengths)
        return lengths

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
    table, penalty, scale = scaled_table(matrix, route)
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
    scale = penalty / (route.stops + 1) / (formulas.longest_possible(formula, points) or 1.0)
    metric = general_metric(stop, route.size, penalty)._replace(
        points=points.take(stop, axis=1, mode="clip"),
        formula=formula,
        scale=scale if formula in formulas.FRACTIONAL else min(scale, 1.0),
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
