"""Lists what programs can rely on.

To pin a release, save what `python tests/released/surface.py` prints, with that release installed,
as `surface-COMMIT.json`.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import tempfile
from pathlib import Path

import numpy as np

import eafix
from eafix.cli.arguments import parser
from eafix.tables.roles import ROLES

MODULES = ["", ".plot", ".testing", ".topology", ".tsp", ".qap", ".scheduling", ".formats"]

# These have no underscore because other modules use them, but neither the manual nor the help
# offers them. A member is excluded in every class, or as Class.member in one.
EXCLUDED = {
    "the loop's own": "Run.alarm Run.ledger Run.step Run.workers",
    "how a subclass's overrides are followed": (
        "as_parent kernel_class kernel_descent kernel_parts read_only"
    ),
    "a problem's data in the form that its searches need": (
        "as_steps beyond_makespan precedences route_rules search_graph"
    ),
    "the inner steps of a part": (
        "AllAssignments.work GrowingEAX.converged GrowingEAX.deadline GrowingEAX.members "
        "Neighbours.paired Neighbours.view SwapDescent.effort TabuSearch.effort"
    ),
}


def is_offered(path):
    excluded = " ".join(EXCLUDED.values()).split()
    return not any(path.endswith(f".{member}") for member in excluded)


def parameters(function):
    """Each as [name, whether it can be positional, whether it is required]."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        [p.name, p.kind < p.KEYWORD_ONLY, p.default is p.empty]
        for p in found
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) and p.name != "self"
    ]


def members(kind):
    ours = [owner for owner in kind.__mro__ if owner.__module__.startswith("eafix")]
    names = {n for owner in ours for n in [*vars(owner), *getattr(owner, "__annotations__", ())]}
    return sorted(name for name in names if not name.startswith("_"))


def names():
    found = {}
    for module in (importlib.import_module("eafix" + suffix) for suffix in MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(value) if callable(value) else []
            for member in members(value) if isinstance(value, type) else ():
                method = getattr(value, member, None)
                found[f"{path}.{member}"] = parameters(method) if inspect.isroutine(method) else []
    return found


def samples():
    places, windows = [(50, 8), (51, 9), (52, 8), (50, 7)], [(0, 9999)] * 4
    return {
        "TSP": eafix.TSP.from_latlon(places, labels="abcd"),
        "TSP in the plane": eafix.TSP.from_coordinates(places),
        "TSP from a matrix": eafix.TSP.from_matrix(np.arange(16).reshape(4, 4)),
        "TSP with windows": eafix.TSP.from_latlon(places, windows=windows, service=5, speed=50),
        "QAP": eafix.QAP(np.ones((3, 3), int), np.arange(9).reshape(3, 3)),
        "FlowShop": eafix.FlowShop([[3, 1], [1, 4]]),
        "FlowShop with due dates": eafix.FlowShop(
            [[3, 1], [1, 4]], objective="tardiness", due=[4, 5]
        ),
        "WeightedTardiness": eafix.WeightedTardiness([4, 2], [1, 3], [4, 3]),
        "FunctionProblem": eafix.FunctionProblem(3, lambda order: order[0]),
        "StepProblem": eafix.StepProblem(3, lambda state, element: element, [0]),
    }


def attributes():
    return {
        kind: sorted(name for name in dir(problem) if not name.startswith("_"))
        for kind, problem in samples().items()
    }


def commands():
    named = next(a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {"": parser(), **named.choices}


def flags():
    return {
        name: sorted(flag for action in command._actions for flag in action.option_strings)
        for name, command in commands().items()
    }


def choices():
    """The words that flags take, and the roles of `--column` and `columns=`."""
    actions = commands()["solve"]._actions
    found = {
        action.option_strings[0]: sorted(action.choices) for action in actions if action.choices
    }
    return found | {"--column": sorted(ROLES)}


def written(problem, name):
    with tempfile.TemporaryDirectory() as folder:
        eafix.write(Path(folder) / name, problem, eafix.solve(problem, generations=1, seed=1))
        return (Path(folder) / name).read_text()


def fields():
    """What has an order: JSON fields, CSV columns, and the fields of records."""
    tour = samples()["TSP"]
    result, places = (json.loads(written(tour, name)) for name in ("a.json", "a.geojson"))
    return {
        "json": list(result),
        "json history": list(result["history"][0]),
        **{f"geojson {f['geometry']['type']}": list(f["properties"]) for f in places["features"]},
        **{f"csv {k}": written(p, "a.csv").split()[0].split(",") for k, p in samples().items()},
        **{kind.__name__: list(kind._fields) for kind in (eafix.Record, eafix.Minima)},
        **{kind.__name__: list(kind._fields) for kind in (eafix.Schedule, eafix.RouteSchedule)},
        **{
            kind.__name__: [field.name for field in dataclasses.fields(kind)]
            for kind in (eafix.Result, eafix.Limits, eafix.FixedSet, eafix.Votes)
        },
    }


if __name__ == "__main__":
    parts = {part.__name__: part() for part in (names, attributes, flags, choices, fields)}
    parts["names"] = {path: takes for path, takes in parts["names"].items() if is_offered(path)}
    for kind, found in parts["attributes"].items():
        found[:] = [name for name in found if is_offered(f"{kind}.{name}")]
    sections = (
        f'"{title}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in part.items()) + "\n}"
        for title, part in parts.items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
