"""A route on the globe as GeoJSON (RFC 7946): its line, and a point for each stop."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from eafix.core.result import Result
from eafix.kernels.types import Array
from eafix.problem import Problem
from eafix.tsp import TSP


def is_on_globe(problem: Problem) -> bool:
    return isinstance(problem, TSP) and problem.metric in ("great_circle", "GEO")


def degrees(problem: TSP) -> Array:
    """Latitude and longitude. TSPLIB's GEO has minutes where the decimals would be."""
    assert problem.coordinates is not None
    if problem.metric != "GEO":
        return problem.coordinates
    whole = np.trunc(problem.coordinates)
    return np.asarray(whole + (problem.coordinates - whole) * 100 / 60)


def json_name(label: Hashable) -> str | int:
    """A label as JSON can hold it."""
    return label if isinstance(label, str | int) else str(label)


def route(problem: TSP, result: Result, names: list[Hashable]) -> str:
    latitudes, longitudes = degrees(problem)[result.permutation].T
    longitudes = np.where(np.abs(longitudes) > 180, (longitudes + 180) % 360 - 180, longitudes)
    stops = np.column_stack([longitudes, latitudes]).tolist()
    lines = _cut_at_date_line(stops + stops[:1] if problem.closed or len(stops) == 1 else stops)
    shape = ("LineString", lines[0]) if len(lines) == 1 else ("MultiLineString", lines)
    features = [_feature(*shape, cost=result.cost)]
    legs = problem.legs(result.permutation).tolist()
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
