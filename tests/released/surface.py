"""Lists what programs can rely on. `python tests/released/surface.py` prints it, for a release."""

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

MODULES = ["", ".plot", ".testing", ".topology", ".tsp", ".qap", ".scheduling", ".formats"]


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
    return {
        "TSP": eafix.TSP.from_latlon([(50, 8), (51, 9), (52, 8), (50, 7)], labels="abcd"),
        "QAP": eafix.QAP(np.ones((3, 3), int), np.arange(9).reshape(3, 3)),
        "FlowShop": eafix.FlowShop([[3, 1], [1, 4]]),
        "WeightedTardiness": eafix.WeightedTardiness([4, 2], [1, 3], [4, 3]),
        "FunctionProblem": eafix.FunctionProblem(3, lambda order: order[0]),
    }


def attributes():
    return {
        kind: sorted(name for name in dir(problem) if not name.startswith("_"))
        for kind, problem in samples().items()
    }


def flags():
    commands = next(a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: sorted(flag for action in command._actions for flag in action.option_strings)
        for name, command in {"": parser(), **commands.choices}.items()
    }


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
        "Schedule": list(eafix.Schedule._fields),
        "Result": [field.name for field in dataclasses.fields(eafix.Result)],
    }


if __name__ == "__main__":
    parts = {part.__name__: part() for part in (names, attributes, flags, fields)}
    sections = (
        f'"{title}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in part.items()) + "\n}"
        for title, part in parts.items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
