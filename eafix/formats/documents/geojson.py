"""The points of a GeoJSON document, with their properties."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from eafix.formats.documents.parsing import Records, with_place
from eafix.formats.text.decoding import Text

_DEGREES = re.compile(r"CRS84|\b(?:4326|4258|4269|4283)\b")
_OF_OUR_OUTPUT = {"position", "label", "leg"}


def is_geojson(document: Any) -> bool:
    keys = {"features", "geometry", "geometries", "coordinates"}
    return isinstance(document, dict) and "type" in document and not keys.isdisjoint(document)


def read_geojson(text: Text, document: dict[str, Any]) -> Records:
    """Altitudes do not count. A `crs` that is not in degrees gives x and y."""
    records, others = [], 0
    try:
        for feature in document.get("features", [document]):
            fields = dict(feature.get("properties") or {})
            if fields.keys() >= _OF_OUR_OUTPUT:
                fields = {"label": fields["label"]}
            elif "id" in feature:
                fields.setdefault("id", feature["id"])
            positions = list(_positions(feature.get("geometry", feature)))
            others += not positions and fields.keys() != {"cost"}  # the line of our output
            records += [with_place(fields, position) for position in positions]
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError):
        raise text.error(f"not valid GeoJSON, after {len(records):,} points") from None
    if others and records:
        text.warn(f"{others:,} features are not points, and are ignored")
    if document.get("crs") and not _DEGREES.search(str(document["crs"])):
        for record in records:
            record["x"], record["y"] = record.pop("longitude"), record.pop("latitude")
    return Records(text, "point", records)


def _positions(geometry: Any) -> Iterator[list[Any]]:
    shape = None if geometry is None else geometry["type"]
    if shape == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _positions(member)
    elif shape in ("Point", "MultiPoint"):
        for position in [geometry["coordinates"]] if shape == "Point" else geometry["coordinates"]:
            if not isinstance(position, list) or any(isinstance(axis, list) for axis in position):
                raise ValueError(position)
            yield position
