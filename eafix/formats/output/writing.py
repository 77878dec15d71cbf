"""From a result to a file, in the format that its extension names."""

from __future__ import annotations

import dataclasses
import gzip
import html
import itertools
import json
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eafix.core.atomic import check_writable, write_atomically
from eafix.core.errors import InputError
from eafix.core.inputs import as_permutation
from eafix.core.result import Result
from eafix.formats import views
from eafix.formats.output import tabulation
from eafix.formats.output.tabulation import NOT_XML, as_list, own_columns, users_columns
from eafix.problem import Problem
from eafix.tables import roles
from eafix.tables.sheet import as_json

_MAPS = {".geojson": "GeoJSON", ".gpx": "GPX"}

_GPX_ROOT = '<gpx version="1.1" creator="eafix" xmlns="http://www.topografix.com/GPX/1/1">'
_TIMES_SHOWN = ("arrival", "departure", "start", "end")
_WAY_BACK = {"arrival": "return", "arrival_time": "return_time", "lateness": "return_lateness"}

Row = dict[str, Any]


def write(path: str | os.PathLike[str], problem: Problem, result: Result) -> None:
    """Save a result, atomically. `read_solution` reads every format back.

    Parameters
    ----------
    path
        Its extension chooses the format: .csv or .xlsx (the table of `tabulate`), .json (the
        result's fields), .tour (TSPLIB), .sln (QAPLIB), .geojson or .gpx (places on the globe).
        A further .gz compresses it.
    problem, result
        A problem, and what `solve` returned for it. Without labels, elements are numbered from 1,
        except in the `permutation` of a .json file.

    Raises
    ------
    InputError
        If the format does not fit the problem, or the path cannot be written.
    OSError
        If writing fails nevertheless. An earlier file is then left as it was.

    Examples
    --------
    >>> import eafix
    >>> square = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)])
    >>> eafix.write("square.tour", square, eafix.solve(square))
    >>> eafix.read_solution("square.tour", square).tolist()
    [0, 2, 1, 3]
    """
    path = Path(path)
    check_output(path, problem)
    as_permutation(result.permutation, problem.size, "the result's permutation")
    content = _WRITERS[extension(path)](problem, result)
    if isinstance(content, str):
        content = content.encode(errors="backslashreplace")
    if path.suffix.lower() == ".gz":
        content = gzip.compress(content, compresslevel=6, mtime=0)
    write_atomically(path, content)


def check_output(path: Path, problem: Problem) -> None:
    """Raise now the InputError that `write` would raise after solving."""
    if extension(path) not in _WRITERS:
        raise InputError(f"cannot write {path}: the name must end in one of {', '.join(_WRITERS)}")
    if (kind := _MAPS.get(extension(path))) and not views.is_on_globe(problem):
        raise InputError(f"cannot write {path}: {kind} needs latitudes and longitudes; use .csv")
    if extension(path) == ".xlsx":
        tabulation.check_workbook(path, problem)
    check_writable(path)


def extension(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def result_as_json(problem: Problem, result: Result) -> str:
    """One object with the result's fields. JSON has no infinity, so that becomes null."""
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    fields |= {"gap": result.gap, "history": [record._asdict() for record in result.history]}
    for name in ("evaluations", "standard_error"):  # later fields follow the earlier ones
        fields[name] = fields.pop(name)
    if (changeovers := views.changeover_time(problem, result.permutation)) is not None:
        fields["changeover_time"] = changeovers
    if result.labels is not None:
        fields["labels"] = [n if isinstance(n, str | int) else str(n) for n in result.labels]
    return json.dumps(as_json(fields, infinity=lambda _: None), allow_nan=False) + "\n"


def _tour(problem: Problem, result: Result) -> str:
    cities = "\n".join(map(str, (result.permutation + 1).tolist()))
    header = f"NAME : eafix.tour\nCOMMENT : Length = {result.cost}\nTYPE : TOUR"
    return f"{header}\nDIMENSION : {problem.size}\nTOUR_SECTION\n{cities}\n-1\nEOF\n"


def _sln(problem: Problem, result: Result) -> str:
    locations = " ".join(map(str, (result.permutation + 1).tolist()))
    return f"{problem.size} {result.cost}\n{locations}\n"


class _Stop(NamedTuple):
    """A row of the solution: its longitude and latitude, our other cells, and the user's."""

    place: list[float]
    ours: Row
    theirs: Row


def _stops(problem: Problem, result: Result, for_gpx: bool) -> list[_Stop]:
    own = own_columns(problem, result.permutation)
    theirs, origins = users_columns(problem, result.permutation, own, as_written=for_gpx)
    shown = (*roles.AXES, "point", *["name"] * for_gpx)
    theirs = {name: cells for name, cells in theirs.items() if origins[name].role not in shown}
    lat, lon = own.pop("latitude"), own.pop("longitude")
    places = np.column_stack([np.where(abs(lon) > 180, (lon + 180) % 360 - 180, lon), lat]).tolist()
    own = {name: as_list(cells) for name, cells in own.items()}
    return [
        _Stop(place, *({name: cells[at] for name, cells in c.items()} for c in (own, theirs)))
        for at, place in enumerate(places)
    ]


def as_gpx(problem: Any, result: Result) -> str:
    """A GPX 1.1 route. A closed tour has its first stop again at the end."""
    stops = _stops(problem, result, for_gpx=True)
    if problem.closed and problem.size > 1:
        back = {name: stops[-1].ours.get(column) for name, column in _WAY_BACK.items()}
        stops.append(_Stop(stops[0].place, back | {"label": stops[0].ours["label"]}, {}))
    opening = ['<?xml version="1.0" encoding="UTF-8"?>', _GPX_ROOT, "  <rte>"]
    return "\n".join([*opening, *map(_route_point, stops), "  </rte>", "</gpx>", ""])


def _route_point(stop: _Stop) -> str:
    """Its description is such as "arrival: 08:13; departure: 08:28; phone: 555-0150"."""

    def element(tag: str, text: str) -> str:
        return f"<{tag}>{html.escape(NOT_XML.sub(' ', text), quote=False)}</{tag}>" if text else ""

    (lon, lat), ours, theirs = stop
    times = {name: ours.get(f"{name}_time") or ours.get(name) for name in _TIMES_SHOWN}
    fields = [*times.items(), ("lateness", ours.get("lateness") or None), *theirs.items()]
    words = [
        f"{n}: {v:.7g}" if isinstance(v, float) else f"{n}: {v}" for n, v in fields if v is not None
    ]
    content = element("name", str(ours["label"])) + element("desc", "; ".join(words))
    # GPX allows no exponent, and no longitude of 180.
    axes = (
        np.format_float_positional(axis, trim="-") for axis in (lat, -180 if lon == 180 else lon)
    )
    return '    <rtept lat="{}" lon="{}">{}</rtept>'.format(*axes, content)


def as_geojson(problem: Any, result: Result) -> str:
    """The route's line, and a point for each stop (RFC 7946)."""
    stops = _stops(problem, result, for_gpx=False)
    path = [stop.place for stop in stops]
    lines = _cut_at_date_line(path + path[:1] if problem.closed or len(path) == 1 else path)
    shape = ("LineString", lines[0]) if len(lines) == 1 else ("MultiLineString", lines)
    features = [_feature(shape[0], shape[1], {"cost": result.cost})]
    features += [_feature("Point", stop.place, stop.ours | stop.theirs) for stop in stops]
    return json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False) + "\n"


def _feature(shape: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": as_json(properties)}


def _cut_at_date_line(stops: list[list[float]]) -> list[list[list[float]]]:
    """Cut a line at the date line, or a map would draw a short leg the long way round."""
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


_WRITERS: dict[str, Callable[[Problem, Result], str | bytes]] = {
    ".json": result_as_json,
    ".csv": lambda problem, result: tabulation.as_csv(problem, result.permutation),
    ".xlsx": lambda problem, result: tabulation.as_workbook(problem, result.permutation),
    ".tour": _tour,
    ".sln": _sln,
    ".geojson": as_geojson,
    ".gpx": as_gpx,
}
