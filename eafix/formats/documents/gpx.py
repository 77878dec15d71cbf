"""The points of a GPX file."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from eafix.formats.documents.parsing import Records
from eafix.formats.text.decoding import Text

_POINTS = {"wpt": "waypoint", "rtept": "route point", "trkpt": "track point"}
_REMARKS = ("cmt", "desc", "sym", "type")


def read_gpx(text: Text, root: Element) -> Records:
    """The waypoints; without any, the points of its routes, or else of its tracks."""
    found = {tag: points for tag in _POINTS if (points := _points(root, tag))}
    tag, *others = found or ["wpt"]
    for other in others:
        ignored = f"{len(found[other]):,} {_POINTS[other]}s are ignored"
        text.warn(f"the {_POINTS[tag]}s are taken, and {ignored}")
    return Records(text, _POINTS[tag], found.get(tag, []))


def names_along_route(text: Text, root: Element) -> list[str]:
    points = _points(root, "rtept") or _points(root, "wpt")
    if not points or not all("name" in point for point in points):
        raise text.error("a solution in XML must be a GPX route whose points have names")
    return [point["name"] for point in points]


def _points(root: Element, tag: str) -> list[dict[str, str]]:
    """Without a last one that is the way back to the first."""
    points = [
        ({"name": name} if (name := point.findtext("name")) else {})
        | {axis: point.get(axis, "") for axis in ("lat", "lon")}
        | {field: content for field in _REMARKS if (content := point.findtext(field))}
        for point in root.iter(tag)
    ]
    returns = len(points) > 1 and all(
        points[0].get(f) == points[-1].get(f) for f in ("name", "lat", "lon")
    )
    return points[:-1] if tag != "wpt" and returns else points
