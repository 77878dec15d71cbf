"""Detecting which kind of JSON or XML document a file is, and reading OSRM's tables."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

from eafix.formats.documents import parsing
from eafix.formats.documents.maps import is_geojson, read_geojson, read_gpx, read_kml
from eafix.tables import roles
from eafix.tables.column_roles import ProblemArguments, ReadOptions
from eafix.tables.kinds.detect import problem_arguments
from eafix.tables.sheet import Sheet
from eafix.tables.source import MOST_MATRIX_ROWS, Source, Text, shown

_MEASURES = {"durations": "seconds", "distances": "metres"}


def read_document(text: Text, options: ReadOptions) -> ProblemArguments:
    if parsing.is_xml(text):
        root, counts = parsing.xml_of(text)
        return _places((read_gpx if root.tag == "gpx" else read_kml)(text, root, counts), options)
    document = parsing.json_of(text)
    if is_geojson(document):
        return _places(read_geojson(text, document, options.kind), options)
    if isinstance(document, dict) and not document.keys().isdisjoint({"code", *_MEASURES}):
        _agree(text, options, "matrix", "atsp")
        columns = dict(options.columns or {})
        cost = columns.pop("cost", None)
        sheet = read_osrm(text, document, cost[-1] if isinstance(cost, list) else cost)
        return problem_arguments(sheet, dataclasses.replace(options, columns=columns), "matrix")
    if isinstance(document, list) and all(isinstance(item, dict) for item in document):
        return problem_arguments(parsing.Records(text, "record", [*map(_flat, document)]), options)
    if isinstance(document, dict) and "permutation" in document:
        raise text.error("this is a result, not a problem; give it as --initial")
    raise text.error("this JSON is not GeoJSON, a table from OSRM, or a list of records")


def _places(records: parsing.Records, options: ReadOptions) -> ProblemArguments:
    """Points are in degrees, unless the user or the document says that they are in a plane."""
    _agree(records.source, options, "latlon", "points")
    if options.kind == "points":
        plane = {"longitude": "x", "lon": "x", "latitude": "y", "lat": "y"}
        records.headings = [plane.get(heading, heading) for heading in records.headings]
    return problem_arguments(records, options, "points" if "x" in records.headings else "latlon")


def _agree(source: Source, options: ReadOptions, *kinds: str) -> None:
    if options.kind not in (None, "tsp", *kinds):
        raise source.error(f"its kind is {kinds[0]}, not {options.kind}")


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """A place or a span of time in a record gives columns such as location.lat."""
    flat: dict[str, Any] = {}
    for name, value in record.items():
        keys = value if isinstance(value, dict) and not roles.fits(name, "window") else {}
        if any(roles.fits(key, *roles.AXES) for key in keys) or {"start", "end"} <= keys.keys():
            flat |= {f"{name}.{key}": inner for key, inner in value.items()}
        else:
            flat[name] = value
    return flat


def read_osrm(text: Text, document: dict[str, Any], cost: object) -> Sheet:
    """Read OSRM's table. `cost` chooses the durations, which are the default, or the distances."""
    held = [measure for measure in _MEASURES if document.get(measure) is not None]
    if not held and document.get("code", "Ok") != "Ok":
        said = f"{shown(str(document['code']))}: {shown(str(document.get('message', '')))}"
        raise text.error(f"OSRM answered {said}")
    wanted = [measure for measure in held if cost is None or measure.startswith(str(cost).lower())]
    if not wanted:
        raise text.error(f"this JSON has no table of {cost or 'durations or distances'}")
    measure, rows = wanted[0], document[wanted[0]]
    if len(wanted) > 1:
        text.warn("the 'distances' are ignored; to go by them, give --column cost=distances")
    if not isinstance(rows, list) or {isinstance(r, list) and len(r) for r in rows} - {len(rows)}:
        raise text.error(f"the {measure} must be a square table, from and to the same places")
    text.check_size(len(rows), MOST_MATRIX_ROWS)
    sources = _field(document, "sources", "location")
    destinations = _field(document, "destinations", "location")
    if sources and destinations and sources != destinations:
        raise text.error("the sources and the destinations are not the same places in one order")
    # The names are of the nearest streets, which may be missing or shared.
    names = [str(name or "") for name in _field(document, "sources", "name")]
    named = all(names) and len(set(names)) == len(rows)
    text.notes.append(f"OSRM's {measure} in {_MEASURES[measure]}")
    columns = (
        [math.inf if cost is None else cost for cost in to] for to in zip(*rows, strict=True)
    )
    sheet = Sheet(text, range(len(rows)), [*columns])
    sheet.index = [*names] if named else None
    sheet.has_header = False
    return sheet


def _field(document: dict[str, Any], end: str, name: str) -> list[Any]:
    places = document.get(end)
    return [p.get(name) for p in places if isinstance(p, dict)] if isinstance(places, list) else []
