"""A table of jobs for one machine."""

from __future__ import annotations

import numpy as np

from eafix.columns import names, roles
from eafix.columns.cells.values import is_value
from eafix.columns.column_roles import ColumnRoles, ProblemArguments, counted
from eafix.columns.kinds import changeovers
from eafix.columns.source import listed, shown
from eafix.columns.timetable import timetable


def tardiness(table: ColumnRoles) -> ProblemArguments:
    """The values are the processing times."""
    changeover_columns = changeovers.take_matrix(table)
    table.optional("release")
    table.optional("setup")
    changeovers.take_family(table)
    names.take_precedence(table)
    _take_main_columns(table)
    names.take_names(table)
    times = timetable(table, ("processing", "weight", "due", "release", "setup", "setups")).of
    setups = changeovers.setups(table, times, changeover_columns)
    processing, due = times["processing"], times["due"]
    if "setup" in times and ("family" not in table.taken or "setups" in times):
        processing = processing + times["setup"]
        table.remarks.append("each set-up is part of its job's time")
    if "weight" not in times:
        table.advice = "all weights are 1: if a column has them, give --column weight=HEADING"
    labels = names.labels_of(table, np.column_stack(list(times.values())))
    weights = times.get("weight", np.ones(len(due), np.int64))
    keywords = {"labels": labels, "weights": weights, "due": due, "setups": setups}
    keywords |= names.precedence(table, labels)
    if "release" in times:
        keywords["release"] = times["release"]
    could_use = ["weight", "machine", "release"]
    if "setups" not in times:
        could_use.append("family" if "setup" in times else "setup")
    table.report(f"{counted(len(due), 'job')} on one machine", could_use)
    return ProblemArguments("tardiness", processing, keywords, table.source_table())


def take_weights(table: ColumnRoles) -> None:
    """A larger weight is more urgent. A `rank` is the other way round, and is never assumed."""
    if ranks := table.chosen.get("rank"):
        table.take("weight", *ranks)
        table.remarks.append("the lowest rank has the largest weight")
        return
    column, sheet = table.optional("weight"), table.sheet
    if column is None or "weight" in table.chosen or "weights" in table.options.given:
        return
    if "priority" in roles.words_of(sheet.headings[column]):
        sheet.source.warn(
            f"{sheet.name_of(column)} is taken as a weight, so its largest number is the most "
            "urgent; if 1 is, give --column rank=HEADING, or else confirm with "
            "--column weight=HEADING (columns= in Python)"
        )


def refuse_several_machines(table: ColumnRoles) -> None:
    """Jobs that each name their machine are not one sequence."""
    sheet = table.sheet
    for column in table.fitting("machine"):
        is_plain = sheet.headings[column].lower().startswith(("ma", "work"))  # not "stage"
        machines = list(dict.fromkeys(filter(None, sheet.words(column))))
        if is_plain and len(machines) > 1:
            raise sheet.error(
                f"the jobs are on different machines ({listed([*map(shown, machines)], most=4)}), "
                "but one sequence is solved at a time; give each machine's jobs a table of their "
                "own, or put all on one with --column ignore=HEADING (columns= in Python). To have "
                "the machines chosen too, see examples/parallel_machines.py in eafix's source",
                column=column,
            )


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
    take_weights(table)
    table.needed("processing", "due")
