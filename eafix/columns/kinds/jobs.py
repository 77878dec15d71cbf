"""A table of jobs for one machine."""

from __future__ import annotations

import numpy as np

from eafix.columns import names, roles
from eafix.columns.cells.values import is_value
from eafix.columns.column_roles import ColumnRoles, ProblemArguments, counted
from eafix.columns.timetable import timetable

_SERIAL_DAYS = 36_526, 73_051  # the years 2000 to 2100, as spreadsheets count


def tardiness(table: ColumnRoles) -> ProblemArguments:
    """The values are the processing times."""
    table.optional("release")
    table.optional("setup")
    names.take_precedence(table)
    _take_main_columns(table)
    names.take_names(table)
    times = timetable(table, ("processing", "weight", "due", "release", "setup")).of
    processing, due = times["processing"], times["due"]
    if "setup" in times:
        processing = processing + times["setup"]
        table.remarks.append("each set-up is part of its job's time")
    is_serial = _SERIAL_DAYS[0] <= due.min() <= due.max() <= _SERIAL_DAYS[1]
    if is_serial and 2 * processing.sum(dtype=float) < due.min():
        table.sheet.source.warn(
            "no job can be late: if the due dates are a spreadsheet's day numbers, "
            "format them as dates"
        )
    if "weight" not in times:
        table.advice = "all weights are 1: if a column has them, give --column weight=HEADING"
    labels = names.labels_of(table, np.column_stack(list(times.values())))
    weights = times.get("weight", np.ones(len(due), np.int64))
    keywords = {"labels": labels, "weights": weights, "due": due}
    keywords |= names.precedence(table, labels)
    if "release" in times:
        keywords["release"] = times["release"]
    table.report(f"{counted(len(due), 'job')} on one machine")
    return ProblemArguments("tardiness", processing, keywords)


def _take_main_columns(table: ColumnRoles) -> None:
    """Without any usual heading they are processing time, weight and due date, in that order."""
    if not table.fitting("processing") and not table.fitting("due"):
        columns = table.with_numbers(is_value)
        leading = names.leading_names(table)
        if len(columns) > 3 or (leading is not None and table.sheet.has_header):
            columns = [column for column in columns if column != leading]
        in_order = {3: ("processing", "weight", "due"), 2: ("processing", "due")}.get(len(columns))
        if in_order and all(
            role == "weight" or not roles.fits(table.sheet.headings[column], "weight", "ignore")
            for role, column in zip(in_order, columns, strict=True)
        ):
            for role, column in zip(in_order, columns, strict=True):
                table.take(role, column)
            return
    table.optional("weight")
    table.needed("processing", "due")
