"""What a document holds: the stops of GeoJSON, GPX and KML, lists of records, and OSRM's tables."""

from __future__ import annotations

import dataclasses
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from eafix.formats.documents import parsing
from eafix.formats.documents.parsing import Records, with_place, xml_of
from eafix.tables import roles
from eafix.tables.column_roles import ProblemArguments, ReadOptions
from eafix.tables.kinds.detect import problem_arguments
from eafix.tables.sheet import Sheet
from eafix.tables.source import MOST_MATRIX_ROWS, Source, Text, shown

_MEASURES = {"durations": "seconds", "distances": "metres"}

# EPSG numbers most geographic systems from 4000 to 4999, and most projected ones in these ranges.
_GEOGRAPHIC = re.compile(r"CRS:?(?:84|83|27)|\b4\d{3}\b")
_PROJECTED = re.compile(r"\b(?:2\d{3}|3[0-7]\d\d|3857|[23]\d{4}|900913)\b")
_OF_OUR_OUTPUT = {"position", "label", "leg"}

_POINTS = {"wpt": "waypoint", "rtept": "route point", "trkpt": "track point"}
_GPX_REMARKS = ("cmt", "desc", "sym", "type")

_KML_REMARKS = ("address", "phoneNumber", "description")
_NOT_LOCATED = "{:,} placemarks have an address but no coordinates, and are ignored; geocode them"
_LINKED = "it links to a map online or in another file, which is not read; export that map's data"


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


def centre(outlines: Sequence[Sequence[Sequence[Any]]]) -> list[float]:
    """The centroid of polygons, each given by the corners of its outline. Holes do not count.

    Raises ValueError unless the corners are numbers.
    """
    rings = [np.array([corner[:2] for corner in ring], float).reshape(-1, 2) for ring in outlines]
    first, may_be_degrees = rings[0][0], max(np.abs(ring).max() for ring in rings) <= 180
    offsets, areas = [], []
    for ring in (ring - first for ring in rings):
        if may_be_degrees:  # across the date line, 179 and -179 are 2 apart
            ring[:, 0] -= 360 * np.round(ring[:, 0] / 360)
        following = np.roll(ring, -1, axis=0)
        cross = ring[:, 0] * following[:, 1] - ring[:, 1] * following[:, 0]
        area = cross.sum()
        offsets.append(cross @ (ring + following) / (3 * area) if area else ring.mean(axis=0))
        areas.append(abs(area))
    x, y = (first + np.average(offsets, axis=0, weights=areas if any(areas) else None)).tolist()
    return [round(x + 360 if may_be_degrees and x < -180 else x, 9), round(y, 9)]


def warn_of_shapes(text: Text, noun: str, areas: int, others: int) -> None:
    """Say how many features or placemarks were taken at their centres, and how many left out."""
    if areas:
        text.warn(f"{areas:,} {noun} are areas, and each is taken as a stop at its centre")
    if others:
        text.warn(f"{others:,} {noun} are not points or areas, and are ignored")


def is_geojson(document: Any) -> bool:
    keys = {"features", "geometry", "geometries", "coordinates"}
    return isinstance(document, dict) and "type" in document and not keys.isdisjoint(document)


def read_geojson(text: Text, document: dict[str, Any], kind: str | None) -> Records:
    """A record for each point or area, without altitude. A `crs` not in degrees gives x and y."""
    records, centres, others, is_ours = [], 0, 0, False
    try:
        for feature in document.get("features", [document]):
            fields = dict(feature.get("properties") or {})
            is_ours = is_ours or fields.keys() == {"cost"}  # the line comes first in our output
            if is_ours and fields.keys() >= _OF_OUR_OUTPUT:
                fields = {"label": fields["label"]}
            elif "id" in feature:
                fields.setdefault("id", feature["id"])
            geometry = feature.get("geometry", feature)
            positions = [_checked(position) for position in _parts(geometry, "Point")]
            if not positions and (outlines := [area[0] for area in _parts(geometry, "Polygon")]):
                positions, centres = [centre(outlines)], centres + 1
            others += not positions and fields.keys() != {"cost"}  # the line of our output
            records += [with_place(fields, position) for position in positions]
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError):
        raise text.error(f"not valid GeoJSON, after {len(records):,} points") from None
    warn_of_shapes(text, "features", centres, others * bool(records))
    if kind not in ("latlon", "points") and _is_plane(text, document.get("crs"), records):
        for record in records:
            record["x"], record["y"] = record.pop("longitude"), record.pop("latitude")
    return Records(text, "point", records)


def _is_plane(text: Text, crs: Any, records: list[dict[str, Any]]) -> bool:
    """Whether a `crs` is projected. Its points are then in metres or feet, not degrees."""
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
            "give --kind latlon to confirm, or --kind points for a plane"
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


def read_gpx(text: Text, root: Element, counts: Counter[str]) -> Records:
    """The waypoints; without any, the points of its routes, or else of its tracks."""
    tag, *others = [tag for tag in _POINTS if counts[tag]] or ["wpt"]
    for other in others:
        text.warn(
            f"the {_POINTS[tag]}s are taken, and {counts[other]:,} {_POINTS[other]}s are ignored"
        )
    return Records(text, _POINTS[tag], _points(root, tag))


def names_along_route(text: Text) -> list[str]:
    root = xml_of(text)[0]
    points = _points(root, "rtept") or _points(root, "wpt")
    if not points or not all("name" in point for point in points):
        raise text.error("a solution in XML must be a GPX route whose points have names")
    return [point["name"] for point in points]


def _points(root: Element, tag: str) -> list[dict[str, str]]:
    """The points with this tag, without a last one that only leads back to the first."""
    points = [
        ({"name": name} if (name := point.findtext("name")) else {})
        | {axis: point.get(axis, "") for axis in ("lat", "lon")}
        | {field: content for field in _GPX_REMARKS if (content := point.findtext(field))}
        for point in root.iter(tag)
    ]
    returns = len(points) > 1 and all(
        points[0].get(f) == points[-1].get(f) for f in ("name", "lat", "lon")
    )
    return points[:-1] if tag != "wpt" and returns else points


def read_kml(text: Text, root: Element, counts: Counter[str]) -> Records:
    """Each point, or else the centre of an area, with its placemark's data. No altitudes."""
    records: list[dict[str, Any]] = []
    centres = others = addresses = 0
    for placemark in root.iter("Placemark"):
        fields = {data.get("name", ""): data.findtext("value") for data in placemark.iter("Data")}
        fields |= {data.get("name", ""): data.text for data in placemark.iter("SimpleData")}
        if name := placemark.findtext("name"):
            fields["name"] = name
        remarks = {tag: content for tag in _KML_REMARKS if (content := placemark.findtext(tag))}
        place = f"point {len(records) + 1}"
        positions: list[Any] = [_position(text, place, point) for point in placemark.iter("Point")]
        if not positions and (outlines := list(placemark.iter("outerBoundaryIs"))):
            positions, centres = [_centre(text, place, outlines)], centres + 1
        if not positions:
            addresses += "address" in remarks
            others += "address" not in remarks
        records += [with_place(fields, position) | remarks for position in positions]
    links = counts["NetworkLink"] - (counts["kml"] - 1)  # a KMZ's own layers have been put in
    for cause in (_NOT_LOCATED.format(addresses) * bool(addresses), _LINKED * (links > 0)):
        if cause and not records:
            raise text.error(cause)
        if cause:
            text.warn(cause)
    warn_of_shapes(text, "placemarks", centres, others * bool(records))
    return Records(text, "point", records)


def _position(text: Text, place: str, point: Element) -> list[str]:
    written = (point.findtext("coordinates") or "").strip()
    if len(axes := re.split(r"\s*,\s*", written[:200])) not in (2, 3):
        raise text.error(f"{place}: {shown(written)} is not a longitude and a latitude")
    return axes


def _centre(text: Text, place: str, outlines: list[Element]) -> list[float]:
    written = [" ".join((ring.findtext(".//coordinates") or "").split()) for ring in outlines]
    rings = [[at.split(",") for at in re.sub(" ?, ?", ",", ring).split()] for ring in written]
    try:
        return centre(rings)
    except (ValueError, IndexError):
        raise text.error(f"{place}: the outline is not longitudes and latitudes") from None
