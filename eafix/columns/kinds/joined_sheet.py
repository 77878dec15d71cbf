"""A table of jobs and a changeover matrix, read as if the matrix stood beside the jobs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from eafix.columns import roles
from eafix.columns.cells.numerals import TextCells
from eafix.columns.cells.units import TIMES
from eafix.columns.sheet import Sheet
from eafix.core.errors import InputError


class JoinedSheet(Sheet):
    """The columns of `jobs`, and then `columns` of `matrix`, in which job i has row `rows[i]`.

    A unit in the matrix's corner, as in "from/to (min)", holds for all its cells.
    """

    def __init__(self, jobs: Sheet, matrix: Sheet, rows: list[int], columns: list[int]) -> None:
        self._jobs, self._matrix, self._rows = jobs, matrix, rows
        self.source, self.has_header, self.index = jobs.source, jobs.has_header, jobs.index
        self.needs_every_name = jobs.needs_every_name
        self._in_matrix = dict(enumerate(columns, len(jobs.headings)))
        self.columns = [*jobs.columns, *self._in_matrix]
        unit = roles.unit_in(matrix.headings[matrix.columns[0]])
        suffix = f" ({unit})" if unit in TIMES else ""
        self.headings = [*jobs.headings, *(matrix.headings[c] + suffix for c in columns)]

    def sample(self, column: int) -> list[str]:
        if column not in self._in_matrix:
            return self._jobs.sample(column)
        return self.words(column)[: len(self._jobs.sample(self.columns[0]))]

    def words(self, column: int) -> list[str]:
        if column not in self._in_matrix:
            return self._jobs.words(column)
        cells = self._matrix.words(self._in_matrix[column])
        return [cells[row] for row in self._rows]

    def cells(self, columns: Sequence[int], diagonal: bool = False) -> TextCells:
        """The matrix's columns must come last."""
        own = [column for column in columns if column not in self._in_matrix]
        added = [self._in_matrix[column] for column in columns[len(own) :]]
        cells = self._jobs.cells(own or self.columns[:1])
        left, right = cells.texts(), self._matrix.cells(added).texts() if added else []
        texts = []
        for job, row in enumerate(self._rows):
            texts += left[job * len(own) : (job + 1) * len(own)]
            texts += right[row * len(added) : (row + 1) * len(added)]
        return replace(cells.holding(texts), fault=self.fault_in(columns))

    def error(self, cause: str, row: int | None = None, column: int | None = None) -> InputError:
        if column is None or column not in self._in_matrix:
            return self._jobs.error(cause, row, column)
        in_matrix = None if row is None else self._rows[row]
        return self._matrix.error(cause, in_matrix, self._in_matrix[column])

    def place(self, row: int | None) -> str:
        return self._jobs.place(row)

    def is_longer_than_sample(self) -> bool:
        return self._jobs.is_longer_than_sample()

    def whole_columns(self, columns: Sequence[int], as_text: bool) -> list[list[Any]]:
        return self._jobs.whole_columns(columns, as_text)

    def kept(self) -> Sheet:
        return self._jobs.kept()
