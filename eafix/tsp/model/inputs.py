"""Turning the caller's arrays and frames into checked, private arrays."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from eafix.core.errors import InputError
from eafix.kernels.types import Array

Options = TypeVar("Options", bound=Mapping[str, Any])

# Squares of differences must neither overflow nor vanish.
_LARGEST_COORDINATE, _SMALLEST_EXTENT = 1e150, 1e-140
_AXES = {
    "plane": (("x",), ("y",)),
    "globe": (("lat", "latitude"), ("lon", "lng", "long", "longitude")),
}


def stated_places(xy: Any, metric: str, options: Options) -> tuple[Array, Options]:
    """Checked coordinates, and the options with what a frame adds to them."""
    points = coordinates_from(xy, metric in ("great_circle", "GEO"))
    if metric == "great_circle":
        check_on_globe(points)
    return points, _with_labels(options, xy)


def stated_costs(costs: Any, options: Options) -> tuple[Array, Options]:
    """A checked matrix, and the options with what a frame adds to them."""
    return matrix_from(costs), _with_labels(options, costs)


def _with_labels(options: Any, table: Any) -> Any:
    options = {name: value for name, value in options.items() if name != "columns"}
    return (
        options if options.get("labels") is not None else options | {"labels": frame_labels(table)}
    )


def frame_labels(table: Any) -> Sequence[Hashable] | None:
    """The index of a pandas-like frame, unless it merely counts the rows."""
    if not (hasattr(table, "columns") and hasattr(table, "index")):
        return None
    names = list(table.index)
    return None if names == list(range(len(names))) else names


def coordinates_from(table: Any, on_globe: bool) -> Array:
    """An n × 2 or n × 3 array. A frame's columns are picked by name if they have the usual ones."""
    if hasattr(table, "columns"):
        found = {str(column).strip().lower(): column for column in table.columns}
        axes = _AXES["globe" if on_globe else "plane"]
        named = [next((found[n] for n in names if n in found), None) for names in axes]
        if None not in named:
            table = table[named + ([found["z"]] if "z" in found and not on_globe else [])]
    points = _numbers(table, "coordinates").astype(np.float64)
    if points.ndim != 2 or not len(points) or points.shape[1] not in ((2,) if on_globe else (2, 3)):
        turned = points.ndim == 2 and len(points) in (2, 3)
        raise InputError(
            f"coordinates need a row for each city, with 2{'' if on_globe else ' or 3'} numbers, "
            f"but have shape {points.shape}{'; transpose them?' if turned else ''}"
        )
    if len(bad := np.argwhere(~(np.abs(points) <= _LARGEST_COORDINATE))):
        raise InputError(
            f"coordinates must be finite and at most {_LARGEST_COORDINATE:g}, "
            f"but row {bad[0, 0]}, column {bad[0, 1]} is {points[tuple(bad[0])]}"
        )
    if 0 < np.ptp(points, axis=0).max() < _SMALLEST_EXTENT:
        raise InputError(f"all coordinates lie within {_SMALLEST_EXTENT:g}; scale them up")
    return points


def check_on_globe(points: Array) -> None:
    """Refuse impossible degrees. Longitudes may run from -180 or up to 360."""
    latitude, longitude = points.T
    if len(bad := np.flatnonzero(np.abs(latitude) > 90)):
        swapped = np.abs(longitude).max() <= 90 and np.abs(latitude).max() <= 360
        raise InputError(
            f"row {bad[0]} has latitude {latitude[bad[0]]}, outside -90 to 90"
            + ("; the columns look swapped: latitude comes first" if swapped else "")
        )
    if len(bad := np.flatnonzero((longitude < -180) | (longitude > 360))):
        raise InputError(f"row {bad[0]} has longitude {longitude[bad[0]]}, outside -180 to 360")


def matrix_from(table: Any) -> Array:
    """A square int64 or float64 array with a zero diagonal."""
    if (names := frame_labels(table)) is not None and len(names) == len(table.columns):
        if set(names) == set(table.columns):
            table = table[list(names)]
        elif shared := set(names) & set(table.columns):
            odd = next(name for name in [*names, *table.columns] if name not in shared)
            raise InputError(
                f"the matrix's rows and columns have different labels, such as {odd!r}"
            )
    matrix = _numbers(table, "costs")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not len(matrix):
        raise InputError(f"costs must be a square matrix, but have shape {matrix.shape}")
    matrix = matrix.copy()
    np.fill_diagonal(matrix, 0)
    if matrix.dtype.kind != "f" and matrix.max() < 2**63:
        return matrix.astype(np.int64, copy=False)
    matrix = matrix.astype(np.float64, copy=False)
    if len(bad := np.argwhere(~(matrix > -np.inf))):
        raise InputError(
            f"the cost in row {bad[0, 0]}, column {bad[0, 1]} is {matrix[tuple(bad[0])]}; "
            "use +inf where there is no edge"
        )
    return matrix


def _numbers(table: Any, what: str) -> Array:
    if np.ma.is_masked(table):
        table = table.astype(np.float64).filled(np.nan)
    if hasattr(table, "nnz"):
        raise InputError(f"{what} must be dense: say what a missing entry means, such as inf")
    try:
        array = np.asarray(table)
    except ValueError:
        raise InputError(f"{what} have rows of different lengths") from None
    if array.dtype.kind in "iufb":
        return array
    for place, value in np.ndenumerate(array):
        try:
            float("not a number" if isinstance(value, str | bytes | complex) else value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{what} must be numbers, but entry {place} is {value!r}") from None
    return array.astype(np.float64)
