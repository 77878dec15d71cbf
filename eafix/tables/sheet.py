"""Columns of cells under headings, from a file or from a pandas or polars frame."""

from __future__ import annotations

import copy
import datetime
import json
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from eafix.core.errors import InputError
from eafix.core.inputs import EXACT_IN_FLOATS
from eafix.jit.arrays import Array
from eafix.tables.numerals import (
    SEPARATOR,
    UNSAVED_FORMULA,
    Numbers,
    TextCells,
    is_numeral,
    is_spreadsheet_error,
    split_unit,
)
from eafix.tables.source import Source, shown
from eafix.tables.times import is_clock, is_date

_NO_VALUE = re.compile(r"[-–—x*?]?|n/?a|none|null|#\S+", re.I)
_NUMBER = r"[-+−]?\d{1,20}(?:\.\d{1,40})?(?:e[-+]?\d{1,3})?"
_WKT_POINT = re.compile(
    rf"(?:SRID=\d+;)?POINT ?(?:ZM|Z|M)? ?\( ?({_NUMBER}) +({_NUMBER})(?: +{_NUMBER}){{0,2}} ?\)",
    re.I,
)
_ANGLE = r"[-+−NSEW]? ?\d[\d.°º'′’\"″” ]{0,30}?[NSEW]?"
_PAIRS = (
    re.compile(rf"[(\[] ?({_NUMBER}) ?[,; ] ?({_NUMBER}) ?[)\]]", re.I),
    re.compile(rf"({_NUMBER}) ?[,;] +({_NUMBER})", re.I),
    # Without the points, 1,5 would be a pair.
    re.compile(r"([-+−]?\d{1,20}\.\d{1,40})[,; ]([-+−]?\d{1,20}\.\d{1,40})"),
    re.compile(r"([-+−]?\d{1,20},\d{1,40})[,;]? ([-+−]?\d{1,20},\d{1,40})"),
    re.compile(rf"(?=.*°.*°)({_ANGLE}(?:(?<=[NS])|(?=[,;])))[,;]? ?({_ANGLE})"),
)

SAMPLE_ROWS = 60

_DECORATED_NUMBER = re.compile(r"[$€£]? ?[-+]?\d[\d., ]{0,30} ?(?:[%$€£]|kg|g|t|l|pcs)?", re.I)

_NO_HEADING = re.compile(r"Unnamed: \d+")  # what pandas makes of an empty cell in a header


def is_amount(cell: str) -> bool:
    """A number, perhaps with its unit."""
    return is_numeral(cell) or bool(split_unit(cell)[1])


def is_time(cell: str) -> bool:
    return is_clock(cell) or is_date(cell)


def is_value(cell: str) -> bool:
    return is_amount(cell) or is_time(cell) or point_in(cell) is not None


def is_no_value(cell: str) -> bool:
    """What people write where a number would make no sense."""
    return bool(_NO_VALUE.fullmatch(cell))


def is_blank(cell: str) -> bool:
    """Whether a cell means "none". A failed formula such as #REF! does not."""
    return is_no_value(cell) and not is_spreadsheet_error(cell)


def is_wkt(cell: str) -> bool:
    return bool(_WKT_POINT.fullmatch(cell))


def point_in(cell: str) -> tuple[str, str] | None:
    """The two numerals of POINT (18.9 69.6), or of "69.6, 18.9", as they come."""
    matches = (pattern.fullmatch(cell) for pattern in (_WKT_POINT, *_PAIRS) if len(cell) < 200)
    return next(((match[1], match[2]) for match in matches if match), None)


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


class Frame(Sheet):
    """Columns in memory. Those that are not arrays of numbers are read as a file's cells are."""

    has_header = True

    def __init__(self, source: Source, headings: Sequence[Any], data: Sequence[Any]) -> None:
        self.source = source
        self.headings = [_NO_HEADING.sub("", as_text(heading)) for heading in headings]
        self.columns = range(len(data))
        self._data = [_as_array(column) for column in data]
        if not self._data or not self.row_count():
            raise source.error("there are no rows of numbers")

    def sample(self, column: int) -> list[str]:
        return list(map(as_text, self._data[column][:SAMPLE_ROWS].tolist()))

    def words(self, column: int) -> list[str]:
        values = self._data[column].tolist()
        if set(map(type, values)) == {str} and SEPARATOR not in "".join(values):
            return list(map(str.strip, values))
        return list(map(as_text, values))

    def cells(self, columns: Sequence[int], diagonal: bool = False) -> TextCells:
        texts = [cell for row in zip(*map(self.words, columns), strict=True) for cell in row]
        if diagonal:
            texts[:: len(columns) + 1] = ["0"] * len(columns)
        return TextCells(self.source, [SEPARATOR.join(texts)], self.fault_in(columns))

    def numbers(
        self, columns: Sequence[int], diagonal: bool = False, degrees: bool = False
    ) -> Numbers:
        arrays = [self._data[column] for column in columns]
        if any(array.dtype.kind == "O" for array in arrays):
            return super().numbers(columns, diagonal, degrees)
        values = np.column_stack(arrays)
        if values.dtype.kind == "f" and any(map(_has_large_integers, arrays)):
            return super().numbers(columns, diagonal, degrees)  # which checks for rounding
        whole = values.dtype.kind != "f" and values.max() < 2**63
        values = values.astype(np.int64 if whole else np.float64, copy=False)
        return Numbers(values.ravel(), self.fault_in(columns))

    def whole_columns(self, columns: Sequence[int], as_text: bool) -> list[list[Any]]:
        found = []
        for column in columns:
            values = [None if _is_missing(v) else v for v in self._data[column].tolist()]
            kinds = set(map(type, values)) - {type(None)}
            if len(kinds) > 1 or (as_text and kinds not in ({str}, {bool})):
                values = [word or None for word in self.words(column)]
            found.append(values)
        return found

    def kept(self) -> Frame:
        kept = copy.copy(self)
        vars(kept).update(
            source=Source(self.source.name), index=None, _data=[a.copy() for a in self._data]
        )
        return kept

    def place(self, row: int | None) -> str:
        return "" if row is None else f"row {row}"

    def is_longer_than_sample(self) -> bool:
        return self.row_count() > SAMPLE_ROWS

    def row_count(self) -> int:
        return len(self._data[0])


def is_frame(data: Any) -> bool:
    """A series is none, even if one of its rows is called columns."""
    return isinstance(data, Frame) or (hasattr(data, "columns") and getattr(data, "ndim", 2) == 2)


def sheet_of(frame: Any, decimal: str | None = None) -> Frame:
    if isinstance(frame, Frame):
        return frame
    is_pandas = hasattr(frame, "iloc")
    if not is_pandas and hasattr(frame, "collect"):
        raise InputError("the frame is lazy; collect it first")
    data = [s for _, s in frame.items()] if is_pandas else [frame[name] for name in frame.columns]
    sheet = Frame(Source("the frame", decimal=decimal), list(frame.columns), data)
    if hasattr(frame, "index"):
        names: list[Hashable] = list(frame.index)
        sheet.index = None if names == list(range(len(names))) else names
    return sheet


def as_text(value: Any) -> str:
    """A cell of a frame or a workbook, as a file would have it."""
    if isinstance(value, str):
        return value.replace(SEPARATOR, "").strip()
    if _is_missing(value):
        return ""
    if isinstance(value, float | np.floating):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" * (value.total_seconds() < 0)
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(
            ".000000"
        )
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(map(as_text, value))
    return str(int(value)) if isinstance(value, bool | np.bool_) else str(value)


def _is_missing(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return bool(value != value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def _has_large_integers(array: Array) -> bool:
    return array.dtype.kind in "iu" and max(int(array.max()), -int(array.min())) > EXACT_IN_FLOATS


def _is_midnight(value: Any) -> bool:
    return isinstance(value, datetime.datetime) and value.time() == datetime.time()


def _as_array(column: Any) -> Array:
    """Numbers, or else objects. A series' own list keeps its dates and durations as such."""
    if not isinstance(column, list):
        if (array := np.asarray(column)).dtype.kind in "iufb":
            return array
        column = getattr(column, "to_list", array.tolist)()
    if all(_is_missing(value) or _is_midnight(value) for value in column):
        column = [None if _is_missing(v) else v.date() for v in column]  # pandas has no plain dates
    array = np.fromiter(column, object, len(column))
    if float not in (kinds := set(map(type, column))) or not kinds <= {int, float}:
        return array
    is_exact = kinds == {float} or all(abs(v) <= EXACT_IN_FLOATS for v in column if type(v) is int)
    return array.astype(np.float64) if is_exact else array
