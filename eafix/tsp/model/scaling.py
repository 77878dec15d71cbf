"""From the user's cost matrix to small whole numbers that rank all tours the same way."""

from __future__ import annotations

import numpy as np

from eafix.kernels.clock import preparation
from eafix.kernels.types import Array
from eafix.tsp.model.metric import TOUR_BUDGET
from eafix.tsp.model.route import Route

_MOST_HUGE_VALUES = 4  # different ones that are shrunk; a guess
_WORTH_AN_ASSIGNMENT = range(17, 1501)  # stops: fewer are solved exactly, and it takes O(n³)


def integer_table(matrix: Array, route: Route) -> tuple[Array, int]:
    """A table over the route's stops with no negative entry, and the cost of a missing edge."""
    return scaled_table(matrix, route)[:2]


def scaled_table(matrix: Array, route: Route) -> tuple[Array, int, float]:
    """`integer_table`, and the factor by which it has multiplied differences in tour length."""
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
        _subtract_assignment_duals(costs)
    costs -= costs.min()


def _subtract_assignment_duals(costs: Array) -> None:
    """The best potentials: those under which a cheapest choice of successors costs nothing."""
    with preparation:
        from scipy.optimize import linear_sum_assignment
    try:
        successor = linear_sum_assignment(costs)[1]
    except ValueError:  # no tour exists, which the run will report
        return
    own = costs[np.arange(len(costs)), successor]
    entering, changed = np.zeros(len(costs)), np.arange(len(costs))
    for _ in range(100):  # Bellman-Ford. Any potentials are valid, so it need not finish.
        leaving = own[changed] - entering[successor[changed]]
        lowered = np.minimum(entering, (costs[changed] - leaving[:, None]).min(axis=0))
        changed, entering = np.flatnonzero((lowered < entering)[successor]), lowered
        if not len(changed):
            break
    costs -= (own - entering[successor])[:, None]
    costs -= entering
