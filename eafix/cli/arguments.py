"""The flags of the command, and its help."""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from eafix.cli import warmup
from eafix.core.errors import InputError
from eafix.formats.reading import KINDS, OBJECTIVES
from eafix.version import __version__

_EXAMPLES = """\
examples:
  eafix demo
  eafix solve cities.csv --start Paris --output route.geojson
  eafix solve drive_times.csv --start Depot --open --time-limit 5
  eafix solve day.xlsx --speed 25 --objective duration --lateness 2 --output plan.xlsx
  eafix solve sites.csv --distance travel_times.csv
  eafix solve flows.csv --distance distances.csv
  eafix solve pr1002.tsp --time-limit 10 --seed 1 --json
  eafix solve tai50_20.txt --instance 3 --output schedule.csv --plot gantt.png
  mpiexec -n 8 eafix solve d18512.tsp --time-limit 3600 --checkpoint run.ckpt

exit status:
  0 solved, 1 no feasible solution found, 2 bad input or usage, or another failure,
  130 or 143 stopped by Ctrl-C or SIGTERM, with the best so far printed and written
"""


def add_input_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("input").add_argument
    add("file", metavar="FILE", help="a table, map or benchmark file; - is standard input")
    add("--kind", choices=KINDS, metavar="K", help=f"if the file does not say: {', '.join(KINDS)}")
    add("--instance", type=int, metavar="I", help="which of several in the file, from 1")
    add("--encoding", metavar="E", help="code page of a file that is not Unicode (default cp1252)")
    add("--decimal", choices=(".", ","), metavar="MARK", help=". or , if 1,234 leaves it open")
    add(
        "--column",
        action="append",
        type=_role_and_heading,
        metavar="ROLE=HEADING",
        help="what a column is for, as in latitude=Breite, machines=A,B or ignore=3; repeatable",
    )
    add(
        "--objective",
        choices=OBJECTIVES,
        metavar="O",
        help="for jobs: makespan, flowtime or tardiness; for a route: cost, duration or makespan",
    )
    add(
        "--lateness",
        type=float,
        metavar="PRICE",
        help="allow late stops, at this price for each minute, or other unit of time",
    )
    add("--speed", type=float, metavar="V", help="for stops with times: km, or distance, an hour")
    add("--unit", metavar="U", help="of times given as plain numbers: s, min, h, days or weeks")
    add("--origin", metavar="WHEN", help="the date or clock time at which work starts")
    add("--distance", metavar="PATH", help="distances or times for the stops or flows in FILE")
    add("--setups", metavar="PATH", help="changeover times for the jobs in FILE")
    add("--header", type=int, metavar="LINE", help="the line of the headings, from 1; 0 for none")
    add("--delimiter", metavar="D", help="the mark between cells, such as ';', tab or space")


def _role_and_heading(word: str) -> tuple[str, str]:
    role, _, heading = word.partition("=")
    if not role or not heading:
        raise argparse.ArgumentTypeError(f"{word!r} is not ROLE=HEADING, such as latitude=Breite")
    return role.strip().lower(), heading


def add_route_flags(command: argparse.ArgumentParser) -> None:
    about = "A CITY is its name or, in a file without names, its number from 1."
    add = command.add_argument_group("routes", about).add_argument
    add("--start", metavar="CITY", help="begin here")
    add("--end", metavar="CITY", help="end here, without returning")
    add("--open", action="store_true", help="do not return; an end that is not given is free")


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
    add_input_flags(solve)
    for solver in (solve, command("demo", "solve a built-in tour of 300 cities")):
        add_route_flags(solver)
        _add_search_flags(solver)
        _add_output_flags(solver)
    add = command("warmup", "compile the kernels now, so that no later run waits").add_argument
    kinds = ", ".join(warmup.KINDS)
    add("kinds", nargs="*", type=_kind, metavar="KIND", help=f"default: all of {kinds}")
    add("--processes", type=int, metavar="N", help="default: the cores this process may use")
    return main


def asks_for_serial(words: Sequence[str]) -> bool:
    """Whether a command line has `--topology serial`, even if it cannot be parsed."""
    return "--topology=serial" in words or ("--topology", "serial") in itertools.pairwise(words)


def _kind(word: str) -> str:
    if word not in warmup.KINDS:
        raise argparse.ArgumentTypeError(f"{word!r} is not one of {', '.join(warmup.KINDS)}")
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
    """Parse a cost. An integer stays one, since it may be too large for a float to hold exactly."""
    try:
        return int(word)
    except ValueError:
        return float(word)
