"""Turning the caller's arrays, frames and dicts into checked, private arrays."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import Any, TypeVar, cast

import numpy as np

from eafix.columns import frames, roles
from eafix.columns.kinds import costs as suspicions
from eafix.columns.kinds.detect import arguments_of
from eafix.columns.kinds.edges import matrix_of_edges
from eafix.columns.source import MOST_MATRIX_ROWS, Source
from eafix.core.errors import InputError
from eafix.kernels.types import Array
from eafix.tsp.model import formulas

Options = TypeVar("Options", bound=Mapping[str, Any])

# Squares of differences must neither overflow nor vanish.
_LARGEST_COORDINATE, _SMALLEST_EXTENT = 1e150, 1e-140
_COSTS = Source("costs")

EXACT_IN_FLOATS = 2**53
"""Floats hold every whole number up to here."""


def stated_places(xy: Any, metric: str, options: Options) -> tuple[Array, Options]:
    """Checked coordinates, and the options with what a frame or a dict adds to them."""
    on_globe, found = formulas.FORMULAS[metric] in formulas.ON_A_SPHERE, dict(options)
    if isinstance(xy, Mapping):
        xy = _places_in(xy, found)
    if frames.is_frame(xy) or found.get("columns") is not None:
        xy, found = arguments_of(xy, "latlon" if on_globe else "points", found)
    found.pop("columns", None)
    points = _checked_points(xy, on_globe)
    if on_globe:
        _check_on_globe(points)
    return points, cast(Options, found)


def stated_costs(costs: Any, options: Options) -> tuple[Array, Options]:
    """A checked matrix, and the options with what a frame adds to them."""
    found = dict(options)
    if frames.is_frame(costs) or found.get("columns") is not None:
        costs, found = arguments_of(costs, "matrix", found)
        return checked_matrix(costs), cast(Options, found)
    found.pop("columns", None)
    if isinstance(costs, Mapping):
        raise InputError("costs must be a matrix, not a dict; make a data frame of it")
    if hasattr(costs, "nnz"):
        return checked_matrix(_from_sparse(costs)), cast(Options, found)
    matrix = checked_matrix(costs)
    if found.get("before") is not None:  # steps that precedence rules out hold any filler
        return matrix, cast(Options, found)
    rounded = matrix.astype(np.float64) if matrix.dtype == object else matrix
    if len(matrix) > 3 and (side := suspicions.empty_half(rounded)):
        _COSTS.warn(f"all {side} the diagonal are 0; for the same both ways, add the transpose")
    elif not (rounded == 1).any():  # beside 1, a cost of 0 or -1 is nothing odd
        suspicions.warn_of_no_roads(rounded, _COSTS, None, first=0)
    return matrix, cast(Options, found)


def checked_matrix(table: Any) -> Array:
    """A square array with a zero diagonal, of int64 or float64.

    Integers that fit neither, such as 10**17 beside `inf`, stay Python integers.
    """
    matrix = _as_square(_numbers(table, "costs", missing=math.inf))
    if matrix.dtype.kind != "f" and matrix.max() < 2**63:
        return matrix.astype(np.int64, copy=False)
    matrix = matrix.astype(np.float64, copy=False)
    if len(bad := np.argwhere(~(matrix > -np.inf))):
        raise InputError(
            f"the cost in row {bad[0, 0]}, column {bad[0, 1]} is {matrix[tuple(bad[0])]}; "
            "use +inf where there is no edge"
        )
    given_as_floats = isinstance(table, np.ndarray) and table.dtype.kind == "f"
    if not given_as_floats and _may_round(matrix, len(matrix)) and are_whole(matrix):
        given = np.array(table, object)
        if any(issubclass(kind, numbers.Integral) for kind in set(map(type, given.flat))):
            return as_integers(np.where(matrix < math.inf, _as_square(given), math.inf))
    return matrix


def are_whole(floats: Array) -> bool:
    """Infinities count as whole."""
    return bool((floats == np.floor(floats)).all())


def as_integers(whole: Array) -> Array:
    """An array of Python integers, in which `inf` stays."""
    entries = [entry if entry == math.inf else int(entry) for entry in whole.ravel().tolist()]
    return np.array(entries, object).reshape(whole.shape)


def as_floats_and_errors(values: Array) -> tuple[object, ...]:
    """For a fingerprint: the numbers as floats and, if that rounds any integer, by how much."""
    rounded = values.astype(np.float64)
    large = np.isfinite(rounded) & (np.abs(rounded) >= EXACT_IN_FLOATS)
    errors = (as_integers(values[large]) - as_integers(rounded[large])).tolist()
    return (rounded, errors) if any(errors) else (rounded,)


def _may_round(costs: Array, steps: int) -> bool:
    """Whether a sum of so many of these whole numbers can be too large for a float."""
    largest = np.abs(costs, dtype=float).max(where=costs < math.inf, initial=0)
    return bool(largest >= EXACT_IN_FLOATS / steps)


def _as_square(matrix: Array) -> Array:
    """A copy with a zero diagonal."""
    if matrix.ndim == 1 and len(matrix):
        return _from_condensed(matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not len(matrix):
        raise InputError(f"costs must be a square matrix, but have shape {matrix.shape}")
    matrix = matrix.copy()
    np.fill_diagonal(matrix, 0)
    return matrix


def _places_in(places: Mapping[Any, Any], options: dict[str, Any]) -> Any:
    """A dict from names to points, or to records such as {"lat": 50, "lon": 8}."""
    names, values = list(places), list(places.values())
    if all(isinstance(value, Mapping) for value in values) and values:
        fields = list(dict.fromkeys(field for value in values for field in value))
        data = [[value.get(field) for value in values] for field in fields]
        table = frames.Frame(Source("the dict"), fields, data)
        table.index = names
        return table
    if roles.are_known([*map(str, names)]) and (len(names) == 2 or "lat" in names):
        raise InputError("a dict must map names to points; make a frame of one that has columns")
    if options.get("labels") is None:
        options["labels"] = names
    return values


def _checked_points(table: Any, on_globe: bool) -> Array:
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


def _check_on_globe(points: Array) -> None:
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


def _from_condensed(vector: Array) -> Array:
    """The half above the diagonal, row by row, as scipy's pdist gives it."""
    size = (1 + math.isqrt(1 + 8 * len(vector))) // 2
    if size * (size - 1) // 2 != len(vector):
        raise InputError(
            f"costs must be a square matrix or a condensed one, but have shape {vector.shape}"
        )
    matrix = np.zeros((size, size), vector.dtype)
    above = ~np.tri(size, dtype=bool)
    matrix[above] = matrix.T[above] = vector
    return matrix


def _from_sparse(sparse: Any) -> Array:
    """Only stored entries are edges. If all are on one side of the diagonal, they go both ways."""
    if len(sparse.shape) != 2 or sparse.shape[0] != sparse.shape[1]:
        raise InputError(f"costs must be a square matrix, but have shape {sparse.shape}")
    _COSTS.check_size(sparse.shape[0], MOST_MATRIX_ROWS)
    entries = sparse.tocoo(copy=True)
    entries.sum_duplicates()
    tails, heads = entries.row, entries.col
    both_ways = (tails <= heads).all() or (tails >= heads).all()
    is_huge = entries.dtype.kind in "iu" and _may_round(entries.data, sparse.shape[0])
    costs = entries.data.astype(object) if is_huge else entries.data
    return matrix_of_edges(sparse.shape[0], tails, heads, costs, both_ways)


def _numbers(table: Any, what: str, missing: float | None = None) -> Array:
    """`missing` is what None stands for, if anything."""
    if np.ma.is_masked(table):
        table = table.astype(np.float64).filled(np.nan)
    if hasattr(table, "nnz"):
        raise InputError(f"{what} must be dense")
    try:
        array = np.asarray(table)
    except ValueError:
        raise InputError(f"{what} have rows of different lengths") from None
    if array.dtype.kind in "iufb":
        return array
    if missing is not None and array.dtype.kind == "O":
        array = np.where(np.equal(array, cast(Any, None)), missing, array)
    for place, value in np.ndenumerate(array):
        try:
            float("not a number" if isinstance(value, str | bytes | complex) else value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{what} must be numbers, but entry {place} is {value!r}") from None
    return array.astype(np.float64)
