"""A delimited table as a sheet. Each of its rows of numbers is data, or named in a warning."""

from __future__ import annotations

import array
import itertools
import operator
from collections.abc import Sequence

from eafix.tables import roles
from eafix.tables.names import PRECEDENCE
from eafix.tables.numerals import SEPARATOR
from eafix.tables.sheet import Sheet, is_amount
from eafix.tables.source import MOST_ELEMENTS, MOST_MATRIX_ROWS, listed, shown
from eafix.tables.text.layout import Layout, Row, usual_width
from eafix.tables.text.rows import split_batches

_BLOCK_CELLS = 2**10  # small blocks are freed before the garbage collector has to scan them
_FEWEST_BLOCK_ROWS = 64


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
