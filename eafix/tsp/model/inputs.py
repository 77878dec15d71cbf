"""The caller's places, costs and times for a route, as checked arrays of our own."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, TypeVar, cast

import numpy as np

from eafix.core.errors import InputError
from eafix.core.inputs import EXACT_IN_FLOATS, as_reals, refuse
from eafix.core.labels import Labels
from eafix.jit.arrays import Array
from eafix.tables import roles, squares
from eafix.tables.kinds.detect import arguments_of
from eafix.tables.kinds.places import check_degrees
from eafix.tables.numerals import Numbers
from eafix.tables.sheet import Sheet, is_frame
from eafix.tables.source import MOST_MATRIX_ROWS, Source
from eafix.tsp.model.metric import FORMULAS, ON_A_SPHERE

Options = TypeVar("Options", bound=Mapping[str, Any])

# Squares of differences must neither overflow nor vanish.
_LARGEST_COORDINATE, _SMALLEST_EXTENT = 1e150, 1e-140
_COSTS = Source("costs")


def stated_places(xy: Any, metric: str, options: Options) -> tuple[Array, Options]:
    """Checked coordinates, and the options with what a frame or a dict adds to them."""
    on_globe, found = FORMULAS[metric] in ON_A_SPHERE, dict(options)
    if isinstance(xy, Mapping):
        xy = _places_in(xy, found)
    xy, found = arguments_of(xy, "latlon" if on_globe else "points", found)
    points = _checked_points(xy, on_globe)
    if on_globe:
        check_degrees(
            Numbers(points.ravel(), lambda at, why: InputError(f"in row {at // 2} {why}"))
        )
    return points, cast(Options, found)


def stated_costs(given: Any, options: Options) -> tuple[Array, Options]:
    """A checked matrix, and the options with what a frame adds to them."""
    costs, found = arguments_of(given, "matrix", options)
    if isinstance(costs, Mapping):
        raise InputError("costs must be a matrix, not a dict; make a data frame of it")
    is_sparse = hasattr(costs, "nnz")
    matrix = checked_matrix(_from_sparse(costs) if is_sparse else costs)
    # A frame's reader has warned already. Steps that precedence rules out hold any filler.
    if not is_frame(given) and not is_sparse and found.get("before") is None:
        rounded = matrix.astype(np.float64) if matrix.dtype == object else matrix
        if type(costs) in (np.ndarray, list) and isinstance(costs[0], np.ndarray | list | tuple):
            diagonal = np.array([costs[at][at] for at in range(len(costs))], float)
            squares.warn_of_similarities(rounded, diagonal, _COSTS)
        if len(matrix) > 3 and (side := squares.empty_half(rounded)):
            _COSTS.warn(f"all {side} the diagonal are 0; for the same both ways, add the transpose")
        elif not (rounded == 1).any():  # beside 1, a cost of 0 or -1 is nothing odd
            squares.warn_of_no_roads(rounded, _COSTS, None, first=0)
    return matrix, cast(Options, found)


def checked_matrix(table: Any) -> Array:
    """A square array with a zero diagonal, of int64 or float64.

    Integers that fit neither, such as 10**17 beside `inf`, stay Python integers.
    """
    matrix = _as_square(_numbers(table, "costs", none=math.inf))
    if matrix.dtype.kind != "f" and matrix.max() < 2**63:
        return matrix.astype(np.int64, copy=False)
    matrix = matrix.astype(np.float64, copy=False)
    refuse(~(matrix > -np.inf), matrix, "costs", "use +inf where there is no edge")
    given_as_floats = isinstance(table, np.ndarray) and table.dtype.kind == "f"
    if not given_as_floats and _may_round(matrix, len(matrix)) and are_whole(matrix):
        given = np.array(table, object)
        if any(issubclass(kind, numbers.Integral) for kind in set(map(type, given.flat))):
            return as_integers(np.where(matrix < math.inf, _as_square(given), math.inf))
    return matrix


def are_whole(floats: Array) -> bool:
    """Whether all numbers are whole. Infinities count as whole."""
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
    """A copy with a zero diagonal. A vector is the half above it, row by row, as from pdist."""
    size = (1 + math.isqrt(1 + 8 * matrix.size)) // 2
    if matrix.ndim == 1 and size * (size - 1) // 2 == len(matrix) > 0:
        half, matrix, above = (
            matrix,
            np.zeros((size, size), matrix.dtype),
            ~np.tri(size, dtype=bool),
        )
        matrix[above] = matrix.T[above] = half
    _check_square(matrix.shape)
    matrix = matrix.copy()
    np.fill_diagonal(matrix, 0)
    return matrix


def _places_in(places: Mapping[Any, Any], options: dict[str, Any]) -> Any:
    """The points or the table in a dict from names to points, or to {"lat": 50, "lon": 8}."""
    names, values = list(places), list(places.values())
    if all(isinstance(value, Mapping) for value in values) and values:
        fields = list(dict.fromkeys(field for value in values for field in value))
        data = [[value.get(field) for value in values] for field in fields]
        table = Sheet(Source("the dict"), fields, data)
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
    is_too_large = ~(np.abs(points) <= _LARGEST_COORDINATE)
    refuse(
        is_too_large,
        points,
        "coordinates",
        f"it must be finite, and at most {_LARGEST_COORDINATE:g}",
    )
    if 0 < np.ptp(points, axis=0).max() < _SMALLEST_EXTENT:
        raise InputError(f"all coordinates lie within {_SMALLEST_EXTENT:g}; scale them up")
    return points


def _check_square(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise InputError(f"costs must be a square matrix or a condensed one, not of shape {shape}")


def _from_sparse(sparse: Any) -> Array:
    """Only stored entries are edges. If all are on one side of the diagonal, they go both ways."""
    _check_square(sparse.shape)
    _COSTS.check_size(sparse.shape[0], MOST_MATRIX_ROWS)
    entries = sparse.tocoo(copy=True)
    entries.sum_duplicates()
    tails, heads = entries.row, entries.col
    both_ways = (tails <= heads).all() or (tails >= heads).all()
    is_huge = entries.dtype.kind in "iu" and _may_round(entries.data, sparse.shape[0])
    costs = entries.data.astype(object) if is_huge else entries.data
    matrix, given = np.zeros(sparse.shape, costs.dtype), np.eye(sparse.shape[0], dtype=bool)
    matrix[tails, heads], given[tails, heads] = costs, True
    return squares.with_gaps_filled(matrix, given, both_ways)


def _numbers(table: Any, name: str, none: float = math.nan) -> Array:
    """An array of plain numbers, in which None has become `none` and a masked entry NaN."""
    if np.ma.is_masked(table):
        table = table.astype(np.float64).filled(np.nan)
    array = as_reals(table, name, none)
    return array.astype(np.float64) if array.dtype == object else array


def travel_times(table: Any, labels: Labels) -> Array:
    try:
        travel, stated = stated_costs(table, {"labels": None})
    except InputError as error:
        raise InputError(f"travel_times is not a valid matrix: {error}") from None
    if len(travel) != labels.size:
        raise InputError(f"travel_times has {len(travel)} rows for {labels.size} cities")
    rows = _rows_of_cities(stated.get("labels"), labels, "travel_times")
    return travel if rows is None else travel[np.ix_(rows, rows)]


def windows(given: Any, labels: Labels, write: Callable[[float], str]) -> tuple[Array, Array]:
    """The opening and closing times. A missing opening is 0, or the earliest time below that."""
    if hasattr(given, "columns") and {"earliest", "latest"} <= set(given.columns):
        given = given[["earliest", "latest"]]
    earliest, latest = _by_city(given, labels, "windows", (-math.inf, math.inf)).T.copy()
    if (empty := (earliest > latest) | (earliest == math.inf) | (latest == -math.inf)).any():
        city = int(empty.argmax())
        opens, closes = (
            write(t) if abs(t) < math.inf else t for t in (earliest[city], latest[city])
        )
        cause = f"it opens at {opens} and closes at {closes}"
        raise InputError(f"the window of {labels.name(city)!r} is empty: {cause}")
    unstated = earliest == -math.inf
    earliest[unstated] = min(0.0, *earliest[~unstated], *latest)
    return earliest, latest


def amounts(given: Any, labels: Labels, what: str, blank: float) -> Array:
    """The service time, or the price of lateness, at each city. Only a blank price is infinite."""
    values = _by_city(given, labels, what, blank)
    if (bad := (values < 0) | ((values == math.inf) & (blank < math.inf))).any():
        needed = "have a price" if what == "lateness" else "take a finite time"
        city = labels.name(int(bad.argmax()))
        raise InputError(f"{what} at {city!r} must {needed} of 0 or more, not {values[bad][0]}")
    return values


def _by_city(given: Any, labels: Labels, what: str, blank: Any) -> Array:
    """A value for each city, from a list, a dict of some cities, or one value for all.

    `blank` stands in for None. The array holds objects, so that large integers are not rounded.
    """
    values = np.full((labels.size, *np.shape(blank)), blank, object)
    are_pairs = values.ndim == 2
    wanted = "a pair (earliest, latest) of numbers" if are_pairs else "a number"
    if given is None:
        return values
    if isinstance(given, bool):
        raise InputError(f"{what} needs {wanted}, not {given}")
    if isinstance(given, numbers.Real) and not are_pairs:
        given = [given] * labels.size
    if isinstance(given, Mapping):
        entries = [(labels.index(city, what), entry) for city, entry in given.items()]
    else:
        listed = given.astype(object).to_numpy() if hasattr(given, "iloc") else given
        listed = listed.rows() if hasattr(listed, "rows") else listed  # of a polars frame
        is_list = hasattr(listed, "__len__") and not isinstance(listed, str)
        if not is_list or len(listed) != labels.size:
            found = f"{len(listed)} entries" if is_list else repr(given)
            raise InputError(f"{what} needs {wanted} for each of {labels.size} cities, not {found}")
        rows = _rows_of_cities(list(given.index) if hasattr(given, "iloc") else None, labels, what)
        entries = list(enumerate(listed if rows is None else listed[rows]))
    by_city = values.reshape(labels.size, -1)
    for city, entry in entries:
        if entry is None:
            continue
        cells = list(entry) if are_pairs and np.iterable(entry) else [entry]
        if len(cells) != by_city.shape[1] or not all(map(_is_number_or_none, cells)):
            raise InputError(
                f"{what}: {labels.name(city)!r} needs {wanted}, not {entry!r} (None leaves one out)"
            )
        for side, cell in ((side, cell) for side, cell in enumerate(cells) if cell is not None):
            by_city[city, side] = int(cell) if isinstance(cell, numbers.Integral) else float(cell)
    return values


def _is_number_or_none(cell: Any) -> bool:
    is_number = isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, np.timedelta64)
    return cell is None or (is_number and not math.isnan(cell))


def _rows_of_cities(names: Any, labels: Labels, what: str) -> Array | None:
    """Which row of a frame with this index is each city's; None if they go by position."""
    if names is None or labels.names is None or list(names) == list(range(labels.size)):
        return None
    cities = np.array([labels.index(name, what) for name in names])
    if len(lacking := np.setdiff1d(np.arange(labels.size), cities)):
        raise InputError(f"{what} has no row for {labels.name(lacking[0])!r}")
    return np.argsort(cities)
