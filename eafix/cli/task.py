"""What the command is to solve, with everything that can be found wrong before solving."""

from __future__ import annotations

import difflib
import itertools
import os
from argparse import Namespace
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from eafix import plot
from eafix.cli.terminal import say
from eafix.core.errors import InputError
from eafix.core.labels import Labels
from eafix.core.stopping import Limits
from eafix.formats import read_solution
from eafix.formats.output.writing import check_output
from eafix.formats.reading import read_with_notes
from eafix.formats.solutions import names_of
from eafix.jit.arrays import Array
from eafix.problem import Problem
from eafix.tables.column_roles import ReadOptions
from eafix.tables.names import NameFinder
from eafix.tsp import TSP


class Task(NamedTuple):
    problem: Problem
    initial: Array | None


def prepare(flags: Namespace) -> Task:
    """Read the files, and make sure that the result will have somewhere to go."""
    Limits(flags.time_limit, flags.generations, flags.target, flags.stagnation)
    _check_distinct_paths(flags)
    problem = _problem(flags)
    if isinstance(labels := getattr(problem, "labels", None), Labels):
        labels.first_number = 1
    problem = _with_route(problem, flags)
    if flags.output:
        check_output(flags.output, problem)
    if flags.plot:
        plot.check_available(flags.plot)
    return Task(problem, None if flags.initial is None else _initial(problem, flags))


def _problem(flags: Namespace) -> Problem:
    if flags.command == "demo":
        return tour()
    columns: dict[str, list[str]] = {}
    for role, heading in flags.column or ():
        columns.setdefault(role, []).append(heading)
    given = {f.name: vars(flags)[f.name] for f in fields(ReadOptions) if f.name in flags}
    problem, notes = read_with_notes(flags.file, ReadOptions(columns=columns, **given))
    if notes:
        say("; ".join(notes))
    return problem


def _check_distinct_paths(flags: Namespace) -> None:
    file = vars(flags).get("file")
    if file == "-" == flags.initial:
        raise InputError("the problem and --initial cannot both come from standard input")
    inputs = {"the input": file} | {f"--{n}": vars(flags).get(n) for n in ("distance", "setups")}
    outputs = {f"--{name}": vars(flags)[name] for name in ("checkpoint", "output", "plot")}
    given = [(name, path) for name, path in (inputs | outputs).items() if path is not None]
    for (first, path), (second, other) in itertools.combinations(given, 2):
        if second in outputs and os.path.realpath(path) == os.path.realpath(other):
            raise InputError(f"{second} would overwrite {first}, {path}")


def _with_route(problem: Problem, flags: Namespace) -> Problem:
    if flags.start is None and flags.end is None and not flags.open:
        return problem
    if not isinstance(problem, TSP):
        raise InputError(f"--start, --end and --open are for routes, and this is a {problem!r}")
    names = names_of(problem)
    start, end = _city(names, flags.start, "--start"), _city(names, flags.end, "--end")
    if start is None and problem.source_table is not None:  # it is set if a window has passed
        start = problem.start
    round_trip = start is not None and start == end
    if flags.open and round_trip and problem.size > 1:
        raise InputError("--open contradicts a --start and an --end at the same city")
    closed = not flags.open and (end is None or round_trip)
    start_name, end_name = (None if c is None else problem.labels.name(c) for c in (start, end))
    return problem.with_route(start=start_name, end=end_name, closed=closed)


def _city(names: NameFinder, name: str | None, flag: str) -> int | None:
    if name is None:
        return None
    if (index := names.find(name)) is not None:
        return index
    close = [] if name.isdigit() else difflib.get_close_matches(name, names.names[:10_000], n=1)
    known = f"the cities are {names.names[0]!r} to {names.names[-1]!r}"
    hint = f"did you mean {close[0]!r}?" if close else known
    raise InputError(f"{flag}: there is no city {name!r}; {hint}")


def _initial(problem: Problem, flags: Namespace) -> Array:
    initial = read_solution(flags.initial, problem)
    try:
        return problem.warm_start(initial)
    except InputError as error:
        raise InputError(f"{flags.initial}: {error}") from None


def tour() -> TSP:
    """300 cities in a dozen clusters."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(1000, 9000, (12, 1, 2))
    cities = centres + rng.normal(0, 600, (12, 25, 2))
    return TSP.from_coordinates(cities.reshape(-1, 2).round(), metric="EUC_2D")
