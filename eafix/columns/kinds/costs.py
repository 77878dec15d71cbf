"""Costs that are unlikely to mean what they say: stand-ins for "no road", and half a chart."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence

import numpy as np

from eafix.columns.source import Source, shown
from eafix.kernels.types import Array

AS_FLOWS = "if it is a chart of flows, give the distances with --distance (distance= in Python)"

_CURE = "if that means no road, write inf"
_ZEROS_EXAMINED = 200
_ROUND = re.compile(r"9{3,}|10{3,}|32767|65535")


def empty_half(matrix: Array, filler: float = 0) -> str | None:
    """Whether all "above" or all "below" the diagonal is filler, while the other half is not."""

    def is_filler(values: Array) -> Array:
        return np.asarray(np.isnan(values) if np.isnan(filler) else values == filler)

    size = len(matrix)
    for side, rows in (("above", matrix), ("below", matrix.T)):
        if size > 2 and all(is_filler(rows[row, row + 1 :]).all() for row in range(size)):
            given = sum(np.count_nonzero(~is_filler(rows[row, :row])) for row in range(size))
            return side if given >= size - 1 else None
    return None


def mirrored(matrix: Array, empty: str) -> Array:
    lower = np.tril(matrix if empty == "above" else matrix.T, -1)
    return np.asarray(lower + lower.T)


def warn_of_no_roads(
    matrix: Array,
    source: Source,
    labels: Sequence[Hashable] | None,
    first: int = 1,
    may_be_flows: bool = False,
) -> None:
    """Warn of a cost of -1, or of 0 between two places. Unnamed ones count from `first`."""

    def step(a: int, b: int) -> str:
        start, end = (
            shown(int(city) + first if labels is None else labels[city]) for city in (a, b)
        )
        return f"the cost from {start} to {end}"

    size = len(matrix)
    if matrix.min() == -1 and not ((matrix < 0) & (matrix > -1)).any():
        source.warn(f"{step(*divmod(int(matrix.argmin()), size))} is taken to be -1; {_CURE}")
    if np.count_nonzero(matrix) >= size * (size - 1) or size < 3:
        return
    # A city that costs nothing to reach or to leave is the usual way to open a tour.
    zeros = (matrix == 0) & matrix.any(axis=0) & matrix.any(axis=1, keepdims=True)
    np.fill_diagonal(zeros, False)
    for a in np.flatnonzero(zeros.any(axis=1))[:_ZEROS_EXAMINED]:
        for b in np.flatnonzero(zeros[a])[:_ZEROS_EXAMINED]:
            if not np.array_equal(matrix[a], matrix[b]):  # or else it is one place, listed twice
                source.warn(
                    f"{step(a, b)} is taken to be 0; {_CURE}" + f"; {AS_FLOWS}" * may_be_flows
                )
                return


def warn_of_stand_in(matrix: Array, legs: Array) -> None:
    """Warn if a route uses a cost such as 99999 or 2³¹ - 1, far above all the others."""
    if not len(legs) or not 999 <= (longest := legs.max().item()) < np.inf:
        return
    if matrix.max(where=matrix < np.inf, initial=0) > longest:
        return
    others = matrix.max(where=matrix < longest, initial=0).item()
    is_round = longest % 1 == 0 and _ROUND.fullmatch(str(int(longest)))
    if others > 0 and longest >= (10 if is_round else 1000) * others:
        Source("the best route found").warn(
            f"{np.count_nonzero(legs == longest)} of its steps cost {longest:.19g}, far more than "
            "any other. If that stands for no road, this route is not possible: write inf there"
        )
