"""A square table of costs, flows or changeovers in any layout, and what its gaps mean."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from eafix.jit.arrays import Array
from eafix.tables.measures import BLANK, DATE, Measures
from eafix.tables.numerals import LENGTHS, TIMES, Units, split_unit, whole_if_possible
from eafix.tables.roles import unit_in
from eafix.tables.source import Source, shown
from eafix.tables.times import MINUTE, is_clock

AS_FLOWS = "if it is a chart of flows, give the distances with --distance"

_CURE = "if that means no road, write inf"
_ZEROS_EXAMINED = 200
_ROWS_EXAMINED = 60
_ROUND = re.compile(r"9{3,}|10{3,}|32767|65535")


class Square(NamedTuple):
    """Values from a row to a column, read from a grid, a triangle or a list of pairs.

    `pairs` has the row and the column of each of the `measures`, or is None if those fill a grid
    row by row. `diagonal` has rough values for the start of a grid's diagonal, which a route does
    not read.
    """

    source: Source
    size: int
    names: Sequence[Hashable] | None
    measures: Measures
    units: Units
    pairs: tuple[Array, Array] | None = None
    is_list: bool = False
    diagonal: Array | None = None

    def unit(self) -> float | None:
        """The smallest unit that it names, with a warning if there are several."""
        unit = self.measures.smallest_unit(self.units, self.source)
        return MINUTE if unit is None and self.measures.times else unit

    def entries(self, unit: float | None) -> tuple[Array, Array]:
        """The matrix in some unit, with 0 for a gap, and a mask of the entries that are given."""
        self.measures.numbers.refuse(self.measures.forms == DATE, "a date makes no sense here", "")
        values, shape = self.measures.in_unit(unit).values, (self.size, self.size)
        filled = np.broadcast_to(self.measures.forms != BLANK, self.measures.values.shape).flatten()
        if self.pairs is None:
            return values.reshape(shape), filled.reshape(shape)
        matrix, given = np.zeros(shape, values.dtype), np.zeros(shape, bool)
        matrix[self.pairs], given[self.pairs] = values, filled
        return matrix, given

    def refuse(self, faulty: Array, cause: str) -> None:
        """Raise for the first entry that a mask marks. The cause may name its {start} and {end}."""
        if not faulty.any():
            return
        a, b = divmod(int(faulty.argmax()), self.size)
        start, end = (shown(at + 1 if self.names is None else self.names[at]) for at in (a, b))
        cause, cells = cause.format(start=start, end=end), [a * self.size + b]
        if self.pairs is not None:
            cells = np.flatnonzero((self.pairs[0] == a) & (self.pairs[1] == b)).tolist()
        raise self.measures.numbers.fault(cells[0], cause) if cells else self.source.error(cause)

    def flows(self) -> Array:
        """The flows between a QAP's facilities, in which a gap is 0."""
        self.measures.numbers.finite()
        return whole_if_possible(self.entries(self.unit())[0])

    def distances(self) -> Array:
        """The distances between a QAP's locations, in which a gap is the same as the way back."""
        values, given = self.entries(self.unit())
        if self.pairs is not None:  # 999 on a triangle's diagonal is filler
            np.fill_diagonal(values, 0)
        self.refuse(~np.isfinite(values), "the distance is not a finite number")
        missing = ~(given | given.T | np.eye(self.size, dtype=bool))
        self.refuse(missing, "no distance is given between {start} and {end}, either way")
        return whole_if_possible(self._without_zero_half(np.where(given, values, values.T), ""))

    def costs(self, kind: str | None) -> tuple[Array, float | None]:
        """A route's matrix and its unit. `kind` is the one that the user gave.

        In a list, a pair that is given once goes both ways, and a missing pair has no edge. A grid
        may lack one half, and no other entry.
        """
        values, given = self.entries(unit := self.unit())
        diagonal = values.diagonal().copy() if self.diagonal is None else self.diagonal
        np.fill_diagonal(values, 0)
        np.fill_diagonal(given, True)
        self.refuse(~(values > -np.inf), "this is not a cost; write inf where there is no edge")
        if not given.all():
            needed = ~np.tri(self.size, dtype=bool)
            if self.is_list:
                needed[:] = False
                needed[self.pairs] = True
            elif given[needed.T].any():
                needed = needed | needed.T if given[needed].any() else needed.T
            self.refuse(needed & ~given, "the cell is empty; write inf where there is no edge")
            if not (given | given.T).all():  # inf makes floats of the rest, which must stay exact
                self.measures.numbers.as_floats()
            values = with_gaps_filled(whole_if_possible(values), given, both_ways=True)
        elif kind != "atsp" and not self.is_list:
            cure = "; if the zeros are costs, give --kind atsp"
            values = self._without_zero_half(values, cure)
        if not warn_of_similarities(values, diagonal, self.source) and not empty_half(values):
            may_be_flows = kind is None and self.pairs is None
            warn_of_no_roads(values, self.source, self.names, may_be_flows=may_be_flows)
        return values if self.pairs is None else whole_if_possible(values), unit

    def _without_zero_half(self, values: Array, cure: str) -> Array:
        if not (side := empty_half(values)):
            return values
        doubt = f"all values {side} the diagonal are 0, so the others are taken to go both ways"
        self.source.warn(doubt + cure)
        lower = np.tril(values if side == "above" else values.T, -1)
        return np.asarray(lower + lower.T)


def units_of(content: str, cells: Sequence[str], heading: str = "") -> Units:
    """Whether costs are times or lengths, if their cells or heading say. An m alone is a metre."""
    cells = [*cells, f"0 {unit_in(heading)}"]
    timed = any(is_clock(cell) or split_unit(cell)[1] in TIMES.keys() - {"m"} for cell in cells)
    return TIMES if timed or content == "changeovers" else LENGTHS


def with_gaps_filled(values: Array, given: Array, both_ways: bool) -> Array:
    """A step that is not given costs as much as the way back, or else has no edge."""
    if both_ways:
        values, given = np.where(given, values, values.T), given | given.T
    return values if given.all() else np.where(given, values, np.inf)


def empty_half(matrix: Array) -> str | None:
    """Whether all "above" or all "below" the diagonal is 0, while the other half is not."""
    size = len(matrix)
    for side, rows in (("above", matrix), ("below", matrix.T)):
        if size > 2 and not any(rows[row, row + 1 :].any() for row in range(size)):
            given = sum(np.count_nonzero(rows[row, :row]) for row in range(size))
            return side if given >= size - 1 else None
    return None


def warn_of_similarities(matrix: Array, diagonal: Array, source: Source) -> bool:
    """Warn if larger entries seem to mean nearer, as correlations do. Returns whether it warned.

    No similarity exceeds the geometric mean of its two diagonal entries. Costs may have a large
    diagonal too, but then it is one filler such as 99 or 9999.
    """
    diagonal = np.nan_to_num(diagonal[:_ROWS_EXAMINED].astype(float), posinf=0)
    block = matrix[: len(diagonal), : len(diagonal)].astype(float)
    is_symmetric, largest = np.allclose(block, block.T), np.abs(block).max()
    if diagonal.min() > 0:
        is_filler = diagonal[0] == 99 or diagonal[0] > 100
        is_bounded = (np.abs(block) <= np.outer(diagonal**0.5, diagonal**0.5) * 1.000001).all()
        looks_so = is_bounded and (is_symmetric if np.ptp(diagonal) else not is_filler)
    else:
        looks_so = is_symmetric and largest <= 1 and ((block < 0) & (block > -1)).any()
    if looks_so := bool(looks_so and largest and len(block) > 2):
        source.warn(
            "these look like similarities, but are taken as costs, so the least alike are put "
            "together; to put the most alike together, subtract each from the largest"
        )
    return looks_so


def warn_of_no_roads(
    matrix: Array,
    source: Source,
    labels: Sequence[Hashable] | None,
    first: int = 1,
    may_be_flows: bool = False,
) -> None:
    """Warn of a cost of -1, or of 0 between two places. Unnamed ones count from `first`."""

    def step(*ends: int) -> str:
        start, end = (shown(int(at) + first if labels is None else labels[at]) for at in ends)
        return f"the cost from {start} to {end}"

    size, cure = len(matrix), _CURE + f"; {AS_FLOWS}" * may_be_flows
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
                source.warn(f"{step(a, b)} is taken to be 0; {cure}")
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
