"""Lists among the ends of a tour's longest edges.

Those edges decide the order of clusters, but their ends seldom have each other as candidates.
"""

from __future__ import annotations

import numpy as np

from eafix.kernels.types import Array
from eafix.tsp.candidates.lists import UNUSED, empty_lists
from eafix.tsp.candidates.search_data import SearchData
from eafix.tsp.model.metric import Metric, edge_lengths

# All guesses.
_MOST_EDGES, _WIDTH = 64, 10
_LONG = 5  # times the mean edge; a good tour of evenly spread cities has none
_SIZES = range(100, 20_001)  # smaller tours have the edges in their lists, larger ones need regions


def among_long_edges(metric: Metric, held: Array, tour: Array) -> SearchData | None:
    """None if the tour has too few long edges to rearrange."""
    if len(tour) not in _SIZES or metric.directed:
        return None
    onward = np.roll(tour, -1)
    lengths = edge_lengths(metric, tour, onward)
    lengths[(held[tour, 0] == onward) | (held[tour, 1] == onward)] = 0
    long = np.flatnonzero(lengths > _LONG * lengths.mean())
    if len(long) < 3:
        return None
    long = long[np.argsort(-lengths[long], kind="stable")[:_MOST_EDGES]]
    ends = np.union1d(tour[long], onward[long])
    between = edge_lengths(metric, ends[:, None], ends)
    between[between >= metric.penalty] = UNUSED
    np.fill_diagonal(between, UNUSED)
    nearest = np.argsort(between, axis=1, kind="stable")[:, :_WIDTH]
    lists = empty_lists(len(tour), nearest.shape[1])
    lists.nodes[ends], lists.distances[ends] = (
        ends[nearest],
        np.take_along_axis(between, nearest, 1),
    )
    return SearchData(metric, lists, held)
