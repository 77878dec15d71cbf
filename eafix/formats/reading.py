"""Detecting a file's format, and reading it."""

from __future__ import annotations

import functools
import itertools
import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from eafix.core.errors import InputError
from eafix.core.inputs import whole_number
from eafix.formats import charts
from eafix.formats.benchmarks import qaplib, routes
from eafix.formats.benchmarks.routes import is_tsplib, read_tsplib
from eafix.formats.benchmarks.schedules import (
    OR_LIBRARY_HEADING,
    SETUPS_HEADING,
    TAILLARD_HEADING,
    is_shop,
    read_or_library,
    read_shop,
    read_taillard,
    read_wt,
    read_wt_sds,
)
from eafix.formats.building import build_problem, route_aims
from eafix.formats.documents.choosing import is_document, read_document
from eafix.problem import Problem
from eafix.scheduling import FlowShop, WeightedTardiness
from eafix.tables.column_roles import ReadOptions
from eafix.tables.kinds.detect import problem_arguments
from eafix.tables.sheet import Frame, is_frame, sheet_of
from eafix.tables.source import Source, listed, refuse_text
from eafix.tables.text.decoding import Text, load
from eafix.tables.text.layout import Layout
from eafix.tables.text.rows import Stream
from eafix.tables.text.table import DelimitedSheet
from eafix.tables.text.triangles import is_triangle, read_triangle
from eafix.tsp import TSP

_PLAIN_ROUTES = ("tsp", "atsp", "points", "latlon", "matrix")
KINDS = (*_PLAIN_ROUTES, "edges", "sop", "tsptw", "qap", "flowshop", "tardiness")
OBJECTIVES = ("makespan", "flowtime", "tardiness", "cost", "duration")

_ONLY_NUMBERS = ("sop", "tsptw", "qap")
_QAP_CURE = (
    "for a QAP from a chart of flows, give the distances with --distance (distance= in Python)"
)
_HEAD_CHARACTERS = 2**16
_LINE_OF_NUMBERS = re.compile(r'^[ \t"]*[-+.]?\d[-+.,;"\deE \t]*(?:#.*)?$', re.M)

Instances = list[Callable[[], Problem]]


def read(
    path: str | os.PathLike[str] | Any,
    *,
    kind: str | None = None,
    instance: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, Any] | None = None,
    objective: str | None = None,
    speed: float | None = None,
    unit: str | None = None,
    origin: str | None = None,
    lateness: Any = None,
    header: int | None = None,
    delimiter: str | None = None,
    distance: str | os.PathLike[str] | Any = None,
    setups: str | os.PathLike[str] | Any = None,
) -> Problem:
    """Read a problem from a table, a map or a benchmark file. The format is told by the content.

    Parameters
    ----------
    path
        A file, gzipped or not, "-" for standard input, or a pandas or polars frame.
    kind
        For a file that does not say what it is: "points", "latlon", "matrix" (or "atsp"), "edges",
        "tsp" for any of these, "sop", "tsptw", "qap", "flowshop" or "tardiness".
    instance
        Which to take from a file of several, or which sheet of a workbook, counted from 1.
    encoding
        The code page of a file that is not Unicode, if it is not "cp1252".
    decimal
        "." or ",", where numbers such as 1,234 leave it open.
    columns
        For each role, such as "latitude", its column's heading or number from 1. The roles
        "machines", "setups" and "ignore" take lists.
    objective
        For jobs: "makespan", "flowtime" or "tardiness". For a route with times: "cost", "duration"
        or "makespan".
    speed
        For a route with times: the distance in an hour, or if times have no unit, in one of theirs.
    unit, origin
        The unit of a table's plain times, such as "min", and the date or clock time that is 0.
    lateness
        For a route: allow late arrivals, at this price for each unit of time. See `TSP`.
    header, delimiter
        The line of a table's headings, from 1, or 0 if it has none; and the mark between its cells.
        By default both are detected.
    distance
        A from-to chart of distances, as a file or a frame. `path` is then the chart of flows, and
        the problem a `QAP`.
    setups
        A changeover matrix for the jobs in `path`, by job or by family, as a file or a frame.

    Returns
    -------
    Problem
        A `TSP`, `QAP`, `FlowShop` or `WeightedTardiness`. It keeps its table for `tabulate`.

    Raises
    ------
    InputError
        With the file, line, column and cause.

    Examples
    --------
    >>> import eafix, pathlib
    >>> _ = pathlib.Path("stops.csv").write_text("name,x,y\\nA,0,0\\nB,3,0\\nC,3,4\\n")
    >>> eafix.read("stops.csv").cost([0, 1, 2])
    12.0
    """
    options = ReadOptions(
        kind, columns, objective, speed, unit, origin, lateness, header, delimiter
    )
    return read_with_notes(path, options, instance, encoding, decimal, distance, setups)[0]


def read_with_notes(
    path: Any,
    options: ReadOptions,
    instance: int | None,
    encoding: str | None,
    decimal: str | None,
    distance: Any = None,
    setups: Any = None,
) -> tuple[Problem, list[str]]:
    """`read`, with notes on which columns were used. A benchmark file has none."""
    for name, choices in (("kind", KINDS), ("objective", OBJECTIVES)):
        if (given := getattr(options, name)) not in (None, *choices):
            raise InputError(f"{name} must be one of {', '.join(choices)}, not {given!r}")
    number = 1 if instance is None else whole_number(instance, "instance", least=1)
    sheets = _loaded(path, encoding, decimal)
    if setups is not None:
        matrix = charts.only_chart(_loaded(setups, encoding, decimal), "Changeovers")
        options = charts.with_changeovers(options, matrix)
    if instance is None and distance is None and (beside := charts.changeovers_in_workbook(sheets)):
        sheets = [sheet for sheet in sheets if sheet is not beside]
        options = charts.with_changeovers(options, beside) if setups is None else options
        if len(sheets) > 1:
            cure = "choose the jobs with --instance, and give the workbook again as --setups"
            raise InputError(f"{path}: it has changeovers and several other sheets; {cure}")
    if distance is not None:
        flows = charts.only_chart(sheets, "Flow", instance)
        distances = charts.only_chart(_loaded(distance, encoding, decimal), "Distance")
        return charts.read_charts(flows, distances, options)
    is_pair = options.kind is None and len(sheets) == 2 and charts.titled_pair(sheets)
    if instance is None and len(sheets) > 1 and (options.kind == "qap" or is_pair):
        return charts.read_charts(*charts.pair_in_workbook(sheets), options)
    found: list[tuple[Source, Callable[[], Problem]]]
    if isinstance(first := sheets[0], Frame):
        found = [(first.source, functools.partial(_from_frame, first, options))]
    elif len(sheets) > 1:
        texts = [sheet for sheet in sheets if isinstance(sheet, Text)]
        found = [(text, functools.partial(_first_instance, text, options)) for text in texts]
    else:
        found = [(first, make) for make in _instances(first, options)]
    if number > len(found) or (instance is None and len(found) > 1):
        raise _no_such_instance([source for source, _ in found], number)
    source, make = found[number - 1]
    try:
        return _check_options_used(make(), options), source.notes
    except InputError as error:
        if str(error).startswith((f"{source.name}:", f"{source.name},")):
            raise
        raise source.error(str(error)) from None  # from a problem's own checks


def _loaded(path: Any, encoding: str | None, decimal: str | None) -> Sequence[Text | Frame]:
    if is_frame(path):
        return [sheet_of(path, decimal)]
    return load(path, encoding, decimal)


def _from_frame(frame: Frame, options: ReadOptions) -> Problem:
    if options.kind in _ONLY_NUMBERS:
        raise InputError(f"a frame cannot be of kind {options.kind}; {_QAP_CURE}")
    _refuse_layout_options(options, "a frame")
    return build_problem(problem_arguments(frame, options), options)


def _refuse_layout_options(options: ReadOptions, what: str) -> None:
    if options.header is not None or options.delimiter is not None:
        raise InputError(f"--header and --delimiter are for a table in text, and this is {what}")


def _first_instance(text: Text, options: ReadOptions) -> Problem:
    return _instances(text, options)[0]()


def _no_such_instance(sources: list[Source], number: int) -> InputError:
    if len(sources) == 1:
        return sources[0].error(f"it holds 1 instance, so there is no instance {number}")
    sheets = listed([note for source in sources for note in source.notes[:1]])
    which = f" ({sheets})"
    as_pair = (
        ", or give --kind qap if they are flows and distances; "
        "a matrix for the jobs of another sheet needs the title 'Changeovers'"
    )
    return sources[0].error(
        f"it holds {len(sources)} instances{sheets and which}; "
        f"choose one with --instance 1 to {len(sources)} (instance= in Python){sheets and as_pair}"
    )


def _check_options_used(problem: Problem, options: ReadOptions) -> Problem:
    """Refuse an option that this kind of problem has no use for."""
    is_timed = isinstance(problem, TSP) and problem.has_times
    has_objective = is_timed or isinstance(problem, FlowShop | WeightedTardiness)
    if options.objective not in (None, "cost") and not has_objective:
        raise InputError(f"an objective is for jobs or a table of stops, and this is a {problem!r}")
    if options.changeovers is not None and not isinstance(problem, WeightedTardiness):
        raise InputError(f"--setups is for a table of jobs, and this is a {problem!r}")
    if options.lateness is not None and not is_timed:
        raise InputError(f"--lateness is for a route with time windows, and this is a {problem!r}")
    if options.speed is not None and not is_timed:
        raise InputError(f"a speed is for a table of places or costs, and this is a {problem!r}")
    return problem


def _instances(text: Text, options: ReadOptions) -> Instances:
    kind, head = options.kind, text.content[:_HEAD_CHARACTERS]

    def benchmark(layout: str, *kinds: str) -> None:
        if kind not in (None, *kinds):
            raise text.error(f"it is in {layout} layout, so its kind is {kinds[0]}, not {kind}")
        if options.columns or options.unit or options.origin or options.changeovers:
            raise text.error(f"it is in {layout} layout, which has no columns, units or dates")
        if "matrix" not in kinds[:1]:
            _refuse_layout_options(options, f"in {layout} layout")
        if "tardiness" in kinds and options.objective not in (None, "tardiness"):
            raise text.error(f"it is in {layout} layout, whose objective is tardiness")

    text.warn_of_cautions()
    if is_document(text):
        _refuse_layout_options(options, "JSON or XML")
        return [lambda: build_problem(read_document(text, options), options)]
    refuse_text(head, text)
    if is_tsplib(text):
        benchmark("TSPLIB's", *_PLAIN_ROUTES, "sop")
        return [lambda: read_tsplib(text, kind)]
    if TAILLARD_HEADING.search(head):
        benchmark("Taillard's", "flowshop")
        return _with_objective(read_taillard(text), options)
    if OR_LIBRARY_HEADING.search(head):
        benchmark("OR-Library's", "flowshop")
        return _with_objective(read_or_library(text), options)
    if SETUPS_HEADING.search(head):
        benchmark("the wt_sds", "tardiness")
        return [lambda: read_wt_sds(text)]
    layout = Layout(text, options.header, options.delimiter)
    if kind in (None, "tsp", "atsp", "matrix") and not options.columns and is_triangle(layout):
        benchmark("a triangle's", "matrix", "tsp", "atsp")
        return [lambda: build_problem(read_triangle(layout), options)]
    is_table = (
        options.columns
        or options.changeovers
        or options.header is not None
        or options.delimiter is not None
    )
    if not is_table and (instances := _bare_numbers(layout, options, benchmark)):
        return instances
    if kind in _ONLY_NUMBERS:
        cure = f"; {_QAP_CURE}" * (kind == "qap")
        raise text.error(f"a file of kind {kind} begins with its size, and has no columns{cure}")
    return [lambda: _from_table(DelimitedSheet(layout), options)]


def _from_table(sheet: DelimitedSheet, options: ReadOptions) -> Problem:
    is_square = sheet.stated_rows and len(sheet.columns) == len(sheet.sample(sheet.columns[0]))
    if is_square and options.kind is None and sheet.holds(sheet.columns[0]):
        raise sheet.error(
            "a size and one matrix could also be half of a QAP; "
            "give --kind matrix or qap (kind= in Python)"
        )
    arguments = problem_arguments(sheet, options)
    sheet.finish()
    return build_problem(arguments, options)


def _with_objective(shops: Instances, options: ReadOptions) -> Instances:
    def restated(make: Callable[[], Any]) -> Any:
        return make().with_objective(options.objective)

    return [functools.partial(restated, make) for make in shops] if options.objective else shops


def _bare_numbers(
    layout: Layout, options: ReadOptions, benchmark: Callable[..., None]
) -> Instances:
    """Benchmark layouts without keywords, recognised by their first lines and their counts."""
    text, kind = layout.text, options.kind
    first = _LINE_OF_NUMBERS.search(text.content, 0, _HEAD_CHARACTERS)
    if (
        not first
        or (kind not in _ONLY_NUMBERS and layout.known is not None)
        or (kind == "qap" and layout.listing is not None)
    ):
        return []
    stream = Stream(text, first.start(), len(text.content))
    if not (lines := [words for _, words in itertools.islice(stream.lines(), 4)]):
        return []
    sizes = [int(word) for word in lines[0][:6] if re.fullmatch(r"\d{1,18}", word)]
    widths = [len(words) for words in lines]
    has_size = bool(sizes) and widths[0] == 1
    if kind == "sop":
        return [lambda: routes.sequential_ordering(stream.numbers())]
    if kind == "tsptw" or (
        kind in (None, "tsp") and has_size and routes.has_time_windows(stream, sizes[0])
    ):
        return [lambda: routes.read_time_windows(stream, **route_aims(options))]
    if kind in (None, "tsp", "points") and widths[0] == 2 and routes.is_concorde(stream, sizes):
        return [lambda: routes.read_concorde(stream)]
    if kind == "qap" or (kind is None and sizes and qaplib.is_qaplib(stream, sizes[0], widths)):
        return [lambda: qaplib.read_qaplib(stream)]
    if kind in (None, "flowshop") and is_shop(sizes, widths):
        benchmark("a flow shop's", "flowshop")
        return _with_objective([lambda: read_shop(stream)], options)
    is_wide = widths[0] > 3 and not text.name.lower().endswith(".csv")
    if kind in (None, "tardiness") and is_wide and (instances := read_wt(stream)):
        benchmark("OR-Library's", "tardiness")
        return instances
    return []
