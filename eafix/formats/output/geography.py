"""A route on the globe as GeoJSON or GPX."""

from __future__ import annotations

import html
import itertools
import json
import math
import re
from collections.abc import Hashable
from typing import Any

import numpy as np

from eafix.base.problem import Problem
from eafix.core.result import Result
from eafix.formats import views

_GPX_ROOT = '<gpx version="1.1" creator="eafix" xmlns="http://www.topografix.com/GPX/1/1">'
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")


def json_name(label: Hashable) -> str | int:
    """A label as JSON can hold it."""
    return label if isinstance(label, str | int) else str(label)


def _stops(problem: Problem, result: Result) -> tuple[views.RouteLike, list[list[float]]]:
    """The problem as a route, and the longitude and latitude of each stop in turn."""
    places = views.coordinates(problem)
    assert views.is_route(problem)
    assert places is not None
    latitudes, longitudes = places[result.permutation].T
    longitudes = np.where(np.abs(longitudes) > 180, (longitudes + 180) % 360 - 180, longitudes)
    return problem, np.column_stack([longitudes, latitudes]).tolist()


def as_gpx(problem: Problem, result: Result) -> str:
    """A GPX 1.1 route. A closed tour has its first stop again at the end."""
    problem, stops = _stops(problem, result)
    names = views.names_in_files(problem, result.permutation)
    points = [
        f'    <rtept lat="{_decimal(lat)}" lon="{_decimal(-180 if lon == 180 else lon)}">'
        f"<name>{html.escape(_NOT_XML.sub(' ', str(name)), quote=False)}</name></rtept>"
        for (lon, lat), name in zip(stops, names, strict=True)
    ]
    way_back = points[:1] if problem.closed and problem.size > 1 else []
    opening = ['<?xml version="1.0" encoding="UTF-8"?>', _GPX_ROOT, "  <rte>"]
    return "\n".join([*opening, *points, *way_back, "  </rte>", "</gpx>", ""])


def _decimal(degrees: float) -> str:
    """GPX allows no exponent."""
    return np.format_float_positional(degrees, trim="-")


def as_geojson(problem: Problem, result: Result) -> str:
    """The route's line, and a point for each stop (RFC 7946)."""
    problem, stops = _stops(problem, result)
    names = views.names_in_files(problem, result.permutation)
    lines = _cut_at_date_line(stops + stops[:1] if problem.closed or len(stops) == 1 else stops)
    shape = ("LineString", lines[0]) if len(lines) == 1 else ("MultiLineString", lines)
    features = [_feature(*shape, cost=result.cost)]
    legs = np.asarray(problem.legs(result.permutation)).tolist()
    for position, (stop, name, leg) in enumerate(itertools.zip_longest(stops, names, legs), 1):
        features.append(_feature("Point", stop, position=position, label=json_name(name), leg=leg))
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def _feature(shape: str, coordinates: Any, **properties: Any) -> dict[str, Any]:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _cut_at_date_line(stops: list[list[float]]) -> list[list[list[float]]]:
    """Uncut, a map would draw a short leg over the date line the long way round."""
    lines = [[stops[0]]]
    for (from_lon, from_lat), (to_lon, to_lat) in itertools.pairwise(stops):
        if abs(to_lon - from_lon) > 180:
            edge = math.copysign(180, from_lon)
            span = to_lon + 2 * edge - from_lon
            latitude = from_lat + (to_lat - from_lat) * ((edge - from_lon) / span if span else 0)
            lines[-1].append([edge, latitude])
            lines.append([[-edge, latitude]])
        lines[-1].append([to_lon, to_lat])
    return lines
