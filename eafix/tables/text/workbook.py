"""The sheets of an .xlsx workbook as CSV text, in which a line's number is its row's.

Its full mode has them, but takes fifty times the file's size in memory.
"""

from __future__ import annotations

import contextlib
import csv
import datetime
import functools
import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Callable
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from eafix.core.errors import InputError
from eafix.tables.measures import counts_minutes
from eafix.tables.numerals import UNSAVED_CURE, UNSAVED_FORMULA, is_numeral
from eafix.tables.sheet import as_text, is_value
from eafix.tables.source import listed, zip_members

_TRUE = ("1", "true")
_WORTH_PARSING = re.compile(rb"[<:](?:mergeCell|f)[\s>/]|hidden\s*=|\0")

MOST_ROWS = 2**20  # Excel's own limit

_HEAD = 2**16
_SPACE = re.compile(r"\s")
_NOT_FORMAT_CODES = re.compile(r'"[^"]*"|\[[^\]]*\]|\\.')
_HEADING_ROWS = 12


class SheetMarkup:
    """Rows and columns count from 0.

    Attributes
    ----------
    merged
        The top, left, bottom and right of each merged range.
    unsaved
        By row, the columns of the formulas that have no saved value.
    """

    def __init__(self, archive: zipfile.ZipFile, part: str, to_recalculate: bool) -> None:
        self.merged: list[tuple[int, int, int, int]] = []
        self.hidden_rows: list[int] = []
        self.hidden_columns: list[range] = []
        self.unsaved: dict[int, list[int]] = {}
        self._results: dict[tuple[int, int], str] = {}
        self._row = self._column = -1
        self._tag = self._type = ""
        if _WORTH_PARSING.search(content := archive.read(part)):
            parser = expat.ParserCreate()
            parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
            parser.Parse(content, True)
        # XlsxWriter, which pandas uses, saves 0 for every formula and asks for a recalculation.
        are_stand_ins = to_recalculate and set(self._results.values()) <= {"", "0"}
        for (row, column), result in self._results.items():
            if not result or are_stand_ins:
                self.unsaved.setdefault(row, []).append(column)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        outer, self._tag = self._tag, tag.rpartition(":")[2]
        if self._tag == "c":
            self._type = attributes.get("t", "")
            self._column = _place(attributes["r"])[1] if "r" in attributes else self._column + 1
        elif self._tag == "f" and outer == "c":
            self._results[self._row, self._column] = ""
        elif self._tag in ("v", "is") and outer == "f" and self._type in ("str", "inlineStr"):
            self._results[self._row, self._column] = "text"  # which may be empty
        elif self._tag == "row":
            self._row, self._column = int(float(attributes.get("r", self._row + 2))) - 1, -1
            if attributes.get("hidden") in _TRUE:
                self.hidden_rows.append(self._row)
        elif self._tag == "col" and attributes.get("hidden") in _TRUE:
            self.hidden_columns.append(range(int(attributes["min"]) - 1, int(attributes["max"])))
        elif self._tag == "mergeCell":
            corners = attributes["ref"].split(":")
            self.merged.append((*_place(corners[0]), *_place(corners[-1])))

    def _text(self, text: str) -> None:
        if self._tag == "v" and (self._row, self._column) in self._results:
            self._results[self._row, self._column] += text.strip()


def markup_by_title(archive: zipfile.ZipFile) -> dict[str, Callable[[], SheetMarkup]]:
    """For each sheet, a function that reads its markup."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    to_recalculate = any(c.get("fullCalcOnLoad") in _TRUE for c in book.iterfind("{*}calcPr"))
    return {
        sheet.get("name", ""): functools.partial(
            SheetMarkup, archive, posixpath.normpath(parts[link])[1:], to_recalculate
        )
        for sheet in book.iterfind("{*}sheets/{*}sheet")
        for name, link in sheet.items()
        if name.endswith("}id") and link in parts
    }


def _place(cell: str) -> tuple[int, int]:
    """The row and the column of a name such as E5."""
    from openpyxl.utils.cell import coordinate_to_tuple

    row, column = coordinate_to_tuple(cell.replace("$", ""))
    return row - 1, column - 1


class WorkbookSheet(NamedTuple):
    """`text_columns` have digits stored as text, and `time_columns` real times or dates."""

    title: str
    csv: str
    text_columns: frozenset[int]
    time_columns: frozenset[int]
    cautions: list[str]


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04") and "xl/workbook.xml" in zip_members(raw)


def sheets(raw: bytes, name: str, most_bytes: int) -> list[WorkbookSheet]:
    """Each visible sheet with data. Formulas give their saved values."""
    try:
        import openpyxl
    except ImportError:
        cure = "install eafix[xlsx], or save the sheet as CSV"
        raise InputError(f"{name} is an Excel workbook, which needs openpyxl: {cure}") from None
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            _check_parts(archive, name, most_bytes)
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            with contextlib.closing(book):
                markup, found = markup_by_title(archive), []
                for sheet in (s for s in book.worksheets if s.sheet_state == "visible"):
                    found.append(_converted(sheet, markup[sheet.title](), name, most_bytes))
                    most_bytes -= len(found[-1].csv)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parts raise
        raise InputError(f"{name} is a damaged workbook: {error!r:.200}") from None
    filled = [sheet for sheet in found if sheet.csv.strip(",\n")]
    if not filled:
        raise InputError(f"{name}: it is empty")
    return [sheet for sheet in filled if _has_data(sheet.csv)] or filled[:1]


def _has_data(text: str) -> bool:
    """A page of notes may have a date or a version."""
    cells = (cell for row in csv.reader(io.StringIO(text[:_HEAD])) for cell in row)
    return sum(is_value(cell) or cell == UNSAVED_FORMULA for cell in cells) > 1


def _check_parts(archive: zipfile.ZipFile, name: str, most_bytes: int) -> None:
    """zipfile gives no more of a part than it states, so the stated sizes can be trusted."""
    if sum(part.file_size for part in archive.infolist()) > most_bytes:
        raise _too_large(name, most_bytes)
    for part in archive.namelist():
        with archive.open(part) as file:
            if b"<!DOCTYPE" in file.read(_HEAD).replace(b"\0", b""):
                raise InputError(f"{name}: a workbook with a DOCTYPE is not read")


def _converted(sheet: Any, markup: SheetMarkup, name: str, most_bytes: int) -> WorkbookSheet:
    sheet.reset_dimensions()  # the stated ones can be far too large, or too small
    rows: list[list[str]] = []
    text_columns: set[int] = set()
    time_columns: set[int] = set()
    size = 0
    for number, cells in enumerate(sheet.iter_rows()):
        row = [_cell_text(cell, sheet.parent.epoch, rows) for cell in cells]
        for column in markup.unsaved.get(number, ()):
            row[column] = UNSAVED_FORMULA
        text_columns.update(
            c for c, cell in enumerate(cells) if cell.data_type == "s" and is_numeral(row[c])
        )
        time_columns.update(c for c, cell in enumerate(cells) if cell.data_type == "d")
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        if number >= MOST_ROWS or (size := size + sum(map(len, row)) + len(cells)) > most_bytes:
            raise _too_large(name, most_bytes)
    width = max(map(len, rows), default=0)
    if size + width * sum(map(bool, rows)) > most_bytes:
        raise _too_large(name, most_bytes)
    for row in filter(None, rows):
        row += [""] * (width - len(row))  # a workbook stores no blank cell at the end of a row
    used = {column for row in rows for column, cell in enumerate(row) if cell}
    _fill_merged(rows, used, markup, most_bytes - size, _too_large(name, most_bytes))
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    cautions = _cautions(rows, used, markup)
    return WorkbookSheet(
        sheet.title, text.getvalue(), frozenset(text_columns), frozenset(time_columns), cautions
    )


def _cell_text(cell: Any, epoch: datetime.datetime, rows_above: list[list[str]]) -> str:
    """A cell as it would be typed: its number format tells 0830 from 830, and dates from times."""
    value = cell.value
    if value is None or isinstance(value, str | float):
        return _SPACE.sub(" ", as_text(value))
    codes = _NOT_FORMAT_CODES.sub("", cell.number_format or "").lower()
    if isinstance(value, int):
        return as_text(value).zfill(len(codes) if set(codes) == {"0"} else 0)
    if isinstance(value, datetime.datetime):
        if value.year <= epoch.year + 1:  # 24:00 or later, which openpyxl counts from the epoch
            from openpyxl.utils.datetime import to_excel

            value = datetime.timedelta(seconds=round(to_excel(value, epoch) * 86_400, 3))
        elif value.time() == datetime.time() and "h" not in codes:
            value = value.date()
    text, column = as_text(value), cell.column - 1
    above = (row[column] for row in rows_above[:_HEADING_ROWS] if column < len(row))
    # Under "service (min)", 0:15 would be read as 15 seconds.
    if "s" in codes or (len(text) < 10 and any(map(counts_minutes, above))):
        return text
    return text.removesuffix(":00")


def _fill_merged(
    rows: list[list[str]], used: set[int], markup: SheetMarkup, room: int, too_large: InputError
) -> None:
    """A merged cell's value holds for all its cells, though only the first stores it.

    Rows and columns with no cell of their own stay empty, and in a row without numbers nothing
    spreads sideways: such merges only make a cell larger, as for a title.
    """
    for top, left, bottom, right in markup.merged:
        if top >= len(rows) or left >= len(rows[top]) or not (value := rows[top][left]):
            continue
        is_title = not any(map(is_value, rows[top][:200]))
        columns = [left] if is_title else [c for c in used if left <= c <= right]
        below = rows[top : bottom + 1]
        if (room := room - len(below) * len(columns) * len(value) - len(used)) < 0:
            raise too_large
        for row in filter(None, below):
            for column in columns:
                row[column] = value


def _cautions(rows: list[list[str]], used: set[int], markup: SheetMarkup) -> list[str]:
    from openpyxl.utils import get_column_letter

    cautions = []
    if markup.unsaved:
        cells = [
            f"{get_column_letter(c + 1)}{r + 1}" for r, cs in markup.unsaved.items() for c in cs
        ]
        cautions.append(f"formulas have no saved value, in {listed(cells, most=3)}; {UNSAVED_CURE}")
    hidden_columns = [c for c in sorted(used) if any(c in span for span in markup.hidden_columns)]
    hidden = {
        "rows": [row + 1 for row in markup.hidden_rows if row < len(rows) and rows[row]],
        "columns": [get_column_letter(column + 1) for column in hidden_columns],
    }
    return cautions + [
        f"{what} that are hidden or filtered out ({listed(found, most=8)}) are read like the "
        "others; to leave them out, copy the visible cells to a new sheet"
        for what, found in hidden.items()
        if found
    ]


def _too_large(name: str, most_bytes: int) -> InputError:
    limits = f"{most_bytes >> 20} MiB or {MOST_ROWS:,} rows"
    return InputError(f"{name}, unpacked, is larger than the limit of {limits}")
