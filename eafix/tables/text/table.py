"""The cells of a delimited table. Each row of numbers is data, or is named in a warning.

Most tables become a sheet. A triangle, such as a mileage chart, becomes a `Square`:

    A               0 12 30
    12 B            0 14
    30 14 C         0
"""

from __future__ import annotations

import array
import itertools
import operator
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from eafix.core.errors import InputError
from eafix.tables import names, roles
from eafix.tables.measures import measured_by_cell
from eafix.tables.names import PRECEDENCE
from eafix.tables.numerals import SEPARATOR, TextCells
from eafix.tables.sheet import Sheet, is_amount, is_no_value
from eafix.tables.source import MOST_ELEMENTS, MOST_MATRIX_ROWS, listed, shown
from eafix.tables.squares import Square, units_of
from eafix.tables.text.layout import Layout, Row, usual_width
from eafix.tables.text.rows import split_batches, split_rows
from eafix.tables.times import is_clock

_BLOCK_CELLS = 2**10  # small blocks are freed before the garbage collector has to scan them
_FEWEST_BLOCK_ROWS = 64

_FEWEST_ROWS = 3


class DelimitedSheet(Sheet):
    """A table in text. `stated_rows` is a first line that holds only the number of rows."""

    needs_every_name = True

    def __init__(self, layout: Layout) -> None:
        text, rows = layout.text, layout.rows
        self.source, self._layout, self.delimiter = text, layout, layout.delimiter
        if not rows:
            raise text.error("it has no data, or a cell that is longer than the limit")
        widest = max(rows, key=lambda row: len(row.cells))
        if len(widest.cells) > MOST_MATRIX_ROWS + 1:
            cause = f"there are more than the limit of {MOST_MATRIX_ROWS:,} columns"
            raise text.error(cause, widest.line)
        at, start = layout.header_and_start()
        header, self.has_header = None if at is None else rows[at], at is not None
        self._left_out = {r.line for r in rows[:start] if r is not header and _has_numbers(r)}
        body = [row for row in rows[start:] if not row.is_remark(layout.width)]
        self.stated_rows = None if header else self._take_counts(body)
        if not body:
            raise text.error("there are no rows of numbers", rows[-1].line)
        width = usual_width(body)
        if header and len(header.cells) == width - 1 and at == layout.listing:
            header.cells.insert(body[0].margin, "")  # R leaves out the corner
        elif header and len(header.cells) == width - 1 < header.length:
            header.cells.append("")  # the last column has no heading
        if header:
            self._refuse_split_headings(header, body)
        elif width < len(body[0].cells) == len(body):
            width += 1  # a matrix that ends in an empty diagonal cell
        headings = header.cells if header else [""] * width
        self._top_line = (header or body[0]).line
        data = self._split(body[0].line, len(headings))
        if not header and self._counts_columns(body, width):
            data = self._split(body[1].line, width)
        super().__init__(text, headings, data)
        margin = min(row.margin for row in [*body, header or body[0]])
        self.columns = self.columns[min(margin, len(data) - 1) :]
        if self.stated_rows and self.stated_rows.cells[0] != str(self.size):
            cause = f"{shown(self.stated_rows.cells[0])} stands alone, like a count of the rows"
            raise text.error(f"{cause}, but there are {self.size}", self.stated_rows.line)

    def _take_counts(self, body: list[Row]) -> Row | None:
        """Drop and return a first line that counts the rows. A second one is an optimum."""
        lone = list(itertools.takewhile(lambda row: len(row.cells) == 1, body[:3]))
        is_count = len(lone) in (1, 2) and lone[0].cells[0].isdecimal()
        if not is_count or usual_width(body[len(lone) :]) < 2:
            return None
        for row in lone[1:]:
            self.source.warn(f"{shown(row.cells[0])} on line {row.line} is ignored, as an optimum")
        del body[: len(lone)]
        return lone[0]

    def _refuse_split_headings(self, header: Row, body: list[Row]) -> None:
        """Between spaces no cell can be blank, so more headings than cells cannot be paired."""
        if self.delimiter == " " and len(header.cells) > max(len(row.cells) for row in body):
            raise self.source.error(
                f"there are {len(header.cells)} headings over {usual_width(body)} columns, all "
                "parted by spaces; put quotes around headings of several words, or give --header 0 "
                "and number the columns, as in --column x=2",
                header.line,
            )

    def _counts_columns(self, body: list[Row], width: int) -> bool:
        """Whether a matrix has pandas' 0,1,2... for a header, and so one row too many."""
        is_numbered = width > 2 and body[0].cells == [*map(str, range(width))]
        if self._layout.stated_header is not None or not is_numbered:
            return False
        diagonal = {"".join(row.cells[c : c + 1]).strip("0.") for c, row in enumerate(body[1:])}
        if len(diagonal) > 1 or len(self._lines) != width + 1:
            return False
        self.source.notes.append(f"line {body[0].line} numbers the columns")
        return True

    def _split(self, line: int, width: int) -> list[str]:
        """The columns of all rows of data from a line on. Short rows are filled up with blanks."""
        text, pieces = self._layout.text, [list[str]() for _ in range(width)]
        self._lines = array.array("q")
        self._short_rows: dict[int, int] = {}  # the number of cells, by line
        has_comments, size = "# " in text.content, max(_BLOCK_CELLS // width, _FEWEST_BLOCK_ROWS)
        for lines, rows in split_batches(text, self.delimiter, line, size):
            is_plain = (
                set(map(len, rows)) == {width}
                and all(map(str.strip, map(operator.itemgetter(width // 2), rows)))
                and not (has_comments and any(cells[0].startswith("# ") for cells in rows))
                and rows[-1][0] not in ("EOF", "999")
            )
            if not is_plain:
                is_data = [self._is_data(*row, width) for row in zip(lines, rows, strict=True)]
                lines = list(itertools.compress(lines, is_data))
                rows = [cells + [""] * width for cells in itertools.compress(rows, is_data)]
            self._lines.extend(lines)
            text.check_size(len(self._lines) or 1, MOST_ELEMENTS, lines[-1] if lines else None)
            for column, cells in zip(pieces, zip(*rows, strict=False), strict=False):
                column.append(SEPARATOR.join(cells))
        return [SEPARATOR.join(column) for column in pieces if column]

    def _is_data(self, line: int, cells: list[str], width: int) -> bool:
        """Whether a row is data, not blank or a comment. One that is too long is refused."""
        row = Row.of(line, cells)
        if not row.cells or row.is_remark(width):
            if len(row.cells) >= width and _has_numbers(row):
                self._left_out.add(line)
            return False
        if len(row.cells) > width:
            cause = (
                f"the row has {len(row.cells)} cells, but the table has {width} columns; "
                f"put quotes around any cell that contains {self.delimiter!r}"
            )
            raise self.source.error(cause, line, width + 1)
        if len(cells) < width:
            self._short_rows[line] = len(cells)
        return True

    def place(self, row: int | None) -> str:
        return f"line {self._top_line if row is None else self._lines[row]}"

    def refuse_short_rows(self, columns: Sequence[int], diagonal: bool) -> None:
        """A short row may leave out notes at its end. If it lacks a number, any may be the one."""
        if not self._short_rows or self._layout.is_grid:
            return
        full = (c for c in self.columns if not roles.fits(self.headings[c], *PRECEDENCE))
        last = max(*columns, *(c for c in full if self.holds(c, is_amount)), 0)
        for line, count in self._short_rows.items():
            if count <= last - diagonal:
                cause = f"the cell is missing: the row has only {count} of {len(self.headings)}"
                raise self.error(cause, self._lines.index(line), count)

    def warn_of_rows_left_out(self) -> None:
        if lines := sorted(self._left_out):
            self.source.warn(
                f"line{'s' * (len(lines) > 1)} {listed(lines, ' and')} left out as a title, a "
                "comment or the end of the data, despite the numbers there"
            )
        is_bare = not self.has_header and self.delimiter == " " and len(self.columns) == 2
        if is_bare and self.size > 3 and self.sample(0)[0] == str(self.size - 1):
            self.source.warn(f"{self.place(0)} is taken as data; remove it if it counts the rows")


def _has_numbers(row: Row) -> bool:
    """Whether a title or a comment has several numbers. A single one is a year or a version."""
    return Row(row.line, [cell.lstrip("# ") for cell in row.cells[:200]]).count_of(is_amount) > 1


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
