"""The from-to charts of a quadratic assignment problem: one of flows, and one of distances."""

from __future__ import annotations

import numpy as np

from eafix.columns import roles
from eafix.columns.cells.numerals import Numbers
from eafix.columns.column_roles import ColumnRoles, ProblemArguments, ReadOptions, counted
from eafix.columns.kinds import costs, matrices
from eafix.columns.kinds.edges import headed_ends
from eafix.columns.measures import BLANK, measured_by_cell
from eafix.columns.sheet import Sheet
from eafix.kernels.types import Array


def chart(sheet: Sheet, options: ReadOptions, of_flows: bool) -> ProblemArguments:
    """A square chart and its names. A blank is no flow, or the same distance as the way back."""
    table = ColumnRoles(sheet, options, kind_is_given=True)
    if not matrices.lists_its_rows(sheet) and (
        roles.are_known(sheet.headings) or headed_ends(table)
    ):
        raise sheet.error(
            "this is not a from-to chart, with the same names along the top and the side"
        )
    columns, labels = matrices.take_matrix(table)
    size, cells = len(columns), sheet.cells(columns)
    units = matrices.units_of([cell for column in columns[:9] for cell in sheet.filled(column)])
    measures = measured_by_cell(cells, [""] * size, units, [True] * size)
    numbers = matrices.in_one_unit(measures, units, sheet.source)[0]
    values = numbers.finite().reshape(size, size)
    if not of_flows:
        values = _both_ways(table, numbers, measures.forms == BLANK)
    what = f"flows between {size:,} facilities" if of_flows else counted(size, "location")
    table.report(what)
    return ProblemArguments("matrix", values, {"labels": labels})


def _both_ways(table: ColumnRoles, numbers: Numbers, blank: Array) -> Array:
    values = numbers.values.reshape(blank.shape)
    if (missing := blank & blank.T & ~np.eye(len(blank), dtype=bool)).any():
        raise numbers.fault(int(missing.argmax()), "no distance is given, either way")
    values = np.where(blank, values.T, values)
    if empty := costs.empty_half(values):
        table.sheet.source.warn(
            f"all distances {empty} the diagonal are 0, so the others are taken to go both ways"
        )
        return costs.mirrored(values, empty)
    return values
