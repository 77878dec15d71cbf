"""The times of a route or a schedule, as a small table for the screen."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from eafix.base.problem import Problem
from eafix.columns.cells.time_format import TimeFormat
from eafix.columns.column_roles import counted
from eafix.formats import views
from eafix.kernels.types import Array

_MOST_ROWS = 25
_FIRST_ROWS, _LATE_ROWS, _LAST_ROWS = 8, 8, 3
_LONGEST_NAME = 32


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
