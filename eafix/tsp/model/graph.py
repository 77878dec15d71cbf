"""The symmetric, closed, integer instance that the kernels solve in place of the user's."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from eafix.core.arrays import unpack
from eafix.core.errors import InputError
from eafix.core.run import Run
from eafix.kernels.jit import kernel
from eafix.kernels.types import Array, Features, Population
from eafix.parts.traits import Edges, checked_pairs, link_paths
from eafix.tsp.model import formulas
from eafix.tsp.model.metric import TOUR_BUDGET, Metric, fastest, general_metric, measure_tours
from eafix.tsp.model.route import Route
from eafix.tsp.model.scaling import scaled_table
from eafix.tsp.model.twins import Twins, twins_among

Lists = TypeVar("Lists")


@dataclass(eq=False)
class Graph:
    """Nodes, their distances, and the `bonds`: the k × 2 edges that every tour must have.

    Without a `route`, the problem's elements are the nodes themselves. `twins` share a node.
    """

    general: Metric
    bonds: Array
    route: Route | None = None
    twins: Twins | None = None
    lists: dict[Any, Any] = field(default_factory=dict)  # neighbour lists, once they are built

    @property
    def size(self) -> int:
        return len(self.general.stop)

    @cached_property
    def metric(self) -> Metric:
        return fastest(self.general)

    @cached_property
    def outside(self) -> Array:
        """For each node, whether it belongs to the stop that closes an open path."""
        stop = self.general.stop
        return np.maximum(stop, ~stop) == self.general.outside  # type: ignore[no-any-return]

    @cached_property
    def required(self) -> Array:
        """For each node its two bonded neighbours, or -1."""
        return self.paths(np.empty((0, 2), np.int64))[0]

    def remembered(self, name: Hashable, run: Run, build: Callable[[], Lists]) -> Lists:
        """Build lists once. Those cut short by the alarm are thin, so only their run keeps them."""
        lists: Lists | None = self.lists.get(name) or run.scratch.get((self, name))
        if lists is None:
            lists = run.scratch[self, name] = build()
            if not run.should_stop:
                self.lists[name] = lists
        return lists

    def paths(self, edges: Array) -> tuple[Array, Array]:
        """The links of the bonds and of those `edges` that fit, and each path end's other end."""
        tails, heads = np.concatenate([self.bonds, edges]).T.astype(np.int64, order="C")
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
        """The k × 2 edges for features of the run's trait, without those between twins."""
        ends = self.ends(run, features)
        return ends if self.twins is None else ends[ends[:, 0] != ends[:, 1]]

    def ends(self, run: Run, features: Features) -> Array:
        """The two nodes of each feature of the run's trait, which must be the edges."""
        self.check_trait(run)
        if self.route is None:
            return np.column_stack(unpack(features))
        tails, heads = checked_pairs(features, self.route.stops, self.trait)
        return np.column_stack([self.nodes_of_stops[-1][tails], self.nodes_of_stops[0][heads]])

    def lengths(self, tours: Population) -> Array:
        lengths = np.empty(len(tours), np.int64)
        measure_tours(self.metric, tours, lengths)
        return lengths

    def tours(self, permutations: Population) -> Population:
        """The problem's permutations as cycles of nodes, with every bond. May share memory."""
        if self.route is None:
            return permutations
        cycles = self.route.as_cycles(permutations)
        if self.twins:
            cycles = self.twins.gathered(cycles)
        return np.stack([nodes.take(cycles) for nodes in self.nodes_of_stops], 2).reshape(
            len(cycles), -1
        )

    def permutations(self, tours: Population) -> Population:
        """The way back from `tours`, to the route's canonical form."""
        if (route := self.route) is None:
            return tours
        cities = len(self.twins.leaders) if self.twins else route.size
        permutations = np.empty((len(tours), cities), np.int32)
        anchor = self.nodes_of_stops[0][(route.start or 0) if route.closed else route.size]
        first, last = (-1 if city is None else city for city in (route.start, route.end))
        _read_routes(self.general, tours, int(anchor), (first, last), permutations)
        return self.twins.spread(permutations) if self.twins else permutations

    @cached_property
    def nodes_of_stops(self) -> Array:
        """The node of each stop: one row, or if directed, a row of entries and one of exits."""
        stop = self.general.stop
        nodes = np.empty((1 + self.general.directed, stop.max() + 1), np.int32)
        nodes[np.where(stop < 0, 0, -1), np.maximum(stop, ~stop)] = np.arange(self.size)
        return nodes[:, self.twins.leader_of] if self.twins else nodes


class OnAGraph:
    """A problem that the tour kernels can work on."""

    search_graph: Graph


def graph_of(run: Run) -> Graph:
    """The graph behind a run's problem."""
    if not isinstance(run.problem, OnAGraph):
        raise InputError(f"this part works on a TSP, not on {type(run.problem).__name__}")
    return run.problem.search_graph


def matrix_graph(matrix: Array, route: Route) -> Graph:
    table, penalty, scale = scaled_table(matrix, route)
    stops = np.arange(route.stops)
    if not route.directed:
        metric = general_metric(stops, route.size, penalty)._replace(table=table, scale=scale)
        return Graph(metric, route.bonds, route)
    metric = general_metric(np.column_stack([~stops, stops]).ravel(), route.size, penalty)
    bonds = np.concatenate([np.arange(2 * route.stops).reshape(-1, 2), 2 * route.bonds + [1, 0]])
    return Graph(metric._replace(table=table, scale=scale, directed=True), bonds, route)


def coordinate_graph(formula: int, points: Array, route: Route) -> Graph:
    """Nodes are numbered along a space-filling curve, so that neighbours share cache lines."""
    twins = twins_among(points, order := spatial_order(points), route)
    stop = np.append(twins.leaders if twins else order, np.arange(route.size, route.stops))
    penalty = int(TOUR_BUDGET / min(route.stops, len(route.forbidden) + 1) / 2)
    scale = penalty / (route.stops + 1) / (formulas.longest_possible(formula, points) or 1.0)
    metric = general_metric(stop, route.size, penalty)._replace(
        points=points.take(stop, axis=1, mode="clip"),
        formula=formula,
        scale=scale if formula in formulas.FRACTIONAL else min(scale, 1.0),
        forbidden=np.unique(route.features(route.forbidden)),
    )
    nodes = np.empty(route.stops, np.int64)
    nodes[stop] = np.arange(len(stop))
    return Graph(metric, nodes[route.bonds], route, twins)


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
