"""A table of jobs, for one machine or for a flow shop."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from eafix.jit.arrays import Array
from eafix.tables import names, roles
from eafix.tables.column_roles import ColumnRoles, ProblemArguments, counted
from eafix.tables.kinds import changeovers
from eafix.tables.numerals import is_counting
from eafix.tables.sheet import SAMPLE_ROWS, Sheet, as_text, is_amount, is_value
from eafix.tables.source import listed, shown
from eafix.tables.source_table import SourceTable
from eafix.tables.times import is_clock
from eafix.tables.timetable import timetable

_KEYWORDS = {"release": "release", "due": "due", "weight": "weights"}
_NOT_MACHINES = (
    "name",
    "id",
    "job",
    "total",
    "ignore",
    "setup",
    "family",
    *_KEYWORDS,
    *names.PRECEDENCE,
)

_JOB_HEADINGS = [  # the likeliest first
    re.compile(rf"(?:{job})(?:id|no|nr|number|name|index)?")
    for job in ("jobs?", "(?:work|production|shop|manufacturing)order|wo", "order", "task")
]
_NOT_JOBS = re.compile(
    r"cust|client|kunde|sales|supplier|account|operator|employee|machine|family|site|city"
)

Shop = tuple[Array, Sequence[Hashable] | None, dict[str, Any], SourceTable]
"""The times, the labels, the other keywords, and what is kept of the table."""


def tardiness(table: ColumnRoles) -> ProblemArguments:
    """The values are the processing times."""
    changeover_columns = changeovers.take_matrix(table)
    table.optional("release")
    table.optional("setup")
    if changeover_columns is None and "setup" in table.taken:  # only then does a family matter
        table.optional("family", bool)
    names.take_precedence(table)
    _take_main_columns(table)
    names.take_names(table)
    wanted = ("processing", "weight", "due", "release", "setup", "setups")
    beside = [] if table.options.chart is None else [table.options.chart.measures]
    read = timetable(table, wanted, None, *beside)
    times, setups = read.of, changeovers.setups(table, read, changeover_columns)
    processing, due = times["processing"], times["due"]
    if "setup" in times and ("family" not in table.taken or changeover_columns is not None):
        processing = processing + times["setup"]
        table.remarks.append("each set-up is part of its job's time")
    if "weight" not in times:
        table.advice = "all weights are 1: if a column has them, give --column weight=HEADING"
    labels = names.labels_of(table)
    weights = times.get("weight", np.ones(len(due), np.int64))
    keywords = {"labels": labels, "weights": weights, "due": due, "setups": setups}
    keywords |= names.precedence(table, labels)
    if "release" in times:
        keywords["release"] = times["release"]
    could_use = ["weight", "machine", "release"]
    if changeover_columns is None:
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
                "own, or put all on one with --column ignore=HEADING (columns= in Python). If a "
                "job has a row for each machine, give --column job=HEADING. To have the machines "
                "chosen too, see examples/parallel_machines.py in eafix's source",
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


def names_machines(table: ColumnRoles) -> bool:
    """Whether headings or rows name machines, which no other kind of table has."""
    headings = [table.sheet.headings[column] for column in table.unassigned()]
    return sum(map(roles.is_machine, headings)) > 1 or _has_machine_rows(table)


def suggests_machines(table: ColumnRoles) -> bool:
    """Whether jobs have columns such as Cutting and Sewing, or 1, 2, 3."""
    headings = [table.sheet.headings[column] for column in _time_columns(table)]
    working = sum(map(roles.sounds_like_work, headings))
    numbered = len(headings) > 1 and is_counting(headings) and bool(table.fitting("job"))
    return numbered or (working > 1 and 2 * working >= len(headings))


def is_long(table: ColumnRoles) -> bool:
    """Whether there is a column of machines, and a job has several rows."""
    job = _job_column(table)
    if job is None or not table.fitting("machine") or "machines" in table.chosen:
        return False
    sheet = table.sheet
    jobs, machines = sheet.words(job), set(sheet.words(table.fitting("machine")[0]))
    heading, count = "".join(roles.words_of(sheet.headings[job])), len(set(jobs))
    if [job] in table.chosen.values() or any(form.fullmatch(heading) for form in _JOB_HEADINGS):
        return count < sheet.size and len(machines) > 1
    # Rows that share a product or the like are one job only if all about them fits a flow shop.
    dues = {due for c in table.fitting("due") for due in zip(jobs, sheet.words(c), strict=True)}
    has_one_due = sum(bool(due) for _, due in dues) <= count
    return len(machines) > 1 and count * len(machines) == sheet.size and has_one_due


def flow_shop(table: ColumnRoles) -> ProblemArguments:
    objective = table.options.objective or "makespan"
    if is_long(table):
        times, labels, keywords, kept = _from_long(table, objective)
    elif _has_machine_rows(table):
        times, labels, keywords, kept = _from_machine_rows(table)
    else:
        if table.fitting("processing"):
            refuse_several_machines(table)
        times, labels, keywords, kept = _from_job_rows(table, objective)
    if objective == "makespan" and (table.fitting("due") or table.fitting("weight")):
        table.advice = "due dates and weights count with --objective tardiness or flowtime"
    could_use = ["release", "setup"] + ["weight"] * (objective != "makespan")
    table.report(f"{counted(len(times), 'job')} on {counted(times.shape[1], 'machine')}", could_use)
    return ProblemArguments("flowshop", times, {"labels": labels} | keywords, kept)


def _take_job_data(table: ColumnRoles, objective: str) -> None:
    """A one-letter heading such as D is a machine, unless other columns are headed as machines."""
    wanted = {"flowtime": ("weight",), "tardiness": ("due", "weight")}.get(objective, ())
    are_machines_known = names_machines(table) or bool(
        table.chosen.keys() & {"machines", "processing"} or "machine" in table.taken
    )
    for role in ("release", *wanted):
        lettered = any(len(table.sheet.headings[c]) == 1 for c in table.fitting(role))
        if role == "due" and "due" not in table.options.given:
            table.needed(role)
        elif not lettered or role in table.chosen or are_machines_known:
            if role == "weight":
                take_weights(table)
            else:
                table.optional(role)
    names.take_precedence(table)


def _from_job_rows(table: ColumnRoles, objective: str) -> Shop:
    _take_job_data(table, objective)
    table.take("machines", *_machines(table))
    names.take_names(table)
    data = timetable(table, ("machines", *_KEYWORDS)).of
    labels = names.labels_of(table)
    keywords = {keyword: data[role] for role, keyword in _KEYWORDS.items() if role in data}
    keywords |= names.precedence(table, labels)
    machines = [table.sheet.headings[column] for column in table.taken["machines"]]
    is_named = len(machines) > 1 and all(machines) and not is_counting(machines)
    return (
        data["machines"],
        labels,
        keywords,
        table.source_table(machines=machines if is_named else None),
    )


def _time_columns(table: ColumnRoles) -> list[int]:
    """Every column of numbers, unless its heading says that it is something else."""
    sheet = table.sheet
    # Without a header, a first machine that takes 1, 2, 3... is still a machine.
    has_names = sheet.has_header or not sheet.holds(sheet.columns[0])
    leading = names.leading_names(table) if has_names else None
    return [
        column
        for column in table.with_numbers(lambda cell: is_amount(cell) or is_clock(cell))
        if column != leading
        and not (
            len(sheet.headings[column]) > 1 and roles.fits(sheet.headings[column], *_NOT_MACHINES)
        )
    ]


def _machines(table: ColumnRoles) -> list[int]:
    sheet = table.sheet
    if chosen := table.chosen.get("machines") or table.chosen.get("processing"):
        return chosen
    if named := [
        column for column in table.unassigned() if roles.is_machine(sheet.headings[column])
    ]:
        table.advice = "to add a machine, list them all in --column machines=HEADING,HEADING"
        return named
    if not (columns := _time_columns(table)):
        raise sheet.error(f"there is no column of times; {table.hint({'machines': None})}")
    headings = [sheet.headings[column] for column in columns]
    if not (
        table.kind_is_given or is_counting(headings) or all(map(roles.sounds_like_work, headings))
    ):
        sheet.source.warn(
            f"the machines are taken to be {listed([*map(sheet.name_of, columns)], ' and')}; "
            "to choose, give --column machines=HEADING,HEADING (columns= in Python)"
        )
    return columns


def _has_machine_rows(table: ColumnRoles) -> bool:
    sheet, first = table.sheet, table.sheet.columns[0]
    rows = (
        sheet.sample(first) if sheet.index is None else [*map(as_text, sheet.index[:SAMPLE_ROWS])]
    )
    if "machines" in table.chosen or len(set(rows)) < max(len(rows), 2):
        return False
    headings = [sheet.headings[column] for column in sheet.columns[sheet.index is None :]]
    if any(map(roles.sounds_like_work, headings)) or any(
        roles.fits(heading, "processing", "due") for heading in headings if len(heading) > 1
    ):
        return False
    is_headed = sheet.index is None and roles.words_of(sheet.headings[first]) == ("machine",)
    # Jobs, too, may be called op1 or stage 2.
    return is_headed or all(roles.is_machine(row) and row[0] in "Mm" for row in rows)


def _from_machine_rows(table: ColumnRoles) -> Shop:
    sheet = table.sheet
    if sheet.index is None:
        table.take("machine", sheet.columns[0])
    if not (columns := _time_columns(table)):
        raise sheet.error("there is no column of times")
    names.refuse_totals(sheet, sheet.columns[0] if sheet.index is None else None)
    table.take("machines", *columns)
    times = timetable(table, ["machines"]).of["machines"].T
    table.taken["jobs"] = table.taken.pop("machines")
    table.remarks.append("the rows are machines")
    jobs = [sheet.headings[column] for column in columns]
    labels = names.made_unique(jobs, sheet.source, lambda _: "top") if all(jobs) else None
    machines = sheet.words(sheet.columns[0]) if sheet.index is None else map(as_text, sheet.index)
    return times, labels, {}, SourceTable(machines=[*machines])


def _job_column(table: ColumnRoles) -> int | None:
    """The column that says which job a row belongs to. Customers and the like repeat too."""
    if chosen := [c for role in ("job", "name", "id") for c in table.chosen.get(role, ())]:
        return chosen[0]
    sheet = table.sheet
    words = {c: roles.words_of(sheet.headings[c]) for c in table.unassigned()}
    own = [c for c in words if not _NOT_JOBS.search(" ".join(words[c]))]
    headed = [c for c in table.fitting("job") if c in own]
    orders = [c for job in _JOB_HEADINGS for c in own if job.fullmatch("".join(words[c]))]
    named = [c for role in ("name", "id") for c in table.fitting(role) if c in own]
    return next(iter(orders + headed + named), None)


def _from_long(table: ColumnRoles, objective: str) -> Shop:
    sheet, job_column = table.sheet, _job_column(table)
    assert job_column is not None
    table.take("job", job_column)
    (machine_column,) = table.needed("machine")
    step_column = table.optional("step")
    _take_job_data(table, objective)
    if not table.fitting("processing") and len(spare := _time_columns(table)) == 1:
        table.take("processing", *spare)
    else:
        table.needed("processing")
    data = timetable(table, ("processing", *_KEYWORDS)).of
    (jobs, job), (machines, machine) = (_numbered(sheet, c) for c in (job_column, machine_column))
    rows = _rows_by_job_and_machine(sheet, jobs, job, machines, machine)
    steps = np.arange(len(job)) if step_column is None else sheet.numbers([step_column]).finite()
    route = _route(sheet, steps[rows], machines, stated=step_column is not None)
    table.remarks.append(f"machines in the order {listed([shown(machines[m]) for m in route])}")
    labels = names.made_unique(jobs, sheet.source, sheet.place)
    keywords = names.precedence(table, labels, job.tolist())
    for role in (role for role in _KEYWORDS if role in data):
        values = keywords[_KEYWORDS[role]] = data[role][rows].max(axis=1)
        if len(odd := np.flatnonzero((data[role] != values[job]) & (data[role] != 0))):
            cause = f"the job has another {role} on another row"
            raise sheet.error(cause, int(odd[0]), table.taken[role][0])
    kept = table.source_table(machines=[machines[m] for m in route], rows=rows[:, route])
    return data["processing"][rows[:, route]], labels, keywords, kept


def _numbered(sheet: Sheet, column: int) -> tuple[list[str], Array]:
    """The different names in a column, and the number of each row's."""
    cells = sheet.names(column)
    numbers = {name: number for number, name in enumerate(dict.fromkeys(cells))}
    return list(numbers), np.array([numbers[cell] for cell in cells])


def _rows_by_job_and_machine(
    sheet: Sheet, jobs: list[str], job: Array, machines: list[str], machine: Array
) -> Array:
    keys = job * len(machines) + machine
    rows = np.argsort(keys, kind="stable")
    odd = np.append(keys[rows] != np.arange(len(rows)), len(rows) < len(jobs) * len(machines))
    if odd.any():
        key = int(odd.argmax())
        twice = key < len(rows) and keys[rows[key]] < key
        one, other = divmod(key - bool(twice), len(machines))
        pair = f"job {shown(jobs[one])} on machine {shown(machines[other])}"
        if twice:
            raise sheet.error(f"there is a second row for {pair}", int(rows[key]))
        cause = f"there is no row for {pair}; in a flow shop each job has a time on each, if only 0"
        raise sheet.error(cause, int((job == one).argmax()))
    return rows.reshape(len(jobs), len(machines))


def _route(sheet: Sheet, steps: Array, machines: list[str], stated: bool) -> list[int]:
    """The order of the machines: that of each job's steps or rows, or else of their numbers."""
    routes = np.argsort(steps, axis=1, kind="stable")
    route: list[int] = routes[0].tolist()
    shared = bool((routes == route).all())
    numbers = [re.fullmatch(r"\D*(\d{1,9})\D*", name) for name in machines]
    is_alphabetical = [machines[m] for m in route] == sorted(machines)  # M1, M10, M2
    if not stated and all(numbers) and (is_alphabetical or not shared):
        if not shared:
            sheet.source.warn(
                "jobs list their machines in different orders, but all are taken to pass through "
                "them by number: job shops are not solved"
            )
        order = [int(match[1]) for match in numbers if match]
        return sorted(route, key=order.__getitem__)
    if not shared:
        raise sheet.error(
            "jobs pass through the machines in different orders, so this is a job shop; "
            "in a flow shop all take the same route. For a job shop, see examples/job_shop.py in "
            "eafix's source"
        )
    return route
