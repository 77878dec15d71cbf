"""Units of time and length, after a number or in a heading."""

from __future__ import annotations

import re
from collections.abc import Mapping

from eafix.columns.cells.numerals import is_numeral

Units = Mapping[str, float]
"""The size of each spelling. The first spelling of a size is its name in messages."""


def _units(sizes: dict[str, float]) -> Units:
    return {name: size for names, size in sizes.items() for name in names.split()}


TIMES = _units(
    {
        "milliseconds ms": 0.001,
        "seconds second secs sec sek s": 1,
        "minutes minute minuten mins min m": 60,
        "hours hour stunden hrs hr std h": 3600,
        "days day tage d": 86_400,
        "weeks week wk": 604_800,
    }
)
LENGTHS = _units(
    {
        "µm μm um": 1e-6,
        "mil mils": 0.0000254,
        "mm": 0.001,
        "cm": 0.01,
        "inches inch in": 0.0254,
        "feet foot ft": 0.3048,
        "yards yd": 0.9144,
        "m metres meters metre meter": 1,
        "km kms kilometres kilometers": 1000,
        "miles mile mi": 1609.344,
        "nmi": 1852,
    }
)

_WITH_UNIT = re.compile(r"(.{0,40}\d) ?([^\W\d_]{1,12})\.?")


def is_unit(word: str) -> bool:
    return word in TIMES or word in LENGTHS


def split_unit(cell: str) -> tuple[str, str]:
    """The numeral and the unit of 30.5mm or 4 h. Any other cell is whole, and has no unit."""
    match = _WITH_UNIT.fullmatch(cell)
    if match and is_unit(match[2].lower()) and is_numeral(match[1]):
        return match[1], match[2].lower()
    return cell, ""


def name_of(size: float, units: Units) -> str:
    return next(name for name, other in units.items() if other == size)
