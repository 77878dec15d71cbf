"""Candidate lists: the few edges at each node that the searches try to add. None is a bond."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.run import Run
from eafix.kernels.types import Array
from eafix.tsp.candidates.pools import Pool, enlist, pool_by_place, pool_of_all_pairs, shortlists
from eafix.tsp.candidates.shortlists import UNUSED, Neighbours, empty_lists, insert_everywhere
from eafix.tsp.candidates.trees import alphas, ascend
from eafix.tsp.model.graph import Graph
from eafix.tsp.model.metric import Metric, edge_lengths

# From trials on four tours of 2,000 to 6,000 cities, and on random matrices.
_BY_ALPHA, _BY_RELATIVE_ALPHA = 7, 3
_STRIDES_BY_PLACE = np.geomspace(0.15, 0.02, 20)  # more steps earned less than more members
_STRIDES_OF_ALL_PAIRS = np.geomspace(0.3, 0.05, 20), np.geomspace(0.1, 0.005, 40)
_PLAUSIBLE = 1.5  # in spreads: an edge with a larger α is left out of the ascent
_LEAST_POPULATION_FOR_POTENTIALS = 4  # they cost as much as so many members
_LEAST_SIZE_FOR_POTENTIALS = 100
_LOCAL = 0.2  # the share of neighbours in common: about half on a map, below 0.1 in 32 dimensions


class Ground(NamedTuple):
    """What a search moves on: distances, the edges to try, and the edges it must not remove.

    The metric's potentials are in the lists' distances too.
    """

    metric: Metric
    neighbours: Neighbours
    held: Array


def ground_of(graph: Graph, run: Run) -> Ground:
    """The α-nearest edges, under potentials if the population can repay them."""
    # The first part to ask decides, since a sampler may show another only some of the population.
    thorough = run.scratch.setdefault(Ground, run.population >= _LEAST_POPULATION_FOR_POTENTIALS)
    thorough &= graph.size >= _LEAST_SIZE_FOR_POTENTIALS
    return graph.remembered((Ground, thorough), run, lambda: _survey(graph, run, thorough))


def has_locality(graph: Graph, ground: Ground) -> bool:
    """Whether a city's neighbours tend to be each other's, as they do on a map."""
    if graph.general.points.size:
        return True
    stop, (nodes, distances) = graph.general.stop, ground.neighbours
    near = np.where(distances < UNUSED, nodes, -1)
    sample = np.flatnonzero(stop >= 0)[:: 1 + graph.size // 200]
    first = nodes[sample, 0]  # if directed, an entry, which is bonded to its city's exit
    own, theirs = near[sample], near[graph.required[first, 0] if graph.metric.directed else first]
    shared = (own[:, :, None] == theirs[:, None]).any(axis=2) & (own >= 0)
    return bool(shared.sum() >= _LOCAL * (own >= 0).sum())


def _survey(graph: Graph, run: Run, thorough: bool) -> Ground:
    potentials = graph.metric.potentials
    pool = None if run.should_stop else pool_by_place(graph, run)
    if pool is not None and thorough:
        spreads = _spreads(pool, potentials, run)
        reach = _PLAUSIBLE * np.maximum(spreads[pool.tails], spreads[pool.heads])
        plausible = pool.only(alphas(pool, potentials, run) <= reach)
        potentials = ascend(plausible, potentials, spreads, _STRIDES_BY_PLACE, run)
    elif pool is None and not run.should_stop:
        # In many dimensions a few hubs fill all lists, so look again once they have potentials.
        for strides in _STRIDES_OF_ALL_PAIRS if thorough else [np.empty(0)]:
            pool = pool_of_all_pairs(graph, run, potentials)
            potentials = ascend(pool, potentials, _spreads(pool, potentials, run), strides, run)
    lists = None if pool is None or run.should_stop else _most_needed(pool, potentials, run)
    if lists is None:
        return Ground(graph.metric, empty_lists(graph.size, 1), graph.required)
    # An open path may end anywhere.
    for outside in np.flatnonzero(graph.outside & (graph.required[:, 1] < 0)):
        lengths = edge_lengths(graph.metric, np.arange(graph.size), np.array(outside))
        usable = (lengths < graph.metric.penalty) & ~graph.outside
        usable &= (graph.required != outside).all(axis=1)
        lengths += potentials + potentials[outside]
        insert_everywhere(lists, int(outside), np.where(usable, lengths, UNUSED))
    return Ground(graph.metric._replace(potentials=potentials), lists, graph.required)


def _most_needed(pool: Pool, potentials: Array, run: Run) -> Neighbours | None:
    """Chosen by α, with a little of the length to break its many ties; sorted by length.

    A few are chosen by α for their length, which admits more than one edge between two clusters.
    None once time is up.
    """
    size, need = len(potentials), alphas(pool, potentials, run)
    if run.should_stop:
        return None
    reduced, in_tree = pool.reduced(potentials), need == 0
    for_length = np.divide(need, pool.lengths + 1, dtype=np.float32)
    for_length = for_length.view(np.int32).astype(np.int64)  # positive floats sort as their bits
    for_length[in_tree] = UNUSED // 2
    need += reduced >> 3
    need[in_tree] -= UNUSED // 4
    limits = []
    for keys, count in (need, _BY_ALPHA), (for_length, _BY_RELATIVE_ALPHA):
        if run.should_stop:
            return None
        limits.append((keys, shortlists(pool, keys, (size, count), run).distances[:, -1].copy()))
    lists = empty_lists(size, _BY_ALPHA + _BY_RELATIVE_ALPHA)
    for limit in limits:
        enlist(pool, reduced, limit, lists, run.stop_flag)
    return lists


def _spreads(pool: Pool, potentials: Array, run: Run) -> Array:
    """The local scale: from the nearest to the fifth, averaged over a node and those five."""
    reduced, size = pool.reduced(potentials), len(potentials)
    near, lengths = shortlists(pool, reduced, (size, 5), run)
    listed = lengths < UNUSED
    own = (np.where(listed, lengths, lengths[:, :1]).max(axis=1) - lengths[:, 0]).astype(float)
    return (own + (own[near] * listed).sum(axis=1)) / (1 + listed.sum(axis=1))  # type: ignore[no-any-return]
