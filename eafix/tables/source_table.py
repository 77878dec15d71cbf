"""The user's own table, which a problem keeps so that its answer can be given in those terms."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from eafix.jit.arrays import Array
from eafix.tables.measures import MOMENTS
from eafix.tables.sheet import Sheet
from eafix.tables.times import TimeFormat

_TIME_ROLES = (*MOMENTS, "service", "processing", "setup", "machines")


@dataclass(frozen=True)
class SourceTable:
    """A problem's `source_table`. A file is kept as its text, and split again only for output.

    Attributes
    ----------
    sheet, role_of
        The table, and the role of each column that is to be given back ("" if it has none).
    machines
        The names of a flow shop's machines.
    rows
        `rows[job, machine]`, if the table has a row for each job on each machine.
    """

    sheet: Sheet | None = None
    role_of: dict[int, str] = field(default_factory=dict)
    time_format: TimeFormat | None = None
    machines: list[str] | None = None
    rows: Array | None = None

    def time_headings(self) -> set[str]:
        """The columns that were read as times, or that a workbook stored as such."""
        if (sheet := self.sheet) is None:
            return set()
        return {
            sheet.headings[column]
            for column, role in self.role_of.items()
            if sheet.has_times_as_text(column, role in _TIME_ROLES)
        }

    def columns(self, as_text: bool) -> list[tuple[str, str, list[Any]]]:
        """The heading, the role and the cells of each column, in the table's own order."""
        if self.sheet is None:
            return []
        headings = [self.sheet.headings[c] or f"column {c + 1}" for c in self.role_of]
        cells = self.sheet.whole_columns([*self.role_of], as_text)
        return list(zip(headings, self.role_of.values(), cells, strict=True))
