"""A result, for people to read."""

from __future__ import annotations

import math
import shutil
import sys
import textwrap
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from eafix.core.result import Result
from eafix.formats import views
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
    """A long solution is cut short only if it is safe in a file."""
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
    """As a share of the bound and rounded up, so that "at most" is true."""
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
    names, write = views.names_in_files(problem, order), TimeWriters.of(problem)
    if (stops := views.stop_times(problem, order)) is not None:
        return _of_route(stops, names, write)
    if (jobs := views.job_times(problem, order)) is not None:
        return _of_jobs(jobs, names, write)
    if views.is_assignment(problem) and (facilities := views.facility_names(problem))[0] != 1:
        no_lateness = np.zeros(len(facilities))
        return {}, _table(
            ["facility", "location"], lambda f: [facilities[f], names[f]], no_lateness
        )
    return {}, ""


def _of_route(
    stops: views.StopTimes, names: Sequence[object], write: TimeWriters
) -> tuple[dict[str, str], str]:
    def row(at: int) -> list[object]:
        if at == len(names):
            late = stops.return_lateness
            return [names[0], write.moment(end), "", "", write.span(late) if late else ""]
        waiting, late = stops.waiting[at].item(), stops.lateness[at].item()
        return [
            names[at],
            write.moment(stops.arrival[at].item()),
            write.span(waiting) if waiting else "",
            write.moment(stops.departure[at].item()),
            write.span(late) if late else "",
        ]

    is_tour = stops.back_at is not None
    end = stops.departure[-1].item() if stops.back_at is None else stops.back_at
    lateness = np.append(stops.lateness, [stops.return_lateness] * is_tour)
    totals = {
        "end": f"{write.moment(end)}, after {write.span(end - stops.arrival[0].item())}",
        "waiting": write.span(stops.waiting.sum().item()),
        "late": _late(lateness, "stop", write),
    }
    return totals, _table(["stop", "arrival", "waiting", "departure", "late"], row, lateness)


def _of_jobs(
    jobs: views.JobTimes, names: Sequence[object], write: TimeWriters
) -> tuple[dict[str, str], str]:
    start, end, tardiness = jobs.start[:, 0], jobs.end[:, -1], jobs.tardiness
    idle = np.maximum(jobs.start[1:, -1] - end[:-1], 0)

    def row(at: int) -> list[object]:
        due = "" if jobs.due is None else write.deadline(jobs.due[at].item())
        late = write.span(tardiness[at].item()) if tardiness[at] else ""
        return [names[at], write.moment(start[at].item()), write.moment(end[at].item()), due, late]

    totals = {"end": write.moment(end.max().item())}
    if idle.any():
        machine = "on the last machine" if jobs.end.shape[1] > 1 else "with any set-ups"
        totals["waiting"] = f"{write.span(idle.sum().item())} between jobs, {machine}"
    if jobs.due is not None:
        totals["late"] = _late(tardiness, "job", write)
    return totals, _table(["job", "start", "end", "due", "late"], row, tardiness)


def _late(lateness: Array, noun: str, write: TimeWriters) -> str:
    if not (count := int(np.count_nonzero(lateness))):
        return "none"
    return (
        f"{counted(count, noun)}, by {write.span(lateness.sum().item())}{' in all' * (count > 1)}"
    )


def _table(headings: list[str], row: Callable[[int], list[object]], lateness: Array) -> str:
    """A long table has only its first and last rows, and the latest ones. No column is empty."""
    shown = list(range(min(size := len(lateness), _MOST_ROWS)))
    if size > _MOST_ROWS:
        latest = [at for at in np.argsort(-lateness)[:_LATE_ROWS].tolist() if lateness[at]]
        shown = sorted({*range(_FIRST_ROWS), *latest, *range(size - _LAST_ROWS, size)})
    rows = [headings]
    for above, at in zip([-1, *shown], shown, strict=False):
        if at > above + 1:
            rows.append([f"... {at - above - 1:,} more"] + [""] * (len(headings) - 1))
        name, *cells = map(printable, row(at))
        rows.append(
            [name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}...", *cells]
        )
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return "".join("  ".join(cells).rstrip() + "\n" for cells in zip(*padded, strict=True))
