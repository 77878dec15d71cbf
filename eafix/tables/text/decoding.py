"""From a path to text, for every format: the one place that unpacks and decodes."""

from __future__ import annotations

import codecs
import gzip
import html
import io
import os
import posixpath
import re
import sys
import unicodedata
import zlib
from dataclasses import replace
from pathlib import Path
from typing import IO
from urllib.parse import unquote

from eafix.core.errors import InputError
from eafix.tables.source import Text, refuse_bytes, unpacking, zip_members
from eafix.tables.text import workbook

MOST_BYTES = 2**29

_CHUNK_BYTES = 2**20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like UTF-16's, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_XML_ENCODING = re.compile(rb"""<\?xml[^>]{0,80}?encoding=["'](?!utf)([\w-]{1,40})""", re.I)
_XML_PROLOGUE = re.compile(rb"\A(?:\xef\xbb\xbf)?\s*(?:<\?xml[^>]*>)?")
_KML_LINK = re.compile(rb"<(?:\w{1,9}:)?href>\s*([^<]{1,500}\.kml)\s*</[\w:]+>", re.I)
# Windows-1252 leaves five bytes undefined, which other code pages use.
_WINDOWS_1252 = "".join(
    bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)
)
_PLAIN_FORMS = {
    "\r\n": "\n",
    **dict.fromkeys("\r\f\v\x1c\x1d\x1e\x85\u2028\u2029", "\n"),
    **dict.fromkeys("\xa0\u2007\u2009\u202f", " "),
    **dict.fromkeys("\ufeff\u200b\x1a", ""),
}


def load(
    path: str | os.PathLike[str], encoding: str | None = None, decimal: str | None = None
) -> list[Text]:
    """A file, standard input for "-", or each sheet of a workbook. Gzip is told by its content."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not a {type(path).__name__}")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
    name = "standard input" if path == "-" else os.fspath(path)
    raw = _read_bytes(path, name)
    members = zip_members(raw)
    if "xl/workbook.xml" in members:
        sheets = workbook.sheets(raw, name, MOST_BYTES)
        return [replace(s, content=_tidied(s.content), decimal=decimal) for s in sheets]
    if maps := [member for member in members if member.lower().endswith(".kml")]:
        raw = _kml_in(raw, name, maps)
    refuse_bytes(raw, name)
    content, guessed = _decode(raw, name, encoding)
    del raw
    text = Text(name, _tidied(content), decimal=decimal, encoding_guessed=guessed)
    if (zero := text.content.find("\0")) >= 0:
        raise text.error("a zero byte: this is not a text file", text.line_at(zero))
    if not text.content or text.content.isspace():
        raise text.error("it is empty")
    return [text]


def _tidied(content: str) -> str:
    for odd, plain in _PLAIN_FORMS.items():
        content = content.replace(odd, plain)
    if "```" in content:  # copied from a web page or a chat
        content = re.sub(r"^```\w*$", "", content, flags=re.M)
    return unicodedata.normalize("NFC", content)


def _read_bytes(path: str | os.PathLike[str], name: str) -> bytes:
    try:
        if path == "-":
            if sys.stdin is None:
                raise InputError("standard input is closed")
            raw = _read_within_limit(sys.stdin.buffer, name)
        else:
            if "\0" in name:
                raise InputError(f"{name!r} is not the name of a file")
            with Path(path).open("rb") as file:
                _check_length(os.fstat(file.fileno()).st_size, name)
                raw = _read_within_limit(file, name)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None
    return _unpack(raw, name) if raw.startswith(b"\x1f\x8b") else raw


def _read_within_limit(file: IO[bytes], name: str) -> bytes:
    gathered = io.BytesIO()
    while chunk := file.read(_CHUNK_BYTES):
        _check_length(gathered.tell() + len(chunk), name)
        gathered.write(chunk)
    return gathered.getvalue()


def _unpack(packed: bytes, name: str) -> bytes:
    """Unpack gzip. Its real length is measured first, since the one that it states can be false."""
    try:
        with gzip.open(io.BytesIO(packed)) as file:
            while file.read(_CHUNK_BYTES):
                _check_length(file.tell(), f"{name}, unpacked,")
            file.seek(0)
            return file.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a damaged or truncated gzip file: {error}") from None


def _kml_in(packed: bytes, name: str, maps: list[str]) -> bytes:
    """The map in a KMZ archive, with the layers that it links to put in place of their links.

    The map is doc.kml, or else the first KML file nearest to the top.
    """
    unread, sizes = set(maps), []

    def layer(member: str) -> bytes:
        def linked(link: re.Match[bytes]) -> bytes:
            path = unquote(html.unescape(link[1].decode(errors="replace"))).replace("\\", "/")
            path = posixpath.normpath(posixpath.join(posixpath.dirname(member), path))
            return _XML_PROLOGUE.sub(b"", layer(path), count=1) if path in unread else link[0]

        unread.remove(member)
        sizes.append(archive.getinfo(member).file_size)  # zipfile gives no more than is stated
        _check_length(sum(sizes), f"{name}, unpacked,")
        with archive.open(member) as file:
            return _KML_LINK.sub(linked, _read_within_limit(file, name))

    with unpacking(packed, name, "KMZ archive") as archive:
        return layer(min(maps, key=lambda member: (member.count("/"), member != "doc.kml")))


def _check_length(length: int, name: str) -> None:
    if length > MOST_BYTES:
        raise InputError(f"{name} is larger than the limit of {MOST_BYTES >> 20} MiB")


def _decode(raw: bytes, name: str, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page was a guess. A byte-order mark outranks `encoding`."""
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    declared = found[1].decode() if (found := _XML_ENCODING.match(raw)) else None
    known = marked or encoding or _unmarked_utf16(raw[:4096]) or declared
    try:
        return raw.decode(known or "utf-8"), False
    except LookupError:
        raise InputError(f"{name}: there is no text encoding called {known!r}") from None
    except UnicodeDecodeError as error:
        if known is None:
            return _with_code_page(raw), True
        line = raw[: error.start].decode(known, "replace").count("\n") + 1
        raise InputError(f"{name}, line {line}: not valid {known} ({error.reason})") from None
    except UnicodeError as error:
        raise InputError(f"{name} is not valid {known}: {error}") from None


def _with_code_page(raw: bytes) -> str:
    """Decode as Windows-1252. If most of the text is good UTF-8, do so only for the stray bytes."""
    content = raw.decode("utf-8", "surrogateescape")
    strays = len(raw) - len(content.encode("utf-8", "ignore"))
    if len(content) - len(content.encode("ascii", "ignore")) > 2 * strays:
        return content.translate({0xDC00 + byte: _WINDOWS_1252[byte] for byte in range(128, 256)})
    return raw.decode("latin-1").translate(_WINDOWS_1252)


def _unmarked_utf16(head: bytes) -> str | None:
    """In UTF-16, every digit and separator has a zero byte, always on the same side."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
