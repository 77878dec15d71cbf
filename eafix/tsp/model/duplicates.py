"""Cities at the same place, which a search takes as one and a route visits in a row.

Left apart, they fill each other's candidate lists, and tours differ by their order at no cost.
"""

from __future__ import annotations

import numpy as np

from eafix.kernels.types import Array, Population
from eafix.tsp.model.route import Route

# Rounding can make a second visit to a place save one unit, so small routes keep that chance.
_FEWEST_CITIES, _FEWEST_PLACES = 400, 8


class DuplicateCities:
    """`leader_of` gives for each stop the one that stands for it: as a rule, itself."""

    def __init__(self, route: Route, order: Array, follows: Array) -> None:
        self._route, self._order = route, order.astype(np.int32)
        firsts = np.flatnonzero(~follows)
        self.leaders = order[firsts]
        self.leader_of = np.arange(route.stops)
        self.leader_of[order] = self.leaders[np.cumsum(~follows) - 1]
        self._first, self._count = np.zeros((2, route.size), np.int64)
        self._first[self.leaders] = firsts
        self._count[self.leaders] = np.diff(firsts, append=len(order))

    def gathered(self, cycles: Population) -> Population:
        """Cycles of all stops, as cycles of the leaders."""
        leaders: Array = cycles[self.leader_of[cycles] == cycles]
        return leaders.reshape(len(cycles), -1)

    def spread(self, routes: Population) -> Population:
        """Routes of the leaders, as routes of all cities in the canonical form."""
        return np.array([self._route.canonical(self._spread(route)) for route in routes])

    def _spread(self, leaders: Array) -> Array:
        # Duplicates keep their order whichever way a route passes, so equal routes vote alike.
        counts, backwards = self._count[leaders], np.roll(leaders, 1) > np.roll(leaders, -1)
        steps = np.arange(len(self._order)) - np.repeat(counts.cumsum() - counts, counts)
        steps *= np.repeat(np.where(backwards, -1, 1), counts)
        firsts = np.repeat(self._first[leaders] + backwards * (counts - 1), counts)
        cities: Array = self._order[firsts + steps]
        return cities


def twins_among(points: Array, order: Array, route: Route) -> DuplicateCities | None:
    """Equal points that are side by side in `order`. None where a second visit may be of use."""
    if route.size <= _FEWEST_CITIES or len(route.required) or len(route.forbidden):
        return None
    follows = np.ones(route.size, np.bool_)
    for axis in points:
        follows &= np.diff(axis[order], prepend=np.nan) == 0
    is_an_end = np.isin(order, [city for city in (route.start, route.end) if city is not None])
    follows &= ~(is_an_end | np.roll(is_an_end, 1))
    if not 0 < follows.sum() <= route.size - _FEWEST_PLACES:
        return None
    return DuplicateCities(route, order, follows)
