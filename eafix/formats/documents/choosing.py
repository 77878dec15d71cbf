"""Detecting which kind of JSON or XML document a file is."""

from __future__ import annotations

import dataclasses
from typing import Any

from eafix.columns import roles
from eafix.columns.column_roles import ProblemArguments, ReadOptions
from eafix.columns.kinds.detect import problem_arguments
from eafix.columns.source import Source
from eafix.formats.documents import geojson, gpx, kml, osrm, parsing
from eafix.formats.text.decoding import Text


def is_document(text: Text) -> bool:
    return parsing.is_json(text) or parsing.is_xml(text)


def read_document(text: Text, options: ReadOptions) -> ProblemArguments:
    if parsing.is_xml(text):
        root = parsing.xml_of(text)
        return _places((gpx.read_gpx if root.tag == "gpx" else kml.read_kml)(text, root), options)
    document = parsing.json_of(text)
    if geojson.is_geojson(document):
        return _places(geojson.read_geojson(text, document, options.kind), options)
    if osrm.is_osrm(document):
        _agree(text, options, "matrix", "atsp")
        columns = dict(options.columns or {})
        cost = columns.pop("cost", None)
        sheet = osrm.read_osrm(text, document, cost[-1] if isinstance(cost, list) else cost)
        return problem_arguments(sheet, dataclasses.replace(options, columns=columns), "matrix")
    if _is_list_of_records(document):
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


def _is_list_of_records(document: Any) -> bool:
    return isinstance(document, list) and all(isinstance(item, dict) for item in document)
