"""The flags of the command, and its help."""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from eafix.cli import problem_flags
from eafix.cli.warmup import KINDS
from eafix.core.errors import InputError
from eafix.version import __version__

_EXAMPLES = """\
examples:
  eafix demo
  eafix solve cities.csv --start Paris --output route.geojson
  eafix solve drive_times.csv --start Depot --open --time-limit 5
  eafix solve day.xlsx --speed 25 --objective duration --lateness 2 --output plan.xlsx
  eafix solve flows.csv --distance distances.csv
  eafix solve pr1002.tsp --time-limit 10 --seed 1 --json
  eafix solve tai50_20.txt --instance 3 --output schedule.csv --plot gantt.png
  mpiexec -n 8 eafix solve d18512.tsp --time-limit 3600 --checkpoint run.ckpt

exit status:
  0 solved, 1 no feasible solution found, 2 bad input or usage,
  130 or 143 stopped by Ctrl-C or SIGTERM, with the best so far printed and written
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\nsee '{self.prog} --help'")


def parser() -> argparse.ArgumentParser:
    main = _Parser(
        prog="eafix",
        description="Solve routing, assignment and scheduling problems.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    main.add_argument("--version", action="version", version=f"eafix {__version__}")
    commands = main.add_subparsers(dest="command", required=True, title="commands")

    def command(name: str, purpose: str, examples: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    solve = command("solve", "solve the problem in a table or a benchmark file", _EXAMPLES)
    problem_flags.add_input_flags(solve)
    for solver in (solve, command("demo", "solve a built-in tour of 300 cities")):
        problem_flags.add_route_flags(solver)
        _add_search_flags(solver)
        _add_output_flags(solver)
    add = command("warmup", "compile the kernels now, so that no later run waits").add_argument
    add("kinds", nargs="*", type=_kind, metavar="KIND", help=f"default: all of {', '.join(KINDS)}")
    add("--processes", type=int, metavar="N", help="default: the cores this process may use")
    return main


def asks_for_serial(words: Sequence[str]) -> bool:
    """Whether a command line has `--topology serial`, even if it cannot be parsed."""
    return "--topology=serial" in words or ("--topology", "serial") in itertools.pairwise(words)


def _kind(word: str) -> str:
    if word not in KINDS:
        raise argparse.ArgumentTypeError(f"{word!r} is not one of {', '.join(KINDS)}")
    return word


def _add_search_flags(command: argparse.ArgumentParser) -> None:
    about = "The first limit met ends the run. Without one, it ends when it stops gaining."
    add = command.add_argument_group("search", about).add_argument
    add("--time-limit", type=float, metavar="S", help="seconds, without reading and compiling")
    add("--generations", type=int, metavar="G", help="stop after so many generations")
    add("--stagnation", type=int, metavar="G", help="stop after so many without a gain")
    add("--target", type=number, metavar="C", help="stop at this cost or below")
    add("--seed", type=int, metavar="N", help="default: a fresh one, which is reported")
    add("--threads", type=int, metavar="N", help="default: the cores this process may use")
    add("--preset", default="auto", metavar="P", help="auto (default), paper or edges")
    add("--initial", metavar="PATH", help="start from a saved solution, or a list of names")
    add("--checkpoint", type=Path, metavar="PATH", help="save the run here; resume if it exists")
    add("--bound", action="store_true", help="also say how far from optimal it can be")
    add(
        "--topology",
        choices=("cooperative", "independent", "serial"),
        help="under MPI: cooperative (default), independent, or serial for a task on each rank",
    )


def _add_output_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("output").add_argument
    add(
        "--output",
        type=Path,
        metavar="PATH",
        help="save as .csv, .xlsx, .json, .tour, .sln, .geojson or .gpx",
    )
    add("--plot", type=Path, metavar="PATH", help="draw as .png, .svg or .pdf (needs matplotlib)")
    add("--json", action="store_true", help="print the result as one JSON object")


def number(word: str) -> float:
    """An integer stays one: costs can be too large for a float to hold exactly."""
    try:
        return int(word)
    except ValueError:
        return float(word)
