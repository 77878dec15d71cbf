"""Set-ups that depend on the job before: a changeover matrix, beside the jobs or apart."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from eafix.core.errors import InputError
from eafix.jit.arrays import Array
from eafix.tables import roles
from eafix.tables.column_roles import ColumnRoles, ReadOptions
from eafix.tables.kinds import matrices
from eafix.tables.names import warn_of_misspelling
from eafix.tables.numerals import TIMES, TextCells
from eafix.tables.sheet import Sheet, as_text, is_blank
from eafix.tables.source import MOST_MATRIX_ROWS, shown

_PREFIX = re.compile(r"(?:(?:set-?up|changeover)(?:[ _]time)?[ _:]+)?(?:to[ _:]+)?", re.I)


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


def take_matrix(table: ColumnRoles) -> Array | None:
    """Take the columns that are headed by the names of all jobs, or of all families.

    Returns, for each job, which of those columns has the time to change over to it.
    """
    sheet = table.sheet
    namings = [column for role in ("family", "job", "name", "id") for column in table.fitting(role)]
    if table.options.changeovers is not None:
        return _join_matrix(table, table.options.changeovers, [*namings, sheet.columns[0]])
    for naming in [*namings, sheet.columns[0]]:
        others = [c for c in table.chosen.get("setups") or table.unassigned() if c != naming]
        if not _columns_named(table, others, sheet.filled(naming)):  # spares a pass over the file
            continue
        cells = sheet.words(naming)
        names = {name: number for number, name in enumerate(dict.fromkeys(cells))}
        if columns := _columns_named(table, others, [*names]):
            table.take("setups", *columns)
            if naming in table.fitting("family"):
                table.take("family", naming)
            return np.array([names[cell] for cell in cells])
    if not (chosen := table.chosen.get("setups")):
        return None
    if len(chosen) != (size := sheet.row_count()):
        cause = f"setups= needs a column for each of the {size:,} jobs, in the order of the rows"
        raise sheet.error(f"{cause}, or one headed by each family")
    table.take("setups", *chosen)
    return np.arange(size)


def _join_matrix(table: ColumnRoles, matrix: Sheet, namings: list[int]) -> Array:
    """`take_matrix` for a matrix in a sheet of its own, which may list more than these jobs."""
    jobs, chart = table.sheet, ColumnRoles(matrix, ReadOptions(), kind_is_given=True)
    columns, labels = matrices.take_matrix(chart)
    chart.report("")
    if labels is None:
        if len(columns) != (size := jobs.row_count()):
            cause = f"a matrix without names needs a row for each of the {size:,} jobs"
            raise matrix.error(f"{cause}, and this has {len(columns):,}")
        rows = list(range(size))
    else:
        row_of = {as_text(label).casefold(): row for row, label in enumerate(labels)}
        found = {c: [row_of.get(name.casefold(), -1) for name in jobs.words(c)] for c in namings}
        naming = min(found, key=lambda column: found[column].count(-1))
        if -1 in (rows := found[naming]):
            name = shown(jobs.words(naming)[rows.index(-1)])
            raise jobs.error(f"{name} is not in the changeover matrix", rows.index(-1), naming)
        if naming in table.fitting("family"):
            table.take("family", naming)
    used, column_of_job = np.unique(rows, return_inverse=True)
    table.sheet = JoinedSheet(jobs, matrix, rows, [columns[row] for row in used])
    table.take("setups", *table.sheet.columns[len(jobs.columns) :])
    return column_of_job


def _columns_named(table: ColumnRoles, columns: list[int], names: list[str]) -> list[int]:
    """The column for each name, headed "A" or "setup to A". None at all unless each has one."""
    headings = {column: table.sheet.headings[column] for column in columns}
    found = {_PREFIX.sub("", h, count=1).casefold(): column for column, h in headings.items()}
    exact = {heading: column for column, heading in headings.items()}
    named = [exact.get(name, found.get(name.casefold())) for name in dict.fromkeys(names) if name]
    complete = [column for column in named if column is not None]
    return complete if len(set(complete)) == len(set(names)) > 1 else []


def take_family(table: ColumnRoles) -> None:
    """A family matters only beside set-up times."""
    matters = "setup" in table.taken and "setups" not in table.taken
    if matters and (column := table.find("family")) is not None:
        table.take("family", column)


def setups(
    table: ColumnRoles, times: dict[str, Array], column_of_job: Array | None
) -> Array | None:
    """The `setups` of `WeightedTardiness`, or None if they do not depend on the order."""
    sheet = table.sheet
    if column_of_job is None and "family" not in table.taken:
        return None
    sheet.source.check_size(len(times["due"]), MOST_MATRIX_ROWS)
    if column_of_job is not None:
        _refuse_gaps(table, column_of_job)
        table.remarks.append("changeovers go from the row to the column, with none at the start")
        return times["setups"][:, column_of_job]
    column = table.taken["family"][0]
    if "" in (families := sheet.words(column)):
        raise sheet.error("the cell is empty", families.index(""), column)
    spellings, family = np.unique([name.casefold() for name in families], return_inverse=True)
    warn_of_misspelling(spellings.tolist(), sheet.source, "families")
    table.remarks.append("a job is set up only if it comes first, or after another family")
    return np.where(np.append(family, -1)[:, None] == family, 0, times["setup"])


def _refuse_gaps(table: ColumnRoles, column_of_job: Array) -> None:
    """Only the changeover from a job to itself, or to its own family, may be blank."""
    columns = table.taken["setups"]
    blank = np.reshape([*map(is_blank, table.sheet.cells(columns).texts())], (-1, len(columns)))
    blank[np.arange(len(blank)), column_of_job] = False
    if blank.any():
        row, at = divmod(int(blank.argmax()), len(columns))
        cause = f"the changeover to {shown(table.sheet.headings[columns[at]])} is missing"
        raise table.sheet.error(f"{cause}; write 0 if it takes no time", row, columns[at])
