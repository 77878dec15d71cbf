"""From cells of text to numbers and their units, however they are spelled."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eafix.core.inputs import EXACT_IN_FLOATS
from eafix.jit.arrays import Array
from eafix.tables.source import Fault, InputWarning, Source, shown

# Cells are kept in blocks, each joined by a character that no text has: a tenth of the memory of
# a string for each, and whole blocks can be searched at once.
SEPARATOR = "\0"

_NUMERAL = re.compile(
    r"(?!\d+\.\d\d?\.\d+(?: |$))"  # which is a date
    r"[-+−]?(?:\.?\d(?:[.,'’ ]?\d)*\.?(?:e[-+]?\d+)?|inf|infinity|∞|nan)",
    re.I,
)
_GROUPS = r"[-+−]?[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+"
_SMALL_WHOLE = re.compile(r"(?:^|\0) *[-+]?[1-9]\d{0,2} *(?:\0|$)")
_HEMISPHERES = {"N": 1, "S": -1, "E": 1, "W": -1}
_ANGLE = re.compile(
    r"([NSEW-]?) ?([\d.]+) ?[°º]? ?(?:(?<![\d.])([\d.]+) ?['′’] ?)?"
    r"(?:(?<![\d.])([\d.]+) ?(?:[\"″”]|'') ?)?([NSEW]?)",
    re.I,
)
_LONGEST_NUMERAL = 400
_SPREADSHEET_ERROR = re.compile(r"#(?:[A-Z/0]+[!?]|N/A|##+)")

UNSAVED_FORMULA = "#UNSAVED!"
"""Stands for a workbook's formula whose value was never computed."""
UNSAVED_CURE = "open the workbook in a spreadsheet program, and save it again"
UNSAVED_CAUSE = f"the formula has no saved value; {UNSAVED_CURE}"

Units = Mapping[str, float]
"""The size of each spelling. The first spelling of a size is its name in messages."""


def is_numeral(cell: str) -> bool:
    """Whether a stripped cell looks like a number or an angle, in any convention."""
    if len(cell) >= _LONGEST_NUMERAL:
        return False
    return bool(_NUMERAL.fullmatch(cell) or ("°" in cell and _ANGLE.fullmatch(cell)))


def is_spreadsheet_error(cell: str) -> bool:
    return bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_counting(cells: Sequence[str]) -> bool:
    """Whether these are 0, 1, 2... or 1, 2, 3..."""
    return any(all(c == str(n) for n, c in enumerate(cells, first)) for first in (0, 1))


@dataclass(frozen=True)
class Numbers:
    """Numbers in the order of the file: int64 if all are whole, else float64."""

    values: Array
    fault: Fault

    def __len__(self) -> int:
        return len(self.values)

    def refuse(self, faulty: Array, cause: str, start: str = "{:.15g} ") -> None:
        """Raise for the first number that a mask marks. `start` shows its value in the message."""
        if faulty.any():
            index = int(faulty.argmax())
            raise self.fault(index, start.format(self.values[index]) + cause)

    def finite(self) -> Array:
        self.refuse(~np.isfinite(self.values), "is not a finite number")
        return self.values

    def as_floats(self) -> Array:
        """The values as float64, if no whole number is rounded by that."""
        if self.values.dtype.kind != "f":
            large = _large(self.values)
            _refuse_rounding(dict(zip(large, self.values[large].tolist(), strict=True)), self.fault)
        return self.values.astype(np.float64, copy=False)

    def times(self) -> Array:
        self.refuse(self.finite() < 0, "is negative")
        return self.values

    def costs(self, diagonal: Array | slice) -> Array:
        """The entries of a cost matrix, of which the diagonal is filler."""
        self.values[diagonal] = 0
        self.refuse(~(self.values > -np.inf), "is not a cost; write inf where there is no edge")
        return whole_if_possible(self.values)

    def count(self, index: int, what: str, most: int) -> int:
        """Check that the number at an index is a size from 1 to `most`, and return it."""
        value = self.values[index]
        if not 1 <= value <= most or value % 1:
            cause = f"{what} must be a whole number from 1 to the limit of {most:,}"
            raise self.fault(index, f"{cause}, not {value:.15g}")
        return int(value)

    def indices(self, first: int, size: int) -> Array:
        """Indices from 0, of numbers that count `size` elements from `first`."""
        values, last = self.finite(), first + size - 1
        outside = (values < first) | (values > last) | (values % 1 != 0)
        self.refuse(outside, f"is not a whole number from {first} to {last}")
        return values.astype(np.int64) - first

    def permutation(self, first: int, size: int) -> Array:
        """The `indices` of numbers that must list every element once."""
        self.expect(size, f"a problem of size {size}")
        indices = self.indices(first, size)
        self.refuse(is_repeated(indices), "is listed twice")
        return indices

    def column(self, column: int, width: int) -> Numbers:
        """One column, if these are rows of `width` numbers."""
        values = self.values[column::width]
        return Numbers(values, lambda row, cause: self.fault(row * width + column, cause))

    def after(self, skipped: int) -> Numbers:
        rest = whole_if_possible(self.values[skipped:])
        return Numbers(rest, lambda index, cause: self.fault(index + skipped, cause))

    def expect(self, count: int, what: str) -> None:
        """Refuse any other number of numbers."""
        if len(self) != count:
            verdict = "the data end early" if len(self) < count else "this is one too many"
            cause = f"{verdict}: {what} needs {count:,} numbers, and there are {len(self):,}"
            raise self.fault(min(len(self) - 1, count), cause)


@dataclass(frozen=True)
class TextCells:
    """Cells that should hold numbers. `delimiter` hints at the decimal mark."""

    source: Source
    blocks: Sequence[str]
    fault: Fault
    delimiter: str = " "

    def texts(self) -> list[str]:
        return [cell.strip() for block in self.blocks for cell in block.split(SEPARATOR)]

    def holding(self, texts: Sequence[str]) -> TextCells:
        """The same cells with other contents."""
        return replace(self, blocks=[SEPARATOR.join(texts)])

    def numbers(self, degrees: bool = False) -> Numbers:
        """Parse the cells. `degrees` have no thousands separators, and may be written 48°51'N."""
        decimal = self.source.decimal or (None if degrees else self._decimal_mark())
        parts, done = [np.zeros(0, np.int64)], 0
        for block in self.blocks:
            values = _plain_numbers(block, decimal)
            if values is None:
                cells = enumerate(block.split(SEPARATOR), done)
                values = np.array([self._number(*cell, decimal) for cell in cells])
            parts.append(values)
            done += len(values)
        values = whole_if_possible(np.concatenate(parts))
        if values.dtype.kind == "f" and (large := _large(values)):
            texts = self.texts()
            plain = {index: _without_grouping(texts[index], decimal or ".") for index in large}
            whole = {i: re.fullmatch(r"([-+]?\d+)(?:\.0*)?", text) for i, text in plain.items()}
            _refuse_rounding({i: int(match[1]) for i, match in whole.items() if match}, self.fault)
        return Numbers(values, self.fault)

    def _number(self, index: int, cell: str, decimal: str | None) -> float:
        cell = cell.strip()
        if not cell:
            raise self.fault(index, "the cell is empty")
        if cell == UNSAVED_FORMULA:
            raise self.fault(index, UNSAVED_CAUSE)
        plain = cell.replace("−", "-").replace("∞", "inf").removeprefix("'")
        if "_" not in plain and len(plain) < _LONGEST_NUMERAL:
            with contextlib.suppress(ValueError):
                if decimal is None:
                    return _angle(plain.replace(",", "."))
                plain = _without_grouping(plain, decimal)
                if not plain.lstrip("+-").isdecimal():
                    return float(plain)
                if abs(int(plain)) < 2**63:
                    return int(plain)
            if plain.lstrip("+-").isdecimal() and len(plain) > 18:
                raise self.fault(index, f"{shown(cell)} would overflow 64-bit integers")
        mixed = decimal and is_numeral(cell)
        hint = f" with {decimal!r} as the decimal mark" if mixed else ""
        raise self.fault(index, f"{shown(cell)} is not a number{hint}")

    def _decimal_mark(self) -> str:
        """One mark for the whole file, from any number that can be read in only one way."""
        used = [mark for mark in ".," if any(mark in block for block in self.blocks)]
        if "," not in used and (not used or self.delimiter != ";"):
            return "."
        for mark, other in (".,", ",."):
            grouped = re.compile(_GROUPS.format(mark))
            for _, cell in self._cells_with(mark) if mark in used else ():
                if other in cell:
                    return mark if cell.rindex(mark) > cell.rindex(other) else other
                if not grouped.fullmatch(cell):
                    return mark
                if cell.count(mark) > 1:
                    return other
        if used == [","] and self.delimiter == ";":  # the reason that semicolons are used
            return ","
        index, cell = next(self._cells_with(used[-1]))
        if used == ["."] and not any(map(_SMALL_WHOLE.search, self.blocks)):
            self.source.warn(f"{cell} is read with a decimal point; if not, give --decimal ,")
            return "."
        cause = f"{shown(cell)} is ambiguous: it may have decimals or thousands"
        raise self.fault(index, f"{cause}; give the decimal mark as --decimal . or --decimal ,")

    def _cells_with(self, mark: str) -> Iterator[tuple[int, str]]:
        cells = (cell for block in self.blocks for cell in block.split(SEPARATOR))
        return ((index, cell.strip()) for index, cell in enumerate(cells) if mark in cell)


def _large(values: Array) -> list[int]:
    """The indices of the finite values at which floats no longer hold every whole number."""
    is_large = (values >= EXACT_IN_FLOATS) | (values <= -EXACT_IN_FLOATS)
    return [*map(int, np.flatnonzero(is_large & np.isfinite(values)))]


def _refuse_rounding(whole: Mapping[int, int], fault: Fault) -> None:
    """Refuse large integers that floats would round. A single value means "never": only warn."""
    for index, number in whole.items():
        if float(number) != number:
            cause = f"{number} is above 2**53, and would be rounded as a coordinate or a window"
            error = fault(index, f"{cause}, or beside inf or a fraction; use smaller numbers")
            if len(set(whole.values())) > 1:
                raise error
            warnings.warn(str(error), InputWarning, stacklevel=2)
            return


def _plain_numbers(block: str, decimal: str | None) -> Array | None:
    """Parse a whole block at once with numpy. It gives None if any cell needs more care."""
    if "_" in block or (decimal == "," and "." in block):
        return None
    if decimal != ".":
        block = block.replace(",", ".")
    cells = block.split(SEPARATOR)
    with contextlib.suppress(ValueError, OverflowError):
        with contextlib.suppress(ValueError):
            return np.array(cells, np.int64)
        return np.array(cells, np.float64)
    return None


def _without_grouping(cell: str, decimal: str) -> str:
    whole, mark, fraction = cell.partition(decimal)
    if re.fullmatch(_GROUPS.format(".,'’ "), whole):
        whole = re.sub(r"[.,'’ ]", "", whole)
    if "." in whole:
        raise ValueError(cell)
    return whole + ("." if mark else "") + fraction


def _angle(cell: str) -> float:
    if not (match := _ANGLE.fullmatch(cell)):
        return float(cell)
    before, *parts, after = match.groups()
    degrees, minutes, seconds = (float(part or 0) for part in parts)
    if (before and after) or max(minutes, seconds) >= 60:
        raise ValueError(cell)
    sign = -1 if before == "-" else _HEMISPHERES.get((before or after).upper(), 1)
    return sign * (degrees + minutes / 60 + seconds / 3600)


def is_repeated(values: Array) -> Array:
    """A mask of the values that have come before."""
    return ~np.isin(np.arange(len(values)), np.unique(values, return_index=True)[1])


def whole_if_possible(values: Array) -> Array:
    """Integers if all values are whole, so that a cost is exact even if 12 was written 12.0."""
    is_exact = values.dtype.kind == "f" and (np.abs(values) < EXACT_IN_FLOATS).all()
    return values.astype(np.int64) if is_exact and (values == np.trunc(values)).all() else values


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
