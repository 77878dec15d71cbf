"""A flow shop's table: a row for each job, for each machine, or for each job on each machine."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from eafix.columns import names, roles
from eafix.columns.account import Account, Statement, counted
from eafix.columns.cells.clock import is_clock
from eafix.columns.cells.numerals import is_counting
from eafix.columns.cells.values import is_amount
from eafix.columns.frames import as_text
from eafix.columns.sheet import SAMPLE_ROWS, Sheet
from eafix.columns.source import listed, shown
from eafix.columns.timetable import timetable
from eafix.kernels.types import Array

_KEYWORDS = {"release": "release", "due": "due", "weight": "weights"}
_NOT_MACHINES = ("name", "id", "job", "total", "ignore", "setup", *_KEYWORDS, *names.PRECEDENCE)

Shop = tuple[Array, Sequence[Hashable] | None, dict[str, Any]]


def names_machines(account: Account) -> bool:
    """Whether headings or rows name machines, which no other kind of table has."""
    headings = [account.sheet.headings[column] for column in account.free()]
    return sum(map(roles.is_machine, headings)) > 1 or _has_machine_rows(account)


def suggests_machines(account: Account) -> bool:
    """Whether jobs have columns such as Cutting and Sewing, or 1, 2, 3."""
    headings = [account.sheet.headings[column] for column in _time_columns(account)]
    working = sum(map(roles.sounds_like_work, headings))
    numbered = len(headings) > 1 and is_counting(headings) and bool(account.fitting("job"))
    return numbered or (working > 1 and 2 * working >= len(headings))


def is_long(account: Account) -> bool:
    """Whether there is a column of machines, and a job has several rows."""
    job = _job_column(account)
    if job is None or not account.fitting("machine") or "machines" in account.chosen:
        return False
    jobs, machines = map(account.sheet.words, (job, account.fitting("machine")[0]))
    return len(set(jobs)) < len(jobs) and len(set(machines)) > 1


def flow_shop(account: Account) -> Statement:
    objective = account.wishes.objective or "makespan"
    if is_long(account):
        times, labels, keywords = _from_long(account, objective)
    elif _has_machine_rows(account):
        times, labels, keywords = _from_machine_rows(account)
    else:
        times, labels, keywords = _from_job_rows(account, objective)
    if objective == "makespan" and (account.fitting("due") or account.fitting("weight")):
        account.advice = "due dates and weights count with --objective tardiness or flowtime"
    account.settle(f"{counted(len(times), 'job')} on {counted(times.shape[1], 'machine')}")
    return Statement("flowshop", times, {"labels": labels} | keywords)


def _take_job_data(account: Account, objective: str) -> None:
    """Under one letter, such as D or W, is a machine, unless others are named as machines."""
    wanted = {"flowtime": ("weight",), "tardiness": ("due", "weight")}.get(objective, ())
    are_machines_known = names_machines(account) or bool(
        account.chosen.keys() & {"machines", "processing"} or "machine" in account.taken
    )
    for role in ("release", *wanted):
        lettered = all(len(account.sheet.headings[c]) == 1 for c in account.fitting(role))
        if role == "due" and "due" not in account.wishes.given:
            account.needed(role)
        elif not lettered or role in account.chosen or are_machines_known:
            account.optional(role)
    names.take_precedence(account)


def _from_job_rows(account: Account, objective: str) -> Shop:
    _take_job_data(account, objective)
    account.take("machines", *_machines(account))
    names.take_names(account)
    table = timetable(account, ("machines", *_KEYWORDS)).of
    labels = names.labels_of(account, table["machines"])
    keywords = {keyword: table[role] for role, keyword in _KEYWORDS.items() if role in table}
    return table["machines"], labels, keywords | names.precedence(account, labels)


def _time_columns(account: Account) -> list[int]:
    """Every column of numbers, unless its heading says that it is something else."""
    sheet = account.sheet
    # Without a header, a first machine that takes 1, 2, 3... is still a machine.
    has_names = sheet.has_header or not sheet.holds(sheet.columns[0])
    leading = names.leading_names(account) if has_names else None
    return [
        column
        for column in account.with_numbers(lambda cell: is_amount(cell) or is_clock(cell))
        if column != leading
        and not (
            len(sheet.headings[column]) > 1 and roles.fits(sheet.headings[column], *_NOT_MACHINES)
        )
    ]


def _machines(account: Account) -> list[int]:
    sheet = account.sheet
    if chosen := account.chosen.get("machines") or account.chosen.get("processing"):
        return chosen
    if named := [column for column in account.free() if roles.is_machine(sheet.headings[column])]:
        account.advice = "to add a machine, list them all in --column machines=HEADING,HEADING"
        return named
    if not (columns := _time_columns(account)):
        raise sheet.error(f"there is no column of times; {account.cure({'machines': None})}")
    headings = [sheet.headings[column] for column in columns]
    if not (
        account.kind_is_given or is_counting(headings) or all(map(roles.sounds_like_work, headings))
    ):
        sheet.source.warn(
            f"the machines are taken to be {listed([*map(sheet.called, columns)], ' and')}; "
            "to choose, give --column machines=HEADING,HEADING (columns= in Python)"
        )
    return columns


def _has_machine_rows(account: Account) -> bool:
    sheet, first = account.sheet, account.sheet.columns[0]
    rows = (
        sheet.sample(first) if sheet.index is None else [*map(as_text, sheet.index[:SAMPLE_ROWS])]
    )
    if "machines" in account.chosen or len(set(rows)) < max(len(rows), 2):
        return False
    headings = [sheet.headings[column] for column in sheet.columns[sheet.index is None :]]
    if any(map(roles.sounds_like_work, headings)) or any(
        roles.fits(heading, "processing", "due") for heading in headings if len(heading) > 1
    ):
        return False
    is_headed = sheet.index is None and roles.words_of(sheet.headings[first]) == ("machine",)
    # Jobs, too, may be called op1 or stage 2.
    return is_headed or all(roles.is_machine(row) and row[0] in "Mm" for row in rows)


def _from_machine_rows(account: Account) -> Shop:
    sheet = account.sheet
    if sheet.index is None:
        account.take("machine", sheet.columns[0])
    if not (columns := _time_columns(account)):
        raise sheet.error("there is no column of times")
    account.take("machines", *columns)
    times = timetable(account, ["machines"]).of["machines"].T
    account.taken["jobs"] = account.taken.pop("machines")
    account.remarks.append("the rows are machines")
    jobs = [sheet.headings[column] for column in columns]
    return times, names.told_apart(jobs, sheet.source, lambda _: "top") if all(jobs) else None, {}


def _job_column(account: Account) -> int | None:
    by_choice = sorted(("job", "name", "id"), key=lambda role: role not in account.chosen)
    return next((found[0] for role in by_choice if (found := account.fitting(role))), None)


def _from_long(account: Account, objective: str) -> Shop:
    sheet, job_column = account.sheet, _job_column(account)
    assert job_column is not None
    account.take("job", job_column)
    (machine_column,) = account.needed("machine")
    step_column = account.optional("step")
    _take_job_data(account, objective)
    if not account.fitting("processing") and len(spare := _time_columns(account)) == 1:
        account.take("processing", *spare)
    else:
        account.needed("processing")
    table = timetable(account, ("processing", *_KEYWORDS)).of
    (jobs, job), (machines, machine) = (_numbered(sheet, c) for c in (job_column, machine_column))
    rows = _rows_by_job_and_machine(sheet, jobs, job, machines, machine)
    steps = np.arange(len(job)) if step_column is None else sheet.numbers([step_column]).finite()
    route = _route(sheet, steps[rows], machines, stated=step_column is not None)
    account.remarks.append(f"machines in the order {listed([shown(machines[m]) for m in route])}")
    labels = names.told_apart(jobs, sheet.source, sheet.place)
    keywords = names.precedence(account, labels, job.tolist())
    for role in (role for role in _KEYWORDS if role in table):
        values = keywords[_KEYWORDS[role]] = table[role][rows].max(axis=1)
        if len(odd := np.flatnonzero((table[role] != values[job]) & (table[role] != 0))):
            cause = f"the job has another {role} on another row"
            raise sheet.error(cause, int(odd[0]), account.taken[role][0])
    return table["processing"][rows[:, route]], labels, keywords


def _numbered(sheet: Sheet, column: int) -> tuple[list[str], Array]:
    """The different names in a column, and the number of each row's."""
    cells = sheet.words(column)
    if "" in cells:
        raise sheet.error("the cell is empty", cells.index(""), column)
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
            "in a flow shop all take the same route"
        )
    return route
