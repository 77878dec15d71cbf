"""A table of jobs for one machine."""

from __future__ import annotations

import numpy as np

from eafix.columns import names, roles
from eafix.columns.account import Account, Statement, counted
from eafix.columns.cells.values import is_value
from eafix.columns.timetable import timetable

_SERIAL_DAYS = 36_526, 73_051  # the years 2000 to 2100, as spreadsheets count


def tardiness(account: Account) -> Statement:
    """The values are the processing times."""
    account.optional("release")
    account.optional("setup")
    names.take_precedence(account)
    _take_main_columns(account)
    names.take_names(account)
    times = timetable(account, ("processing", "weight", "due", "release", "setup")).of
    processing, due = times["processing"], times["due"]
    if "setup" in times:
        processing = processing + times["setup"]
        account.remarks.append("each set-up is part of its job's time")
    is_serial = _SERIAL_DAYS[0] <= due.min() <= due.max() <= _SERIAL_DAYS[1]
    if is_serial and 2 * processing.sum(dtype=float) < due.min():
        account.sheet.source.warn(
            "no job can be late: if the due dates are a spreadsheet's day numbers, "
            "format them as dates"
        )
    if "weight" not in times:
        account.advice = "all weights are 1: if a column has them, give --column weight=HEADING"
    labels = names.labels_of(account, np.column_stack(list(times.values())))
    weights = times.get("weight", np.ones(len(due), np.int64))
    keywords = {"labels": labels, "weights": weights, "due": due}
    keywords |= names.precedence(account, labels)
    if "release" in times:
        keywords["release"] = times["release"]
    account.settle(f"{counted(len(due), 'job')} on one machine")
    return Statement("tardiness", processing, keywords)


def _take_main_columns(account: Account) -> None:
    """Without any usual heading they are processing time, weight and due date, in that order."""
    if not account.fitting("processing") and not account.fitting("due"):
        columns = account.with_numbers(is_value)
        leading = names.leading_names(account)
        if len(columns) > 3 or (leading is not None and account.sheet.has_header):
            columns = [column for column in columns if column != leading]
        in_order = {3: ("processing", "weight", "due"), 2: ("processing", "due")}.get(len(columns))
        if in_order and all(
            role == "weight" or not roles.fits(account.sheet.headings[column], "weight", "ignore")
            for role, column in zip(in_order, columns, strict=True)
        ):
            for role, column in zip(in_order, columns, strict=True):
                account.take(role, column)
            return
    account.optional("weight")
    account.needed("processing", "due")
