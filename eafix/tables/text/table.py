"""A delimited table as a sheet. Each of its rows of numbers is data, or named in a warning."""

from __future__ import annotations

import contextlib
import copy
import itertools
import operator
from collections.abc import Iterator, Sequence
from typing import Any

from eafix.tables import roles
from eafix.tables.measures import counts_minutes
from eafix.tables.names import PRECEDENCE
from eafix.tables.numerals import SEPARATOR, TextCells
from eafix.tables.sheet import Sheet, is_amount
from eafix.tables.source import MOST_ELEMENTS, MOST_MATRIX_ROWS, listed, shown
from eafix.tables.text.layout import Layout, Row, usual_width
from eafix.tables.text.rows import Batch, split_batches

_BLOCK_CELLS = 2**10  # small blocks are freed before the garbage collector has to scan them


class DelimitedSheet(Sheet):
    """`stated_rows` is a first line that holds only the number of rows."""

    needs_every_name = True

    def __init__(self, layout: Layout) -> None:
        self.source = self._text = text = layout.text
        self._layout = layout
        if not (rows := layout.rows):
            raise text.error("it has no data, or a cell that is longer than the limit")
        widest = max(rows, key=lambda row: len(row.cells))
        if len(widest.cells) > MOST_MATRIX_ROWS + 1:
            cause = f"there are more than the limit of {MOST_MATRIX_ROWS:,} columns"
            raise text.error(cause, widest.line)
        at, start = layout.header_and_start()
        self._header = None if at is None else rows[at]
        self.has_header = at is not None
        self._rows = [row for row in rows[start:] if not row.is_remark(layout.width)]
        self._left_out = {
            row.line for row in rows[:start] if row is not self._header and _has_numbers(row)
        }
        self.stated_rows = None if self.has_header else self._take_counts()
        if not self._rows:
            raise text.error("there are no rows of numbers", rows[-1].line)
        self._lay_out_columns(lists_rows=at is not None and at == layout.listing)
        self._lines: list[int] = []
        self._words: dict[int, list[str]] = {}
        self._needed: int | None = None
        if self._counts_columns():
            del self._rows[0]
            self._words.clear()

    def _take_counts(self) -> Row | None:
        """Drop and return a first line that counts the rows. A second one is an optimum."""
        lone = list(itertools.takewhile(lambda row: len(row.cells) == 1, self._rows[:3]))
        rest = self._rows[len(lone) :]
        if len(lone) not in (1, 2) or usual_width(rest) < 2 or not lone[0].cells[0].isdecimal():
            return None
        for row in lone[1:]:
            self._text.warn(f"{shown(row.cells[0])} on line {row.line} is ignored, as an optimum")
        self._rows = rest
        return lone[0]

    def _lay_out_columns(self, lists_rows: bool) -> None:
        header, rows, width = self._header, self._rows, usual_width(self._rows)
        if header:
            if len(header.cells) == width - 1 and lists_rows:
                header.cells.insert(rows[0].margin, "")  # R leaves out the corner
            self._refuse_split_headings(header, width)
            width = len(header.cells)
        elif width < len(rows[0].cells) == len(rows):
            width += 1  # a matrix that ends in an empty diagonal cell
        margin = min(row.margin for row in [*rows, *([header] if header else [])])
        self.columns = range(min(margin, width - 1), width)
        self.headings = header.cells if header else [""] * width

    def _refuse_split_headings(self, header: Row, width: int) -> None:
        """Between spaces no cell can be blank, so more headings than cells cannot be paired."""
        if self._layout.delimiter == " " and len(header.cells) > max(
            len(r.cells) for r in self._rows
        ):
            raise self._text.error(
                f"there are {len(header.cells)} headings over {width} columns, all parted by "
                "spaces; put quotes around headings of several words, or give --header 0 and "
                "number the columns, as in --column x=2 (header= and columns= in Python)",
                header.line,
            )

    def _counts_columns(self) -> bool:
        """Whether a matrix has pandas' 0,1,2... for a header, and so one row too many."""
        width = len(self.columns)
        if self._layout.stated_header is not None:
            return False
        if self.has_header or width < 3 or self._rows[0].cells != [*map(str, range(width))]:
            return False
        diagonal = {"".join(row.cells[c : c + 1]) for c, row in enumerate(self._rows[1:])}
        if len({cell.strip("0.") for cell in diagonal}) > 1 or self.row_count() != width + 1:
            return False
        self._text.notes.append(f"line {self._rows[0].line} numbers the columns")
        return True

    def sample(self, column: int) -> list[str]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self._rows]

    def is_longer_than_sample(self) -> bool:
        return self._layout.is_partial

    def place(self, row: int | None) -> str:
        return f"line {(self._header or self._rows[0]).line if row is None else self._lines[row]}"

    def prefetch_words(self, column: int) -> None:
        self._needed = column

    def words(self, column: int) -> list[str]:
        if column not in self._words:
            self._gather([], column, short_by=1)
        return self._words[column]

    def cells(self, columns: Sequence[int], diagonal: bool = False) -> TextCells:
        also = None if self._needed in self._words else self._needed
        blocks = self._gather(columns, also, short_by=diagonal, diagonal=diagonal)
        return TextCells(self._text, blocks, self.fault_in(columns), self._layout.delimiter)

    def whole_columns(self, columns: Sequence[int], as_text: bool) -> list[list[Any]]:
        found: list[list[Any]] = [[] for _ in columns]
        for _, rows in self._batches(self.columns[0], short_by=self.columns[-1] + 1):
            for cells, column in zip(found, columns, strict=True):
                cells += [row[column].strip() or None for row in rows]
        return [
            cells if as_text or column in self._text.text_columns else _as_numbers(cells)
            for cells, column in zip(found, columns, strict=True)
        ]

    def has_times_as_text(self, column: int, is_read_as_time: bool) -> bool:
        if self._text.title:
            return column in self._text.time_columns
        return is_read_as_time and not counts_minutes(self.headings[column])

    def kept(self) -> DelimitedSheet:
        kept = copy.copy(self)
        vars(kept).update(_lines=[], _words={})
        return kept

    def finish(self) -> None:
        """Warn of the rows of numbers that were not data, and of one that may not be."""
        if lines := sorted(self._left_out):
            self._text.warn(
                f"line{'s' * (len(lines) > 1)} {listed(lines, ' and')} left out as a title, a "
                "comment or the end of the data, despite the numbers there"
            )
        line, first, _ = self._rows[0]
        is_bare = not self.has_header and self._layout.delimiter == " " and len(first) == 2
        if is_bare and len(self._lines) > 3 and first[0] == str(len(self._lines) - 1):
            self._text.warn(f"line {line} is taken as data; remove it if it counts the rows below")

    def _gather(
        self, columns: Sequence[int], words_in: int | None, short_by: int, diagonal: bool = False
    ) -> list[str]:
        """Go through the file once, for blocks of the cells of `columns` and for one of words."""
        blocks: list[str] = []
        words: list[str] = []
        lines: list[int] = []
        for batch_lines, rows in self._batches(max(columns, default=self.columns[0]), short_by):
            if diagonal:
                for cells, column in zip(rows, columns[len(lines) :], strict=False):
                    cells[column] = "0"
            lines += batch_lines
            self._text.check_size(len(lines), MOST_ELEMENTS, lines[-1])
            if columns:
                picked = map(operator.itemgetter(*columns), rows)
                blocks.append(
                    SEPARATOR.join(itertools.chain(*picked) if len(columns) > 1 else picked)
                )
            if words_in is not None:
                words += map(str.strip, map(operator.itemgetter(words_in), rows))
        if not lines:
            raise self.error("there are no rows of numbers")
        if self.stated_rows and self.stated_rows.cells[0] != str(len(lines)):
            cause = f"{shown(self.stated_rows.cells[0])} stands alone, like a count of the rows"
            raise self._text.error(f"{cause}, but there are {len(lines)}", self.stated_rows.line)
        self._lines = lines
        if words_in is not None:
            self._words[words_in] = words
        return blocks

    def _batches(self, last_needed: int, short_by: int) -> Iterator[Batch]:
        """Every row of data, at least as wide as the header."""
        width, text = self.columns[-1] + 1, self._text
        # A short row may leave out notes at its end. If it lacks a number, any may be the one.
        least = next(c + 1 for c in reversed(self.columns) if c <= last_needed or self._is_full(c))
        has_comments = "# " in text.content
        size = _BLOCK_CELLS // width + 1
        for lines, rows in split_batches(text, self._layout.delimiter, self._rows[0].line, size):
            is_plain = (
                set(map(len, rows)) == {width}
                and all(map(str.strip, map(operator.itemgetter(last_needed), rows)))
                and not (has_comments and any(cells[0].startswith("# ") for cells in rows))
                and rows[-1][0] not in ("EOF", "999")
            )
            if not is_plain:
                kept = [
                    (line, cells + [""] * (width - len(cells)))
                    for line, cells in zip(lines, rows, strict=True)
                    if self._is_data(line, cells, least - short_by)
                ]
                lines, rows = [line for line, _ in kept], [cells for _, cells in kept]
            if rows:
                yield lines, rows

    def _is_full(self, column: int) -> bool:
        """Whether it is a column of numbers in which a gap would be a fault."""
        return self.holds(column, is_amount) and not roles.fits(self.headings[column], *PRECEDENCE)

    def _is_data(self, line: int, cells: list[str], least: int) -> bool:
        """False for a blank row or a comment. Refuses a row that does not fit the table."""
        row, width = Row.of(line, cells), self.columns[-1] + 1
        if not row.cells:
            return False
        if row.is_remark(width):
            if len(row.cells) >= width and _has_numbers(row):
                self._left_out.add(line)
            return False
        if len(row.cells) > width:
            cause = (
                f"the row has {len(row.cells)} cells, but the table has {width} columns; "
                f"put quotes around any cell that contains {self._layout.delimiter!r}"
            )
            raise self._text.error(cause, line, width + 1)
        if len(cells) < least:
            cause = f"the cell is missing: the row has only {len(cells)} of {width}"
            heading = f" ({self.name_of(len(cells))})" if self.headings[len(cells)] else ""
            raise self._text.error(cause, line, f"{len(cells) + 1}{heading}")
        return True


def _as_numbers(cells: list[Any]) -> list[Any]:
    """Numbers, if that loses nothing of how any is written. So 007 and 1.10 stay text."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            values = [None if cell is None else kind(cell) for cell in cells]
            pairs = ((str(v), cell) for v, cell in zip(values, cells, strict=True) if cell)
            if all(cell[-1].isdigit() and text in (cell, f"{cell}.0") for text, cell in pairs):
                return values
    return cells


def _has_numbers(row: Row) -> bool:
    """One number is a year or a version. A comment's first cell begins with its mark."""
    return Row(row.line, [cell.lstrip("# ") for cell in row.cells[:200]]).count_of(is_amount) > 1
