"""Detecting a table's delimiter, header and titles from its first rows."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from eafix.core.errors import InputError
from eafix.tables import roles
from eafix.tables.kinds.matrices import are_the_same_names
from eafix.tables.kinds.places import CONSTRAINTS
from eafix.tables.names import is_total
from eafix.tables.numerals import is_counting, is_numeral, is_spreadsheet_error, split_unit
from eafix.tables.sheet import SAMPLE_ROWS, is_amount, is_no_value, is_value, point_in
from eafix.tables.source import Text
from eafix.tables.text.rows import split_rows
from eafix.tables.times import parse_time

_HEAD_CHARACTERS = 2**18
_MOST_TITLES = 10
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_NOT_AVAILABLE = re.compile(r"n/a|none|null", re.I)
_DECLARED_DELIMITER = re.compile(r'"?sep=([^\w\n"])"?[,;\t]*\n', re.I)


class Row(NamedTuple):
    """Stripped cells, without the empty ones at the end."""

    line: int
    cells: list[str]
    length: int = 0  # the number of cells, counting the empty ones at the end

    @classmethod
    def of(cls, line: int, cells: list[str]) -> Row:
        length, cells = len(cells), [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cls(line, cells, length)

    def count_of(self, test: Callable[[str], bool] = is_value) -> int:
        """How many of the first 200 cells pass a test."""
        return sum(map(test, self.cells[:200]))

    @property
    def margin(self) -> int:
        """How many empty cells come first."""
        return next(column for column, cell in enumerate(self.cells) if cell)

    def is_remark(self, width: int) -> bool:
        """A comment, or the last line of TSPLIB's or Dumas's layout. A name such as #12 is not."""
        first = self.cells[0]
        if first.startswith("#"):
            return first.startswith("# ") or first == "#" or not self._fills(width)
        if first == "999" and len(self.cells) == 7:
            return not "".join(self.cells[1:]).strip("0.")
        return self.cells == ["EOF"]

    def _fills(self, width: int) -> bool:
        ends_in_blanks = len(self.cells) < width == self.length and self.count_of(is_amount) > 1
        return len(self.cells) == width or ends_in_blanks


class Layout:
    """The first rows that are not blank, from the line `header` on if the user gave that.

    `listing` is the index of a matrix's header, and `known` that of a row of known headings.
    """

    def __init__(self, text: Text, header: int | None = None, delimiter: str | None = None) -> None:
        self.text, self.stated_header = text, header
        self.delimiter, self.rows = _delimiter_and_rows(text, header or 1, delimiter)
        if header and (not self.rows or self.rows[0].line != header):
            raise text.error("--header gives this line, but it is blank or beyond the end", header)
        self.is_partial = len(self.rows) == SAMPLE_ROWS
        latter = [row for row in self.rows[len(self.rows) // 2 :] if row.cells != ["EOF"]]
        self.width = usual_width(latter)
        if self.delimiter == " ":
            self._rejoin_headings()
        if header != 0:
            self._take_row_of_units()
        self.listing = None if header == 0 else self._row_that_lists_rows()
        self.known = None if header == 0 else self._row_of_known_headings()

    def _rejoin_headings(self) -> None:
        """In columns that are lined up, wider gaps part headings such as "DUE DATE"."""
        lines = self.text.content[:_HEAD_CHARACTERS].split("\n")
        for row in (row for row in self.rows[:_MOST_TITLES] if row.line <= len(lines)):
            if len(row.cells) > self.width and not row.count_of(is_numeral):
                headings = re.split(r"\s{2,}|\t", lines[row.line - 1].strip())
                if len(headings) == self.width:
                    row.cells[:] = headings

    def _take_row_of_units(self) -> None:
        """Join a row such as ",min,h" to the headings above it."""
        for at in range(1, min(_MOST_TITLES, len(self.rows) - 1)):
            above, row, below = self.rows[at - 1 : at + 2]
            is_lined_up = self.delimiter != " " or len(above.cells) == len(row.cells)
            headings = is_lined_up and roles.with_units(above.cells, row.cells, below.cells)
            if headings and not self._is_data(above) and not roles.are_known(row.cells):
                above.cells[:] = headings
                del self.rows[at]
                return

    @cached_property
    def is_grid(self) -> bool:
        """Whether it is a square whose cells stand under their names, even in rows that end early.

        The filler on its diagonal shows that no cell has moved left.
        """
        if self.listing is None or self.delimiter == " ":
            return False
        header, *body = self.rows[self.listing :]
        margin = min(row.margin for row in body)
        rows = [row.cells[margin:] for row in body if not row.cells[0].startswith("# ")]
        rows = [cells for cells in rows if not is_total(cells[0])] or rows
        along = [cell.casefold() for cell in header.cells[margin + 1 :]]
        diagonal = {"".join(cells[at : at + 1]) for at, cells in enumerate(rows, 1)}
        is_filler = len(diagonal) == 1 or all(is_no_value(c.strip("0.,:")) for c in diagonal)
        # Numbers beside the square could have moved left unseen, or be of a place without a row.
        beside = [
            h for h in along[len(rows) :] if not self.is_partial or roles.fits(h, *CONSTRAINTS)
        ]
        has_more = beside and any(is_value(c) for cells in rows for c in cells[len(rows) + 1 :])
        is_listed = [cells[0].casefold() for cells in rows] == along[: len(rows)]
        return is_filler and is_listed and (not has_more or all(map(is_total, beside)))

    def header_and_start(self) -> tuple[int | None, int]:
        """The index of the header, and that of the first row that is no title.

        The header is the first row that lists the rows below it or has known headings. Failing
        that, it is a row that numbers its columns, or the last full row of words above the data.
        """
        if self.stated_header:
            return 0, 1
        named = [index for index in (self.listing, self.known) if index is not None]
        if named:
            return min(named), min(named) + 1
        first = next((i for i, row in enumerate(self.rows) if self._is_data(row)), len(self.rows))
        if first == len(self.rows) > 1 and roles.fits(self.rows[0].cells[0], "name", "id"):
            return 0, 1  # stops need no numbers if their distances are given apart
        while first and self._is_spoilt_data(first - 1):
            first -= 1
        if self.stated_header == 0:
            return None, first
        for index in reversed(range(first)):
            if self._is_row_of_words(index):
                return index, index + 1
        if first < len(self.rows) and _numbers_its_columns(self.rows[first].cells):
            return first, first + 1
        return None, first

    def _is_row_of_words(self, index: int) -> bool:
        row = self.rows[index]
        is_full = self.width <= len(row.cells) <= max(self.width, self.rows[-1].length)
        is_full = is_full and sum(map(bool, row.cells)) > (self.width > 1)
        lasts = [below.cells[-1] for below in self.rows[index + 1 :]]
        lacks_corner = len(row.cells) == self.width - 1 and are_the_same_names(row.cells, lasts)
        return (is_full or lacks_corner) and not row.count_of(is_numeral)

    def _is_spoilt_data(self, index: int) -> bool:
        """Whether a row of words is data that lacks its numbers, and so must not pass for a header.

        It has #REF! or n/a for a number; or it stands under other words, and has a name that
        comes again below.
        """
        cells = self.rows[index].cells
        below = [row.cells for row in self.rows[index + 1 :] if row.cells != cells]
        if not below or not self._is_row_of_words(index):
            return False
        for cell, under in zip(cells, below[0], strict=False):
            if is_value(under) and (is_spreadsheet_error(cell) or _NOT_AVAILABLE.fullmatch(cell)):
                return True
        comes_again = not {cell for row in below for cell in row if cell}.isdisjoint(cells)
        return comes_again and index > 0 and self._is_row_of_words(index - 1)

    def _is_data(self, row: Row) -> bool:
        if row.is_remark(self.width):
            return False
        if len(row.cells) == self.width:
            # 1d may be a heading, unless the column's last cell has a unit too.
            pairs = zip(row.cells[:200], self.rows[-1].cells + [""] * self.width, strict=False)
            with_units = sum(bool(split_unit(a)[1]) and not split_unit(b)[1] for a, b in pairs)
            dates = sum(bool(time.date) for time in filter(None, map(parse_time, row.cells[:200])))
            others = row.count_of() - with_units - dates  # a title may be dated
            return others > 0 or 2 * with_units >= len(row.cells[:200])
        return 2 * row.count_of(is_amount) >= sum(map(bool, row.cells[:200]))

    def _row_that_lists_rows(self) -> int | None:
        """The header of a matrix: a row above the data that lists the names down the side."""
        for index, row in enumerate(self.rows[:_MOST_TITLES]):
            if _lists_rows(row, self.rows[index + 1 :]):
                return index
            if len(row.cells) >= self.width and self._is_data(row):
                break
        return None

    def _row_of_known_headings(self) -> int | None:
        """The last row above the data that has known headings, since a title may have some too.

        A row with as many values as the next is data, whatever words it has.
        """
        found = None
        for index, row in enumerate(self.rows):
            if roles.are_known(row.cells) and (
                not (values := row.count_of())
                or any(below.count_of() > values for below in self.rows[index + 1 : index + 2])
            ):
                found = index
            elif found is not None and self._is_data(row):
                break
        return found


def usual_width(rows: list[Row]) -> int:
    """The commonest number of cells in a row. Of two as common, it is the one met first."""
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0] if rows else 0


def _first_rows(text: Text, delimiter: str, line: int) -> list[Row]:
    rows = (Row.of(*row) for row in split_rows(text, delimiter, line, strict=False))
    sample = list(itertools.islice((row for row in rows if row.cells), SAMPLE_ROWS))
    for row in sample if delimiter == " " else ():
        if row.cells[0] == "#" and len(row.cells) > 1:  # numpy's header, or a comment
            row.cells[:2] = ["# " + row.cells[1]]
    return sample


def _checked_delimiter(text: Text, given: object) -> str:
    mark = _DELIMITER_NAMES.get(str(given).lower(), given)
    if not isinstance(mark, str) or len(mark) != 1 or mark.isalnum() or mark in '"\n\r\0':
        raise InputError(f"delimiter must be one mark such as ';', or tab or space, not {given!r}")
    if text.title:
        raise text.error("a workbook has cells, so it needs no --delimiter")
    return mark


def _delimiter_and_rows(text: Text, line: int, given: str | None) -> tuple[str, list[Row]]:
    """The stated delimiter, or the first that yields known headings, or else rows with numbers."""
    stated = "," if text.title else None
    if declared := _DECLARED_DELIMITER.match(text.content):
        stated, line = stated or declared[1], max(line, 2)
    if stated := stated if given is None else _checked_delimiter(text, given):
        return stated, _first_rows(text, stated, line)
    head = text.content[:_HEAD_CHARACTERS]
    marks = [mark for mark in "\t;|, " if mark in head or mark == ","]
    samples = {mark: _first_rows(text, mark, line) for mark in marks}

    def rank(delimiter: str) -> tuple[bool, bool, bool]:
        rows = [row for row in samples[delimiter] if row.cells != ["EOF"]]
        latter = [Row(row.line, row.cells[:20]) for row in rows[len(rows) // 2 :]]
        if len(latter) > 1 and len(latter[-1].cells) < len(latter[-2].cells) <= 2:
            latter = [Row(row.line, row.cells[:20]) for row in rows[:-1]]  # the tip of a triangle
        parted = 2 * sum(len(row.cells) > 1 and row.count_of() > 0 for row in latter) > len(latter)
        whole = all(len(row.cells) > 1 and all(map(_is_whole, row.cells[1:])) for row in latter)
        headers = (row.cells for row in rows if roles.are_known(row.cells))
        known = any(delimiter in "\t;|" or not re.search("[\t;]", "".join(h)) for h in headers)
        return known and (parted or delimiter != " "), parted, whole or delimiter in "\t;|"

    delimiter = max(samples, key=rank)
    return delimiter, samples[delimiter]


def _is_whole(cell: str) -> bool:
    """Whether a cell is one value, rather than the halves of two."""
    return (is_numeral(cell) and " " not in cell) or point_in(cell) is not None


def _lists_rows(header: Row, rows: list[Row]) -> bool:
    """Whether the rows below begin with the names that this one lists."""
    margin = min((row.margin for row in rows), default=0)
    along = [cell.casefold() for cell in header.cells[margin:]]
    down = [row.cells[margin].casefold() for row in rows]
    if len(along) < 2 or not are_the_same_names(along, down):
        return False
    if not (numerals := set(filter(is_value, along[1:]))):
        return not is_numeral(along[0])
    if numerals.isdisjoint(down):  # an edge such as Ash,Birch,12, with more from both below it
        return False
    # Numbers may be names, but a symmetric matrix without names also repeats its first row in
    # its first column. Its corner is then on the diagonal, and holds filler.
    corner, diagonal = along[0], "".join(rows[0].cells[margin + 1 : margin + 2]).casefold()
    is_filler = corner == diagonal or is_numeral(corner) or (corner and is_no_value(corner))
    return not (is_filler or re.fullmatch(r".* [\d.]+", corner)) or _numbers_its_columns(along)


def _numbers_its_columns(cells: list[str]) -> bool:
    """Whether a row is a header that numbers its columns, such as job,1,2,3 or pandas' ,0,1,2."""
    is_corner = roles.is_corner(cells[0]) or roles.words_of(cells[0]) == ("machine",)
    return len(cells) > 1 and is_counting(cells[1:]) and is_corner
