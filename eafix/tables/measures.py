"""Columns of lengths or times, with the units that their cells and headings give."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from eafix.core.errors import InputError
from eafix.jit.arrays import Array
from eafix.tables import numerals, roles
from eafix.tables.numerals import TIMES, Numbers, TextCells, Units, split_unit, whole_if_possible
from eafix.tables.sheet import Sheet, is_blank
from eafix.tables.source import Source, listed
from eafix.tables.times import MINUTE, Time, parse_time

PLAIN, BLANK, CLOCK, DATE = range(4)

MOMENTS = ("open", "close", "release", "due")

_GROUP_MARK = re.compile(r"(?<=\d)(?:['’ ](?=\d{3})|[.,](?=\d{3}[.,]))")


@dataclass(frozen=True)
class Measures:
    """Rows of numbers as they were written. `sizes` and `forms` broadcast over them.

    A blank is 0. A clock time is in seconds, and a date is only its time of day.
    """

    numbers: Numbers
    sizes: Array  # of each number's unit, or 0 if it has none
    forms: Array
    times: Mapping[int, Time] = field(default_factory=dict)  # by the index of their cells

    @property
    def values(self) -> Array:
        return self.numbers.values.reshape(-1, self.sizes.shape[1])

    def stated_sizes(self) -> list[float]:
        """The units that headings and suffixes name, the smallest first."""
        sizes = np.where(self.forms == PLAIN, self.sizes, 0)
        return [size for size in np.unique(sizes).tolist() if size]

    def smallest_unit(self, units: Units, source: Source, *others: Measures) -> float | None:
        """The smallest unit that these or the others name, with a warning if there are several."""
        sizes = sorted({size for some in (self, *others) for size in some.stated_sizes()})
        if len(sizes) > 1:
            names = [numerals.name_of(size, units) for size in sizes]
            source.warn(f"the units differ ({listed(names)}); all are converted to {names[0]}")
        return sizes[0] if sizes else None

    def without_unit(self) -> Array:
        """A mask of the numbers that have no unit and would need one, unlike 0 and infinity."""
        return np.asarray((self.sizes == 0) & (self.values != 0) & np.isfinite(self.values))

    def in_unit(self, size: float | None) -> Numbers:
        """Convert the numbers to a unit of this size. One without a unit is taken to have it."""
        if size is None or np.isin(self.sizes, (0, size)).all():
            return self.numbers
        floats = self.numbers.as_floats().reshape(self.values.shape)
        converted = floats * self.sizes / size
        short = converted.round(9)  # 1.1 h is 66 minutes, but 20 minutes are not 0.333333333 h
        converted = np.where(np.isclose(short, converted, rtol=5e-16, atol=0), short, converted)
        values = np.where((self.sizes == 0) | (self.sizes == size), self.values, converted)
        return Numbers(whole_if_possible(values.ravel()), self.numbers.fault)


def measured(
    sheet: Sheet,
    columns: Sequence[int],
    units: Units,
    heading: str | None = None,
    blanks: bool = False,
    diagonal: bool = False,
) -> Measures:
    """Read columns with their units. One `heading` may stand for all, as in a square table.

    With `blanks`, a cell may be blank. With `diagonal`, the kth cell of the kth row is not read.
    """
    headings = [sheet.headings[c] if heading is None else heading for c in columns]
    with contextlib.suppress(InputError):  # most tables have only plain numbers
        numbers, forms = sheet.numbers(columns, diagonal), np.array(PLAIN)
        if blanks and (blank := np.isnan(numbers.values)).any():
            numbers.values[blank], forms = (
                0,
                np.where(blank, BLANK, PLAIN).reshape(-1, len(columns)),
            )
        return Measures(numbers, np.array([_sizes_in(headings, units)]), forms)
    return measured_by_cell(
        sheet.cells(columns, diagonal), headings, units, [blanks] * len(columns)
    )


def measured_by_cell(
    cells: TextCells, headings: Sequence[str], units: Units, blanks: Sequence[bool]
) -> Measures:
    """`measured` for cells that may have units, times, dates or blanks. It is slower."""
    texts, width = cells.texts(), len(headings)
    sizes: Array = np.zeros(len(texts))
    forms: Array = np.full(len(texts), PLAIN)
    times: dict[int, Time] = {}
    for index, cell in enumerate(texts):
        if cell.isdecimal():
            continue
        numeral, unit = split_unit(cell)
        if unit in units:
            texts[index], sizes[index] = numeral, units[unit]
        elif blanks[index % width] and is_blank(cell):
            texts[index], forms[index] = "0", BLANK
        elif units is TIMES and not numerals.is_numeral(cell) and (time := parse_time(cell)):
            if not time.date and cell.count(":") == 1 and counts_minutes(headings[index % width]):
                time = time._replace(seconds=time.seconds / 60)
            texts[index], sizes[index], forms[index] = "0", 1, DATE if time.date else CLOCK
            times[index] = time
    numbers = cells.holding(texts).numbers()
    if times:
        values = numbers.as_floats()
        values[list(times)] = np.nan_to_num([time.seconds for time in times.values()], posinf=0)
        numbers = Numbers(whole_if_possible(values), cells.fault)
    sizes, forms = sizes.reshape(-1, width), forms.reshape(-1, width)
    measures = Measures(numbers, np.where(sizes, sizes, _sizes_in(headings, units)), forms, times)
    lacking = measures.without_unit() & sizes.any(axis=0)
    numbers.refuse(lacking, "has no unit, while others in its column have")
    return measures


def _sizes_in(headings: Sequence[str], units: Units) -> Array:
    return np.array([units.get(roles.unit_in(heading), 0) for heading in headings])


def counts_minutes(heading: str) -> bool:
    """Whether 4:30 under this heading is four and a half minutes, rather than hours."""
    if re.search(r"(?<![h:])\bm+(?:in)?:s", heading, re.I):
        return True
    return TIMES.get(roles.unit_in(heading)) == MINUTE and not roles.fits(heading, *MOMENTS)


def rough_numbers(cells: Sequence[str]) -> Array:
    """Values that are good enough to tell what a table is. NaN where a cell has none."""
    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        plain = _GROUP_MARK.sub("", split_unit(cell)[0]).replace("−", "-").replace(",", ".")
        with contextlib.suppress(ValueError):
            values[index] = time.seconds if (time := parse_time(cell)) else float(plain)
    return values
