"""Detecting a file's format, and reading it."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar, cast

from eafix.core.errors import InputError
from eafix.core.inputs import whole_number
from eafix.formats import charts
from eafix.formats.benchmarks import qaplib, routes, schedules
from eafix.formats.documents.maps import read_document
from eafix.formats.documents.parsing import is_document
from eafix.problem import Problem
from eafix.scheduling import FlowShop, WeightedTardiness
from eafix.tables.column_roles import ProblemArguments, ReadOptions
from eafix.tables.kinds.detect import problem_arguments
from eafix.tables.names import by_label
from eafix.tables.sheet import Sheet
from eafix.tables.source import Source, Text, listed, refuse_text
from eafix.tables.text.layout import Layout
from eafix.tables.text.rows import Stream
from eafix.tables.text.table import DelimitedSheet, is_triangle, read_triangle
from eafix.tsp import TSP

_PLAIN_ROUTES = ("tsp", "atsp", "points", "latlon", "matrix")
KINDS = (*_PLAIN_ROUTES, "edges", "sop", "tsptw", "qap", "flowshop", "tardiness")
OBJECTIVES = ("makespan", "flowtime", "tardiness", "cost", "duration")

_ONLY_NUMBERS = ("sop", "tsptw", "qap")
_QAP_CURE = "for a QAP from a chart of flows, give the distances with --distance"
_SHEETS_CURE = (
    ", or give --kind qap if they are flows and distances; a matrix for the jobs or stops of "
    "another sheet needs the title 'Changeovers' or 'Distances'"
)
_HEAD_CHARACTERS = 2**16
_LINE_OF_NUMBERS = re.compile(r'^[ \t"]*[-+.]?\d[-+.,;"\deE \t]*(?:#.*)?$', re.M)

Choice = TypeVar("Choice")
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
        A file, gzipped or not, "-" for standard input, or a pandas, polars or pyarrow table.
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
        Distances or travel times, as a square or a list of from, to and value, in a file or a
        frame. If `path` has stops, they are the route's costs. If it has flows, the problem is a
        `QAP`.
    setups
        The changeovers for the jobs in `path`, by job or by family, in the same forms.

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
    options = ReadOptions(**{name: value for name, value in locals().items() if name != "path"})
    return read_with_notes(path, options)[0]


def read_with_notes(path: Any, options: ReadOptions) -> tuple[Problem, list[str]]:
    """`read`, with notes on which columns were used. A benchmark file has none."""
    for name, choices in (("kind", KINDS), ("objective", OBJECTIVES)):
        if (given := getattr(options, name)) not in (None, *choices):
            raise InputError(f"{name} must be one of {', '.join(choices)}, not {given!r}")
    sheets: Any = charts.loaded(path, options)
    if len(sheets) > 1:
        sheets, options = charts.split_workbook(sheets, options)
    sheet = sheets[0]
    if len(sheets) > 1:
        titles = listed([text.notes[0] for text in sheets])
        sheet = _chosen(sheets, sheet, options, f" ({titles})", _SHEETS_CURE)
        options = replace(options, instance=None)
    source = sheet.source if isinstance(sheet, Sheet) else sheet
    if options.distance is not None and not charts.lists_stops(sheet, options):
        return charts.read_qap(sheet, options)
    if options.distance is not None or options.setups is not None:
        options = charts.with_chart(options)
    sources = [source] if options.chart is None else [source, options.chart.source]
    try:
        problem = _chosen(_instances(sheet, options), source, options)()
        if isinstance(problem, FlowShop) and options.objective and not problem.source_table:
            problem = problem.with_objective(cast(Any, options.objective))  # of a benchmark
        if not getattr(problem, "has_times", False):
            is_used = (
                isinstance(problem, FlowShop | WeightedTardiness) or options.objective == "cost"
            )
            options.refuse(f"a {problem!r}", "lateness", "speed", *["objective"] * (not is_used))
    except InputError as error:
        if str(error).startswith(tuple(s.name + mark for s in sources for mark in ":,")):
            raise
        raise source.error(str(error)) from None  # from a problem's own checks
    return problem, [note for some in sources for note in some.notes]


def _chosen(
    found: Sequence[Choice], source: Source, options: ReadOptions, which: str = "", cure: str = ""
) -> Choice:
    """The instance of a file, or the sheet of a workbook, that the user chose, or the only one."""
    number = 1 if options.instance is None else whole_number(options.instance, "instance", least=1)
    if number <= len(found) and (options.instance is not None or len(found) == 1):
        return found[number - 1]
    if len(found) == 1:
        raise source.error(f"it holds 1 instance, so there is no instance {number}")
    cure = f"choose one with --instance 1 to {len(found)}{cure}"
    raise source.error(f"it holds {len(found)} instances{which}; {cure}")


def _instances(text: Text | Sheet, options: ReadOptions) -> Instances:
    """For each problem in a file or a sheet, a function that makes it."""
    kind = options.kind
    if isinstance(text, Sheet):
        if kind in _ONLY_NUMBERS:
            raise InputError(f"a frame cannot be of kind {kind}; {_QAP_CURE}")
        options.refuse("a frame", "header", "delimiter")
        return [lambda: _built(problem_arguments(text, options), options)]

    text.warn_of_cautions()
    if is_document(text):
        options.refuse("JSON or XML", "header", "delimiter")
        return [lambda: _built(read_document(text, options), options)]
    refuse_text(head := text.content[:_HEAD_CHARACTERS], text)
    if routes.is_tsplib(text):
        _check_layout(options, "TSPLIB's", *_PLAIN_ROUTES, "sop")
        return [lambda: routes.read_tsplib(text, kind)]
    for name, (its_kind, heading, reader) in schedules.HEADED_LAYOUTS.items():
        if heading.search(head):
            _check_layout(options, name, its_kind)
            return reader(text)
    layout = Layout(text, options.header, options.delimiter)
    is_table = options.columns or options.chart is not None
    if kind in (None, "tsp", "atsp", "matrix") and not is_table and is_triangle(layout):
        _check_layout(options, "a triangle's", "matrix", "tsp", "atsp")
        half = read_triangle(layout, "costs")
        return [
            lambda: routes.matrix_route(
                half.costs(kind)[0], labels=half.names, **_route_aims(options)
            )
        ]
    is_table = is_table or options.header is not None or options.delimiter is not None
    if not is_table and (instances := _bare_numbers(layout, options)):
        return instances
    if kind in _ONLY_NUMBERS:
        cure = f"; {_QAP_CURE}" * (kind == "qap")
        raise text.error(f"a file of kind {kind} begins with its size, and has no columns{cure}")
    return [lambda: _from_table(DelimitedSheet(layout), options)]


def _from_table(sheet: DelimitedSheet, options: ReadOptions) -> Problem:
    is_square = sheet.stated_rows and len(sheet.columns) == sheet.size
    if is_square and options.kind is None and sheet.holds(sheet.columns[0]):
        raise sheet.error("a size and one matrix could be half of a QAP; give --kind matrix or qap")
    return _built(problem_arguments(sheet, options), options)


def _check_layout(options: ReadOptions, layout: str, *kinds: str) -> None:
    """Refuse the options that a layout of these kinds, which has no columns, cannot take."""
    if options.kind not in (None, *kinds):
        raise InputError(f"it is in {layout} layout, so its kind is {kinds[0]}, not {options.kind}")
    of_text = () if kinds[0] == "matrix" else ("header", "delimiter")
    options.refuse(f"{layout} layout", "columns", "unit", "origin", "setups", "distance", *of_text)
    if "tardiness" in kinds and options.objective not in (None, "tardiness"):
        raise InputError(f"it is in {layout} layout, whose objective is tardiness")


def _bare_numbers(layout: Layout, options: ReadOptions) -> Instances:
    """Benchmark layouts without keywords, recognised by their first lines and their counts."""
    text, kind = layout.text, options.kind
    first = _LINE_OF_NUMBERS.search(text.content, 0, _HEAD_CHARACTERS)
    has_header = (
        layout.listing if kind == "qap" else None if kind in _ONLY_NUMBERS else layout.known
    )
    if not first or has_header is not None:
        return []
    stream = Stream(text, first.start(), len(text.content))
    if not (lines := [words for _, words in itertools.islice(stream.lines(), 4)]):
        return []
    sizes = [int(word) for word in lines[0][:6] if re.fullmatch(r"\d{1,18}", word)]
    widths = [len(words) for words in lines]
    if kind == "sop":
        return [lambda: routes.sequential_ordering(stream.numbers())]
    may_have_windows = kind in (None, "tsp") and sizes and widths[0] == 1
    if kind == "tsptw" or (may_have_windows and routes.has_time_windows(stream, sizes[0])):
        return [lambda: routes.read_time_windows(stream, **_route_aims(options))]
    if kind in (None, "tsp", "points") and widths[0] == 2 and routes.is_concorde(stream, sizes):
        return [lambda: routes.read_concorde(stream)]
    if kind == "qap" or (kind is None and sizes and qaplib.is_qaplib(stream, sizes[0], widths)):
        return [lambda: qaplib.read_qaplib(stream)]
    if kind in (None, "flowshop") and schedules.is_shop(sizes, widths):
        _check_layout(options, "a flow shop's", "flowshop")
        return [lambda: schedules.read_shop(stream)]
    is_wide = widths[0] > 3 and not text.name.lower().endswith(".csv")
    if kind in (None, "tardiness") and is_wide and (instances := schedules.read_wt(stream)):
        _check_layout(options, "OR-Library's", "tardiness")
        return instances
    return []


def _built(arguments: ProblemArguments, options: ReadOptions) -> Problem:
    kind, values, keywords = arguments.kind, arguments.values, by_label(arguments.keywords)
    if "windows" not in keywords:
        options.refuse("this problem, since this table has none", "lateness")
    problem: Any
    if kind == "flowshop":
        problem = FlowShop(values, objective=cast(Any, options.objective), **keywords)
    elif kind == "tardiness":
        problem = WeightedTardiness(values, **keywords)
    elif kind == "matrix":
        problem = routes.matrix_route(values, **keywords, **_route_aims(options))
    else:
        make = TSP.from_latlon if kind == "latlon" else TSP.from_coordinates
        problem = make(values, **keywords, **_route_aims(options))
    problem.source_table = arguments.source_table
    return cast(Problem, problem)


def _route_aims(options: ReadOptions) -> dict[str, Any]:
    """The keywords `objective` and `lateness` of a route."""
    if options.objective in ("flowtime", "tardiness"):
        raise InputError(f"the objective {options.objective} is for jobs, and this is a route")
    return {"objective": options.objective, "lateness": options.lateness}
