"""Putting improved regions back into the tour that they were cut from."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from eafix.kernels.arrays import copy_into
from eafix.kernels.jit import kernel
from eafix.kernels.types import Array
from eafix.tsp.candidates.search_data import SearchData
from eafix.tsp.crossover.children import (
    Child,
    Parent,
    adopt,
    gain_of,
    make_tour,
    new_child,
    read_parent,
)

# Guesses. If merging subtours costs over a 20th of the gain, regions are tried in 8 batches too.
_GAIN_PER_REPAIR, _MOST_BATCHES = 20, 8


def changes_between(old: Array, new: Array) -> Array:
    """Rows (a, b, c, d): an edge that only the tour 0, 1, 2, ... has, and one that only `new` has.

    Node k is reported as `old[k]`.
    """
    size, onward = len(new), np.roll(new, -1)
    steps = (onward - new) % size
    dropped = np.ones(size, np.bool_)  # by the edge's first node
    dropped[new[steps == 1]] = dropped[onward[steps == size - 1]] = False
    tails, came = np.flatnonzero(dropped), (steps != 1) & (steps != size - 1)
    return old[np.column_stack([tails, (tails + 1) % size, new[came], onward[came]])]


def reinsert(data: SearchData, tour: Array, regions: Sequence[Array]) -> Array:
    """The tour with the changes of all regions, or of those that are worth their repairs. O(n).

    Each region's changes keep the tour whole, but together they may split it into subtours,
    which are then merged: that is the repair.
    """
    if not regions:
        return tour
    together = np.concatenate(regions)
    child = new_child(len(tour), len(together))

    def applied(batches: Sequence[Array]) -> tuple[int, int, Array]:
        parent = Parent(tour.copy(), np.empty_like(tour), np.empty((len(tour), 2), np.int32))
        gains, repairs = np.sum([_apply(data, parent, child, batch) for batch in batches], axis=0)
        return gains, repairs, parent.order

    gain, repairs, joined = applied([together])
    if repairs > gain / _GAIN_PER_REPAIR and len(regions) > 1:
        count = min(len(regions), _MOST_BATCHES)
        gain_in_turn, _, in_turn = applied(
            [np.concatenate(regions[k::count]) for k in range(count)]
        )
        return in_turn if gain_in_turn > gain else joined
    return joined


@kernel
def _apply(data: SearchData, parent: Parent, child: Child, changes: Array) -> tuple[int, int]:
    """Change the parent's order if that pays. Returns the gain, and what repairs took from it."""
    read_parent(parent)
    for change in range(len(changes)):
        a, b = changes[change, 0], changes[change, 1]
        if parent.links[a, 0] != b and parent.links[a, 1] != b:  # an earlier repair took the edge
            return 0, 0
    copy_into(child.changes, changes)
    promised = gain_of(data.metric, changes)
    count, gain = make_tour(data, parent, child, len(changes), promised + 1)
    if gain == 0:
        return 0, promised
    adopt(parent, child, child.changes[:count])
    return gain - 1, promised + 1 - gain  # the extra 1 lets a tour of equal length through
