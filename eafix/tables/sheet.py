"""Columns of cells under headings, from a file or from a pandas or polars frame."""

from __future__ import annotations

import datetime
import json
import math
import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from eafix.core.errors import InputError
from eafix.core.inputs import EXACT_IN_FLOATS
from eafix.jit.arrays import Array
from eafix.tables import numerals, roles
from eafix.tables.numerals import SEPARATOR, UNSAVED_FORMULA, Numbers, TextCells, is_numeral
from eafix.tables.source import Fault, Source, shown, with_keywords
from eafix.tables.times import interval_ends, parse_time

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

_BEHIND_UTC = re.compile(r"(\d\d?):\d\d(:\d\d(?:\.\d+)?)?-((?:0\d|1[0-2])(?::?[03]0)?)")
_FIELD = re.compile(r"""["'](\w{1,40})["']: *["']?([^"',}]*)""")

SAMPLE_ROWS = 60

_DECORATED_NUMBER = re.compile(r"[$€£]? ?[-+]?\d[\d., ]{0,30} ?(?:[%$€£]|kg|g|t|l|pcs)?", re.I)

_PLAIN_TYPE = re.compile(r"(?:u?int|float)(?:8|16|32|64)|bool(?:ean)?")
_NO_HEADING = re.compile(r"Unnamed: \d+")  # what pandas makes of an empty cell in a header


def is_amount(cell: str) -> bool:
    """Whether a cell is a number, perhaps with its unit."""
    return is_numeral(cell) or bool(numerals.split_unit(cell)[1])


def is_value(cell: str) -> bool:
    return is_amount(cell) or parse_time(cell) is not None or point_in(cell) is not None


def is_no_value(cell: str) -> bool:
    """Whether a cell has what people write in place of a number, such as a dash or n/a."""
    return bool(_NO_VALUE.fullmatch(cell))


def is_blank(cell: str) -> bool:
    """Whether a cell means "none". A failed formula such as #REF! does not."""
    return is_no_value(cell) and not numerals.is_spreadsheet_error(cell)


def is_wkt(cell: str) -> bool:
    return bool(_WKT_POINT.fullmatch(cell))


def point_in(cell: str) -> tuple[str, str] | None:
    """The two numerals of POINT (18.9 69.6), or of "69.6, 18.9", as they come."""
    matches = (pattern.fullmatch(cell) for pattern in (_WKT_POINT, *_PAIRS) if len(cell) < 200)
    return next(((match[1], match[2]) for match in matches if match), None)


def window_in(cell: str) -> list[str]:
    """The ends of 08:00-12:00, [480, 720], an ISO interval or a JSON record.

    Any other cell gives more or fewer than two.
    """
    if is_blank(cell) or cell == UNSAVED_FORMULA:
        return [cell, cell]
    if "{" in cell:
        return [end for record in cell.split("{")[1:] for end in _ends_in_record(record)]
    if pair := re.fullmatch(r"[(\[]+(.*?)[)\]]+", cell):
        return [end.strip(" '\"") for end in pair[1].split(",")]
    if len(ends := interval_ends(cell) or re.split(r" (?:[-–—]|to) |/(?=\d{4}-)", cell)) > 1:
        return ends
    listed_ends = cell.split(", ")  # a list in JSON or in a frame
    if len(listed_ends) > 1 and all(map(is_value, listed_ends)):
        return listed_ends
    return [end.strip() for end in re.split(r"[-–—]", cell)]


def _ends_in_record(record: str) -> list[str]:
    """The ends in {"start": "08:00", "end": "12:00"}. A record with other fields has none."""
    ends = {}
    for name, value in _FIELD.findall(record):
        if not roles.fits(name, "open", "from", "close", "to"):
            return []
        ends[roles.fits(name, "open", "from")] = value.strip()
    return [ends.get(True, ""), ends.get(False, "")] if ends else []


def are_behind_utc(cells: Iterable[str]) -> bool:
    """Whether cells such as 09:00-05:00 are times with an offset, rather than windows."""
    if not all(matches := [_BEHIND_UTC.fullmatch(cell) for cell in cells]):
        return False
    parts = [match.groups("") for match in matches if match]
    is_backward = any(int(hour) >= int(offset[:2]) for hour, _, offset in parts)
    has_seconds = all(seconds for _, seconds, _ in parts)
    return bool(parts) and (has_seconds or (is_backward and len({part[2] for part in parts}) == 1))


class Sheet:
    """A table. Its first rows decide what a column holds.

    Each column of `data` is an array or, from a file, one string of cells with a `SEPARATOR`
    between them, which takes a tenth of the memory of a string for each.
    """

    has_header = True
    index: list[Hashable] | None = None  # a frame's own names for its rows
    needs_every_name = False  # if so, a gap in the names is an error; if not, they are unused
    delimiter = " "  # a hint at the decimal mark

    def __init__(self, source: Source, headings: Sequence[Any], data: Sequence[Any]) -> None:
        self.source = source
        self.headings = [_NO_HEADING.sub("", as_text(heading)) for heading in headings]
        self.columns: Sequence[int] = range(len(data))
        self.data = [column if isinstance(column, str) else _as_array(column) for column in data]
        self._samples: dict[int | None, list[str]] = {}
        first: Any = self.data[0] if self.data else []
        self.size = first.count(SEPARATOR) + 1 if isinstance(first, str) else len(first)
        if not self.size:
            raise source.error("there are no rows of numbers")

    def sample(self, column: int | None) -> list[str]:
        """The stripped cells of up to `SAMPLE_ROWS` first rows."""
        if column not in self._samples:
            self._samples[column] = self.words(column, SAMPLE_ROWS)
        return self._samples[column]

    def words(self, column: int | None, rows: int | None = None) -> list[str]:
        """The stripped cells of every row. The column None is a frame's index, if it has one."""
        cells = _as_array(self.index or []) if column is None else self.data[column]
        return texts_of(cells, rows or self.size)

    def names(self, column: int | None) -> list[str]:
        """The `words` of a column in which every row must have one."""
        cells = self.words(column)
        for faulty, cause in (("", "the cell is empty"), (UNSAVED_FORMULA, numerals.UNSAVED_CAUSE)):
            if faulty in cells:
                raise self.error(cause, cells.index(faulty), column)
        return cells

    def cells(self, columns: Sequence[int], diagonal: bool = False) -> TextCells:
        """Some columns, row after row. With `diagonal`, the kth cell of the kth row is 0."""
        self.refuse_short_rows(columns, diagonal)
        texts = [cell for row in zip(*map(self.words, columns), strict=True) for cell in row]
        if diagonal:
            texts[:: len(columns) + 1] = ["0"] * len(columns)
        block = SEPARATOR.join(texts)
        return TextCells(self.source, [block], self.fault_in(columns), self.delimiter)

    def numbers(
        self, columns: Sequence[int], diagonal: bool = False, degrees: bool = False
    ) -> Numbers:
        """The same as `cells(...).numbers()`, without a string for every cell at once."""
        self.refuse_short_rows(columns, diagonal)
        data: list[Any] = [self.data[column] for column in columns]
        if all(map(_fits_floats, data)):
            values = np.column_stack(data)
            values = values.astype(np.float64 if values.dtype.kind == "f" else np.int64, copy=False)
            return Numbers(values.ravel(), self.fault_in(columns))
        blocks = [d if isinstance(d, str) else SEPARATOR.join(texts_of(d, self.size)) for d in data]
        for at, block in enumerate(blocks if diagonal else ()):
            cells = block.split(SEPARATOR, at + 1)
            blocks[at] = SEPARATOR.join([*cells[:at], "0", *cells[at + 1 :]])

        def fault(index: int, cause: str) -> InputError:
            return self.error(cause, index % self.size, columns[index // self.size])

        values = TextCells(self.source, blocks, fault, self.delimiter).numbers(degrees).values
        return Numbers(values.reshape(len(columns), -1).T.ravel(), self.fault_in(columns))

    def place(self, row: int | None) -> str:
        """Where a row is, such as "line 7", for a message. None stands for the header."""
        return "" if row is None else f"row {row}"

    def refuse_short_rows(self, columns: Sequence[int], diagonal: bool) -> None:
        """Refuse a row that lacks some of these columns. Only a file can have one."""

    def warn_of_rows_left_out(self) -> None:
        """Warn of rows of numbers that were not taken as data. Only a file can have any."""

    def filled(self, column: int) -> list[str]:
        return [cell for cell in self.sample(column) if cell]

    def holds(self, column: int, test: Callable[[str], object] = is_value) -> bool:
        """Whether at least half of the sampled cells that are not blank pass a test."""
        return _mostly(test, self.sample(column))

    def has_any(self, column: int, test: Callable[[str], object] = is_amount) -> bool:
        """Whether any cell is a plain number, or most pass the test. A lone 1d may be a name."""
        cells = self.filled(column)
        return any(map(is_numeral, cells)) or UNSAVED_FORMULA in cells or self.holds(column, test)

    def is_numeric(self, column: int) -> bool:
        """Whether it is mostly numbers, also with a % or a currency, or below many blanks."""
        cells = self.filled(column)
        if not cells and self.size > SAMPLE_ROWS:
            cells = list(filter(None, self.words(column)))[:SAMPLE_ROWS]
        return _mostly(lambda cell: is_value(cell) or _DECORATED_NUMBER.fullmatch(cell), cells)

    def name_of(self, column: int) -> str:
        return shown(self.headings[column]) if self.headings[column] else f"column {column + 1}"

    def error(self, cause: str, row: int | None = None, column: int | None = None) -> InputError:
        place = [self.source.name, self.place(row)]
        if column is not None:
            heading = f" ({self.name_of(column)})" if self.headings[column] else ""
            place.append(f"column {column + 1}{heading if row is not None else ''}")
        return InputError(f"{', '.join(filter(None, place))}: {with_keywords(cause)}")

    def fault_in(self, columns: Sequence[int]) -> Fault:
        width = len(columns)
        return lambda index, cause: self.error(cause, index // width, columns[index % width])


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    cells = [cell for cell in cells if not is_no_value(cell)]
    return 2 * sum(bool(test(cell)) for cell in cells) >= max(len(cells), 1)


def is_frame(data: Any) -> bool:
    """Whether it is a data frame. A series is not, even if one of its rows is called columns."""
    return isinstance(data, Sheet) or (hasattr(data, "columns") and getattr(data, "ndim", 2) == 2)


def sheet_of(frame: Any, kind: str | None, decimal: str | None = None) -> Sheet:
    """Read a pandas or polars frame, or a pyarrow table, by the types of its columns.

    If it may be a table of places, a struct such as {"lat": 50, "lon": 8} adds its coordinates as
    columns.
    """
    if isinstance(frame, Sheet):
        return frame
    is_pandas = hasattr(frame, "iloc")
    if not is_pandas and hasattr(frame, "collect"):
        raise InputError("the frame is lazy; collect it first")
    names = list(frame.columns if is_pandas else getattr(frame, "column_names", frame.columns))
    series = [s for _, s in frame.items()] if is_pandas else [frame[name] for name in names]
    headings, data = [*map(as_text, names)], [*map(_as_array, series)]
    index = list(frame.index) if is_pandas else []
    is_clear = roles.are_known(headings) or sum(map(roles.sounds_like_work, headings)) > 1
    if kind in (None, "tsp", "points", "latlon") and not is_clear:
        for heading, column in list(zip(headings, data, strict=True)):
            first = next((cell for cell in column[:SAMPLE_ROWS] if isinstance(cell, dict)), {})
            for key in (key for key in first if roles.fits(str(key), *roles.AXES, "z")):
                headings.append(f"{heading}.{key}")
                cells = [cell.get(key) if isinstance(cell, dict) else None for cell in column]
                data.append(_as_array(cells))
    index = [] if index == list(range(len(index))) else index
    top, below = ([as_text(c[at]) if at < len(c) else "" for c in data] for at in (0, 1))
    if units := roles.with_units(headings, top, below):
        headings, data, index = units, [column[1:] for column in data], index[1:]
    sheet = Sheet(Source("the frame", decimal=decimal), headings, data)
    sheet.index = index or None
    return sheet


def as_text(value: Any) -> str:
    """A cell of a frame or a workbook, as a file would have it."""
    if isinstance(value, str):
        return value.replace(SEPARATOR, "").strip()
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if is_missing(value):
        return ""
    if isinstance(value, float | np.floating):
        return str(value).removesuffix(".0")
    if isinstance(value, datetime.timedelta):
        minutes, rest = divmod(round(abs(value.total_seconds()) * 10**6), 60 * 10**6)
        sign = "-" * (value.total_seconds() < 0)
        return f"{sign}{minutes // 60}:{minutes % 60:02}:{rest / 1e6:09.6f}".removesuffix(".000000")
    if isinstance(value, dict):
        return json.dumps(as_json(value), ensure_ascii=False)
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value))
    return str(int(value)) if isinstance(value, bool | np.bool_) else str(value)


def as_json(value: Any, infinity: Callable[[float], Any] = str) -> Any:
    """A value that JSON can hold. It has no NaN or infinity, and only text as keys."""
    if isinstance(value, np.ndarray | np.number | np.bool_):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): as_json(inner, infinity) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(inner, infinity) for inner in value]
    if isinstance(value, float) and math.isinf(value):
        return infinity(value)
    is_plain = isinstance(value, str | int | float)
    return None if is_missing(value) else value if is_plain else str(value)


def is_missing(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return bool(value != value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def _fits_floats(column: Array | str) -> bool:
    """Whether it is an array of numbers that floats beside it would not round."""
    if isinstance(column, str) or column.dtype == object:
        return False
    return column.dtype.kind == "f" or max(int(column.max()), -int(column.min())) < EXACT_IN_FLOATS


def texts_of(column: Array | str, rows: int) -> list[str]:
    """The first cells of a column as stripped text.

    pandas has no type for dates, so timestamps without a zone that are all at 00:00 count as dates.
    """
    if isinstance(column, str):
        return list(map(str.strip, column.split(SEPARATOR, rows)[:rows]))
    values = list(column[:rows]) if column.dtype == np.float32 else column[:rows].tolist()
    if set(map(type, values)) == {str} and SEPARATOR not in "".join(values):
        return list(map(str.strip, values))
    if all(is_missing(value) or _is_plain_midnight(value) for value in values):
        return [as_text(value)[:10] for value in values]
    return list(map(as_text, values))


def _is_plain_midnight(value: Any) -> bool:
    return isinstance(value, datetime.datetime) and str(value).endswith(" 00:00:00")


def _as_array(column: Any) -> Array:
    """A column of plain numbers as they are, and any other as the Python objects that it holds."""
    if isinstance(column, np.ndarray):
        return column
    if not isinstance(column, list):
        stated = str(column.dtype if hasattr(column, "dtype") else column.type).lower()
        # A gap makes floats of integers, which would round the large ones.
        if _PLAIN_TYPE.fullmatch(stated) and (array := np.asarray(column)).dtype.kind == stated[0]:
            return array
        try:
            column = column.to_pylist() if hasattr(column, "to_pylist") else column.to_list()
        except (KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException:  # polars panics at what Python cannot hold, such as the year 10000
            column = ["#VALUE!"] * len(column)  # which is refused only if the column is used
    array = np.fromiter(column, object, len(column))
    return array.astype(np.float64) if set(map(type, column)) == {float} else array
