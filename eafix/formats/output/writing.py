"""From a result to a file, in the format that its extension names."""

from __future__ import annotations

import dataclasses
import gzip
import json
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from eafix.base.problem import Problem
from eafix.core.arrays import as_permutation
from eafix.core.errors import InputError
from eafix.core.result import Result
from eafix.formats import views
from eafix.formats.output import geography, spreadsheet
from eafix.formats.output.atomic import check_writable, write_atomically

_MAPS = {".geojson": "GeoJSON", ".gpx": "GPX"}


def write(path: str | os.PathLike[str], problem: Problem, result: Result) -> None:
    """Save a result, atomically. `read_solution` reads every format back.

    Parameters
    ----------
    path
        Its extension chooses the format: .csv or .xlsx (the table of `tabulate`), .json (the
        result's fields), .tour (TSPLIB), .sln (QAPLIB), .geojson or .gpx (places on the globe).
        A further .gz compresses it.
    problem, result
        A problem, and what `solve` returned for it. Without labels, elements are numbered from 1,
        except in the `permutation` of a .json file.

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
    content = _WRITERS[extension(path)](problem, result)
    if isinstance(content, str):
        content = content.encode(errors="backslashreplace")
    if path.suffix.lower() == ".gz":
        content = gzip.compress(content, compresslevel=6, mtime=0)
    write_atomically(path, content)


def check_output(path: Path, problem: Problem) -> None:
    """Raise now the InputError that `write` would raise after solving."""
    if extension(path) not in _WRITERS:
        raise InputError(f"cannot write {path}: the name must end in one of {', '.join(_WRITERS)}")
    if (kind := _MAPS.get(extension(path))) and not views.is_on_globe(problem):
        raise InputError(f"cannot write {path}: {kind} needs latitudes and longitudes; use .csv")
    if extension(path) == ".xlsx":
        spreadsheet.check_workbook(path, problem)
    check_writable(path)


def extension(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def result_as_json(result: Result) -> str:
    """One object with the result's fields. JSON has no infinity, so that becomes null."""
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    fields["gap"] = result.gap
    fields["history"] = [_finite(record._asdict()) for record in result.history]
    if result.labels is not None:
        fields["labels"] = [geography.json_name(label) for label in result.labels]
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


_WRITERS: dict[str, Callable[[Problem, Result], str | bytes]] = {
    ".json": lambda _, result: result_as_json(result),
    ".csv": lambda problem, result: spreadsheet.as_csv(problem, result.permutation),
    ".xlsx": lambda problem, result: spreadsheet.as_workbook(problem, result.permutation),
    ".tour": _tour,
    ".sln": _sln,
    ".geojson": geography.as_geojson,
    ".gpx": geography.as_gpx,
}
