"""Copies of a hub: equal rows of a matrix that are not merged, because each visit may pay.

All their edges tie. So the same few copies would take all edges of a tree, and fill every list.
"""

from __future__ import annotations

import numpy as np

from eafix.kernels.types import Array
from eafix.tsp.candidates.lists import UNUSED, CandidateLists
from eafix.tsp.model.metric import Metric, edge_lengths


def mean_over_copies(values: Array, hubs: list[Array]) -> Array:
    """A value for each node, where the copies of a hub share theirs evenly."""
    shared = values.astype(np.float64)
    for copies in hubs:
        shared[copies] = shared[copies].mean()
    return shared


def spread_over_copies(lists: CandidateLists, hubs: list[Array], metric: Metric) -> None:
    """Give each list other copies of a hub than the lists before it. `metric` has potentials."""
    nodes, distances = lists
    for copies in hubs:
        is_listed = np.isin(nodes, copies) & (distances < UNUSED)
        is_listed[copies] = is_listed[copies ^ metric.directed] = False  # none may list itself
        rows = is_listed.nonzero()[0]
        nodes[is_listed] = heads = copies[np.arange(len(rows)) % len(copies)]
        distances[is_listed] = edge_lengths(metric, rows, heads)
    order = np.argsort(distances, kind="stable")
    nodes[:], distances[:] = (np.take_along_axis(array, order, 1) for array in lists)
