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
_HEADING_ROWS = 12
_MOST_DAYS = 731  # a larger number in a format for times is a date


def sheets(raw: bytes, name: str, most_bytes: int) -> list[Text]:
    """Each visible sheet with data. Formulas give their saved values."""
    if not importlib.util.find_spec("openpyxl"):
        cure = "install eafix[xlsx], or save the sheet as CSV"
        raise InputError(f"{name} is an Excel workbook, which needs openpyxl: {cure}")
    with unpacking(raw, name, "workbook") as archive:
        book = _Workbook(archive, name, most_bytes)
        filled = [text for title in book.visible if (text := book.sheet(title)).content.strip()]
    if not filled:
        raise InputError(f"{name}: it is empty")
    found = [sheet for sheet in filled if _has_data(sheet)] or filled[:1]
    hidden = [shown(t) for t in book.parts if t not in book.visible and _is_chart(t)]
    for sheet in found if hidden else ():
        sheet.cautions.append(
            f"hidden sheets are not read ({listed(hidden)}); unhide any that count"
        )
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
    """`parts` has the XML file of each sheet, by its title."""

    def __init__(self, archive: zipfile.ZipFile, name: str, most_bytes: int) -> None:
        from openpyxl.styles.numbers import BUILTIN_FORMATS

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
        entries = {entry.get("name", ""): entry for entry in book.iterfind("{*}sheets/{*}sheet")}
        self.parts = {
            t: links[v]
            for t, e in entries.items()
            for k, v in e.items()
            if k.endswith("}id") and v in links
        }
        self.visible = [t for t in self.parts if entries[t].get("state", "visible") == "visible"]
        self._is_from_1904 = any(e.get("date1904") in _TRUE for e in book.iterfind("{*}workbookPr"))
        self._recalculates = any(
            e.get("fullCalcOnLoad") in _TRUE for e in book.iterfind("{*}calcPr")
        )
        self._strings = [*map(_string, self._elements(links.get("sharedStrings"), "si"))]
        styles = next(self._elements(links.get("styles"), "styleSheet"), Element(""))
        codes = {str(number): code for number, code in BUILTIN_FORMATS.items()}
        codes |= {
            e.attrib["numFmtId"]: e.get("formatCode") for e in styles.iterfind("{*}numFmts/*")
        }
        self._formats = [
            codes.get(e.get("numFmtId", ""), "") for e in styles.iterfind("{*}cellXfs/*")
        ] or [""]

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
        formulas: dict[tuple[int, int], str] = {}
        merged, hidden_rows, hidden_columns = [], [], set[int]()
        for element in self._elements(self.parts[title], "row", "col", "mergeCell"):
            is_hidden = element.get("hidden") in _TRUE
            if element.tag.endswith("mergeCell"):
                merged.append([at - 1 for at in range_boundaries(element.attrib["ref"])])
            elif element.tag.endswith("col"):
                last = min(int(element.attrib["max"]), _HEAD) * is_hidden
                hidden_columns.update(range(int(element.attrib["min"]) - 1, last))
            else:
                number, column, cells = int(float(element.get("r", len(rows) + 1))), -1, {}
                for cell in element.iterfind("{*}c"):
                    letters = cell.get("r", "").rstrip("0123456789").strip("$")
                    column = column_index_from_string(letters) - 1 if letters else column + 1
                    cells[column], kind = self._cell(cell, column, rows)
                    kinds[kind].add(column)
                    if cell.find("{*}f") is not None:
                        is_text = cell.get("t") in ("str", "inlineStr") and len(cell) > 1
                        formulas[number - 1, column] = "text" if is_text else cells[column]
                        cells[column] = (
                            cells[column] if formulas[number - 1, column] else UNSAVED_FORMULA
                        )
                width = max((column + 1 for column, text in cells.items() if text), default=0)
                self._use(width + sum(map(len, cells.values())) + self._room * (number > MOST_ROWS))
                rows += [[] for _ in range(number - len(rows))]
                rows[number - 1] = [cells.get(column, "") for column in range(width)]
                hidden_rows += [number] * (is_hidden and width > 0)
        # XlsxWriter, which pandas uses, saves 0 for every formula and asks for a recalculation.
        are_stand_ins = self._recalculates and set(formulas.values()) <= {"", "0"}
        unsaved = [place for place, saved in formulas.items() if are_stand_ins or not saved]
        for row, column in unsaved:
            rows[row][column] = UNSAVED_FORMULA
        used = self._fill_up(rows, merged)
        cautions = [
            f"{what} that are hidden or filtered out ({listed(found, most=8)}) are read like the "
            "others; to leave them out, copy the visible cells to a new sheet"
            for what, found in (
                ("rows", hidden_rows),
                ("columns", [get_column_letter(c + 1) for c in sorted(used & hidden_columns)]),
            )
            if found
        ]
        if names := listed([f"{get_column_letter(c + 1)}{r + 1}" for r, c in unsaved], most=3):
            cautions.insert(0, f"formulas have no saved value, in {names}; {UNSAVED_CURE}")
        csv.writer(content := io.StringIO(), lineterminator="\n").writerows(rows)
        marked = kinds["text"], kinds["time"], cautions
        return Text(self._name, content.getvalue(), title, *marked, notes=[f"sheet {title!r}"])

    def _cell(self, cell: Element, column: int, rows_above: list[list[str]]) -> tuple[str, str]:
        """A cell as it would be typed, and whether it is digits kept as "text", or a "time".

        Its number format tells 0830 from 830, and dates from times.
        """
        from openpyxl.styles.numbers import is_date_format, is_timedelta_format
        from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

        stored, written = cell.get("t", "n"), (cell.findtext("{*}v") or "").strip()
        if stored not in ("n", "d") or not written:
            text = self._strings[int(written)] if stored == "s" and written else _string(cell)
            return text, "text" * (stored != "b" and is_numeral(text))
        pattern = self._formats[min(int(cell.get("s", 0)), len(self._formats) - 1)]
        codes = _NOT_FORMAT_CODES.sub("", pattern).lower()
        days = 0 if stored == "d" else float(written)
        if stored == "n" and not (is_date_format(pattern) and -693_000 < days < 2_957_000):
            text = written if written.lstrip("-").isdecimal() else as_text(days)
            return text.zfill(len(codes) if set(codes) == {"0"} and text.isdecimal() else 0), ""
        is_date = "y" in codes and (days >= 2 or "h" not in codes)
        is_span = is_timedelta_format(pattern) or (1 <= days <= _MOST_DAYS and not is_date)
        epoch = MAC_EPOCH if self._is_from_1904 else WINDOWS_EPOCH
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
    paths = ("{*}v", "{*}t", "{*}r/{*}t", "{*}is/{*}t", "{*}is/{*}r/{*}t")
    text = "".join(part.text or "" for path in paths for part in holder.iterfind(path))
    return _SPACE.sub(" ", as_text(ESCAPE.sub(lambda code: chr(int(code[1], 16)), text)))
