"""Delimited tables: finding the delimiter, the header and the rows under it."""

from __future__ import annotations

import itertools
import operator
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from eafix.core.errors import InputError
from eafix.formats.tables import headings
from eafix.formats.text.decoding import MOST_ELEMENTS, MOST_MATRIX_ROWS, Text, shown
from eafix.formats.text.numerals import JOINT, Cells, is_numeral
from eafix.formats.text.rows import Batch, split_batches, split_rows

_SAMPLE_ROWS = 60
_BLOCK_CELLS = 2**10  # few enough rows that they are gone before the garbage collector looks
_HEAD_CHARACTERS = 2**18
_NO_VALUE = re.compile(r"[-–—x*?]|n/?a|none|null|#\S+|.* [\d.]+")
_DECLARED_DELIMITER = re.compile(r'"?sep=([^\w\n"])"?[,;\t]*\n', re.I)


class Row(NamedTuple):
    """Stripped cells, without the empty ones at the end."""

    line: int
    cells: list[str]

    @property
    def numerals(self) -> int:
        return sum(map(is_numeral, self.cells))

    @property
    def margin(self) -> int:
        """How many empty cells come first."""
        return next(column for column, cell in enumerate(self.cells) if cell)


class Table:
    """The shape of a table, told from its first rows. The rest is read when it is asked for.

    `columns` are those in use, `header` is None if the first row is data, and `sample` is the
    first rows of data.
    """

    def __init__(self, text: Text) -> None:
        self.text = text
        self.delimiter, rows = _delimiter_and_sample(text)
        if not rows:
            raise text.error("it has no data, or a cell that is longer than the limit")
        widest = max(rows, key=lambda row: len(row.cells))
        if len(widest.cells) > MOST_MATRIX_ROWS + 1:
            cause = f"there are more than the limit of {MOST_MATRIX_ROWS:,} columns"
            raise text.error(cause, widest.line)
        self.header, self.sample = _split_off_header(rows)
        self.stated_rows: Row | None = None
        first = self.sample[0].cells if self.sample else []
        if len(first) == 1 < _usual_width(self.sample) and first[0].isdecimal() and not self.header:
            self.stated_rows = self.sample.pop(0)
        if not self.sample:
            raise text.error("there are no rows of numbers", rows[-1].line)
        width = _usual_width(self.sample)
        self.is_longer_than_sample = len(rows) == _SAMPLE_ROWS
        self.lists_rows_in_header = False
        if self.header:
            self.lists_rows_in_header = _is_matrix_header(self.header, self.sample)
            if len(self.header.cells) == width - 1 and self.lists_rows_in_header:
                self.header.cells.insert(self.sample[0].margin, "")  # R leaves out the corner
            width = len(self.header.cells)
        elif width < len(self.sample[0].cells) == len(self.sample):
            width += 1  # a matrix that ends in an empty diagonal cell
        framed = [*self.sample, *([self.header] if self.header else [])]
        margin = min(row.margin for row in framed)
        self.columns = range(min(margin, width - 1), width)
        self.names = self.header.cells if self.header else [""] * width
        self.lines: list[int] = []

    def cells_in(self, column: int) -> list[str]:
        """The cells of a column in the sample that are not empty."""
        return [cell for row in self.sample for cell in row.cells[column : column + 1] if cell]

    def holds_numbers(self, column: int) -> bool:
        cells = self.cells_in(column)
        return 2 * sum(map(is_numeral, cells)) >= max(len(cells), 1)

    def column_for(self, role: str) -> int | None:
        """The one column whose heading fits a role in `headings`."""
        found = headings.columns_for(role, self.names)
        if len(found) > 1 and role not in ("name", "id"):
            both = " and ".join(shown(self.names[column]) for column in found[:2])
            cause = f"{both} could both be the {role} column; rename or remove one"
            raise self.header_error(cause, found[1])
        return found[0] if found else None

    def gather(
        self,
        columns: Sequence[int],
        names: int | None = None,
        short_by: int = 0,
        blank_diagonal: bool = False,
    ) -> tuple[Cells, list[str]]:
        """Some columns of every row, row after row, and apart from them the column of names."""
        blocks: list[str] = []
        found: list[str] = []
        lines: list[int] = []
        for batch_lines, rows in self._batches(max(*columns, names or 0), short_by):
            if blank_diagonal:
                for cells, column in zip(rows, columns[len(lines) :], strict=False):
                    cells[column] = "0"
            lines += batch_lines
            self.text.check_size(len(lines), MOST_ELEMENTS, lines[-1])
            picked = map(operator.itemgetter(*columns), rows)
            blocks.append(JOINT.join(itertools.chain(*picked) if len(columns) > 1 else picked))
            if names is not None:
                found += map(str.strip, map(operator.itemgetter(names), rows))
        self.lines = lines
        self._check_count()

        def fault(index: int, cause: str) -> InputError:
            row, column = divmod(index, len(columns))
            return self.error(cause, lines[row], columns[column])

        return Cells(self.text, blocks, fault, self.delimiter), found

    def count_rows(self) -> int:
        return sum(len(rows) for _, rows in self._batches(0, short_by=1))

    def error(self, cause: str, line: int, column: int) -> InputError:
        name = self.names[column] if column < len(self.names) else ""
        return self.text.error(cause, line, f"{column + 1} ({shown(name)})" if name else column + 1)

    def header_error(self, cause: str, column: int | None = None) -> InputError:
        line = (self.header or self.sample[0]).line
        return self.text.error(cause, line, None if column is None else column + 1)

    def _check_count(self) -> None:
        if not self.lines:
            raise self.header_error("there are no rows of numbers")
        self.text.check_size(len(self.lines), MOST_ELEMENTS, self.lines[-1])
        if self.stated_rows and self.stated_rows.cells[0] != str(len(self.lines)):
            cause = f"{shown(self.stated_rows.cells[0])} stands alone, like a count of the rows"
            raise self.text.error(
                f"{cause}, but there are {len(self.lines)}", self.stated_rows.line
            )

    def _batches(self, last_needed: int, short_by: int) -> Iterator[Batch]:
        """Every row of data, at least as wide as the header."""
        width = self.columns.stop
        # A short row may leave out notes at its end. If it lacks a number, any may be the one.
        least = next(
            (c + 1 for c in reversed(self.columns) if c <= last_needed or self.holds_numbers(c)), 1
        )
        has_comments = "# " in self.text.content
        size = _BLOCK_CELLS // width + 1
        for lines, rows in split_batches(self.text, self.delimiter, self.sample[0].line, size):
            is_plain = (
                set(map(len, rows)) == {width}
                and all(map(str.strip, map(operator.itemgetter(last_needed), rows)))
                and not (has_comments and any(cells[0].startswith("# ") for cells in rows))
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

    def _is_data(self, line: int, cells: list[str], least: int) -> bool:
        """False for a blank row or a comment. Refuses a row that does not fit the table."""
        if not cells:
            return False
        row, width = _tidied(line, cells), self.columns.stop
        if not row.cells or _is_comment(row, width):
            return False
        if len(row.cells) > width:
            raise self.error(self._too_many(len(row.cells)), line, width)
        if len(cells) < least:
            cause = f"the cell is missing: the row has only {len(cells)} of {width}"
            raise self.error(cause, line, len(cells))
        return True

    def _too_many(self, count: int) -> str:
        return (
            f"the row has {count} cells, but the table has {self.columns.stop} columns; "
            f"put quotes round any cell that contains {self.delimiter!r}"
        )


def has_known_headings(text: Text) -> bool:
    return any(headings.are_known(row.cells) for row in _delimiter_and_sample(text)[1])


def _tidied(line: int, cells: list[str]) -> Row:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, cells)


def _is_comment(row: Row, width: int) -> bool:
    """A name such as #12 is not one."""
    first = row.cells[0]
    return first.startswith("# ") or first == "#" or (first[:1] == "#" and len(row.cells) != width)


def _sample(text: Text, delimiter: str, line: int = 1) -> list[Row]:
    rows = (_tidied(*row) for row in split_rows(text, delimiter, line, strict=False))
    sample = list(itertools.islice((row for row in rows if row.cells), _SAMPLE_ROWS))
    for row in sample if delimiter == " " else ():
        if row.cells[0] == "#" and len(row.cells) > 1:  # numpy's header, or a comment
            row.cells[:2] = ["# " + row.cells[1]]
    return sample


def _delimiter_and_sample(text: Text) -> tuple[str, list[Row]]:
    """The first delimiter that yields known headings, or else rows that have numbers."""
    if declared := _DECLARED_DELIMITER.match(text.content):
        return declared[1], _sample(text, declared[1], line=2)
    head = text.content[:_HEAD_CHARACTERS]
    samples = {mark: _sample(text, mark) for mark in "\t;|, " if mark in head or mark == ","}

    def rank(delimiter: str) -> tuple[bool, bool, bool]:
        rows = samples[delimiter]
        latter = [Row(row.line, row.cells[:20]) for row in rows[len(rows) // 2 :]]
        parted = 2 * sum(len(row.cells) > 1 and row.numerals > 0 for row in latter) > len(latter)
        pure = all(len(row.cells) > 1 and all(map(is_numeral, row.cells[1:])) for row in latter)
        whole = pure and not any(" " in cell for row in latter for cell in row.cells[1:])
        known = any(headings.are_known(row.cells) for row in rows)
        return known and (parted or delimiter != " "), parted, whole or delimiter in "\t;|"

    delimiter = max(samples, key=rank)
    return delimiter, samples[delimiter]


def _usual_width(rows: list[Row]) -> int:
    """The commonest; of two as common, the one met first."""
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0] if rows else 0


def _split_off_header(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """Drop any titles, and return the header and the data."""
    width = _usual_width(rows[len(rows) // 2 :])

    def data_from(index: int) -> list[Row]:
        return [row for row in rows[index:] if not _is_comment(row, width)]

    for index, row in enumerate(rows[:10]):
        if _is_matrix_header(row, rows[index + 1 :]):
            return row, data_from(index + 1)
    for index in reversed(range(len(rows))):
        if headings.are_known(rows[index].cells):
            return rows[index], data_from(index + 1)
    header = None
    for index, row in enumerate(rows):
        filled = sum(map(bool, row.cells))
        wordy = 2 * row.numerals < filled and len(row.cells) != width
        if row.numerals and not wordy and not _is_comment(row, width):
            if header is None and _has_numbered_columns(row):
                return row, data_from(index + 1)
            break
        if len(row.cells) == width and (filled > 1 or width == 1) and not row.numerals:
            header = index
    else:
        return None, []
    return (None, data_from(index)) if header is None else (rows[header], data_from(header + 1))


def _is_matrix_header(header: Row, rows: list[Row]) -> bool:
    """Whether the rows below begin with the names that this one lists."""
    if not rows or abs(len(header.cells) - len(rows[0].cells)) > 1:
        return False
    margin = min(row.margin for row in rows)
    listed = [cell.casefold() for cell in header.cells[margin:]]
    starts = [row.cells[margin].casefold() for row in rows]
    if len(listed) < 2 or 2 * len(set(starts) & set(listed)) <= len(starts):
        return False
    if not any(map(is_numeral, listed[1:])):
        return not is_numeral(listed[0])
    # Numbers may be names, but a symmetric matrix without names also repeats its first row in
    # its first column. Its corner is then on the diagonal, and holds filler.
    corner, diagonal = listed[0], "".join(rows[0].cells[margin + 1 : margin + 2]).casefold()
    is_filler = corner == diagonal or is_numeral(corner) or _NO_VALUE.fullmatch(corner)
    return not is_filler or _has_numbered_columns(Row(header.line, listed))


def _has_numbered_columns(row: Row) -> bool:
    """Such as job,1,2,3, or pandas' ,0,1,2."""
    return len(row.cells) > 1 and is_counting(row.cells[1:]) and headings.is_corner(row.cells[0])


def is_counting(cells: list[str]) -> bool:
    """Whether these are 0, 1, 2... or 1, 2, 3..."""
    return any(cells == [str(first + step) for step in range(len(cells))] for first in (0, 1))
