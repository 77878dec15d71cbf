"""The commands: preparing a task, solving it on every rank, and delivering the result."""

from __future__ import annotations

import atexit
import difflib
import gc
import itertools
import os
import socket
import sys
import traceback
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from eafix import plot
from eafix.cli import arguments
from eafix.cli.summary import summary
from eafix.cli.terminal import Signals, notices, on_a_terminal, say, show
from eafix.cli.warmup import warm_up
from eafix.core.errors import InfeasibleError, InputError
from eafix.core.labels import Labels
from eafix.core.result import Result
from eafix.core.stopping import Limits
from eafix.core.topology import Topology
from eafix.formats import read_solution
from eafix.formats.output.writing import check_output, result_as_json, write
from eafix.formats.reading import read_with_notes
from eafix.formats.solutions import names_of
from eafix.jit.arrays import Array
from eafix.problem import Problem
from eafix.solving import solve
from eafix.tables.column_roles import ReadOptions
from eafix.tables.names import NameFinder
from eafix.topology import OtherRankError, Serial, launched_ranks, topology_named
from eafix.tsp import TSP

SOLVED, INFEASIBLE, BAD_INPUT, INTERRUPTED, TERMINATED = 0, 1, 2, 130, 143
_STOP_STATUS = {"interrupted": INTERRUPTED, "terminated": TERMINATED}
_RUN_FLAGS = ("time_limit", "generations", "target", "stagnation", "seed", "threads", "checkpoint")

_NO_MEMORY = "error: there is not enough memory for this problem"
_MAY_DIFFER = {"threads"}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if argv is None:  # the process is ours: spare it a last collection of all numba's objects
        atexit.register(gc.freeze)
    signals = Signals()
    topology: Topology = Serial()
    status, complaint = SOLVED, ""
    with signals.caught():
        try:
            words = sys.argv[1:] if argv is None else argv
            flags = _parsed(words)
            topology = topology_for(flags, words)
            flags = agreed(flags, topology)
            with notices(speaking=topology.rank == 0):
                if flags.command == "warmup":
                    status = warm_up(flags.kinds, flags.processes, signals)
                else:
                    status = _solve(flags, topology, signals)
        except InputError as error:
            status, complaint = BAD_INPUT, f"error: {error}"
        except InfeasibleError as error:
            status, complaint = INFEASIBLE, str(error)
        except KeyboardInterrupt:
            status = INTERRUPTED
        except SystemExit:  # help, or SIGTERM before there was any result
            if not signals.status:
                raise
        except OtherRankError:
            pass  # that rank has the status, or is about to abort the job
        except Exception as error:  # Python would exit with 1, which means that nothing is feasible
            if argv is not None and not isinstance(error, MemoryError):
                raise
            status = BAD_INPUT
            complaint = _NO_MEMORY if isinstance(error, MemoryError) else traceback.format_exc()
            if topology.size > 1:  # the other ranks may be waiting, and this exit ends them all
                say(complaint)
                sys.exit(status)
        complaint = topology.combine(complaint, lambda first, second: first or second)
        if complaint and topology.rank == 0:
            say(complaint)
        # A launcher kills the job when a rank exits with a failure, so all wait for rank 0.
        return topology.combine(max(status, signals.status), max)


def _parsed(words: Sequence[str]) -> Namespace | InputError:
    """An error is returned, not raised, so that the ranks can agree on one message."""
    try:
        return arguments.parser().parse_args(words)
    except InputError as error:
        return error


def _solve(flags: Namespace, topology: Topology, signals: Signals) -> int:
    task = topology.once(lambda: signals.unless_signalled(lambda: prepare(flags)))
    if task is None:
        return signals.status
    problem, initial = task
    options = {name: vars(flags)[name] for name in _RUN_FLAGS}
    options |= {"preset": flags.preset, "bound": flags.bound, "progress": on_a_terminal()}
    with signals.passed_to_the_run():
        result = solve(problem, topology=topology, initial=initial, **options)
    delivered = topology.rank > 0 or _deliver(problem, result, flags)
    return _STOP_STATUS.get(result.stop_reason, SOLVED if delivered else BAD_INPUT)


def _deliver(problem: Problem, result: Result, flags: Namespace) -> bool:
    """Save, print and draw, even if one of them fails. Returns whether all succeeded."""
    saved = not flags.output or _attempt(flags.output, lambda: write(flags.output, problem, result))
    in_file = saved and bool(flags.output)
    content = result_as_json(problem, result) if flags.json else summary(problem, result, in_file)
    printed = _attempt("standard output", lambda: show(content))
    drawn = not flags.plot or _attempt(flags.plot, lambda: plot.save(problem, result, flags.plot))
    return saved and printed and drawn


def _attempt(where: object, action: Callable[[], object]) -> bool:
    try:
        action()
    except InputError as error:
        say(f"error: {error}")
    except OSError as error:
        say(f"error: cannot write {where}: {error.strerror or error}")
    else:
        return True
    return False


def topology_for(flags: Namespace | InputError, words: Sequence[str]) -> Topology:
    """The topology that the flags ask for. MPI is started only if the ranks work together."""
    if arguments.asks_for_serial(words) or list(words[:1]) == ["warmup"]:
        return topology_named("serial")
    default = "cooperative" if launched_ranks() > 1 else "serial"
    return topology_named(getattr(flags, "topology", None) or default)


def agreed(flags: Namespace | InputError, topology: Topology) -> Namespace:
    """The flags, if all ranks have the same: only rank 0 reads and writes. All must call this."""
    complaint = topology.combine(flags, lambda a, b: a if isinstance(a, InputError) else b)
    if isinstance(complaint, InputError):
        raise complaint
    assert isinstance(flags, Namespace)
    if topology.size > 1 and (difference := _difference(flags, topology)):
        raise InputError(
            f"{difference}, but all ranks work on one task. If each has a task of its own, "
            "give --topology serial"
        )
    return flags


def _difference(flags: Namespace, topology: Topology) -> str:
    """How the first rank that differs from rank 0 does so."""
    own = {name: repr(value) for name, value in vars(flags).items() if name not in _MAY_DIFFER}
    own["topology"] = repr(flags.topology or "cooperative")
    place = socket.gethostname(), os.path.realpath(os.curdir)
    leading: tuple[Any, Any] = topology.combine((own, place), lambda first, _: first)
    (theirs, (host, folder)), found = leading, ""
    if differing := [name for name in own if own[name] != theirs.get(name)]:
        name = differing[0]
        flag = name if name in ("command", "file") else f"--{name.replace('_', '-')}"
        found = f"were given different arguments ({flag})"
    elif host == place[0] and folder != place[1]:  # other hosts may mount one folder elsewhere
        found = f"were started in different folders ({folder} and {place[1]})"
    return topology.combine(found and f"ranks 0 and {topology.rank} {found}", lambda a, b: a or b)


def prepare(flags: Namespace) -> tuple[Problem, Array | None]:
    """Read the problem and any warm start, and make sure that the result has somewhere to go."""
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
    initial = None if flags.initial is None else read_solution(flags.initial, problem)
    try:
        return problem, None if initial is None else problem.warm_start(initial)
    except InputError as error:
        raise InputError(f"{flags.initial}: {error}") from None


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


def tour() -> TSP:
    """300 cities in a dozen clusters."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(1000, 9000, (12, 1, 2))
    cities = centres + rng.normal(0, 600, (12, 25, 2))
    return TSP.from_coordinates(cities.reshape(-1, 2).round(), metric="EUC_2D")
