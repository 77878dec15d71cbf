"""A table of jobs, for one machine or for a flow shop."""

from __future__ import annotations

import itertools
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from eafix.jit.arrays import Array
from eafix.tables import names, roles
from eafix.tables.column_roles import ColumnRoles, ProblemArguments, SourceTable, counted
from eafix.tables.kinds import changeovers
from eafix.tables.numerals import is_counting
from eafix.tables.sheet import Sheet, is_amount, is_value
from eafix.tables.source import listed, shown
from eafix.tables.times import is_clock
from eafix.tables.timetable import timetable

_KEYWORDS = {"release": "release", "due": "due", "weight": "weights"}
_NOT_MACHINES = ("name", "id", "job", "total", "ignore", "setup", "family", "after", "before")

_JOB_HEADINGS = [  # the likeliest first
    re.compile(rf"(?:{job})(?:id|no|nr|number|name|index)?")
    for job in ("jobs?", "(?:work|production|shop|manufacturing)order|wo", "order", "task")
]
_NOT_JOBS = re.compile(
    r"cust|client|kunde|sales|supplier|account|operator|employee|machine|family|site|city"
)


def tardiness(table: ColumnRoles) -> ProblemArguments:
    """Read jobs for one machine. The values of the result are the processing times."""
    changeover_columns = changeovers.take_matrix(table)
    table.optional("release")
    table.optional("setup")
    if changeover_columns is None and "setup" in table.taken:  # only then does a family matter
        table.optional("family", bool)
    names.take_precedence(table)
    _take_main_columns(table)
    _take_job_names(table)
    times, unit = timetable(table, ("processing", "weight", "due", "release", "setup", "setups"))
    setups = changeovers.setups(table, times, unit, changeover_columns)
    if setups is not None:  # all times have one type, wherever the changeovers came from
        kind = np.result_type(setups, times["due"])
        setups, times = setups.astype(kind), {role: t.astype(kind) for role, t in times.items()}
    processing, due = times["processing"], times["due"]
    if "setup" in times and ("family" not in table.taken or changeover_columns is not None):
        processing = processing + times["setup"]
        table.remarks.append("each set-up is part of its job's time")
    if "weight" not in times:
        table.advice = "all weights are 1: if a column has them, give --column weight=HEADING"
    keywords = {"weights": np.ones(len(due), np.int64), "setups": setups}
    keywords |= _job_keywords(table, times, names.labels_of(table))
    could_use = ["weight", "machine", "release"]
    if changeover_columns is None:
        could_use.append("family" if "setup" in times else "setup")
    table.report(f"{counted(len(due), 'job')} on one machine", could_use)
    return ProblemArguments("tardiness", processing, keywords, table.source_table())


def _take_job_names(table: ColumnRoles) -> None:
    """Name the jobs as any rows are named, but not after customers or the like that repeat."""
    names.take_names(table)
    sheet, job = table.sheet, _job_column(table)
    for column in table.taken.get("name", []):
        is_other = _NOT_JOBS.search(sheet.headings[column].lower())
        if is_other and job is not None and len(set(sheet.words(column))) < sheet.size:
            table.take("name", job)


def _job_keywords(
    table: ColumnRoles, times: dict[str, Array], labels: Sequence[Hashable] | None
) -> dict[str, Any]:
    keywords = {keyword: times[role] for role, keyword in _KEYWORDS.items() if role in times}
    return {"labels": labels, **keywords, **names.precedence(table, labels)}


def take_weights(table: ColumnRoles) -> None:
    """Take the weights, where larger is more urgent, or a `rank` if the user has named one."""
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
            "urgent; if 1 is, give --column rank=HEADING, or confirm with --column weight=HEADING"
        )


def refuse_several_machines(table: ColumnRoles) -> None:
    """Refuse jobs that each name their own machine, since they are not one sequence."""
    sheet = table.sheet
    for column in table.fitting("machine"):
        is_plain = sheet.headings[column].lower().startswith(("ma", "work"))  # not "stage"
        machines = list(dict.fromkeys(filter(None, sheet.words(column))))
        if is_plain and len(machines) > 1:
            raise sheet.error(
                f"the jobs are on different machines ({listed([*map(shown, machines)], most=4)}), "
                "but one sequence is solved at a time; give each machine's jobs a table of their "
                "own, or put all on one with --column ignore=HEADING. If a job has a row for each "
                "machine, give --column job=HEADING. To have the machines chosen too, see "
                "examples/parallel_machines.py in eafix's source",
                column=column,
            )


def _take_main_columns(table: ColumnRoles) -> None:
    """Take the processing times, weights and due dates: by heading, or else in that order."""
    if not table.fitting("processing") and not table.fitting("due"):
        columns = table.with_numbers(is_value)
        leading = names.leading_names(table)
        if len(columns) > 3 or (leading is not None and table.sheet.has_header):
            columns = [column for column in columns if column != leading]
        order = {3: ("processing", "weight", "due"), 2: ("processing", "due")}.get(len(columns), ())
        found = dict(zip(order, columns, strict=False))
        headings = [table.sheet.headings[c] for role, c in found.items() if role != "weight"]
        if found and not any(roles.fits(heading, "weight", "ignore") for heading in headings):
            table.taken |= {role: [column] for role, column in found.items()}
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
    read = _from_machine_rows if _has_machine_rows(table) else _from_job_rows
    shop = (_from_long if is_long(table) else read)(table)
    if objective == "makespan" and (table.fitting("due") or table.fitting("weight")):
        table.advice = "due dates and weights count with --objective tardiness or flowtime"
    jobs, machines = shop.values.shape
    could_use = ["release", "setup"] + ["weight"] * (objective != "makespan")
    table.report(f"{counted(jobs, 'job')} on {counted(machines, 'machine')}", could_use)
    return shop


def _take_job_data(table: ColumnRoles) -> None:
    """Take what the objective needs. A heading such as D is a machine, unless those are known."""
    are_chosen = table.chosen.keys() & {"machines", "processing"} or "machine" in table.taken
    are_machines_known = bool(are_chosen) or names_machines(table)

    def may_be(role: str) -> bool:
        is_letter = any(len(table.sheet.headings[c]) == 1 for c in table.fitting(role))
        return not is_letter or role in table.chosen or are_machines_known

    if may_be("release"):
        table.optional("release")
    if table.options.objective == "tardiness" and "due" not in table.options.given:
        table.needed("due")
    elif table.options.objective == "tardiness" and may_be("due"):
        table.optional("due")
    if table.options.objective in ("flowtime", "tardiness") and may_be("weight"):
        take_weights(table)
    names.take_precedence(table)


def _from_job_rows(table: ColumnRoles) -> ProblemArguments:
    if table.fitting("processing"):
        refuse_several_machines(table)
    _take_job_data(table)
    table.take("machines", *_machines(table))
    _take_job_names(table)
    times = timetable(table, ("machines", *_KEYWORDS))[0]
    keywords = _job_keywords(table, times, names.labels_of(table))
    machines = [table.sheet.headings[column] for column in table.taken["machines"]]
    is_named = len(machines) > 1 and all(machines) and not is_counting(machines)
    kept = table.source_table(machines=machines if is_named else None)
    return ProblemArguments("flowshop", times["machines"], keywords, kept)


def _time_columns(table: ColumnRoles) -> list[int]:
    """Every column of numbers, unless its heading says that it is something else."""
    sheet = table.sheet
    # Without a header, a first machine that takes 1, 2, 3... is still a machine.
    has_names = sheet.has_header or not sheet.holds(sheet.columns[0])
    leading = names.leading_names(table) if has_names else None
    numeric = table.with_numbers(lambda cell: is_amount(cell) or is_clock(cell))
    headed = [c for c in numeric if roles.fits(sheet.headings[c], *_NOT_MACHINES, *_KEYWORDS)]
    return [c for c in numeric if c != leading and (c not in headed or len(sheet.headings[c]) == 1)]


def _machines(table: ColumnRoles) -> list[int]:
    sheet = table.sheet
    if chosen := table.chosen.get("machines") or table.chosen.get("processing"):
        return chosen
    if named := [c for c in table.unassigned() if roles.is_machine(sheet.headings[c])]:
        table.advice = "to add a machine, list them all in --column machines=HEADING,HEADING"
        return named
    if not (columns := _time_columns(table)):
        raise sheet.error(f"there is no column of times; {table.hint({'machines': None})}")
    headings = [sheet.headings[column] for column in columns]
    are_plain = is_counting(headings) or all(map(roles.sounds_like_work, headings))
    if not table.kind_is_given and not are_plain:
        found = f"the machines are taken to be {listed([*map(sheet.name_of, columns)], ' and')}"
        sheet.source.warn(f"{found}; to choose, give --column machines=HEADING,HEADING")
    return columns


def _has_machine_rows(table: ColumnRoles) -> bool:
    sheet, first = table.sheet, table.sheet.columns[0]
    rows = sheet.sample(first if sheet.index is None else None)
    if "machines" in table.chosen or len(set(rows)) < max(len(rows), 2):
        return False
    headings = [sheet.headings[column] for column in sheet.columns[sheet.index is None :]]
    is_of_jobs = any(roles.fits(h, "processing", "due") for h in headings if len(h) > 1)
    if is_of_jobs or any(map(roles.sounds_like_work, headings)):
        return False
    is_headed = sheet.index is None and roles.words_of(sheet.headings[first]) == ("machine",)
    # Jobs, too, may be called op1 or stage 2.
    return is_headed or all(roles.is_machine(row) and row[0] in "Mm" for row in rows)


def _from_machine_rows(table: ColumnRoles) -> ProblemArguments:
    sheet = table.sheet
    names_at = sheet.columns[0] if sheet.index is None else None
    if names_at is not None:
        table.take("machine", names_at)
    if not (columns := _time_columns(table)):
        raise sheet.error("there is no column of times")
    names.refuse_totals(sheet, names_at)
    table.take("machines", *columns)
    times = timetable(table, ["machines"])[0]["machines"].T
    table.taken["jobs"] = table.taken.pop("machines")
    table.remarks.append("the rows are machines")
    jobs = [sheet.headings[column] for column in columns]
    labels = names.made_unique(jobs, sheet.source, lambda _: "top") if all(jobs) else None
    kept = SourceTable(machines=sheet.words(names_at))
    return ProblemArguments("flowshop", times, {"labels": labels}, kept)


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


def _from_long(table: ColumnRoles) -> ProblemArguments:
    sheet, job_column = table.sheet, _job_column(table)
    assert job_column is not None
    table.take("job", job_column)
    cells = sheet.names(job_column), sheet.names(*table.needed("machine"))
    step_column = table.optional("step")
    _take_job_data(table)
    table.needed_or_only("processing", _time_columns(table))
    data = timetable(table, ("processing", *_KEYWORDS))[0]
    jobs, machines = (list(dict.fromkeys(column)) for column in cells)
    rows = _rows_by_job_and_machine(sheet, list(zip(*cells, strict=True)), jobs, machines)
    steps = rows if step_column is None else sheet.numbers([step_column]).finite()[rows]
    route = _route(sheet, steps, machines, stated=step_column is not None)
    table.remarks.append(f"machines in the order {listed([shown(machines[m]) for m in route])}")
    labels, job = (
        names.made_unique(jobs, sheet.source, sheet.place),
        rows.argsort(None) // len(route),
    )
    keywords = {"labels": labels} | names.precedence(table, labels, job.tolist())
    for role in (role for role in _KEYWORDS if role in data):
        values = keywords[_KEYWORDS[role]] = data[role][rows].max(axis=1)
        if len(odd := np.flatnonzero((data[role] != values[job]) & (data[role] != 0))):
            cause = f"the job has another {role} on another row"
            raise sheet.error(cause, int(odd[0]), table.taken[role][0])
    kept = table.source_table(machines=[machines[m] for m in route], rows=rows[:, route])
    return ProblemArguments("flowshop", data["processing"][rows[:, route]], keywords, kept)


def _rows_by_job_and_machine(
    sheet: Sheet, pairs: list[tuple[str, str]], jobs: list[str], machines: list[str]
) -> Array:
    row_of: dict[tuple[str, str], int] = {}
    operation = "job {!r:.40} on machine {!r:.40}".format
    for row, pair in enumerate(pairs):
        if row_of.setdefault(pair, row) != row:
            raise sheet.error(f"there is a second row for {operation(*pair)}", row)
    for pair in (pair for pair in itertools.product(jobs, machines) if pair not in row_of):
        cause = (
            f"there is no row for {operation(*pair)}; in a flow shop each job has a time on each"
        )
        raise sheet.error(f"{cause}, if only 0", [job for job, _ in pairs].index(pair[0]))
    return np.array([[row_of[job, machine] for machine in machines] for job in jobs])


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
