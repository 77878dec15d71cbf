"""The commands, and how every rank comes to the same exit status."""

from __future__ import annotations

import atexit
import gc
import itertools
import time
from argparse import Namespace
from collections.abc import Callable, Sequence

from eafix import demo, plot
from eafix.cli import arguments, screen
from eafix.cli.signals import Signals
from eafix.cli.summary import summary
from eafix.cli.task import prepare
from eafix.core.errors import InfeasibleError, InputError
from eafix.core.result import Result
from eafix.core.topology import Topology
from eafix.formats.output.writing import result_as_json, write
from eafix.problem import Problem
from eafix.solving import solve
from eafix.topology import Serial, launched_ranks, topology_named
from eafix.topology.launcher import OtherRankError

SOLVED, INFEASIBLE, BAD_INPUT, INTERRUPTED, TERMINATED = 0, 1, 2, 130, 143
_STOP_STATUS = {"interrupted": INTERRUPTED, "terminated": TERMINATED}
_RUN_FLAGS = ("time_limit", "generations", "target", "stagnation", "seed", "threads", "checkpoint")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if argv is None:  # the process is ours: spare it a last collection of all numba's objects
        atexit.register(gc.freeze)
    signals = Signals()
    topology: Topology = Serial()
    status, complaint = SOLVED, ""
    with signals.caught():
        try:
            if launched_ranks() > 1:  # first of all, so that even a bad flag is one message
                topology = topology_named("cooperative")
            flags = arguments.parser().parse_args(argv)
            if vars(flags).get("topology"):
                topology = topology_named(flags.topology)
            with screen.notices(speaking=topology.rank == 0):
                if flags.command == "warmup":
                    status = _warm_up(topology, signals)
                else:
                    status = _solve(flags, topology, signals)
        except InputError as error:
            status, complaint = BAD_INPUT, f"error: {error}"
        except InfeasibleError as error:
            status, complaint = INFEASIBLE, str(error)
        except KeyboardInterrupt:
            status = INTERRUPTED
        except OtherRankError:
            pass  # that rank has the status, or is about to abort the job
        status, complaint = topology.combine((max(status, signals.status), complaint), _gravest)
        if complaint and topology.rank == 0:
            screen.say(complaint)
        # A launcher kills the job when a rank exits with a failure, so all wait for rank 0.
        return topology.combine(status, max)


def _gravest(first: tuple[int, str], second: tuple[int, str]) -> tuple[int, str]:
    return max(first[0], second[0]), first[1] or second[1]


def _solve(flags: Namespace, topology: Topology, signals: Signals) -> int:
    task = topology.once(lambda: signals.unless_signalled(lambda: prepare(flags)))
    if task is None:
        return signals.status
    with signals.passed_to_the_run():
        result = solve(
            task.problem,
            preset=flags.preset,
            topology=topology,
            initial=task.initial,
            bound=flags.bound,
            progress=screen.on_a_terminal(),
            **{name: vars(flags)[name] for name in _RUN_FLAGS},
        )
    delivered = topology.rank > 0 or _deliver(task.problem, result, flags)
    return _STOP_STATUS.get(result.stop_reason, SOLVED if delivered else BAD_INPUT)


def _deliver(problem: Problem, result: Result, flags: Namespace) -> bool:
    """Save, print and draw, each whatever became of the others. Says whether all went well."""
    saved = not flags.output or _attempt(flags.output, lambda: write(flags.output, problem, result))
    in_file = saved and bool(flags.output)
    content = result_as_json(result) if flags.json else summary(problem, result, in_file)
    printed = _attempt("standard output", lambda: screen.show(content))
    if not flags.plot:
        return saved and printed
    drawn = _attempt(flags.plot, lambda: plot.save(problem, result, flags.plot))
    return saved and printed and drawn


def _attempt(where: object, action: Callable[[], object]) -> bool:
    try:
        action()
    except InputError as error:
        screen.say(f"error: {error}")
    except OSError as error:
        screen.say(f"error: cannot write {where}: {error.strerror or error}")
    else:
        return True
    return False


def _warm_up(topology: Topology, signals: Signals) -> int:
    """Every rank compiles for itself, so that each host's cache is filled."""
    for kind, cases in itertools.groupby(demo.warmup_cases(), key=lambda case: type(case[0])):
        began = time.perf_counter()
        for problem, presets in cases:
            for preset in presets:
                with signals.passed_to_the_run():
                    solve(problem, preset=preset, generations=demo.WARMUP_GENERATIONS, seed=0)
                if signals.status:
                    return signals.status
        if topology.rank == 0:
            screen.say(f"{kind.__name__} is ready ({time.perf_counter() - began:.1f} s)")
    return SOLVED
