"""Cities at the same place, which a search takes as one and a route visits in a row.

Left apart, they fill each other's candidate lists, and tours differ by their order at no cost.
Merging loses nothing as long as a second visit to a place cannot shorten a route.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from eafix.jit.arrays import Array, Population
from eafix.tsp.model.metric import ON_A_SPHERE, lengths_between
from eafix.tsp.model.route import MOST_CITIES_TO_PROVE, Route

_FEWEST_NODES = 8  # so that every move of a search has room
_DIGITS_ON_A_SPHERE = 12  # of a unit vector: longitudes of 180° and -180° differ in the 16th
_NEIGHBOURS_CHECKED = 16  # for a shortcut through a place of a matrix; a guess
_FEWEST_COPIES_OF_A_HUB = 10  # fewer all fit in one candidate list
_MOST_DETOURS = 10**7  # that are measured for forbidden edges: some tenths of a second


class DuplicateCities:
    """Groups of cities. The first of each, its leader, stands for it in the search.

    `order` lists the cities group by group, and `follows` says which are not leaders.
    """

    def __init__(self, route: Route, order: Array, follows: Array) -> None:
        self._route, self._order = route, order.astype(np.int32)
        firsts = np.flatnonzero(~follows)
        self.leaders = order[firsts]
        self.leader_of = np.arange(route.stops)
        self.leader_of[order] = self.leaders[np.cumsum(~follows) - 1]
        self._first, self._count = np.zeros((2, route.size), np.int64)
        self._first[self.leaders] = firsts
        self._count[self.leaders] = np.diff(firsts, append=len(order))

    def merged(self, cycles: Population) -> Population:
        """Cycles of all stops, as cycles of the leaders."""
        leaders: Array = cycles[self.leader_of[cycles] == cycles]
        return leaders.reshape(len(cycles), -1)

    def expanded(self, routes: Population) -> Population:
        """Routes of the leaders, as routes of all cities in the canonical form."""
        return np.array([self._route.canonical(self._expanded(route)) for route in routes])

    def _expanded(self, leaders: Array) -> Array:
        # A group is turned with the route, so that a route and its reverse have the same edges.
        counts, backwards = self._count[leaders], np.roll(leaders, 1) > np.roll(leaders, -1)
        steps = np.arange(len(self._order)) - np.repeat(counts.cumsum() - counts, counts)
        steps *= np.repeat(np.where(backwards, -1, 1), counts)
        firsts = np.repeat(self._first[leaders] + backwards * (counts - 1), counts)
        cities: Array = self._order[firsts + steps]
        return cities


def duplicate_points(
    formula: int, points: Array, order: Array, route: Route
) -> DuplicateCities | None:
    """Equal points, with the leaders in the given `order`. None if there is nothing to merge."""
    # Rounded distances can make a second visit save one unit, which a proof would then find.
    if route.size <= MOST_CITIES_TO_PROVE:
        return None
    rounded = points.round(_DIGITS_ON_A_SPHERE) if formula in ON_A_SPHERE else points
    if (place := _first_equal_point(rounded)) is None:
        return None
    return _grouped(route, order, place, partial(lengths_between, formula, points))


def first_equal_row(matrix: Array) -> Array:
    """For each city the first with the same row and the same column."""
    place: Array = (matrix == 0).argmax(axis=1)
    for city in np.flatnonzero(place != np.arange(len(matrix))):
        other = place[city]
        if (matrix[city] != matrix[other]).any() or (matrix[:, city] != matrix[:, other]).any():
            place[city] = city
    return place


def duplicate_rows(matrix: Array, place: Array, route: Route) -> DuplicateCities | None:
    """Cities of one `place`, from `first_equal_row`, except where a second visit may pay."""
    if route.size <= MOST_CITIES_TO_PROVE:
        return None
    cities = np.arange(route.size)
    repeated, distinct = np.unique(place[place != cities]), np.flatnonzero(place == cities)
    if not len(repeated) or matrix.max() == np.inf:  # a second visit may be the only way through
        return None
    costs = matrix[np.ix_(distinct, distinct)].astype(np.float64)
    hubs = repeated[_are_shortcuts(costs, np.searchsorted(distinct, repeated))]
    place = np.where(np.isin(place, hubs), cities, place)
    return _grouped(route, cities, place, lambda tails, heads: matrix[tails, heads].astype(float))


def hub_copies(place: Array, merged: DuplicateCities | None, route: Route) -> list[Array]:
    """For each place with many cities that are not merged, those that no stated edge names."""
    cities = merged.leaders if merged else np.arange(route.size)
    cities = np.setdiff1d(cities, np.append(route.forced_edges, route.forbidden))
    hubs = np.flatnonzero(np.bincount(place[cities]) >= _FEWEST_COPIES_OF_A_HUB)
    return [cities[place[cities] == hub] for hub in hubs]


def _first_equal_point(points: Array) -> Array | None:
    """For each point the first that equals it, or None if all differ. Sorts by a hash."""
    hashes = np.zeros(points.shape[1], np.uint64)
    for axis in points:
        hashes ^= (axis + 0.0).view(np.uint64)  # adding turns -0.0 into 0.0
        for _ in range(2):
            hashes ^= hashes >> np.uint64(32)
            hashes *= np.uint64(0x9E3779B97F4A7C15)
    is_new = np.append(True, np.diff(np.sort(hashes)) != 0)
    if is_new.all():
        return None
    by_hash, first = np.argsort(hashes), np.empty(len(hashes), np.int64)
    first[by_hash] = np.minimum.reduceat(by_hash, np.flatnonzero(is_new))[is_new.cumsum() - 1]
    is_equal = (points == points.take(first, axis=1)).all(axis=0)  # hashes may collide
    return np.where(is_equal, first, np.arange(len(first)))


def _are_shortcuts(costs: Array, places: Array) -> Array:
    """For each place, whether a step through it beats the direct step by more than rounding.

    It tries the steps between the place's nearest neighbours, and each city's longest step.
    """
    values = np.unique(costs[:: 1 + len(costs) // 20])
    unit = np.diff(values).min(initial=np.inf)  # to which the costs seem to have been rounded
    typical = abs(np.median(values))
    tolerance = min(max(1.5 * unit, 1e-6 * typical), typical / 10)
    farthest, longest = costs.argmax(axis=1), costs.max(axis=1)
    count, savings = min(_NEIGHBOURS_CHECKED, len(costs) - 1), []
    for place in places:
        inward, outward = costs[:, place], costs[place]
        tails, heads = (np.argpartition(side, count)[: count + 1] for side in (inward, outward))
        nearby = costs[np.ix_(tails, heads)] - inward[tails, None] - outward[heads]
        savings.append(max(nearby.max(), (longest - inward - outward[farthest]).max()))
    return np.array(savings) > float(tolerance)


def _grouped(
    route: Route, order: Array, place: Array, lengths: Callable[[Any, Any], Array]
) -> DuplicateCities | None:
    """Group cities by `place`, the first city of each. Those that the route names stay single."""
    named = np.zeros(route.stops, np.bool_)
    named[route.forced_edges] = named[route.forbidden] = True
    named[[] if route.start is None else route.start] = True
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    keys = 2 * rank[place] + named[: route.size]
    order = order[np.argsort(keys[order], kind="stable")]
    follows = (np.diff(keys[order], prepend=-1) == 0) & ~named[order]
    if len(route.forbidden):
        _split_off_detours(route.forbidden, order, follows, lengths)
    lacking = max(_FEWEST_NODES - np.count_nonzero(~follows), 0)
    follows[np.flatnonzero(follows)[:lacking]] = False
    return DuplicateCities(route, order, follows) if follows.any() else None


def _split_off_detours(
    forbidden: Array, order: Array, follows: Array, lengths: Callable[[Any, Any], Array]
) -> None:
    """For each forbidden edge, leave single the duplicate that gives the shortest way around it."""
    firsts = np.flatnonzero(~follows[:-1] & follows[1:])
    lasts = np.flatnonzero(follows & ~np.append(follows[1:], False))
    if len(forbidden) * len(firsts) > _MOST_DETOURS:
        follows[:] = False
        return
    for a, b in forbidden[: np.count_nonzero(follows)]:
        detours = lengths(a, order[firsts]) + lengths(order[firsts], b)
        group = np.where(lasts > firsts, detours, np.inf).argmin()
        follows[lasts[group]] = False
        lasts[group] -= 1
