"""The points and areas of a GeoJSON document, with their properties."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from eafix.columns.source import shown
from eafix.formats.documents import areas
from eafix.formats.documents.parsing import Records, with_place
from eafix.formats.text.decoding import Text

# EPSG numbers most geographic systems from 4000 to 4999, and most projected ones in these ranges.
_GEOGRAPHIC = re.compile(r"CRS:?(?:84|83|27)|\b4\d{3}\b")
_PROJECTED = re.compile(r"\b(?:2\d{3}|3[0-7]\d\d|3857|[23]\d{4}|900913)\b")
_OF_OUR_OUTPUT = {"position", "label", "leg"}


def is_geojson(document: Any) -> bool:
    keys = {"features", "geometry", "geometries", "coordinates"}
    return isinstance(document, dict) and "type" in document and not keys.isdisjoint(document)


def read_geojson(text: Text, document: dict[str, Any], kind: str | None) -> Records:
    """Altitudes do not count. A `crs` that is not in degrees gives x and y."""
    records, centres, others = [], 0, 0
    try:
        for feature in document.get("features", [document]):
            fields = dict(feature.get("properties") or {})
            if fields.keys() >= _OF_OUR_OUTPUT:
                fields = {"label": fields["label"]}
            elif "id" in feature:
                fields.setdefault("id", feature["id"])
            geometry = feature.get("geometry", feature)
            positions = [_checked(position) for position in _parts(geometry, "Point")]
            if not positions and (outlines := [area[0] for area in _parts(geometry, "Polygon")]):
                positions, centres = [areas.centre(outlines)], centres + 1
            others += not positions and fields.keys() != {"cost"}  # the line of our output
            records += [with_place(fields, position) for position in positions]
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError):
        raise text.error(f"not valid GeoJSON, after {len(records):,} points") from None
    if records:
        areas.warn_of_shapes(text, "features", centres, others)
    if kind not in ("latlon", "points") and _is_plane(text, document.get("crs"), records):
        for record in records:
            record["x"], record["y"] = record.pop("longitude"), record.pop("latitude")
    return Records(text, "point", records)


def _is_plane(text: Text, crs: Any, records: list[dict[str, Any]]) -> bool:
    """A projected system is in metres or feet, so its points do not all fit the globe."""
    if not crs or "CRS84" in (name := str(crs)) or "4326" in name:
        return False
    limits = ("latitude", 90), ("longitude", 360)
    values = ((record[axis], most) for record in records for axis, most in limits)
    if _PROJECTED.search(name) or any(isinstance(v, int | float) and abs(v) > m for v, m in values):
        return True
    if not _GEOGRAPHIC.search(name):
        called = re.findall(r"'name': '([^']*)'", name) or [name]
        text.warn(
            f"the crs {shown(called[-1])} is taken as degrees, since all points fit the globe; "
            "give --kind latlon to confirm, or --kind points for a plane (kind= in Python)"
        )
    return False


def _parts(geometry: Any, shape: str) -> Iterator[Any]:
    """The coordinates of each Point or Polygon. An empty one is none (RFC 7946, section 3.1)."""
    found = None if geometry is None else geometry["type"]
    if found == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _parts(member, shape)
    elif found in (shape, f"Multi{shape}"):
        parts = [geometry["coordinates"]] if found == shape else geometry["coordinates"] or []
        yield from (part for part in parts if part not in (None, [], [[]], [None, None]))


def _checked(position: Any) -> list[Any]:
    if not isinstance(position, list) or any(isinstance(axis, list) for axis in position):
        raise ValueError(position)
    return position
