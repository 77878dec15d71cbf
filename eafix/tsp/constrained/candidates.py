"""For each stop, the cheapest successors that its precedences and window allow."""

from __future__ import annotations

import numpy as np

from eafix.core.arrays import unpack
from eafix.kernels.clock import preparation
from eafix.kernels.types import Array
from eafix.tsp.constrained.implications import Implications
from eafix.tsp.constrained.network import Network, steps_between

_CANDIDATES = 40  # constraints force dear steps: with 10, SOP instances end 5 to 10% worse
_POOL = 64  # of a large route, so many near in cost and twice as many near in time are looked at
_MOST_STOPS_FOR_ALL_PAIRS = 1000
_ROWS_AT_ONCE = 512
_UNUSABLE = 2**61


def likely_successors(network: Network, implied: Implications) -> tuple[Array, Array]:
    """A row of stops for each stop, cheapest first, and their costs: huge once they run out."""
    stops, (candidates, costs) = len(network.earliest), ([], [])
    pool = _pool(network, implied)
    for first in range(0, stops, _ROWS_AT_ONCE):
        heads = pool[first : first + _ROWS_AT_ONCE]
        tails = np.arange(first, first + len(heads))[:, None]
        prices, times = steps_between(network, tails, heads)
        usable = implied.allow_steps(tails, heads) & (prices < network.penalty)
        usable &= implied.opens[tails] + times <= implied.closes[heads]
        usable[:, 1:] &= heads[:, 1:] != heads[:, :-1]
        prices[~usable] = _UNUSABLE
        # Ties go to the next in number, so that no few stops are everyone's candidates.
        cheapest = np.lexsort(((heads - tails) % stops, prices))[:, :_CANDIDATES]
        candidates.append(np.take_along_axis(heads, cheapest, 1))
        costs.append(np.take_along_axis(prices, cheapest, 1))
    return np.vstack(candidates).astype(np.int32, order="C"), np.ascontiguousarray(np.vstack(costs))


def _pool(network: Network, implied: Implications) -> Array:
    """For each stop a sorted row of those to choose from, perhaps with repeats."""
    stops = len(network.earliest)
    if stops <= _MOST_STOPS_FOR_ALL_PAIRS:
        return np.broadcast_to(np.arange(stops), (stops, stops))
    places = np.argsort(implied.by_time)[:, None] + np.arange(-_POOL, _POOL + 1)
    partners = np.full((stops, 3), implied.anchor)
    tails, heads = unpack(network.marked[network.surcharges < 0])
    partners[tails, np.arange(len(tails)) % 2] = heads  # a stop's two are side by side
    near_in_time = implied.by_time[places.clip(0, stops - 1)]
    return np.sort(np.hstack([_nearest(network), near_in_time, partners]), axis=1)


def _nearest(network: Network) -> Array:
    if len(network.costs):
        return np.array([np.argpartition(row, _POOL)[:_POOL].copy() for row in network.costs])
    with preparation:
        from scipy.spatial import KDTree
    points = network.points.T
    nearest = KDTree(points).query(points, _POOL)[1]
    return np.resize(nearest, (len(network.earliest), _POOL))  # the outside is near to all
