"""Set-ups that depend on the job before: a changeover matrix, beside the jobs or apart."""

from __future__ import annotations

import re

import numpy as np

from eafix.jit.arrays import Array
from eafix.tables import names
from eafix.tables.column_roles import ColumnRoles
from eafix.tables.numerals import whole_if_possible
from eafix.tables.sheet import is_blank
from eafix.tables.source import MOST_MATRIX_ROWS, shown

_PREFIX = re.compile(r"(?:(?:set-?up|changeover)(?:[ _]time)?[ _:]+)?(?:to[ _:]+)?", re.I)
_MISSING = "is missing; write 0 if it takes no time"


def take_matrix(table: ColumnRoles) -> list[int] | None:
    """Find the changeovers in the user's chart, or in columns headed by the jobs or families.

    Returns, for each job, which column of those has the time to change over to it.
    """
    sheet, chosen = table.sheet, table.chosen.get("setups")
    if table.options.chart is not None:
        return names.rows_in(table.options.chart, table, "the changeover matrix")
    matches = {}
    for naming in names.naming_columns(table):
        others = [column for column in chosen or table.unassigned() if column != naming]
        if _columns_named(table, others, sheet.filled(naming)):  # spares reading the whole column
            matches[naming] = _columns_named(table, others, sheet.words(naming))
    if matches := {naming: columns for naming, columns in matches.items() if columns}:
        columns = names.only_naming(table, matches)
    elif not (columns := chosen or []):
        return None
    elif len(columns) != (size := sheet.size):
        cause = f"setups= needs a column for each of the {size:,} jobs, in the order of the rows"
        raise sheet.error(f"{cause}, or one headed by each family")
    place = {column: at for at, column in enumerate(dict.fromkeys(columns))}
    table.take("setups", *place)
    return [place[column] for column in columns]


def _columns_named(table: ColumnRoles, columns: list[int], cells: list[str]) -> list[int]:
    """The column for each name, headed "A" or "setup to A". None at all unless each has one."""
    headings = {column: table.sheet.headings[column] for column in columns}
    found = {_PREFIX.sub("", h, count=1).casefold(): column for column, h in headings.items()}
    exact = {heading: column for column, heading in headings.items()}
    named = [exact.get(name, found.get(name.casefold(), -1)) if name else -1 for name in cells]
    return named if -1 not in named and len(set(named)) == len(set(cells)) > 1 else []


def setups(
    table: ColumnRoles, times: dict[str, Array], unit: float | None, column_of_job: list[int] | None
) -> Array | None:
    """The `setups` of `WeightedTardiness`, or None if they do not depend on the order."""
    sheet, chart = table.sheet, table.options.chart
    if column_of_job is None and "family" not in table.taken:
        return None
    sheet.source.check_size(len(times["due"]), MOST_MATRIX_ROWS)
    if column_of_job is None:
        families = [name.casefold() for name in sheet.names(table.taken["family"][0])]
        spellings, family = np.unique(families, return_inverse=True)
        names.warn_of_misspelling(spellings.tolist(), sheet.source, "families")
        table.remarks.append("a job is set up only if it comes first, or after another family")
        return np.where(np.append(family, -1)[:, None] == family, 0, times["setup"])
    table.remarks.append("changeovers go from the row to the column, with none at the start")
    # Only the changeover from a job to itself, or to its own family, may be blank.
    if chart is not None:
        chart.measures.numbers.times()
        values, given = chart.entries(unit)
        used = np.isin(np.arange(chart.size), column_of_job)
        gaps = np.outer(used, used) & ~given & ~np.eye(chart.size, dtype=bool)
        chart.refuse(gaps, f"the changeover from {{start}} to {{end}} {_MISSING}")
        for row in np.flatnonzero(~used & ~given.any(axis=0))[:1] if chart.names else ():
            start = shown((chart.names or [])[row])
            chart.source.warn(f"the changeovers from {start} are unused: the first job has none")
        return whole_if_possible(values[np.ix_(column_of_job, column_of_job)])
    columns = table.taken["setups"]
    gaps = np.reshape([*map(is_blank, sheet.cells(columns).texts())], (-1, len(columns)))
    gaps[np.arange(len(gaps)), column_of_job] = False
    if gaps.any():
        row, at = divmod(int(gaps.argmax()), len(columns))
        raise sheet.error(
            f"the changeover to {sheet.name_of(columns[at])} {_MISSING}", row, columns[at]
        )
    return times["setups"][:, column_of_job]
