"""Exchanges on trial. They are logged and not made, since most chains are given up.

A row is the exchange's four nodes, and then the first and last of the places that it reverses. A
place is read by applying these reversals to it, in time proportional to their number.
"""

from __future__ import annotations

import numpy as np

from eafix.kernels.jit import inline, subroutine, unsigned, widen
from eafix.kernels.types import Array
from eafix.tsp.search.tour import Tour, exchange

_FIRST, _LAST = 4, 5


def new_journal(exchanges: int) -> Array:
    return np.empty((exchanges, 6), np.int64)


@inline
def _reversed(journal: Array, entry: int, place: int) -> int:
    first, last = journal[unsigned(entry), _FIRST], journal[unsigned(entry), _LAST]
    return first + last - place if unsigned(place - first) <= unsigned(last - first) else place


@inline
def place_of(tour: Tour, journal: Array, node: int) -> int:
    place = widen(tour.position[unsigned(node)])
    for entry in range(len(journal)):
        place = _reversed(journal, entry, place)
    return place


@inline
def node_at(tour: Tour, journal: Array, place: int) -> int:
    """`place` may be one beyond either end."""
    size = len(tour.order)
    place = 0 if place == size else size - 1 if place < 0 else place
    for entry in range(len(journal) - 1, -1, -1):
        place = _reversed(journal, entry, place)
    return widen(tour.order[unsigned(place)])


@subroutine
def note(tour: Tour, journal: Array, nodes: tuple[int, int, int, int]) -> None:
    """Fill the last row with the exchange of (a, b) and (c, d) for (a, c) and (b, d)."""
    earlier, row = journal[:-1], journal[-1]
    for corner in range(4):
        row[corner] = nodes[corner]
    for edge in range(2):
        here = place_of(tour, earlier, nodes[2 * edge])
        there = place_of(tour, earlier, nodes[2 * edge + 1])
        row[_FIRST + edge] = max(here, there) if abs(here - there) == 1 else len(tour.order)
    row[_FIRST], row[_LAST] = min(row[_FIRST], row[_LAST]), max(row[_FIRST], row[_LAST]) - 1
    if row[_LAST] < row[_FIRST]:  # the same edge twice, which changes nothing
        row[_FIRST] = row[_LAST]


@inline
def was_added(journal: Array, a: int, b: int) -> bool:
    for entry in range(len(journal)):
        for corner in range(4):
            if journal[entry, corner] == a and journal[entry, corner ^ 2] == b:
                return True
    return False


@inline
def carry_out(tour: Tour, journal: Array) -> None:
    for entry in range(len(journal)):
        exchange(tour, journal[entry, 0], journal[entry, 1], journal[entry, 2], journal[entry, 3])
