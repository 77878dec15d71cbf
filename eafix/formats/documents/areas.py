"""An area on a map as one stop: its centre."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from eafix.formats.text.decoding import Text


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
