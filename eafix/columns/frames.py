"""A pandas or polars frame as a sheet. Neither library is imported."""

from __future__ import annotations

import datetime
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from eafix.columns.cells.numerals import SEPARATOR, Numbers, TextCells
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
        whole = values.dtype.kind != "f" and values.max() < 2**63
        values = values.astype(np.int64 if whole else np.float64, copy=False)
        return Numbers(values.ravel(), self.fault_in(columns))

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
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" * (value.total_seconds() < 0)
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(map(as_text, value))
    return str(int(value)) if isinstance(value, bool | np.bool_) else str(value)


def _as_array(column: Any) -> Array:
    """Numbers, or else objects. A series' own list keeps its dates and durations as such."""
    if not isinstance(column, list):
        if (array := np.asarray(column)).dtype.kind in "iufb":
            return array
        column = getattr(column, "to_list", array.tolist)()
    array = np.fromiter(column, object, len(column))
    kinds = set(map(type, column))
    return array.astype(np.float64) if float in kinds <= {int, float} else array
