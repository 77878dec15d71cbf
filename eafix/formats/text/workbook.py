"""The sheets of an .xlsx workbook as CSV text, in which a line's number is its row's."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from typing import Any

from eafix.columns.cells.values import is_value
from eafix.columns.frames import as_text
from eafix.core.errors import InputError
from eafix.formats.foreign import zip_members

_MOST_ROWS = 2**20  # Excel's own limit
_HEAD = 2**16
_SPACE = re.compile(r"\s")


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04") and "xl/workbook.xml" in zip_members(raw)


def sheets(raw: bytes, name: str, most_bytes: int) -> list[tuple[str, str]]:
    """The title and the text of each visible sheet with data. Formulas give their values."""
    try:
        import openpyxl
    except ImportError:
        cure = "install eafix[xlsx], or save the sheet as CSV"
        raise InputError(f"{name} is an Excel workbook, which needs openpyxl: {cure}") from None
    try:
        _check_parts(raw, name, most_bytes)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            found = []
            for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
                found.append((sheet.title, _as_csv(sheet, name, most_bytes)))
                most_bytes -= len(found[-1][1])
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parts raise
        raise InputError(f"{name} is a damaged workbook: {error!r:.200}") from None
    filled = [sheet for sheet in found if sheet[1].strip(",\n")]
    if not filled:
        raise InputError(f"{name}: it is empty")
    return [sheet for sheet in filled if _has_data(sheet[1])] or filled[:1]


def _has_data(text: str) -> bool:
    """A page of notes may have a date or a version."""
    cells = (cell for row in csv.reader(io.StringIO(text[:_HEAD])) for cell in row)
    return sum(map(is_value, cells)) > 1


def _check_parts(raw: bytes, name: str, most_bytes: int) -> None:
    """zipfile gives no more of a part than it states, so the stated sizes can be trusted."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(part.file_size for part in archive.infolist()) > most_bytes:
            raise _too_large(name, most_bytes)
        for part in archive.namelist():
            with archive.open(part) as file:
                if b"<!DOCTYPE" in file.read(_HEAD).replace(b"\0", b""):
                    raise InputError(f"{name}: a workbook with a DOCTYPE is not read")


def _as_csv(sheet: Any, name: str, most_bytes: int) -> str:
    sheet.reset_dimensions()  # the stated ones can be far too large, or too small
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if number >= _MOST_ROWS or text.tell() > most_bytes:
            raise _too_large(name, most_bytes)
        writer.writerow(["" if cell is None else _SPACE.sub(" ", as_text(cell)) for cell in row])
    return text.getvalue()


def _too_large(name: str, most_bytes: int) -> InputError:
    limits = f"{most_bytes >> 20} MiB or {_MOST_ROWS:,} rows"
    return InputError(f"{name}, unpacked, is larger than the limit of {limits}")
