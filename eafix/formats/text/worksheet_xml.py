"""What openpyxl's read-only mode leaves out: merged and hidden cells, and unsaved formulas.

Its full mode has them, but takes fifty times the file's size in memory.
"""

from __future__ import annotations

import functools
import posixpath
import re
import zipfile
from collections.abc import Callable
from xml.etree import ElementTree
from xml.parsers import expat

_TRUE = ("1", "true")
_WORTH_PARSING = re.compile(rb"[<:](?:mergeCell|f)[\s>/]|hidden\s*=|\0")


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
