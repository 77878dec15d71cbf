"""Telling what a file holds, and reading it."""

from __future__ import annotations

import itertools
import os
import re

from eafix.core.arrays import whole_number
from eafix.core.errors import InputError
from eafix.formats.benchmarks import numeric, tsplib
from eafix.formats.benchmarks.numeric import Instances
from eafix.formats.tables.problems import read_table
from eafix.formats.tables.table import Table, has_known_headings
from eafix.formats.text.decoding import Text, load
from eafix.formats.text.stream import Stream
from eafix.problem import Problem

KINDS = ("tsp", "atsp", "points", "latlon", "matrix", "qap", "flowshop", "tardiness")

_ROUTES = KINDS[:5]
_HEAD_CHARACTERS = 2**16
_LINE_OF_NUMBERS = re.compile(r'^[ \t"]*[-+.]?\d[-+.,;"\deE \t]*(?:#.*)?$', re.M)


def read(
    path: str | os.PathLike[str],
    *,
    kind: str | None = None,
    instance: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Problem:
    """Read a problem from a table or a benchmark file. The format is told by the content.

    Parameters
    ----------
    path
        A file, gzipped or not, or "-" for standard input.
    kind
        For a file that does not say what it is: "points", "latlon", "matrix" (or "atsp"), "tsp"
        for any of these, "qap", "flowshop" or "tardiness".
    instance
        Which to take from a file of several, counted from 1.
    encoding
        The code page of a file that is not Unicode, if it is not "cp1252".
    decimal
        "." or ",", where numbers such as 1,234 leave it open.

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
    if kind is not None and kind not in KINDS:
        raise InputError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
    number = 1 if instance is None else whole_number(instance, "instance", least=1)
    text = load(path, encoding, decimal)
    try:
        instances = _instances(text, kind)
        count = len(instances)
        if number > count or (instance is None and count > 1):
            raise text.error(
                f"it holds {count} instances; choose one with --instance 1 to {count} "
                "(instance= in Python)"
                if count > 1
                else f"it holds 1 instance, so there is no instance {number}"
            )
        return instances[number - 1]()
    except InputError as error:
        if str(error).startswith((f"{text.name}:", f"{text.name},")):
            raise
        raise text.error(str(error)) from None  # from a problem's own checks


def _instances(text: Text, kind: str | None) -> Instances:
    def agree(layout: str, *kinds: str) -> None:
        if kind not in (None, *kinds):
            raise text.error(f"it is in {layout} layout, so its kind is {kinds[0]}, not {kind}")

    head = text.content[:_HEAD_CHARACTERS]
    if tsplib.is_tsplib(text):
        agree("TSPLIB's", *_ROUTES)
        return [lambda: tsplib.read_tsplib(text)]
    if numeric.TAILLARD_HEADING.search(head):
        agree("Taillard's", "flowshop")
        return numeric.read_taillard(text)
    if numeric.OR_LIBRARY_HEADING.search(head):
        agree("OR-Library's", "flowshop")
        return numeric.read_or_library(text)
    if numeric.SETUPS_HEADING.search(head):
        agree("the wt_sds", "tardiness")
        return [lambda: numeric.read_wt_sds(text)]
    if kind not in _ROUTES and (instances := _bare_numbers(text, kind)):
        return instances
    if kind == "qap":
        raise text.error("a QAP file begins with its size, and this has no line of numbers")
    return [lambda: read_table(Table(text), kind)]


def _bare_numbers(text: Text, kind: str | None) -> Instances:
    """The layouts that have no words, told from tables by their first lines and their counts."""
    if not (first := _LINE_OF_NUMBERS.search(text.content, 0, _HEAD_CHARACTERS)):
        return []
    if kind != "qap" and has_known_headings(text):
        return []
    stream = Stream(text, first.start(), len(text.content))
    if not (lines := [words for _, words in itertools.islice(stream.lines(), 3)]):
        return []
    sizes = [int(word) for word in lines[0][:6] if re.fullmatch(r"\d{1,18}", word)]
    widths = [len(words) for words in lines]
    if kind == "qap" or (kind is None and sizes and _is_qaplib(stream, sizes[0], widths)):
        return [lambda: numeric.read_qaplib(stream)]
    if kind in (None, "flowshop") and _is_shop(sizes, widths):
        return [lambda: numeric.read_shop(stream)]
    if kind in (None, "tardiness") and widths[0] > 3 and not text.name.lower().endswith(".csv"):
        return numeric.read_wt(stream)
    return []


def _is_qaplib(stream: Stream, size: int, widths: list[int]) -> bool:
    if widths[0] == 1 and widths[1:] not in ([2, 2], [3, 3]):
        return True
    if len(widths) > 1 and len(set(widths)) == 1 and widths[0] <= 3:
        return False
    return stream.count() - (widths[0] if widths[0] <= 3 < size**2 else 1) == 2 * size**2


def _is_shop(sizes: list[int], widths: list[int]) -> bool:
    """Whether the first line states sizes, rather than being a row like the next."""
    if len(sizes) != widths[0] or len(sizes) not in (2, 5) or widths[1:2] in ([], widths[:1]):
        return False
    return widths[1] in (sizes[0], sizes[1], 2 * sizes[1]) or widths[1] > widths[0] + 2
