"""Candidate lists: the few edges at each node that the searches try to add, chosen by α-nearness.

Adding a potential to all edges at a node changes every tour alike. Held and Karp (1971) choose them
so that the shortest tree is nearly a tour; short edges are then more often the right ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.run import Run
from eafix.core.votes import pack, unpack
from eafix.jit.arrays import Array
from eafix.jit.decorators import kernel, widen
from eafix.tsp.model.graph import Graph, graph_of
from eafix.tsp.model.metric import ON_A_SPHERE, Metric, edge_lengths
from eafix.tsp.search.delaunay import delaunay_edges, flattened
from eafix.tsp.search.nearest import (
    UNUSED,
    CandidateLists,
    empty_lists,
    from_all_pairs,
    insert,
    insert_everywhere,
    mean_over_copies,
    nearest,
    spread_over_copies,
)
from eafix.tsp.search.spanning import Forest, shortest_forest

# Guesses.
_NEAREST_AND_ALPHA_NEAREST = 10, 5
_SECOND_NEIGHBOURS = 3, 10  # of so many candidates, so many each
_MOST_POINTS_TO_COMPARE = 6000  # pair by pair, if they do not lie in a plane

_MOMENTUM = 0.3  # the weight of the earlier steps in each; a guess

# From trials on four tours of 2,000 to 6,000 cities, and on random matrices.
_BY_ALPHA_AND_RELATIVE_ALPHA = 7, 3
_STEPS_WITH_COORDINATES = np.geomspace(0.15, 0.02, 20)  # more steps earned less than more members
_STEPS_OF_ALL_PAIRS = np.geomspace(0.3, 0.05, 20), np.geomspace(0.1, 0.005, 40)
_PLAUSIBLE = 1.5  # times `_local_scales`: an edge with a larger α is left out of the ascent
_LEAST_POPULATION_FOR_POTENTIALS = 4  # they cost as much as so many members
_LEAST_SIZE_FOR_POTENTIALS = 100  # a guess
_LOCAL = 0.2  # the share of neighbours in common: about half on a map, below 0.1 in 32 dimensions

# Up to one edge in 130 of the shortest tour of a drilling or VLSI instance is in no list, mostly
# because the pool lacks it. On rl5915, attempts of 100 members found the optimum in 0 of 21
# tries with the usual lists, and in 3 of 5 with wide ones. Those take a third more time.
_WIDE_BY_ALPHA_AND_RELATIVE_ALPHA = 14, 6
_LEAST_MEMBERS_FOR_WIDE_LISTS = 64
_WIDE = "candidates.wide"  # in `run.state`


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

    def forest(self, potentials: Array, run: Run, traced: bool = False) -> Forest:
        keys = self.reduced(potentials)
        keys -= keys.min(initial=0) - 1
        keys[: self.forced] = 0
        return shortest_forest(len(potentials), self[:2], keys, run.stop_flag, traced)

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
    on_a_sphere = graph.general.formula in ON_A_SPHERE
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


def ascend(pool: EdgePool, potentials: Array, scales: Array, steps: Array, run: Run) -> Array:
    """Raise the potential of nodes with too many edges in the tree, by shares of their `scales`."""
    level, drift = potentials.astype(np.float64), np.zeros(len(potentials))
    if hubs := graph_of(run).hubs:  # a copy's nearest nodes all tie, so its own scale is 0
        scales = scales.copy()
        scales[np.concatenate(hubs)] = pool.lengths[pool.forced :].std()
    for step in steps:
        if run.should_stop:
            break
        degrees = pool.forest(potentials, run).degrees
        if hubs:
            degrees = mean_over_copies(degrees, hubs)
        drift += (1 - _MOMENTUM) * (np.clip(degrees - 2, -1, 2) - drift)
        level += step * scales * drift
        potentials = level.astype(np.int64)
    return potentials


def alphas(pool: EdgePool, potentials: Array, run: Run) -> Array:
    """How much longer the shortest tree gets if it must have each edge (Helsgaun 2000)."""
    displaced = pool.forest(potentials, run, traced=True).displaced
    reduced = pool.reduced(potentials)
    reduced -= reduced[displaced]
    return reduced


class SearchData(NamedTuple):
    """What a search needs: distances, the edges to try, and the edges it must not remove.

    The metric's potentials are in the lists' distances too.
    """

    metric: Metric
    neighbours: CandidateLists
    held: Array


def search_data(run: Run) -> SearchData:
    """The α-nearest edges, under potentials if the population is large enough to repay them."""
    return _search_data(run, wide=bool(run.state.get(_WIDE)))


def _search_data(run: Run, wide: bool) -> SearchData:
    graph = graph_of(run)
    # Decided once for a run, since a sampler may show another only a part of the population.
    thorough = run.cached(search_data, lambda: run.population >= _LEAST_POPULATION_FOR_POTENTIALS)
    thorough &= graph.size >= _LEAST_SIZE_FOR_POTENTIALS
    key = _WIDE if wide else SearchData, thorough
    return graph.cached_lists(key, run, lambda: _build_candidates(graph, run, thorough, wide))


def fit_lists_to(run: Run, members: int) -> None:
    """From now on, `search_data` has lists as wide as a population of this size repays."""
    run.state[_WIDE] = int(members >= _LEAST_MEMBERS_FOR_WIDE_LISTS)


def has_locality(run: Run) -> bool:
    """Whether a city's neighbours tend to be each other's, as they do on a map."""
    graph = graph_of(run)
    if graph.general.points.size:
        return True
    stop, (nodes, distances) = graph.general.stop, _search_data(run, wide=False).neighbours
    near = np.where(distances < UNUSED, nodes, -1)
    sample = np.flatnonzero(stop >= 0)[:: 1 + graph.size // 200]
    first = nodes[sample, 0]
    if graph.metric.directed:
        first = graph.forced_neighbours[first, 0]  # from the city's entry to its exit
    own, theirs = near[sample], near[first]
    shared = (own[:, :, None] == theirs[:, None]).any(axis=2) & (own >= 0)
    return bool(shared.sum() >= _LOCAL * (own >= 0).sum())


def _build_candidates(graph: Graph, run: Run, thorough: bool, wide: bool) -> SearchData:
    potentials = graph.metric.potentials
    pool = None if run.should_stop else pool_from_coordinates(graph, run)
    if pool is not None and thorough:
        scales = _local_scales(pool, potentials, run)
        reach = _PLAUSIBLE * np.maximum(scales[pool.tails], scales[pool.heads])
        plausible = pool.only(alphas(pool, potentials, run) <= reach)
        potentials = ascend(plausible, potentials, scales, _STEPS_WITH_COORDINATES, run)
    elif pool is None and not run.should_stop:
        # In many dimensions a few hubs fill all lists, so look again once they have potentials.
        for steps in _STEPS_OF_ALL_PAIRS if thorough else [np.empty(0)]:
            pool = pool_of_all_pairs(graph, run, potentials)
            potentials = ascend(pool, potentials, _local_scales(pool, potentials, run), steps, run)
    counts = _WIDE_BY_ALPHA_AND_RELATIVE_ALPHA if wide else _BY_ALPHA_AND_RELATIVE_ALPHA
    lists = pool and _choose_candidates(pool, potentials, counts, run)
    if wide and pool and lists:
        lists = _choose_candidates(
            with_second_neighbours(graph, pool, lists), potentials, counts, run
        )
    if lists is None:
        return SearchData(graph.metric, empty_lists(graph.size, 1), graph.forced_neighbours)
    metric = graph.metric._replace(potentials=potentials)
    if graph.hubs:
        spread_over_copies(lists, graph.hubs, metric)
    # An open path may end anywhere.
    for outside in np.flatnonzero(graph.outside & (graph.forced_neighbours[:, 1] < 0)):
        lengths = edge_lengths(graph.metric, np.arange(graph.size), np.array(outside))
        usable = (lengths < graph.metric.penalty) & ~graph.outside
        usable &= (graph.forced_neighbours != outside).all(axis=1)
        lengths += potentials + potentials[outside]
        insert_everywhere(lists, int(outside), np.where(usable, lengths, UNUSED))
    return SearchData(metric, lists, graph.forced_neighbours)


def _choose_candidates(
    pool: EdgePool, potentials: Array, counts: tuple[int, int], run: Run
) -> CandidateLists | None:
    """Each node's edges of least α, sorted by length. None once time is up.

    A little of the length is added to α, to break its many ties. A few more edges are chosen by
    α over length, which admits more than one edge between two clusters.
    """
    if run.should_stop:
        return None
    size, alpha = len(potentials), alphas(pool, potentials, run)
    if run.should_stop:
        return None
    reduced, in_tree = pool.reduced(potentials), alpha == 0
    # Positive floats sort as their bits.
    relative = np.divide(alpha, pool.lengths + 1, dtype=np.float32).view(np.int32)
    keys = alpha  # one array for both rankings: this is where a large tour needs most memory
    keys += reduced >> 3
    keys[in_tree] -= UNUSED // 4
    limit = _highest_admitted(pool, keys, (size, counts[0]), run)
    lists = empty_lists(size, sum(counts))
    insert_edges(pool, reduced, (keys, limit), lists, run.stop_flag)
    keys[:], keys[in_tree] = relative, UNUSED // 2
    del relative
    limit = _highest_admitted(pool, keys, (size, counts[1]), run)
    insert_edges(pool, reduced, (keys, limit), lists, run.stop_flag)
    return None if run.should_stop else lists


def _highest_admitted(pool: EdgePool, keys: Array, shape: tuple[int, int], run: Run) -> Array:
    """For each node, the highest key among so many of its best edges."""
    return best_edges(pool, keys, shape, run).distances[:, -1].copy()


def _local_scales(pool: EdgePool, potentials: Array, run: Run) -> Array:
    """How much farther a node's fifth neighbour is than its first, averaged with those five."""
    reduced, size = pool.reduced(potentials), len(potentials)
    near, lengths = best_edges(pool, reduced, (size, 5), run)
    listed = lengths < UNUSED
    own = (np.where(listed, lengths, lengths[:, :1]).max(axis=1) - lengths[:, 0]).astype(float)
    return (own + (own[near] * listed).sum(axis=1)) / (1 + listed.sum(axis=1))  # type: ignore[no-any-return]
