"""The flags that say what to read, and which route is wanted."""

from __future__ import annotations

import argparse

from eafix.formats.reading import KINDS, OBJECTIVES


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
    add("--distance", metavar="PATH", help="a chart of distances, for a QAP whose flows are FILE")
    add("--setups", metavar="PATH", help="a changeover matrix for the jobs in FILE")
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
