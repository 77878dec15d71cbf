"""From a result to a file, in the format that its extension names."""

from __future__ import annotations

import csv
import dataclasses
import gzip
import io
import itertools
import json
import math
import os
from collections.abc import Callable, Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eafix.core.arrays import as_permutation
from eafix.core.errors import InputError
from eafix.core.result import Result
from eafix.formats.output import geojson
from eafix.formats.output.atomic import check_writable, write_atomically
from eafix.kernels.types import Array
from eafix.labels import Labels
from eafix.problem import Problem
from eafix.qap import QAP
from eafix.scheduling import FlowShop, WeightedTardiness
from eafix.tsp import TSP

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")

Columns = dict[str, Sequence[Any]]


def write(path: str | os.PathLike[str], problem: Problem, result: Result) -> None:
    """Save a result, atomically. `read_solution` reads every format back.

    The extension chooses: .json (the result's fields), .csv (the legs, assignment or schedule),
    .tour (TSPLIB), .sln (QAPLIB) or .geojson (places on the globe), with .gz after it to compress.
    Without labels, elements are numbered from 1, except in the `permutation` of a .json file.

    Raises
    ------
    InputError
        If the format does not fit the problem, or the path cannot be written.
    OSError
        If writing fails nevertheless. An earlier file is then left as it was.

    Examples
    --------
    >>> import eafix
    >>> square = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)])
    >>> eafix.write("square.tour", square, eafix.solve(square))
    >>> eafix.read_solution("square.tour", square).tolist()
    [0, 2, 1, 3]
    """
    path = Path(path)
    check_output(path, problem)
    as_permutation(result.permutation, problem.size, "the result's permutation")
    content = _WRITERS[extension(path)](problem, result).encode(errors="backslashreplace")
    if path.suffix.lower() == ".gz":
        content = gzip.compress(content, compresslevel=6, mtime=0)
    write_atomically(path, content)


def check_output(path: Path, problem: Problem) -> None:
    """Raise now the InputError that `write` would raise after solving."""
    if extension(path) not in _WRITERS:
        raise InputError(f"cannot write {path}: the name must end in one of {', '.join(_WRITERS)}")
    if extension(path) == ".geojson" and not geojson.is_on_globe(problem):
        raise InputError(f"cannot write {path}: GeoJSON needs latitudes and longitudes; use .csv")
    check_writable(path)


def extension(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def names_in_files(problem: Problem, elements: Array) -> list[Hashable]:
    """Labels, or else numbers from 1, as people and TSPLIB count."""
    return problem.label(elements) or (elements + 1).tolist()


def facility_names(problem: QAP) -> list[Hashable]:
    labels: Labels = problem.facility_labels
    return list(labels.names or range(1, problem.facilities + 1))


def result_as_json(result: Result) -> str:
    """One object with the result's fields. JSON has no infinity, so that becomes null."""
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    fields["history"] = [_finite(record._asdict()) for record in result.history]
    if result.labels is not None:
        fields["labels"] = [geojson.json_name(label) for label in result.labels]
    return json.dumps(_finite(fields), allow_nan=False, default=lambda array: array.tolist()) + "\n"


def _finite(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in fields.items()
    }


def _tour(problem: Problem, result: Result) -> str:
    header = [
        "NAME : eafix.tour",
        f"COMMENT : Length = {result.cost}",
        "TYPE : TOUR",
        f"DIMENSION : {problem.size}",
        "TOUR_SECTION",
    ]
    return "\n".join([*header, *map(str, (result.permutation + 1).tolist()), "-1", "EOF", ""])


def _sln(problem: Problem, result: Result) -> str:
    locations = " ".join(map(str, (result.permutation + 1).tolist()))
    return f"{problem.size} {result.cost}\n{locations}\n"


def _csv(problem: Problem, result: Result) -> str:
    columns = _columns(problem, result.permutation)
    table = io.StringIO()
    rows = itertools.zip_longest(*columns.values())
    csv.writer(table).writerows(itertools.chain([columns], rows))
    content = table.getvalue()
    return content if content.isascii() else "\ufeff" + content  # or Excel assumes a code page


def _columns(problem: Problem, order: Array) -> Columns:
    names = _as_text(names_in_files(problem, order))
    positions = range(1, problem.size + 1)
    if isinstance(problem, QAP):
        facilities = _as_text(facility_names(problem))
        return {"facility": facilities, "location": names[: problem.facilities]}
    if isinstance(problem, TSP):
        columns: Columns = {"position": positions, "label": names}
        if geojson.is_on_globe(problem):
            columns["latitude"], columns["longitude"] = geojson.degrees(problem)[order].T.tolist()
        elif problem.coordinates is not None:
            columns.update(zip("xyz", problem.coordinates[order].T.tolist(), strict=False))
        return columns | {"leg": problem.legs(order).tolist()}
    if isinstance(problem, FlowShop | WeightedTardiness):
        start, end = (times[order] for times in problem.schedule(order))
        machines = start.shape[1]
        columns = {
            "position": np.repeat(positions, machines).tolist(),
            "job": [name for name in names for _ in range(machines)],
            "machine": list(range(1, machines + 1)) * problem.size,
            "start": start.ravel().tolist(),
            "end": end.ravel().tolist(),
        }
        if isinstance(problem, WeightedTardiness):
            columns["due"] = problem.due[order].tolist()
            columns["tardiness"] = np.maximum(end[:, 0] - problem.due[order], 0).tolist()
        return columns
    return {"position": positions, "label": names}


def _as_text(names: Iterable[Hashable]) -> list[Hashable]:
    return [
        f"'{name}"
        if isinstance(name, str) and name.lstrip(" ").startswith(FORMULA_STARTS)
        else name
        for name in names
    ]


def _geojson(problem: Problem, result: Result) -> str:
    assert isinstance(problem, TSP)
    return geojson.route(problem, result, names_in_files(problem, result.permutation))


_WRITERS: dict[str, Callable[[Problem, Result], str]] = {
    ".json": lambda _, result: result_as_json(result),
    ".csv": _csv,
    ".tour": _tour,
    ".sln": _sln,
    ".geojson": _geojson,
}
