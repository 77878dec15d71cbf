"""A result, for people to read."""

from __future__ import annotations

import math
import shutil
import sys
import textwrap

from eafix.base.problem import Problem
from eafix.cli.timeline import printable, rounded, timeline
from eafix.core.result import Result
from eafix.formats import views

_SHORT_LIST = 100
_MARGIN = 10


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
