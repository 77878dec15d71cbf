"""Mileage charts: half a matrix, whose other half is blank, dashes, or not there at all.

,A,B,C      A               0 12 30
A,0         12 B            0 14
B,12,0      30 14 C         0
C,30,14,0
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from eafix.core.errors import InputError
from eafix.tables import names
from eafix.tables.measures import measured_by_cell
from eafix.tables.numerals import SEPARATOR, TextCells
from eafix.tables.sheet import is_amount, is_no_value
from eafix.tables.source import MOST_MATRIX_ROWS, shown
from eafix.tables.squares import Square, units_of
from eafix.tables.text.layout import Layout, Row
from eafix.tables.text.rows import split_rows
from eafix.tables.times import is_clock

_FEWEST_ROWS = 3


class _ChartRow(NamedTuple):
    """A row of the chart: its words, and its numbers with their columns."""

    line: int
    words: list[str]
    numbers: list[str]
    columns: list[int]


def is_triangle(layout: Layout) -> bool:
    """Whether each row has one number more than the last, or each has one fewer.

    A grid whose cells all stand under their names is none, since it can be read as it stands.
    """
    has_header = layout.known is not None or layout.stated_header
    if (has_header and layout.listing is None) or layout.is_grid:
        return False
    some = layout.rows[: _FEWEST_ROWS + 9]  # enough to rule out a wide square at once
    if len(some) > 9 and len({sum(map(_is_cost, row.cells)) for row in some[-3:]}) == 1:
        return False
    lengths = [len(entry.numbers) for entry in _body(_chart_rows(layout, layout.rows))]
    if len(lengths) < _FEWEST_ROWS - (layout.listing is not None):
        return False
    rising = range(1, len(lengths) + 1)
    falling = range(lengths[0], 0, -1) if layout.is_partial else rising[::-1]
    if len(falling) < len(lengths):
        falling = rising
    faults: int = min(sum(map(operator.ne, lengths, wanted)) for wanted in (rising, falling))
    return faults <= (len(lengths) > _FEWEST_ROWS)  # so that a gap is reported as what it is


def read_triangle(layout: Layout, content: str) -> Square:
    text = layout.text
    rows = split_rows(text, layout.delimiter, layout.rows[0].line, strict=True)
    chart = _chart_rows(layout, (Row.of(*row) for row in rows))
    body = _body(chart)
    is_lower, longest = len(body[0].numbers) < len(body[-1].numbers), len(body)
    text.check_size(longest, MOST_MATRIX_ROWS, body[0].line)
    for row, entry in enumerate(body):
        if len(entry.numbers) != (wanted := row + 1 if is_lower else longest - row):
            cause = f"this row of the triangle needs {wanted} numbers"
            raise text.error(f"{cause}, and has {len(entry.numbers)}", entry.line)
        if layout.delimiter != " " and entry.columns[-1] - entry.columns[0] >= wanted:
            raise text.error("this row of the triangle has a gap between its numbers", entry.line)

    def fault(index: int, cause: str) -> InputError:
        places = ((entry.line, column + 1) for entry in body for column in entry.columns)
        return text.error(cause, *next(itertools.islice(places, index, None)))

    blocks, middle = [SEPARATOR.join(e.numbers) for e in body], body[len(body) // 2].numbers
    cells, units = TextCells(text, blocks, fault, layout.delimiter), units_of(content, middle)
    measures = measured_by_cell(cells, [""], units, [False])
    half = np.tri(longest, dtype=bool)
    tails, heads = np.nonzero(half if is_lower else half.T)
    down, along = _names_down(chart, body, is_lower), _names_along(layout, chart, body[0], longest)
    # The diagonal is among the numbers if it has zeros, or if the names leave no other way.
    diagonal = measures.numbers.values[tails == heads]
    lacks_diagonal = diagonal.any() and not (len(down) == longest and down == along[-longest:])
    if lacks_diagonal:
        tails, heads = (tails + 1, heads) if is_lower else (tails, heads + 1)
    size = longest + bool(lacks_diagonal)
    is_shifted = along and not is_lower and body[0].columns[0] == body[1].columns[0]
    if is_shifted and content == "flows":
        text.warn("short rows are taken to begin at the diagonal; if they do not, fill them with 0")
    text.notes.append(f"a triangle between {size:,} places")
    labels = _labels(layout, down, along, size, is_lower)
    return Square(text, size, labels, measures, units, (tails, heads))


def _is_cost(cell: str) -> bool:
    return is_amount(cell) or is_clock(cell)


def _chart_rows(layout: Layout, rows: Iterable[Row]) -> list[_ChartRow]:
    """Part each row into words and numbers. Under a header, a first number is a name."""
    header = None if layout.listing is None else layout.rows[layout.listing]
    chart = []
    for row in rows:
        if not row.cells or row.is_remark(len(row.cells)) or (header and row.line <= header.line):
            continue
        named = row.margin if header else -1
        filled = [(column, cell) for column, cell in enumerate(row.cells) if cell]
        columns = [column for column, cell in filled if column != named and _is_cost(cell)]
        taken = set(columns)
        words = [c for at, c in filled if at not in taken and (at == named or not _is_filler(c))]
        chart.append(_ChartRow(row.line, words, [row.cells[column] for column in columns], columns))
    return chart


def _is_filler(cell: str) -> bool:
    return is_no_value(cell) and cell != "X"  # which, beside Y and Z, is a name


def _body(chart: list[_ChartRow]) -> list[_ChartRow]:
    """The rows with numbers, without a first that states the size or is a title with a year."""
    body = [entry for entry in chart if entry.numbers]
    if len(body) > 1 and len(body[0].numbers) == 1 and len(body[1].numbers) != 2:
        size = body[0].numbers[0]
        is_size = size.isdecimal() and len(size) < 9 and int(size) >= len(body) - 1
        return body[1:] if is_size or len(body[0].words) > 1 else body
    return body


def _names_down(chart: list[_ChartRow], body: list[_ChartRow], is_lower: bool) -> list[str]:
    """The names beside the rows or on the diagonal. The row at the tip may have no number."""
    if not all(entry.words for entry in body):
        return []
    beyond = chart.index(body[0]) - 1 if is_lower else chart.index(body[-1]) + 1
    most = max(len(entry.words) for entry in body)
    near = chart[max(beyond, 0) : beyond + 1]
    tip = [entry for entry in near if not entry.numbers and 0 < len(entry.words) <= most]
    return [" ".join(entry.words) for entry in (tip + body if is_lower else body + tip)]


def _names_along(
    layout: Layout, chart: list[_ChartRow], first: _ChartRow, longest: int
) -> list[str]:
    if layout.listing is not None:
        return [cell for cell in layout.rows[layout.listing].cells if cell]
    above = [entry.words for entry in chart[: chart.index(first)] if len(entry.words) >= longest]
    return above[-1] if above else []


def _labels(
    layout: Layout, down: list[str], along: list[str], size: int, is_lower: bool
) -> list[str] | None:
    """The names of the places. One may be only along the top, and another only down the side."""
    labels = down[-size:] if is_lower else down[:size]
    if not along and 0 < len(labels) < size:
        raise layout.text.error(f"the triangle is of {size} places, but names {len(labels)}")
    if along and len(down) < size:
        first = along[1 - size :] if len(along) <= size else along[-size:]
        labels = (
            along[-size:] if not down else [first[0], *down] if is_lower else [*down, along[-1]]
        )
    order = {name.casefold(): place for place, name in enumerate(labels)}
    places = [order[name.casefold()] for name in along if name.casefold() in order]
    if down and along and (places != sorted(places) or len(places) < size - 1):
        cause = f"the names along the top, from {shown(along[0])}, are not those down the side"
        raise layout.text.error(f"{cause} in the same order")
    if len(labels) < size:
        return None
    return names.made_unique(labels, layout.text, lambda row: f"row {row + 1} of the triangle")
