"""The placemarks of a KML file."""

from __future__ import annotations

import re
from typing import Any
from xml.etree.ElementTree import Element

from eafix.columns.source import shown
from eafix.formats.documents.parsing import Records, with_place
from eafix.formats.text.decoding import Text


def read_kml(text: Text, root: Element) -> Records:
    """Each point, with its placemark's name and extended data. Altitudes do not count."""
    records: list[dict[str, Any]] = []
    others = 0
    for placemark in root.iter("Placemark"):
        fields = {data.get("name", ""): data.findtext("value") for data in placemark.iter("Data")}
        fields |= {data.get("name", ""): data.text for data in placemark.iter("SimpleData")}
        if name := placemark.findtext("name"):
            fields["name"] = name
        points = list(placemark.iter("Point"))
        others += not points
        for point in points:
            written = (point.findtext("coordinates") or "").strip()
            if len(axes := re.split(r"\s*,\s*", written[:200])) not in (2, 3):
                cause = f"{shown(written)} is not a longitude and a latitude"
                raise text.error(f"point {len(records) + 1}: {cause}")
            records.append(with_place(fields, axes))
    if others and records:
        text.warn(f"{others:,} placemarks are not points, and are ignored")
    return Records(text, "point", records)
