"""Reading a solution back, as a warm start."""

from __future__ import annotations

import itertools
import math
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eafix.core.errors import InputError
from eafix.core.inputs import as_permutation
from eafix.formats import views
from eafix.formats.benchmarks.routes import is_tsplib, read_tour
from eafix.formats.documents import parsing
from eafix.formats.documents.maps import names_along_route
from eafix.formats.output.spreadsheet import unguarded
from eafix.formats.output.writing import extension
from eafix.jit.arrays import Array
from eafix.problem import Problem
from eafix.tables import roles
from eafix.tables.names import NameFinder
from eafix.tables.source import Fault, Text, shown
from eafix.tables.text.decoding import load
from eafix.tables.text.rows import Stream, split_rows

_ONLY_NUMBERS = re.compile(r"[-+\d\s.,;eE]+")
_NAME_HEADINGS = ("label", "job", "location")


def read_solution(
    path: str | os.PathLike[str], problem: Problem, *, encoding: str | None = None
) -> Array:
    """Read a permutation of `problem`, counted from 0, for `initial=` or `problem.cost`.

    Takes whatever `write` saves, TSPLIB's and Concorde's tours, QAPLIB solutions, a table with a
    column of names, and a plain list of labels or numbers. Labels are matched by name, so the
    problem's own file may have been sorted since.

    Parameters
    ----------
    path, encoding
        As for `read`.
    problem
        The problem that the file has a solution of.

    Returns
    -------
    numpy.ndarray
        The permutation.

    Examples
    --------
    >>> import eafix, pathlib
    >>> line = eafix.TSP.from_coordinates([(0, 0), (5, 0), (2, 0)], labels="abc")
    >>> _ = pathlib.Path("order.txt").write_text("a\\nc\\nb\\n")
    >>> eafix.read_solution("order.txt", line).tolist()
    [0, 2, 1]
    """
    text = load(path, encoding)[0]
    if text.content.lstrip().startswith(("{", "[")):
        order = _from_json(text, problem)
    elif parsing.is_xml(text):
        order = _from_names(text, problem, names_along_route(text, parsing.xml_of(text)[0]))
    elif (tour := _concorde_tour(text, problem)) is not None:
        order = tour
    elif is_tsplib(text):
        cities = read_tour(text)
        order = cities.permutation(int(0 not in cities.values), problem.size)
    elif extension(Path(text.name)) == ".sln" or _is_sln(text, problem):
        order = _from_sln(text, problem)
    else:
        order = _from_list(text, problem)
    return order.astype(np.int32)


def names_of(problem: Problem) -> NameFinder:
    """Finds elements by what files and flags call them: their labels, or numbers from 1."""
    return NameFinder(views.names_in_files(problem, np.arange(problem.size)))


def _find_cell(names: NameFinder, cell: str) -> int | None:
    """Look for a name without any apostrophe that kept it from being run as a formula."""
    index = names.find(unguarded(cell)) if "'" in cell else None
    return names.find(cell) if index is None else index


def _indices(
    names: NameFinder, listed: Sequence[str], fault: Fault, escaped: bool = True
) -> list[int]:
    indices: dict[int, None] = {}
    for place, name in enumerate(listed):
        index = _find_cell(names, name) if escaped else names.find(name)
        if index is None:
            known = f"{shown(names.names[0])} to {shown(names.names[-1])}"
            cause = f"{shown(name)} is not in the problem, which has {known}"
            raise fault(place, cause if name.strip() else "the cell is empty")
        if index in indices:
            raise fault(place, f"{shown(name)} is listed twice")
        indices[index] = None
    return list(indices)


def _completed(text: Text, problem: Problem, names: NameFinder, listed: list[int]) -> Array:
    """Only the empty locations of an assignment may be left out."""
    missing = np.setdiff1d(np.arange(problem.size), listed)
    needed = len(views.facility_names(problem)) if views.is_assignment(problem) else problem.size
    if len(listed) < needed:
        lacking = shown(names.names[missing[0]])
        raise text.error(f"it lists {len(listed)} of {problem.size} elements, and lacks {lacking}")
    return np.append(listed, missing)


def _from_json(text: Text, problem: Problem) -> Array:
    saved = parsing.json_of(text)
    if isinstance(saved, list):
        saved = {"labels" if any(isinstance(item, str) for item in saved) else "permutation": saved}
    if "features" in saved:
        listed = _geojson_labels(text, saved["features"])
    elif isinstance(saved.get("labels"), list) and problem.label(np.arange(problem.size)):
        listed = saved["labels"]
    elif "permutation" in saved:
        try:
            return as_permutation(saved["permutation"], problem.size)
        except InputError as error:
            raise text.error(str(error)) from None
    else:
        raise text.error('there is no "permutation" in this JSON')
    return _from_names(text, problem, [*map(str, listed)])


def _from_names(text: Text, problem: Problem, listed: list[str]) -> Array:
    names = names_of(problem)
    indices = _indices(names, listed, lambda _, cause: text.error(cause), escaped=False)
    return _completed(text, problem, names, indices)


def _geojson_labels(text: Text, features: Any) -> list[Any]:
    try:
        stops = [item["properties"] for item in features if item["geometry"]["type"] == "Point"]
        return [stop["label"] for stop in sorted(stops, key=lambda stop: float(stop["position"]))]
    except (KeyError, TypeError, ValueError, OverflowError):
        raise text.error('each point needs the properties "position" and "label"') from None


def _concorde_tour(text: Text, problem: Problem) -> Array | None:
    """The number of cities, and then the cities from 0."""
    if re.fullmatch(rf"\s*{problem.size}\s[\d\s]+", text.content):
        numbers = Stream(text, 0, len(text.content)).numbers()
        if len(numbers) == problem.size + 1 and 0 in numbers.values:
            return numbers.after(1).permutation(0, problem.size)
    return None


def _is_sln(text: Text, problem: Problem) -> bool:
    return (
        bool(_ONLY_NUMBERS.fullmatch(text.content))
        and Stream(text, 0, len(text.content)).count() == problem.size + 2
    )


def _from_sln(text: Text, problem: Problem) -> Array:
    """The size, the cost, the permutation. QAPLIB's own may count from 0, or hold the inverse."""
    first_number = re.search(r'^[ \t"]*\d', text.content, re.M)
    start = first_number.start() if first_number else 0
    # Some part the size and the cost by a space, and the rest by commas.
    parted = Text(text.name, text.content.replace(",", " "))
    numbers = Stream(parted, start, len(text.content)).numbers()
    numbers.expect(problem.size + 2, f"a solution of size {problem.size}, with its size and cost,")
    if numbers.values[0] != problem.size:
        raise numbers.fault(0, f"the problem has size {problem.size}, not {numbers.values[0]:g}")
    listed = numbers.after(2)
    order = listed.permutation(int(0 not in listed.values), problem.size)
    if views.is_assignment(problem):
        for candidate in (order, np.argsort(order)):
            if math.isclose(problem.cost(candidate), numbers.values[1], rel_tol=1e-12):
                return candidate
    return order


def _from_list(text: Text, problem: Problem) -> Array:
    names = names_of(problem)
    for delimiter in ",;\t":
        rows = itertools.islice(split_rows(text, delimiter, 1, strict=False), 20)
        for line, cells in rows:
            header = [cell.strip().lower() for cell in cells]
            if len(header) > 1 and (columns := _name_columns(header)):
                below = list(split_rows(text, delimiter, line, strict=True))[1:]
                return _from_table(text, problem, header, columns, below)
    lines = [(at, name.strip()) for at, name in enumerate(text.content.split("\n"), 1)]
    listed = [(line, name) for line, name in lines if name]
    if problem.label(np.arange(problem.size)) is None and _ONLY_NUMBERS.fullmatch(text.content):
        numbers = Stream(Text(text.name, text.content.replace(",", " ")), 0, len(text.content))
        order = numbers.numbers()
        return order.permutation(int(0 not in order.values), problem.size)
    if len(listed) == 1:
        cells = next(split_rows(text, ",", listed[0][0], strict=True))[1]
        listed = [(listed[0][0], cell) for cell in cells]
    elif len(listed) > problem.size and _find_cell(names, listed[0][1]) is None:
        del listed[0]  # a heading
    if len(listed) == problem.size + 1 and listed[0][1] == listed[-1][1]:
        del listed[-1]  # the way back
    cells = [name if _find_cell(names, name) is not None else name.strip('"') for _, name in listed]
    indices = _indices(names, cells, lambda place, cause: text.error(cause, listed[place][0]))
    return _completed(text, problem, names, indices)


def _name_columns(header: list[str]) -> list[int]:
    ours = [header.index(heading) for heading in _NAME_HEADINGS if heading in header]
    if header[0] == "position":  # in eafix's own table, the user's columns come later
        ours.sort()
    usual = [c for role in ("name", "id") for c in roles.columns_for(role, dict(enumerate(header)))]
    return ours + usual


def _from_table(
    text: Text,
    problem: Problem,
    header: list[str],
    columns: list[int],
    rows: list[tuple[int, list[str]]],
) -> Array:
    """The order is that of the rows, so it can be edited by moving them."""
    rows = [(line, cells) for line, cells in rows if "".join(cells).strip()]

    def indices(names: NameFinder, column: int) -> list[int]:
        cells = [("".join(cells[column : column + 1]), line) for line, cells in rows]
        return _indices(
            names,
            [name for name, _ in cells],
            lambda place, cause: text.error(cause, cells[place][1], column + 1),
        )

    names, first_row = names_of(problem), rows[0][1] if rows else []
    known = (c for c in columns if _find_cell(names, "".join(first_row[c : c + 1])) is not None)
    column = columns[0] if header[0] in ("position", "facility") else next(known, columns[0])
    if "machine" in header and len(rows) > problem.size:
        # A job's place is that of its row for the first machine that it is listed on.
        job, machine = (slice(at, at + 1) for at in (column, header.index("machine")))
        first = {tuple(cells[job]): cells[machine] for _, cells in reversed(rows)}
        rows = [(line, cells) for line, cells in rows if cells[machine] == first[tuple(cells[job])]]
    listed = indices(names, column)
    if views.is_assignment(problem) and "facility" in header:
        facilities = indices(NameFinder(views.facility_names(problem)), header.index("facility"))
        listed = [location for _, location in sorted(zip(facilities, listed, strict=True))]
    return _completed(text, problem, names, listed)
