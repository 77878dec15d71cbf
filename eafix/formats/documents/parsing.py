"""JSON and XML by the standard library's parsers, refusing deep nesting and DOCTYPEs."""

from __future__ import annotations

import functools
import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from eafix.tables import roles
from eafix.tables.sheet import Sheet, as_text
from eafix.tables.source import MOST_ELEMENTS, XML_ROOTS, Text, xml_error

_DEEPEST = 100
_MOST_FIELDS = 1000
_JSON = re.compile(r'\s*(?://.*\n\s*)?(?:\{\s*["}]|\[\s*(?:[\[{\]]))')
_XML = re.compile(r"\s*<(?:[?!]|[A-Za-z][\w:.-]*(?:\s+[\w:.-]+=|>\s*<|/>))")
_RECORDS = {"wpt", "rtept", "trkpt", "Placemark"}
_COUNTED = {*_RECORDS, "NetworkLink", "kml"}
_FIELDS = {
    *("name", "cmt", "desc", "sym", "type", "address", "phoneNumber", "description"),
    *("ExtendedData", "Data", "value", "SchemaData", "SimpleData"),
    *("MultiGeometry", "Point", "Polygon", "outerBoundaryIs", "LinearRing", "coordinates"),
}
_TOO_DEEP = "it is nested too deeply"


class Records(Sheet):
    """A row for each record of a document, and a column for each of their fields."""

    def __init__(self, text: Text, noun: str, records: Sequence[Mapping[str, Any]]) -> None:
        self._noun = noun
        if not records:
            raise text.error(f"there is no {noun} in it")
        text.check_size(len(records), MOST_ELEMENTS)
        fields = list(dict.fromkeys(field for record in records for field in record))
        if len(fields) > _MOST_FIELDS:
            raise text.error(f"its records have more than the limit of {_MOST_FIELDS:,} fields")
        columns = {field: [record.get(field) for record in records] for field in fields}
        for field, cells in columns.items():  # a column of mixed types is given back as text
            if len(kinds := set(map(type, cells)) - {type(None)}) > 1 and kinds != {int, float}:
                columns[field] = [as_text(cell) or None for cell in cells]
        if any(names := [as_text(name) for name in columns.get("name", ())]):
            columns["name"] = [name or str(number) for number, name in enumerate(names, 1)]
        super().__init__(text, fields, list(columns.values()))

    def place(self, row: int | None) -> str:
        return "" if row is None else f"{self._noun} {row + 1}"


def is_document(text: Text) -> bool:
    return bool(_JSON.match(text.content)) or is_xml(text)


def is_xml(text: Text) -> bool:
    return bool(_XML.match(text.content))


def json_of(text: Text) -> Any:
    if re.match(rf'(?:\s*(?:\[|\{{\s*"[^"]*"\s*:)){{{_DEEPEST}}}', text.content):
        raise text.error(f"not valid JSON: {_TOO_DEEP}")
    try:
        return json.loads(text.content, strict=False, object_hook=_without_lines)
    except json.JSONDecodeError as error:
        raise text.error(f"not valid JSON: {error.msg}", error.lineno, error.colno) from None
    except (ValueError, RecursionError):
        raise text.error(f"not valid JSON: {_TOO_DEEP}, or has too long a number") from None


def _without_lines(member: dict[str, Any]) -> dict[str, Any]:
    """Drop the points of GeoJSON's lines as soon as they are parsed, since none is a stop."""
    is_line = member.get("type") in ("LineString", "MultiLineString") and "coordinates" in member
    return member | {"coordinates": []} if is_line else member


def xml_of(text: Text) -> tuple[Element, Counter[str]]:
    """A GPX or KML document's points and placemarks under its root, and the count of each tag.

    Nothing else is kept, so that memory follows what is used. Tags have no prefixes. Without a
    DOCTYPE, nothing can expand or be fetched.
    """
    parser, builder, counts = expat.ParserCreate(), TreeBuilder(), Counter[str]()
    states: list[str] = []  # for each open element: "around" the points, "kept" or "skipped"
    content = text.content.lstrip()
    lines_before = text.line_at(len(text.content) - len(content)) - 1

    def start(tag: str, attributes: dict[str, str]) -> None:
        tag, state = tag.rpartition(":")[2], states[-1] if states else "around"
        if not states:
            if tag not in ("gpx", "kml"):
                raise xml_error(tag, text)
            builder.start(tag, {})
        if len(states) >= _DEEPEST:
            raise text.error(_TOO_DEEP, lines_before + parser.CurrentLineNumber)
        if state == "around" and tag in _COUNTED:
            counts[tag] += 1
            is_spare = tag == "trkpt" and (counts["wpt"] or counts["rtept"])
            state = "skipped" if is_spare else "kept" if tag in _RECORDS else state
        elif state == "kept" and tag not in _FIELDS:
            state = "skipped"
        states.append(state)
        if state == "kept":
            builder.start(tag, attributes)

    def end(tag: str) -> None:
        if states.pop() == "kept" or not states:
            builder.end(tag.rpartition(":")[2])

    def data(characters: str) -> None:
        if states[-1] == "kept":
            builder.data(characters)

    def refuse_doctype(root: str, *_: object) -> None:
        if root not in ("gpx", "kml") and root.lower() in XML_ROOTS:
            raise xml_error(root, text)
        raise text.error("XML with a DOCTYPE is not read", lines_before + parser.CurrentLineNumber)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = data, refuse_doctype
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        raise text.error(cause, lines_before + error.lineno, error.offset + 1) from None
    return builder.close(), counts


def with_place(fields: Mapping[str, Any], position: Sequence[Any]) -> dict[str, Any]:
    """A record at a longitude and latitude. Its own coordinate fields are dropped, as copies."""
    kept = {name: value for name, value in fields.items() if not _is_axis(name)}
    return kept | {"latitude": position[1], "longitude": position[0]}


@functools.lru_cache(maxsize=_MOST_FIELDS)
def _is_axis(name: str) -> bool:
    return roles.fits(name, *roles.AXES)
