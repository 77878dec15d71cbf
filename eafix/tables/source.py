"""The source of some input, the errors and warnings that name it, and formats that are not read."""

from __future__ import annotations

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field

from eafix.core.errors import InputError

MOST_ELEMENTS = 10_000_000
MOST_MATRIX_ROWS = 20_000

Fault = Callable[[int, str], InputError]
"""Makes the error for a cell, from its index and the cause."""

_AS_TABLE = "save its points as a table with x and y, or lat and lon"
_IN_PYTHON = "load it in Python and pass the frame or array, or save it as CSV"
_BINARY = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save the sheet as CSV or .xlsx",
    b"BZh91AY": "packed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard; unpack it, or use gzip",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it",
    b"Rar!\x1a": "a RAR archive; unpack it",
    b"%PDF-": "a PDF document; copy the table into a spreadsheet",
    b"{\\rtf": "an RTF document; save it as plain text",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"PAR1\x15": f"a Parquet file; {_IN_PYTHON}",
    b"ARROW1\0": f"an Arrow file; {_IN_PYTHON}",
    b"\x93NUMPY": f"a NumPy array; {_IN_PYTHON}",
    b"\x89HDF": f"an HDF5 file; {_IN_PYTHON}",
    b"MATLAB 5.0 MAT": f"a MATLAB file; {_IN_PYTHON}",
    b"\x80\x04\x95": f"a Python pickle; {_IN_PYTHON}",
    b"\x80\x05\x95": f"a Python pickle; {_IN_PYTHON}",
    b"SQLite format 3\0": f"an SQLite database or GeoPackage; {_AS_TABLE}",
    b"\x00\x00\x27\x0a\x00": "a shapefile; export it as GeoJSON",
}
_ZIP_MEMBERS = {
    "content.xml": "an OpenDocument file; save the sheet as CSV or .xlsx",
    ".shp": "a zipped shapefile; export it as GeoJSON",
    ".npy": f"a NumPy archive; {_IN_PYTHON}",
}
_TEXT = {
    r"^M48[ \t]*$|^(?:T\d+C[\d.]+|X[-+]?[\d.]+Y[-+]?[\d.]+)\n(?:.*\n)*?M30$": (
        f"an Excellon drill file; {_AS_TABLE}"
    ),
    r"^%(?:FS[LT][AI]X\d|MO(?:MM|IN)\*)": f"a Gerber file; {_AS_TABLE}",
    r"^(?:N\d+ ?)?G0?[01] ?[XYZ][-+]?\.?\d[\d.]* ?[XYZFE][-+.\d]": f"G-code; {_AS_TABLE}",
    r"^ *0\nSECTION\n *2$": f"a DXF drawing; {_AS_TABLE}",
    r"\A%%MatrixMarket": "a Matrix Market file; pass scipy.io.mmread's matrix to TSP.from_matrix",
    r"^p (?:edge|sp|col|tsp) \d+ \d+$": "a DIMACS graph; save its edges as from, to, cost",
    r"^VEHICLE\s+NUMBER +CAPACITY": (
        "Solomon's layout for several vehicles: see examples/vehicles.py in eafix's source"
    ),
    r"\ABEGIN:V(?:CARD|CALENDAR)": f"a vCard or calendar; {_AS_TABLE}",
    r"\A\$G[PN][A-Z]{3},": "an NMEA log; convert it to GPX",
}
XML_ROOTS = {
    "html": "an HTML page; copy the table into a spreadsheet",
    "svg": f"an SVG drawing; {_AS_TABLE}",
    "osm": "OpenStreetMap XML; export its points as GeoJSON or GPX",
    "trainingcenterdatabase": "a TCX file; convert it to GPX",
    "workbook": "an Excel 2003 XML workbook; save the sheet as CSV or .xlsx",
    "graphml": "GraphML; save its edges as from, to, cost",
}
_ADVICE = re.compile(r" --([a-z]+).*?(?=, or |; |\. [A-Z]|$)")
_HEAD_CHARACTERS = 2**12


class InputWarning(UserWarning):
    """Input was read on an assumption that may be wrong. The message says how to overrule it.

    Examples
    --------
    To stop at such an assumption, make the warning an error:

    >>> import eafix, pathlib, warnings
    >>> _ = pathlib.Path("stops.csv").write_text("name,x,y,priority\\nA,0,0,low\\nB,3,4,high\\n")
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", eafix.InputWarning)
    ...     try:
    ...         eafix.read("stops.csv")
    ...     except eafix.InputWarning as warning:
    ...         print("priority" in str(warning))
    True
    """


@dataclass(frozen=True)
class Source:
    """A file or a frame. `notes` gather what was taken from it, for the command to print."""

    name: str
    decimal: str | None = field(default=None, kw_only=True)
    encoding_guessed: bool = field(default=False, kw_only=True)
    notes: list[str] = field(default_factory=list, kw_only=True)

    def error(self, cause: str, line: int | None = None, column: object = None) -> InputError:
        place = [f"{word} {at}" for word, at in (("line", line), ("column", column)) if at]
        return InputError(f"{', '.join([self.name, *place])}: {with_keywords(cause)}")

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.name}: {with_keywords(message)}", InputWarning, stacklevel=2)

    def check_size(self, size: int, most: int, line: int | None = None) -> None:
        """Refuse a number of elements before anything is allocated for it."""
        if not 1 <= size <= most:
            raise self.error(f"a size of {size:,} is outside the limit of 1 to {most:,}", line)


@dataclass(frozen=True)
class Text(Source):
    """A decoded file whose lines end in "\\n". The other fields are for a workbook's sheet.

    Its `text_columns` have digits that are stored as text, and its `time_columns` real times.
    """

    content: str
    title: str = ""
    text_columns: Collection[int] = ()
    time_columns: Collection[int] = ()
    cautions: list[str] = field(default_factory=list)

    def warn_of_cautions(self) -> None:
        for caution in self.cautions:
            self.warn(caution)

    def lacks(self, what: str) -> InputError:
        last_line = self.line_at(len(self.content.rstrip()))
        return self.error(f"the file ends without having given {what}", last_line)

    def line_at(self, offset: int) -> int:
        return self.content.count("\n", 0, offset) + 1


def with_keywords(message: str) -> str:
    """Add what the flags that a message advises are called in Python."""
    return _ADVICE.sub(
        lambda it: f"{it[0]} ({it[1]}{'s' * (it[1] == 'column')}= in Python)", message
    )


def shown(value: object) -> str:
    """A piece of the input, short and harmless enough for a message."""
    if isinstance(value, str) and len(value) > 40:
        value = value[:37] + "..."
    return repr(value)


def listed(items: Sequence[object], last: str = ",", most: int = 30) -> str:
    """Join items for a message, as in "a, b or c" if `last` is " or"."""
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        return f"{', '.join(words)} and {len(items) - most:,} more"
    return f"{', '.join(words[:-1])}{last} {words[-1]}" if len(words) > 1 else "".join(words)


def refuse_bytes(raw: bytes, name: str) -> None:
    what = next((what for magic, what in _BINARY.items() if raw.startswith(magic)), None)
    if raw.startswith(b"PK\x03\x04"):
        members = zip_members(raw)
        found = (w for end, w in _ZIP_MEMBERS.items() if any(m.endswith(end) for m in members))
        what = next(found, "a zip archive or damaged workbook; unpack it, or save the sheet as CSV")
    if what:
        raise InputError(f"{name} is {what}")


def refuse_text(content: str, source: Source) -> None:
    for pattern, what in _TEXT.items():
        if re.search(pattern, content[:_HEAD_CHARACTERS], re.M):
            raise source.error(f"this format is not read: it is {what}")


def xml_error(root: str, source: Source) -> InputError:
    what = XML_ROOTS.get(root.lower(), f"XML that begins with <{root[:40]}>, and not GPX or KML")
    return source.error(f"this format is not read: it is {what}")


def zip_members(raw: bytes) -> list[str]:
    try:
        return zipfile.ZipFile(io.BytesIO(raw)).namelist() if raw.startswith(b"PK\x03\x04") else []
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return []


@contextlib.contextmanager
def unpacking(raw: bytes, name: str, what: str) -> Iterator[zipfile.ZipFile]:
    """Open a zip archive. Its methods of compression and its parts raise errors of many kinds."""
    try:
        yield zipfile.ZipFile(io.BytesIO(raw))
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{name} is a damaged {what}: {error!r:.200}") from None
