"""Columns of lengths or times, with the units that their cells and headings give."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from eafix.jit.arrays import Array
from eafix.tables import roles
from eafix.tables.numerals import (
    TIMES,
    Numbers,
    TextCells,
    Units,
    is_numeral,
    name_of,
    split_unit,
    whole_if_possible,
)
from eafix.tables.sheet import Sheet, is_blank, is_value
from eafix.tables.source import Source, listed
from eafix.tables.times import clock_seconds, date_seconds, is_date

PLAIN, BLANK, CLOCK, DATE = range(4)
MINUTE, HOUR = TIMES["minutes"], TIMES["hours"]

MOMENTS = ("open", "close", "release", "due")

_SAMPLE_COLUMNS = 100


@dataclass(frozen=True)
class Measures:
    """Rows of numbers as they were written. `sizes` and `forms` broadcast over them."""

    numbers: Numbers
    sizes: Array  # of each number's unit, or 0 if it has none
    forms: Array
    time_cells: Mapping[int, str] = field(default_factory=dict)  # the text of times and dates

    @property
    def values(self) -> Array:
        return self.numbers.values.reshape(-1, self.sizes.shape[1])

    def stated_sizes(self) -> list[float]:
        """The units that headings and suffixes name, the smallest first."""
        sizes = np.where(self.forms == PLAIN, self.sizes, 0)
        return [size for size in np.unique(sizes).tolist() if size]

    def in_unit(self, size: float | None) -> Numbers:
        """A number without a unit is taken to have this one."""
        if size is None or np.isin(self.sizes, (0, size)).all():
            return self.numbers
        floats = self.numbers.as_floats().reshape(self.values.shape)
        converted = (floats * (self.sizes / size)).round(9)  # 1.1 h is 66 minutes exactly
        values = np.where((self.sizes == 0) | (self.sizes == size), self.values, converted)
        return Numbers(whole_if_possible(values.ravel()), self.numbers.fault)


def measured(
    sheet: Sheet,
    columns: Sequence[int],
    units: Units,
    diagonal: bool = False,
) -> Measures:
    """Read columns, with their units. Those of a matrix have names for headings, not units."""
    headings = ["" if diagonal else sheet.headings[column] for column in columns]
    cells = (cell for column in columns[:_SAMPLE_COLUMNS] for cell in sheet.filled(column))
    if any(not is_numeral(cell) and is_value(cell) for cell in cells):
        blanks = [False] * len(columns)
        return measured_by_cell(sheet.cells(columns, diagonal), headings, units, blanks)
    sizes = np.array([[units.get(roles.unit_in(heading), 0) for heading in headings]])
    return Measures(sheet.numbers(columns, diagonal), sizes, np.array(PLAIN))


def measured_by_cell(
    cells: TextCells, headings: Sequence[str], units: Units, blanks: Sequence[bool]
) -> Measures:
    """`measured` for cells that may have units, times, dates or blanks. It is slower."""
    texts, width = cells.texts(), len(headings)
    sizes: Array = np.zeros(len(texts))
    forms: Array = np.full(len(texts), PLAIN)
    times: dict[int, float] = {}
    dates: dict[int, str] = {}
    for index, cell in enumerate(texts):
        numeral, unit = split_unit(cell)
        if unit in units:
            texts[index], sizes[index] = numeral, units[unit]
        elif blanks[index % width] and is_blank(cell):
            texts[index], forms[index] = "0", BLANK
        elif units is not TIMES or is_numeral(cell):
            continue
        elif (seconds := clock_seconds(cell)) is not None:
            in_minutes = cell.count(":") == 1 and counts_minutes(headings[index % width])
            times[index], forms[index] = seconds / 60 if in_minutes else seconds, CLOCK
        elif is_date(cell):
            dates[index], forms[index] = cell, DATE
    times.update(zip(dates, date_seconds(dates, cells.fault), strict=True))
    time_cells = {index: texts[index] for index in times}
    for index in times:
        texts[index], sizes[index] = "0", 1
    numbers = cells.holding(texts).numbers()
    if times:
        values = numbers.as_floats()
        values[list(times)] = list(times.values())
        numbers = Numbers(whole_if_possible(values), cells.fault)
    sizes, forms = sizes.reshape(-1, width), forms.reshape(-1, width)
    headed = np.array([units.get(roles.unit_in(heading), 0) for heading in headings])
    rows = numbers.values.reshape(-1, width)
    lacking = (sizes == 0) & sizes.any(axis=0) & (headed == 0) & (rows != 0) & np.isfinite(rows)
    numbers.refuse(lacking, "has no unit, while others in its column have")
    return Measures(numbers, np.where(sizes == 0, headed, sizes), forms, time_cells)


def counts_minutes(heading: str) -> bool:
    """Whether 4:30 under this heading is four and a half minutes, rather than hours."""
    if re.search(r"(?<![h:])\bm+(?:in)?:s", heading, re.I):
        return True
    return TIMES.get(roles.unit_in(heading)) == MINUTE and not roles.fits(heading, *MOMENTS)


def smallest_unit(measures: Measures, units: Units, source: Source) -> float | None:
    sizes = measures.stated_sizes()
    if len(sizes) > 1:
        names = [name_of(size, units) for size in sizes]
        source.warn(f"the units differ ({listed(names)}); all are converted to {names[0]}")
    return sizes[0] if sizes else None
