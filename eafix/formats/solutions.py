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

from eafix.core.inputs import as_permutation
from eafix.formats import views
from eafix.formats.benchmarks.routes import is_tsplib, read_tour
from eafix.formats.documents import parsing
from eafix.formats.documents.maps import names_along_route
from eafix.formats.output.tabulation import unguarded
from eafix.formats.output.writing import extension
from eafix.jit.arrays import Array
from eafix.problem import Problem
from eafix.tables import roles
from eafix.tables.names import NameFinder
from eafix.tables.numerals import Numbers
from eafix.tables.source import Text, shown
from eafix.tables.text.decoding import load
from eafix.tables.text.rows import Stream, split_rows

_ONLY_NUMBERS = re.compile(r"[-+\d\s.,;eE]+")
_NAME_HEADINGS = ("label", "job", "location")

Listed = tuple[Any, ...]
"""A name and, if it is in a list or a table, its line and perhaps its column."""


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
        order = _by_names(text, problem, [(name,) for name in names_along_route(text)])
    elif is_tsplib(text):
        order = _counted_either_way(read_tour(text), problem)
    elif (numbered := _from_numbers(text, problem)) is not None:
        order = numbered
    else:
        order = _from_list(text, problem)
    return order.astype(np.int32)


def names_of(problem: Problem) -> NameFinder:
    """Finds elements by what files and flags call them: their labels, or numbers from 1."""
    return NameFinder(views.names_in_files(problem, np.arange(problem.size)))


def _indices(text: Text, names: NameFinder, listed: Sequence[Listed]) -> list[int]:
    indices: dict[int, None] = {}
    for name, *place in listed:
        index = _find_cell(names, name) if place else names.find(name)
        if index is None:
            known = f"{shown(names.names[0])} to {shown(names.names[-1])}"
            cause = f"{shown(name)} is not in the problem, which has {known}"
            raise text.error(cause if name.strip() else "the cell is empty", *place)
        if index in indices:
            raise text.error(f"{shown(name)} is listed twice", *place)
        indices[index] = None
    return list(indices)


def _find_cell(names: NameFinder, cell: str) -> int | None:
    """Look for a name without any apostrophe that kept it from being run as a formula."""
    index = names.find(unguarded(cell)) if "'" in cell else None
    return names.find(cell) if index is None else index


def _by_names(text: Text, problem: Problem, listed: Sequence[Listed]) -> Array:
    """The permutation that some names list. Only the empty locations of a QAP may be left out."""
    indices = _indices(text, names := names_of(problem), listed)
    missing = np.setdiff1d(np.arange(problem.size), indices)
    needed = len(views.facility_names(problem)) if views.is_assignment(problem) else problem.size
    if len(listed) < needed:
        lacking = shown(names.names[missing[0]])
        raise text.error(f"it lists {len(listed)} of {problem.size} elements, and lacks {lacking}")
    return np.append(indices, missing)


def _from_json(text: Text, problem: Problem) -> Array:
    saved = parsing.json_of(text)
    if isinstance(saved, list):
        saved = {"labels" if any(isinstance(item, str) for item in saved) else "permutation": saved}
    if "features" in saved:
        listed = _geojson_labels(text, saved["features"])
    elif isinstance(saved.get("labels"), list) and problem.label(np.arange(problem.size)):
        listed = saved["labels"]
    elif "permutation" in saved:
        return as_permutation(saved["permutation"], problem.size, f"{text.name}: permutation")
    else:
        raise text.error('there is no "permutation" in this JSON')
    return _by_names(text, problem, [(str(name),) for name in listed])


def _geojson_labels(text: Text, features: Any) -> list[Any]:
    try:
        stops = [item["properties"] for item in features if item["geometry"]["type"] == "Point"]
        return [stop["label"] for stop in sorted(stops, key=lambda stop: float(stop["position"]))]
    except (KeyError, TypeError, ValueError, OverflowError):
        raise text.error('each point needs the properties "position" and "label"') from None


def _counted_either_way(listed: Numbers, problem: Problem) -> Array:
    """A list that has a 0 counts from 0, and any other from 1."""
    return listed.permutation(int(0 not in listed.values), problem.size)


def _from_numbers(text: Text, problem: Problem) -> Array | None:
    """A list of numbers, which in Concorde's layout follows the size, and in QAPLIB's the cost too.

    None if the file has words, or if its numbers are the problem's labels.
    """
    is_sln, size = extension(Path(text.name)) == ".sln", problem.size
    if not is_sln and not _ONLY_NUMBERS.fullmatch(text.content):
        return None
    first = re.search(r'^[ \t"]*\d' if is_sln else "", text.content, re.M)
    parted = Text(text.name, text.content.replace(",", " "))
    stream = Stream(parted, first.start() if first else 0, len(text.content))
    if not is_sln and stream.count() != size + 2:
        if stream.count() == size + 1 and re.match(rf"\s*{size}\s[\d\s]*?\b0\b", text.content):
            return stream.numbers().after(1).permutation(0, size)
        has_labels = problem.label(np.arange(size)) is not None
        return None if has_labels else _counted_either_way(stream.numbers(), problem)
    numbers = stream.numbers()
    numbers.expect(size + 2, f"a solution of size {size}, with its size and cost,")
    if numbers.values[0] != size:
        raise numbers.fault(0, f"the problem has size {size}, not {numbers.values[0]:g}")
    order = _counted_either_way(numbers.after(2), problem)
    # Some of QAPLIB's own files hold the inverse.
    for candidate in (order, np.argsort(order)) if views.is_assignment(problem) else ():
        if math.isclose(problem.cost(candidate), numbers.values[1], rel_tol=1e-12):
            return candidate
    return order


def _from_list(text: Text, problem: Problem) -> Array:
    for delimiter in ",;\t":
        for line, cells in itertools.islice(split_rows(text, delimiter, 1, strict=False), 20):
            header = [cell.strip().lower() for cell in cells]
            if len(header) > 1 and _name_columns(header):
                below = list(split_rows(text, delimiter, line, strict=True))[1:]
                return _from_table(text, problem, header, below)
    names, lines = names_of(problem), enumerate(text.content.split("\n"), 1)
    listed = [(name.strip(), line) for line, name in lines if name.strip()]
    if len(listed) == 1:
        line, cells = next(split_rows(text, ",", listed[0][1], strict=True))
        listed = [(cell, line) for cell in cells]
    elif len(listed) > problem.size and _find_cell(names, listed[0][0]) is None:
        del listed[0]  # a heading
    if len(listed) == problem.size + 1 and listed[0][0] == listed[-1][0]:
        del listed[-1]  # the way back
    listed = [(n.strip('"') if _find_cell(names, n) is None else n, at) for n, at in listed]
    return _by_names(text, problem, listed)


def _name_columns(header: list[str]) -> list[int]:
    """The columns that may have the names, the likeliest first."""
    ours = [header.index(heading) for heading in _NAME_HEADINGS if heading in header]
    if header[0] in ("position", "facility") and ours:  # in our table the user's columns come later
        return [min(ours)]
    headings = dict(enumerate(header))
    return ours + roles.columns_for("name", headings) + roles.columns_for("id", headings)


def _from_table(
    text: Text, problem: Problem, header: list[str], rows: list[tuple[int, list[str]]]
) -> Array:
    """The permutation in a table. It is the order of the rows, which a user may have moved."""
    rows = [(line, cells + [""] * len(header)) for line, cells in rows if "".join(cells).strip()]
    names, columns = names_of(problem), _name_columns(header)
    known = (c for c in columns if rows and _find_cell(names, rows[0][1][c]) is not None)
    column = next(known, columns[0])
    if "machine" in header and len(rows) > problem.size:
        # A job's place is that of its row for the first machine that it is listed on.
        machine = header.index("machine")
        first = {cells[column]: cells[machine] for _, cells in reversed(rows)}
        rows = [(line, cells) for line, cells in rows if cells[machine] == first[cells[column]]]
    if views.is_assignment(problem) and "facility" in header:
        at, facilities = header.index("facility"), NameFinder(views.facility_names(problem))
        order = _indices(text, facilities, [(cells[at], line, at + 1) for line, cells in rows])
        rows = [rows[row] for row in np.argsort(order)]
    return _by_names(text, problem, [(cells[column], line, column + 1) for line, cells in rows])
