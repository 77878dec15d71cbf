"""A result, for people to read."""

from __future__ import annotations

import itertools
import math
import shutil
import sys
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from eafix.core.result import Result
from eafix.formats import views
from eafix.formats.output.tabulation import MOMENT_COLUMNS, Columns, own_columns
from eafix.jit.arrays import Array
from eafix.problem import Problem
from eafix.tables.column_roles import counted
from eafix.tables.times import TimeFormat

_SHORT_LIST = 100
_MARGIN = 10

_MOST_ROWS = 25
_FIRST_ROWS, _LATE_ROWS, _LAST_ROWS = 8, 8, 3
_LONGEST_NAME = 32


def summary(problem: Problem, result: Result, saved: bool) -> str:
    """The text that is printed. A long solution is cut short only if it has been `saved`."""
    names = views.names_in_files(problem, result.permutation)
    shortened = saved and len(names) > _SHORT_LIST
    listed = [*names[:10], "...", *names[-3:]] if shortened else names
    order = (" " if result.labels is None else ", ").join(map(printable, listed))
    lines = {"problem": repr(problem)} | _costs(problem, result)
    lines |= {
        "stopped": f"{result.stop_reason}, at generation {result.generations}",
        "seconds": f"{result.seconds:.2f}, and {result.compile_seconds:.2f} preparing kernels",
        "seed": str(result.seed),
    }
    heading = "route" if views.is_route(problem) else "order"
    heading = "locations" if views.is_assignment(problem) else heading
    if sys.stdout is not None and sys.stdout.isatty():
        width = max(shutil.get_terminal_size().columns - _MARGIN, 20)
        rows = textwrap.wrap(order, width, break_long_words=False, break_on_hyphens=False)
        order = ("\n" + " " * _MARGIN).join(rows)
        if len(listed) > _SHORT_LIST:  # first, so that the cost stays on the screen
            lines = {heading: order} | lines
    lines[heading] = order
    totals, table = timeline(problem, result.permutation)
    text = "".join(f"{name:<{_MARGIN}}{value}\n" for name, value in (lines | totals).items())
    return f"{text}\n{table}" if table else text


def _costs(problem: Problem, result: Result) -> dict[str, str]:
    """The cost and any bound; for a route whose cost is not its length, that too."""
    km = " km" if getattr(problem, "metric", None) == "great_circle" else ""
    objective = getattr(problem, "route_objective", "cost")
    is_soft = getattr(problem, "has_soft_windows", False)
    is_length = objective == "cost" and not is_soft
    lines = {"cost": rounded(result.cost) + km * is_length}
    if not is_length:
        what = {"cost": "length", "makespan": "time of the end"}.get(objective, objective)
        lines["cost"] += f" (the {what}{', and the price of lateness' * is_soft})"
    if result.lower_bound is not None:
        lines["bound"] = rounded(result.lower_bound) + km * is_length + _excess(result)
    if not is_length and views.is_route(problem):
        lines["length"] = rounded(sum(problem.legs(result.permutation).tolist())) + km
    return lines


def _excess(result: Result) -> str:
    """How far the cost is above the bound. It is rounded up, so that "at most" is true."""
    bound = result.lower_bound
    if bound is None or bound <= 0 or result.cost <= bound:
        return ""
    percent = 100 * (result.cost - bound) / bound
    decimals = max(1, -math.floor(math.log10(percent)))
    shown = math.ceil(percent * 10**decimals) / 10**decimals
    return f"; the cost is at most {shown:.{decimals}f}% above the optimum"


class TimeWriters(NamedTuple):
    """How to write a moment, a deadline and a length of time."""

    moment: Callable[[float], str]
    deadline: Callable[[float], str]
    span: Callable[[float], str]

    @classmethod
    def of(cls, problem: Problem) -> TimeWriters:
        written = views.time_format(problem)
        if isinstance(written, TimeFormat):
            return cls(written, written.deadline, written.duration)
        return cls(written or rounded, written or rounded, rounded)

    def cell(self, heading: str, value: Any) -> str:
        """A cell of the timeline, written as its heading requires."""
        value = value.item() if isinstance(value, np.generic) else value
        if heading in ("waiting", "late") or value is None:
            return self.span(value) if value else ""
        if heading in (*MOMENT_COLUMNS, "due"):
            return printable((self.deadline if heading == "due" else self.moment)(value))
        name = printable(value)
        return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."


def rounded(number: float) -> str:
    """Seven significant digits, but all before the point. JSON and files have the exact number."""
    if isinstance(number, int):
        return str(number)
    return f"{number:.0f}" if abs(number) >= 10**6 else f"{number:.7g}"


def printable(name: object) -> str:
    """With an escape such as \\n for each character that would disturb the screen."""
    if (text := str(name)).isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def timeline(problem: Problem, order: Array) -> tuple[dict[str, str], str]:
    """Totals by their names, and the table. Both are empty if the problem has no times."""
    write = TimeWriters.of(problem)
    if views.is_assignment(problem) and views.facility_names(problem)[0] != 1:
        return {}, _table(own_columns(problem, order), write)
    if (jobs := views.job_times(problem, order)) is not None:
        start, end, late = jobs.first_start, jobs.last_end, jobs.tardiness
        totals = {"end": write.moment(end.max().item())}
        idle = np.fmax(jobs.start[1:, -1] - jobs.end[:-1, -1], 0).sum().item()
        if (changeovers := views.changeover_time(problem, order)) is not None:
            totals["set-ups"] = f"{write.span(changeovers)} of changeovers"
        if idle and not math.isclose(idle, changeovers or 0):
            machine = "on the last machine" if jobs.end.shape[1] > 1 else "with any set-ups"
            totals["waiting"] = f"{write.span(idle)} between jobs, {machine}"
        columns: Columns = {"job": views.names_in_files(problem, order), "start": start, "end": end}
        if jobs.due is not None:
            totals["late"] = _late(late, "job", write)
            columns |= {"due": jobs.due, "late": late}
        return totals, _table(columns, write)
    if (stops := views.stop_times(problem, order)) is None:
        return {}, ""
    columns = {"stop": views.names_in_files(problem, order), "arrival": stops.arrival}
    columns |= {"waiting": stops.waiting, "departure": stops.departure, "late": stops.lateness}
    last = stops.departure[-1].item() if stops.back_at is None else stops.back_at
    if stops.back_at is not None:
        back = columns["stop"][0], last, 0, None, stops.return_lateness
        columns = {name: [*columns[name], cell] for name, cell in zip(columns, back, strict=True)}
    totals = {
        "end": f"{write.moment(last)}, after {write.span(last - stops.arrival[0].item())}",
        "waiting": write.span(stops.waiting.sum().item()),
        "late": _late(np.array(columns["late"]), "stop", write),
    }
    return totals, _table(columns, write)


def _late(lateness: Array, noun: str, write: TimeWriters) -> str:
    count, total = int(np.count_nonzero(lateness)), write.span(lateness.sum().item())
    return f"{counted(count, noun)}, by {total}{' in all' * (count > 1)}" if count else "none"


def _table(columns: Columns, write: TimeWriters) -> str:
    """A long table has only its first and last rows, and the latest ones. No column is empty."""
    size = len(next(iter(columns.values())))
    shown = list(range(size))
    if size > _MOST_ROWS:
        late = np.array(columns.get("late", [0]))
        latest = [at for at in np.argsort(-late)[:_LATE_ROWS].tolist() if late[at]]
        shown = sorted({*shown[:_FIRST_ROWS], *latest, *shown[-_LAST_ROWS:]})
    rows = [list(columns)]
    for above, at in itertools.pairwise([-1, *shown]):
        if at > above + 1:
            rows.append([f"... {at - above - 1:,} more"] + [""] * (len(columns) - 1))
        rows.append([write.cell(heading, cells[at]) for heading, cells in columns.items()])
    filled = [column for column in zip(*rows, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in filled]
    return "".join("  ".join(cells).rstrip() + "\n" for cells in zip(*padded, strict=True))
