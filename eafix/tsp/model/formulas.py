"""The distance between two points under each metric.

Each formula is written once: kernels call it on numbers, and `lengths_between` on whole arrays.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from eafix.kernels.jit import subroutine
from eafix.kernels.types import Array

EUCLIDEAN, ROUNDED, CEILING, PSEUDO_EUCLIDEAN, MANHATTAN, MAXIMUM, GREAT_CIRCLE, GEO = range(8)
GEOM = 8
FORMULAS = {
    "euclidean": EUCLIDEAN,
    "great_circle": GREAT_CIRCLE,
    "EUC_2D": ROUNDED,
    "EUC_3D": ROUNDED,
    "CEIL_2D": CEILING,
    "ATT": PSEUDO_EUCLIDEAN,
    "MAN_2D": MANHATTAN,
    "MAN_3D": MANHATTAN,
    "MAX_2D": MAXIMUM,
    "MAX_3D": MAXIMUM,
    "GEO": GEO,
    "GEOM": GEOM,
}
ON_A_SPHERE = (GREAT_CIRCLE, GEO, GEOM)
FRACTIONAL = (EUCLIDEAN, GREAT_CIRCLE)

EARTH_RADIUS_KM = 6371.0088  # the mean radius
_TSPLIB_RADIUS_KM, _TSPLIB_RADIUS_M = 6378.388, 6378388.0
_TSPLIB_PI = 3.141592


def as_points(formula: int, coordinates: Array) -> Array:
    """The 3 × n array that the formulas work on. Places on a sphere become unit vectors."""
    if formula not in ON_A_SPHERE:
        points = np.zeros((3, len(coordinates)))
        points[: coordinates.shape[1]] = coordinates.T
        return points
    if formula == GEO:  # degrees.minutes
        degrees = np.trunc(coordinates)
        latitude, longitude = (_TSPLIB_PI * (degrees + 5 * (coordinates - degrees) / 3) / 180).T
    else:
        latitude, longitude = np.radians(coordinates).T
    ring = np.cos(latitude)
    return np.array([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


@subroutine
def length(formula: int, points: Array, a: Any, b: Any) -> Any:
    """From point a to point b. TSPLIB rounds halves up."""
    dx, dy, dz = (
        points[0][a] - points[0][b],
        points[1][a] - points[1][b],
        points[2][a] - points[2][b],
    )
    if formula == MANHATTAN:
        return np.floor(np.abs(dx) + np.abs(dy) + np.abs(dz) + 0.5)
    if formula == MAXIMUM:
        return np.floor(np.maximum(np.maximum(np.abs(dx), np.abs(dy)), np.abs(dz)) + 0.5)
    square = dx * dx + dy * dy + dz * dz
    if formula == PSEUDO_EUCLIDEAN:
        return np.ceil(np.sqrt(square / 10))
    straight = np.sqrt(square)
    if formula == EUCLIDEAN:
        return straight
    if formula == ROUNDED:
        return np.floor(straight + 0.5)
    if formula == CEILING:
        return np.ceil(straight)
    # The two chords, to b and to its antipode, give the angle precisely at any distance.
    sx, sy, sz = (
        points[0][a] + points[0][b],
        points[1][a] + points[1][b],
        points[2][a] + points[2][b],
    )
    angle = 2 * np.arctan2(straight, np.sqrt(sx * sx + sy * sy + sz * sz))
    if formula == GEO:
        return np.floor(_TSPLIB_RADIUS_KM * angle + 1)
    if formula == GEOM:  # the same in metres, from decimal degrees
        return np.floor(_TSPLIB_RADIUS_M * angle + 1)
    return EARTH_RADIUS_KM * angle


def lengths_between(formula: int, points: Array, a: Any, b: Any) -> Array:
    """`length` for arrays of points, without compiling anything."""
    return length.py_func(formula, points, a, b)  # type: ignore[attr-defined, no-any-return]


def lengths_along(formula: int, points: Array) -> Array:
    """From each point to the next along the last axis."""
    return lengths_between(formula, points, np.s_[..., :-1], np.s_[..., 1:])


def longest_possible(formula: int, points: Array) -> float:
    """A bound on the length of any edge."""
    if formula in ON_A_SPHERE:
        return np.pi * (_TSPLIB_RADIUS_M if formula == GEOM else _TSPLIB_RADIUS_KM) + 1
    return float(np.ptp(points, axis=1).sum()) + (formula not in FRACTIONAL)
