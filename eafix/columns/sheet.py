"""Columns of cells under headings, wherever they come from."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from eafix.columns.cells.numerals import UNSAVED_FORMULA, Numbers, TextCells, is_numeral
from eafix.columns.cells.values import is_amount, is_no_value, is_value
from eafix.columns.source import Source, shown
from eafix.core.errors import InputError

SAMPLE_ROWS = 60

_DECORATED_NUMBER = re.compile(r"[$€£]? ?[-+]?\d[\d., ]{0,30} ?(?:[%$€£]|kg|g|t|l|pcs)?", re.I)


class Sheet(ABC):
    """A table. Its first rows decide what a column holds; the rest is read on demand."""

    source: Source
    columns: Sequence[int]
    headings: list[str]  # by column, and empty where there is none
    has_header: bool
    index: list[Hashable] | None = None  # a frame's own names for its rows
    needs_every_name = False  # if so, a gap in the names is an error; if not, they are unused

    @abstractmethod
    def sample(self, column: int) -> list[str]:
        """The stripped cells of up to `SAMPLE_ROWS` first rows."""

    @abstractmethod
    def words(self, column: int) -> list[str]:
        """The stripped cells of every row."""

    @abstractmethod
    def cells(self, columns: Sequence[int], diagonal: bool = False) -> TextCells:
        """Some columns, row after row. With `diagonal`, the kth cell of the kth row is 0."""

    @abstractmethod
    def place(self, row: int | None) -> str:
        """Where a row is, such as "line 7", for a message. None stands for the header."""

    @abstractmethod
    def is_longer_than_sample(self) -> bool: ...

    @abstractmethod
    def whole_columns(self, columns: Sequence[int], as_text: bool) -> list[list[Any]]:
        """Columns to give back to the user: as written, or with numbers and None for blanks."""

    @abstractmethod
    def kept(self) -> Sheet:
        """A copy for `whole_columns` that shares no array with the user, and has no caches."""

    def numbers(
        self, columns: Sequence[int], diagonal: bool = False, degrees: bool = False
    ) -> Numbers:
        return self.cells(columns, diagonal).numbers(degrees)

    def prefetch_words(self, column: int) -> None:  # noqa: B027
        """Collect a column's `words` during the next `cells`, to save a pass over the file."""

    def has_times_as_text(self, column: int, is_read_as_time: bool) -> bool:
        """Whether `whole_columns` gives as text what a workbook should store as times."""
        return False

    def row_count(self) -> int:
        return len(self.words(self.columns[0]))

    def filled(self, column: int) -> list[str]:
        return [cell for cell in self.sample(column) if cell]

    def holds(self, column: int, test: Callable[[str], object] = is_value) -> bool:
        """Whether at least half of the sampled cells that are not blank pass a test."""
        return _mostly(test, self.sample(column))

    def has_any(self, column: int, test: Callable[[str], object] = is_amount) -> bool:
        """Whether any cell is a plain number, or most pass the test: one 1d may be a name."""
        cells = self.filled(column)
        return any(map(is_numeral, cells)) or UNSAVED_FORMULA in cells or self.holds(column, test)

    def is_numeric(self, column: int) -> bool:
        """Whether it is mostly numbers, also with a % or a currency, or below many blanks."""
        cells = self.filled(column)
        if not cells and self.is_longer_than_sample():
            cells = list(filter(None, self.words(column)))[:SAMPLE_ROWS]
        return _mostly(lambda cell: is_value(cell) or _DECORATED_NUMBER.fullmatch(cell), cells)

    def name_of(self, column: int) -> str:
        return shown(self.headings[column]) if self.headings[column] else f"column {column + 1}"

    def error(self, cause: str, row: int | None = None, column: int | None = None) -> InputError:
        place = [self.source.name, self.place(row)]
        if column is not None:
            heading = f" ({self.name_of(column)})" if self.headings[column] else ""
            place.append(f"column {column + 1}{heading if row is not None else ''}")
        return InputError(f"{', '.join(filter(None, place))}: {cause}")

    def fault_in(self, columns: Sequence[int]) -> Callable[[int, str], InputError]:
        width = len(columns)
        return lambda index, cause: self.error(cause, index // width, columns[index % width])


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    cells = [cell for cell in cells if not is_no_value(cell)]
    return 2 * sum(bool(test(cell)) for cell in cells) >= max(len(cells), 1)
