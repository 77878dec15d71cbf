"""The sheets of an .xlsx workbook as CSV text, in which a line's number is its row's.

The XML is read here, a row at a time, since openpyxl's reader of rows does not give merged, hidden
and unsaved cells, and spoils escaped text. openpyxl supplies the number formats and the dates.
"""

from __future__ import annotations

import csv
import datetime
import importlib.util
import io
import itertools
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from eafix.core.errors import InputError
from eafix.tables.kinds.matrices import CONTENTS
from eafix.tables.measures import counts_minutes
from eafix.tables.numerals import UNSAVED_CURE, UNSAVED_FORMULA, is_numeral
from eafix.tables.sheet import as_text, is_value
from eafix.tables.source import Text, listed, shown, unpacking

MOST_ROWS = 2**20  # Excel's own limit
ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
"""How a workbook stores a character that XML cannot hold, such as a carriage return."""

_TRUE = ("1", "true")
_HEAD = 2**16
_SPACE = re.compile(r"\r\n|\s")
_NOT_FORMAT_CODES = re.compile(r'"[^"]*"|\[[^\]]*\]|\\.')
_ELAPSED = re.compile(r"\[(?:hh?|mm?|ss?)\]", re.I)
_FIRST_DAY, _LAST_DAY = -693_000, 2_957_000  # the years 1 to 9999
_HEADING_ROWS = 12
_MOST_DAYS = 731  # a larger number in a format for times is a date
_UNSAVED = f"formulas have no saved value, in {{}}; {UNSAVED_CURE}"
_HIDDEN = "that are hidden or filtered out ({}) are read too; delete any that should not count"


def sheets(raw: bytes, name: str, most_bytes: int) -> list[Text]:
    """Each visible sheet with data. Formulas give their saved values."""
    if not importlib.util.find_spec("openpyxl"):
        cure = "install eafix[xlsx], or save the sheet as CSV"
        raise InputError(f"{name} is an Excel workbook, which needs openpyxl: {cure}")
    with unpacking(raw, name, "workbook") as archive:
        book = _Workbook(archive, name, most_bytes)
        filled = [text for title in book.parts if (text := book.sheet(title)).content.strip()]
    if not filled:
        raise InputError(f"{name}: it is empty")
    found = [sheet for sheet in filled if _has_data(sheet)] or filled[:1]
    if hidden := listed([shown(title) for title in book.hidden if _is_chart(title)]):
        found[0].warn(f"hidden sheets are not read ({hidden}); unhide any that count")
    return found


def _is_chart(title: str) -> bool:
    return any(words.search(title) for words in CONTENTS.values())


def _has_data(sheet: Text) -> bool:
    """A page of notes may have one date or version, but a square table may have just one number."""
    rows = list(csv.reader(io.StringIO(sheet.content[:_HEAD])))
    count = sum(is_value(cell) or cell == UNSAVED_FORMULA for row in rows for cell in row)
    is_table = _is_chart(sheet.title) or (len(rows) > 2 and len(rows[0]) > 2 and all(rows[0][1:]))
    return count + is_table > 1


class _Workbook:
    """`parts` has the file of each visible sheet by its title, and `hidden` the other titles."""

    def __init__(self, archive: zipfile.ZipFile, name: str, most_bytes: int) -> None:
        from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format

        self._archive, self._name, self._room = archive, name, most_bytes
        limits = f"{most_bytes >> 20} MiB or {MOST_ROWS:,} rows"
        self._too_large = InputError(f"{name}, unpacked, is larger than the limit of {limits}")
        if sum(part.file_size for part in archive.infolist()) > most_bytes:
            raise self._too_large  # zipfile gives no more of a part than it states
        book = next(self._elements("xl/workbook.xml", "workbook"))
        links = {
            key: posixpath.normpath(posixpath.join("/xl", link.get("Target", "")))[1:]
            for link in self._elements("xl/_rels/workbook.xml.rels", "Relationship")
            for key in (link.get("Id"), link.get("Type", "").rpartition("/")[2])
        }
        self.parts: dict[str, str] = {}
        self.hidden: list[str] = []
        for entry in book.iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in entry.items() if key.endswith("}id")), None)
            if entry.get("state", "visible") != "visible":
                self.hidden.append(entry.attrib["name"])
            elif link in links:
                self.parts[entry.attrib["name"]] = links[link]
        self._switches = {key for part in book for key, value in part.items() if value in _TRUE}
        self._strings = [*map(_string, self._elements(links.get("sharedStrings"), "si"))]
        styles = next(self._elements(links.get("styles"), "styleSheet"), Element(""))
        own = {e.get("numFmtId"): e.get("formatCode", "") for e in styles.iterfind("{*}numFmts/*")}
        numbers = [e.get("numFmtId", "0") for e in styles.iterfind("{*}cellXfs/*")] or ["0"]
        patterns = [own.get(n) or BUILTIN_FORMATS.get(int(n), "") for n in numbers]
        self._formats = [(pattern, is_date_format(pattern)) for pattern in patterns]

    def _elements(self, part: str | None, *tags: str) -> Iterator[Element]:
        """The elements with these tags. Each is emptied when the next is asked for."""
        if part not in self._archive.namelist():
            return
        with self._archive.open(part) as file:
            if b"<!DOCTYPE" in file.read(_HEAD).replace(b"\0", b""):
                raise InputError(f"{self._name}: a workbook with a DOCTYPE is not read")
            file.seek(0)
            for _, element in iterparse(file):
                if element.tag.rpartition("}")[2] in tags:
                    yield element
                    element.clear()

    def sheet(self, title: str) -> Text:
        from openpyxl.utils import column_index_from_string, get_column_letter, range_boundaries

        rows: list[list[str]] = []
        kinds: dict[str, set[int]] = {"text": set(), "time": set(), "": set()}
        formulas: dict[tuple[int, int], str] = {}  # their saved values, by row and column
        merged, hidden_rows, hidden_columns = [], [], set[int]()
        for element in self._elements(self.parts[title], "row", "col", "mergeCell"):
            is_hidden = element.get("hidden") in _TRUE
            if element.tag.endswith("mergeCell"):
                merged.append([at - 1 for at in range_boundaries(element.attrib["ref"])])
            elif element.tag.endswith("col") and is_hidden:
                first, last = (min(int(element.attrib[end]), _HEAD) for end in ("min", "max"))
                hidden_columns.update(range(first - 1, last))
            elif element.tag.endswith("row"):
                number, column, cells = int(float(element.get("r", len(rows) + 1))), -1, {}
                for cell in element.iterfind("{*}c"):
                    letters = cell.get("r", "").rstrip("0123456789").strip("$")
                    column = column_index_from_string(letters) - 1 if letters else column + 1
                    cells[column], kind = self._cell(cell, column, rows)
                    kinds[kind].add(column)
                    if len(cell) and cell[0].tag.endswith("f"):
                        is_text = cell.get("t") in ("str", "inlineStr") and len(cell) > 1
                        formulas[number - 1, column] = "text" if is_text else cells[column]
                filled = (
                    c for c, text in cells.items() if text or formulas.get((number - 1, c)) == ""
                )
                width = max(filled, default=-1) + 1
                self._use(width + sum(map(len, cells.values())) + self._room * (number > MOST_ROWS))
                rows += [[] for _ in range(number - len(rows))]
                rows[number - 1] = [cells.get(column, "") for column in range(width)]
                hidden_rows += [number] * (is_hidden and width > 0)
        # XlsxWriter, which pandas uses, saves 0 for every formula and asks for a recalculation.
        are_stand_ins = "fullCalcOnLoad" in self._switches and set(formulas.values()) <= {"", "0"}
        unsaved = [place for place, saved in formulas.items() if are_stand_ins or not saved]
        for row, column in unsaved:
            rows[row][column] = UNSAVED_FORMULA
        hidden_columns &= self._fill_up(rows, merged)
        places: dict[str, list[Any]] = {
            _UNSAVED: [f"{get_column_letter(column + 1)}{row + 1}" for row, column in unsaved],
            f"rows {_HIDDEN}": hidden_rows,
            f"columns {_HIDDEN}": [get_column_letter(at + 1) for at in sorted(hidden_columns)],
        }
        cautions = [caution.format(listed(at, most=8)) for caution, at in places.items() if at]
        csv.writer(content := io.StringIO(), lineterminator="\n").writerows(rows)
        marked = kinds["text"], kinds["time"], cautions
        return Text(self._name, content.getvalue(), title, *marked, notes=[f"sheet {title!r}"])

    def _cell(self, cell: Element, column: int, rows_above: list[list[str]]) -> tuple[str, str]:
        """A cell as it would be typed, and whether it is digits kept as "text", or a "time".

        Its number format tells 0830 from 830, and dates from times.
        """
        stored, written = cell.get("t", "n"), _string(cell)
        if stored not in ("n", "d") or not written:
            text = self._strings[int(written)] if stored == "s" and written else written
            return text, "text" * (stored != "b" and is_numeral(text))
        pattern, is_time = self._formats[min(int(cell.get("s", 0)), len(self._formats) - 1)]
        days = 0 if stored == "d" else float(written)
        if stored == "n" and not (is_time and _FIRST_DAY < days < _LAST_DAY):
            text = written if written.lstrip("-").isdecimal() else as_text(days)
            return text.zfill(len(pattern) if set(pattern) == {"0"} and text.isdecimal() else 0), ""
        from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

        codes = _NOT_FORMAT_CODES.sub("", pattern).lower()
        is_date = "y" in codes and (days >= 2 or "h" not in codes)
        is_span = bool(_ELAPSED.search(pattern)) or (1 <= days <= _MOST_DAYS and not is_date)
        epoch = MAC_EPOCH if "date1904" in self._switches else WINDOWS_EPOCH
        value = from_ISO8601(written) if stored == "d" else from_excel(days, epoch, is_span)
        text = as_text(value)
        if isinstance(value, datetime.datetime) and "h" not in codes:
            text = text.removesuffix(" 00:00:00")
        above = (row[column] for row in rows_above[:_HEADING_ROWS] if column < len(row))
        # Under "service (min)", 0:15 would be read as 15 seconds.
        has_seconds = "s" in codes or (len(text) < 10 and any(map(counts_minutes, above)))
        return text if has_seconds else text.removesuffix(":00"), "time"

    def _use(self, characters: int) -> None:
        self._room -= characters
        if self._room < 0:
            raise self._too_large

    def _fill_up(self, rows: list[list[str]], merged: list[list[int]]) -> set[int]:
        """Give the rows one width, spread the merged cells, and return the columns that are in use.

        Rows and columns with no cell of their own stay empty, and in a row without numbers nothing
        spreads sideways: such merges only make a cell larger, as for a title.
        """
        width = max(map(len, rows), default=0)
        self._use(sum(width - len(row) for row in rows if row))
        for row in filter(None, rows):
            row += [""] * (width - len(row))
        used = {column for row in rows for column, cell in enumerate(row) if cell}
        for left, top, right, bottom in merged:
            if top < len(rows) and left < len(rows[top]) and (value := rows[top][left]):
                is_title = not any(map(is_value, rows[top][:200]))
                columns = [left] if is_title else [c for c in used if left <= c <= right]
                below = rows[top : bottom + 1]
                self._use(len(below) * len(columns) * len(value) + len(used))
                for row, column in itertools.product(filter(None, below), columns):
                    row[column] = value
        return used


def _string(holder: Element) -> str:
    """The text of a cell or of a shared string, on one line and without phonetic hints."""
    parts = itertools.takewhile(lambda part: not part.tag.endswith("rPh"), holder.iter())
    text = "".join([part.text or "" for part in parts if part.tag.endswith(("}t", "}v"))])
    return _SPACE.sub(" ", as_text(ESCAPE.sub(lambda code: chr(int(code[1], 16)), text)))
