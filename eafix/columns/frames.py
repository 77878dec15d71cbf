"""A pandas or polars frame as a sheet. Neither library is imported."""

from __future__ import annotations

import copy
import datetime
import json
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from eafix.columns.cells.numerals import EXACT_IN_FLOATS, SEPARATOR, Numbers, TextCells
from eafix.columns.sheet import SAMPLE_ROWS, Sheet
from eafix.columns.source import Source
from eafix.core.errors import InputError
from eafix.kernels.types import Array

_NO_HEADING = re.compile(r"Unnamed: \d+")  # what pandas makes of an empty cell in a header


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
