"""The placemarks of a KML file."""

from __future__ import annotations

import re
from typing import Any
from xml.etree.ElementTree import Element

from eafix.columns.source import shown
from eafix.formats.documents import areas
from eafix.formats.documents.parsing import Records, with_place
from eafix.formats.text.decoding import Text

_REMARKS = ("address", "phoneNumber", "description")


def read_kml(text: Text, root: Element) -> Records:
    """Each point, or else the centre of an area, with its placemark's data. No altitudes."""
    records: list[dict[str, Any]] = []
    centres = others = addresses = 0
    for placemark in root.iter("Placemark"):
        fields = {data.get("name", ""): data.findtext("value") for data in placemark.iter("Data")}
        fields |= {data.get("name", ""): data.text for data in placemark.iter("SimpleData")}
        if name := placemark.findtext("name"):
            fields["name"] = name
        remarks = {tag: content for tag in _REMARKS if (content := placemark.findtext(tag))}
        place = f"point {len(records) + 1}"
        positions: list[Any] = [_position(text, place, point) for point in placemark.iter("Point")]
        if not positions and (outlines := list(placemark.iter("outerBoundaryIs"))):
            positions, centres = [_centre(text, place, outlines)], centres + 1
        if not positions:
            addresses += "address" in remarks
            others += "address" not in remarks
        records += [with_place(fields, position) | remarks for position in positions]
    if addresses:
        cause = f"{addresses:,} placemarks have an address but no coordinates"
        cure = "addresses are not looked up, so geocode them first"
        if not records:
            raise text.error(f"{cause}; {cure}")
        text.warn(f"{cause}, and are ignored; {cure}")
    if records:
        areas.warn_of_shapes(text, "placemarks", centres, others)
    elif root.find(".//NetworkLink") is not None:
        raise text.error("it only links to a map online; export the map with its data instead")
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
        return areas.centre(rings)
    except (ValueError, IndexError):
        raise text.error(
            f"{place}: the outline is not a list of longitudes and latitudes"
        ) from None
