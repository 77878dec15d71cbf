"""The answer of OSRM's table service, in which null is no edge."""

from __future__ import annotations

import math
from typing import Any

from eafix.columns.frames import Frame
from eafix.columns.source import MOST_MATRIX_ROWS, shown
from eafix.formats.text.decoding import Text

_MEASURES = {"durations": "seconds", "distances": "metres"}


def is_osrm(document: Any) -> bool:
    return isinstance(document, dict) and not document.keys().isdisjoint({"code", *_MEASURES})


def read_osrm(text: Text, document: dict[str, Any], cost: object) -> Frame:
    """`cost` chooses the durations, which are the default, or the distances."""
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
    if not isinstance(rows, list) or any(
        not isinstance(r, list) or len(r) != len(rows) for r in rows
    ):
        raise text.error(f"the {measure} must be a square table, from and to the same places")
    text.check_size(len(rows), MOST_MATRIX_ROWS)
    sources, destinations = (
        _field(document, end, "location") for end in ("sources", "destinations")
    )
    if sources and destinations and sources != destinations:
        raise text.error("the sources and the destinations are not the same places in one order")
    # The names are of the nearest streets, which may be missing or shared.
    names = [str(name or "") for name in _field(document, "sources", "name")]
    named = all(names) and len(set(names)) == len(rows)
    text.notes.append(f"OSRM's {measure} in {_MEASURES[measure]}")
    columns = [
        [math.inf if value is None else value for value in to] for to in zip(*rows, strict=True)
    ]
    sheet = Frame(text, range(len(rows)), columns)
    sheet.index = [*names] if named else None
    sheet.has_header = False
    return sheet


def _field(document: dict[str, Any], end: str, name: str) -> list[Any]:
    places = document.get(end)
    return [p.get(name) for p in places if isinstance(p, dict)] if isinstance(places, list) else []
