"""Telling cells of data from cells of words."""

from __future__ import annotations

import re

from eafix.columns.cells.clock import is_clock, is_date
from eafix.columns.cells.numerals import is_numeral, is_spreadsheet_error
from eafix.columns.cells.units import split_unit

_NO_VALUE = re.compile(r"[-–—x*?]?|n/?a|none|null|#\S+", re.I)
_NUMBER = r"[-+−]?\d{1,20}(?:\.\d{1,40})?(?:e[-+]?\d{1,3})?"
_WKT_POINT = re.compile(
    rf"(?:SRID=\d+;)?POINT ?(?:ZM|Z|M)? ?\( ?({_NUMBER}) +({_NUMBER})(?: +{_NUMBER}){{0,2}} ?\)",
    re.I,
)
_ANGLE = r"[-+−NSEW]? ?\d[\d.°º'′’\"″” ]{0,30}?[NSEW]?"
_PAIRS = (
    re.compile(rf"[(\[] ?({_NUMBER}) ?[,; ] ?({_NUMBER}) ?[)\]]", re.I),
    re.compile(rf"({_NUMBER}) ?[,;] +({_NUMBER})", re.I),
    # Without the points, 1,5 would be a pair.
    re.compile(r"([-+−]?\d{1,20}\.\d{1,40})[,; ]([-+−]?\d{1,20}\.\d{1,40})"),
    re.compile(r"([-+−]?\d{1,20},\d{1,40})[,;]? ([-+−]?\d{1,20},\d{1,40})"),
    re.compile(rf"(?=.*°.*°)({_ANGLE}(?:(?<=[NS])|(?=[,;])))[,;]? ?({_ANGLE})"),
)


def is_amount(cell: str) -> bool:
    """A number, perhaps with its unit."""
    return is_numeral(cell) or bool(split_unit(cell)[1])


def is_time(cell: str) -> bool:
    return is_clock(cell) or is_date(cell)


def is_value(cell: str) -> bool:
    return is_amount(cell) or is_time(cell) or point_in(cell) is not None


def is_no_value(cell: str) -> bool:
    """What people write where a number would make no sense."""
    return bool(_NO_VALUE.fullmatch(cell))


def is_blank(cell: str) -> bool:
    """Whether a cell means "none". A failed formula such as #REF! does not."""
    return is_no_value(cell) and not is_spreadsheet_error(cell)


def is_wkt(cell: str) -> bool:
    return bool(_WKT_POINT.fullmatch(cell))


def point_in(cell: str) -> tuple[str, str] | None:
    """The two numerals of POINT (18.9 69.6), or of "69.6, 18.9", as they come."""
    matches = (pattern.fullmatch(cell) for pattern in (_WKT_POINT, *_PAIRS) if len(cell) < 200)
    return next(((match[1], match[2]) for match in matches if match), None)
