"""Candidate lists: the few edges at each node that the searches try to add. None is forced."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.run import Run
from eafix.kernels.types import Array
from eafix.tsp.candidates.hubs import spread_over_copies
from eafix.tsp.candidates.lists import UNUSED, CandidateLists, empty_lists, insert_everywhere
from eafix.tsp.candidates.pools import (
    EdgePool,
    best_edges,
    insert_edges,
    pool_from_coordinates,
    pool_of_all_pairs,
    with_second_neighbours,
)
from eafix.tsp.candidates.trees import alphas, ascend
from eafix.tsp.model.graph import Graph, graph_of
from eafix.tsp.model.metric import Metric, edge_lengths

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
