"""The flags that say what to read, and which route is wanted."""

from __future__ import annotations

import argparse

from eafix.formats.reading import KINDS


def add_input_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("input").add_argument
    add("file", metavar="FILE", help="CSV, TSPLIB, QAPLIB or scheduling file; - is standard input")
    add("--kind", choices=KINDS, metavar="K", help=f"if the file does not say: {', '.join(KINDS)}")
    add("--instance", type=int, metavar="I", help="which of several in the file, from 1")
    add("--encoding", metavar="E", help="code page of a file that is not Unicode (default cp1252)")
    add("--decimal", choices=(".", ","), metavar="MARK", help=". or , if 1,234 leaves it open")


def add_route_flags(command: argparse.ArgumentParser) -> None:
    about = "A CITY is its name or, in a file without names, its number from 1."
    add = command.add_argument_group("routes", about).add_argument
    add("--start", metavar="CITY", help="begin here")
    add("--end", metavar="CITY", help="end here, without returning")
    add("--open", action="store_true", help="do not return; an end that is not given is free")
