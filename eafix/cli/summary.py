"""A result, for people to read."""

from __future__ import annotations

from eafix.core.result import Result
from eafix.formats.output.writing import names_in_files
from eafix.problem import Problem
from eafix.qap import QAP
from eafix.tsp import TSP

_SHORT_LIST = 100


def summary(problem: Problem, result: Result, saved: bool) -> str:
    """For people. A long solution is cut short only if it is safe in a file."""
    names = names_in_files(problem, result.permutation)
    shortened = saved and len(names) > _SHORT_LIST
    listed = [*names[:10], "...", *names[-3:]] if shortened else names
    order = (" " if result.labels is None else ", ").join(map(str, listed))
    if not order.isprintable():
        order = order.encode("unicode_escape").decode()
    unit = " km" if isinstance(problem, TSP) and problem.metric == "great_circle" else ""
    heading = "route" if isinstance(problem, TSP) else "order"
    lines = {
        "problem": repr(problem),
        "cost": f"{result.cost}{unit}",
        "stopped": f"{result.stop_reason}, at generation {result.generations}",
        "seconds": f"{result.seconds:.2f}, and {result.compile_seconds:.2f} preparing kernels",
        "seed": result.seed,
        "locations" if isinstance(problem, QAP) else heading: order,
    }
    return "".join(f"{name:<10}{value}\n" for name, value in lines.items())
