"""The user's own table, which a problem keeps so that its answer can be given in those terms."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from eafix.jit.arrays import Array
from eafix.tables.measures import MOMENTS, counts_minutes
from eafix.tables.sheet import Sheet, is_missing, texts_of
from eafix.tables.source import Text
from eafix.tables.times import TimeFormat

_TIME_ROLES = (*MOMENTS, "service", "processing", "setup", "machines")


class KeptColumn(NamedTuple):
    """A column of the user's. `role` is empty if it has none."""

    heading: str
    role: str
    data: Array | str  # as in a `Sheet`
    is_text: bool  # whether digits in it are known not to be numbers
    is_time: bool  # whether it has times as text, which a workbook should store as times

    def cells(self, as_written: bool) -> list[Any]:
        """None for a blank. A frame's cells are unchanged, unless they are wanted `as_written`."""
        if not isinstance(self.data, str):
            values = [None if is_missing(value) else value for value in self.data.tolist()]
            if not as_written or all(isinstance(value, str | bool | None) for value in values):
                return values
        cells = [cell or None for cell in texts_of(self.data, len(self.data) + 1)]
        return cells if as_written or self.is_text else _as_numbers(cells)


class SourceTable(NamedTuple):
    """A problem's `source_table`.

    `machines` are the names of a flow shop's machines. If the table has a row for each job on each
    machine, that row is `rows[job, machine]`.
    """

    columns: Sequence[KeptColumn] = ()
    time_format: TimeFormat | None = None
    machines: list[str] | None = None
    rows: Array | None = None


def kept_column(sheet: Sheet, column: int, role: str) -> KeptColumn:
    heading, data, text = sheet.headings[column], sheet.data[column], sheet.source
    is_text, is_time = False, role in _TIME_ROLES and not counts_minutes(heading)
    if isinstance(text, Text) and text.title:
        is_text, is_time = column in text.text_columns, column in text.time_columns
    data, is_time = (data, is_time) if isinstance(data, str) else (data.copy(), False)
    return KeptColumn(heading or f"column {column + 1}", role, data, is_text, is_time)


def _as_numbers(cells: list[Any]) -> list[Any]:
    """Numbers, if that loses nothing of how any is written. So 007 and 1.10 stay text."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            values = [None if cell is None else kind(cell) for cell in cells]
            pairs = ((str(v), cell) for v, cell in zip(values, cells, strict=True) if cell)
            if all(cell[-1].isdigit() and text in (cell, f"{cell}.0") for text, cell in pairs):
                return values
    return cells
