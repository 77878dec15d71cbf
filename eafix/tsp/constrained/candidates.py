"""For each stop, the cheapest successors that its precedences and window allow."""

from __future__ import annotations

import numpy as np

from eafix.core.arrays import unpack
from eafix.kernels.clock import preparation
from eafix.kernels.types import Array
from eafix.tsp.constrained.implications import Implications
from eafix.tsp.constrained.timed_costs import TimedCosts, steps_between

_CANDIDATES = 40  # constraints force dear steps: with 10, SOP instances end 5 to 10% worse
_CHEAPEST_EVEN_IF_LATE = 15  # a guess; the other candidates keep the soft windows, if they can
# A large route's candidates come from so many stops near in cost, and twice as many near in time.
_POOL = 64  # a guess
_MOST_STOPS_FOR_ALL_PAIRS = 1000  # which take a tenth of a second
_ROWS_AT_ONCE = 512
_UNUSABLE = 2**61


def likely_successors(
    data: TimedCosts, implied: Implications, punctual: Implications
) -> tuple[Array, Array]:
    """A row of stops for each stop, cheapest first, and their costs: huge once they run out."""
    stops, (candidates, costs) = len(data.earliest), ([], [])
    pool = _pool(data, punctual)
    for first in range(0, stops, _ROWS_AT_ONCE):
        heads = pool[first : first + _ROWS_AT_ONCE]
        tails = np.arange(first, first + len(heads))[:, None]
        step_costs, times = steps_between(data, tails, heads)
        usable = implied.allow_steps(tails, heads, times) & (step_costs < data.penalty)
        usable[:, 1:] &= heads[:, 1:] != heads[:, :-1]
        step_costs[~usable] = _UNUSABLE
        # Ties go to the next in number, so that no few stops are everyone's candidates.
        cheapest = np.lexsort(((heads - tails) % stops, step_costs))
        if punctual is not implied:
            late = ~np.take_along_axis(punctual.allow_steps(tails, heads, times), cheapest, 1)
            late[:, :_CHEAPEST_EVEN_IF_LATE] = False
            late |= ~np.take_along_axis(usable, cheapest, 1)
            ranks = np.sort(np.argsort(late, axis=1, kind="stable")[:, :_CANDIDATES])
            cheapest = np.take_along_axis(cheapest, ranks, 1)
        cheapest = cheapest[:, :_CANDIDATES]
        candidates.append(np.take_along_axis(heads, cheapest, 1))
        costs.append(np.take_along_axis(step_costs, cheapest, 1))
    return np.vstack(candidates).astype(np.int32, order="C"), np.ascontiguousarray(np.vstack(costs))


def _pool(data: TimedCosts, implied: Implications) -> Array:
    """For each stop a sorted row of those to choose from, perhaps with repeats."""
    stops = len(data.earliest)
    if stops <= _MOST_STOPS_FOR_ALL_PAIRS:
        return np.broadcast_to(np.arange(stops), (stops, stops))
    places = np.argsort(implied.by_time)[:, None] + np.arange(-_POOL, _POOL + 1)
    partners = np.full((stops, 3), implied.anchor)
    tails, heads = unpack(data.marked[data.surcharges < 0])
    partners[tails, np.arange(len(tails)) % 2] = heads  # a stop's two are side by side
    near_in_time = implied.by_time[places.clip(0, stops - 1)]
    return np.sort(np.hstack([_nearest(data), near_in_time, partners]), axis=1)


def _nearest(data: TimedCosts) -> Array:
    if len(data.costs):
        return np.array([np.argpartition(row, _POOL)[:_POOL].copy() for row in data.costs])
    with preparation:
        from scipy.spatial import KDTree
    points = data.points.T
    nearest = KDTree(points).query(points, _POOL)[1]
    return np.resize(nearest, (len(data.earliest), _POOL))  # the outside is near to all
