"""From the caller's tables, names and pins to checked arrays."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from eafix.core.errors import InputError
from eafix.core.inputs import as_numbers, refuse
from eafix.core.labels import Labels, Names, order_by_name, row_labels, split_names, square_order
from eafix.jit.arrays import Array

Pins: TypeAlias = Mapping[Any, Any] | Iterable[tuple[Any, Any]]

_LARGEST_SPARSE = 20_000  # 3.2 GB as a dense matrix


class FrozenPins(dict[int, int]):
    """A dictionary that refuses changes, which searches and fingerprints would not follow."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("QAP.pinned is read-only: make a new problem to change it")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenPins, (dict(self),)


def as_matrix(values: ArrayLike, name: str) -> Array:
    """A copy of a table of finite numbers, as int64 or float64."""
    values = _dense(values, name) if hasattr(values, "toarray") else values
    matrix = as_numbers(values, name)
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"{name} must be a matrix of numbers, but has shape {matrix.shape}")
    refuse(~np.isfinite(matrix), matrix, name, "it is not finite")
    _warn_if_negated_unsigned(values, name)
    return matrix


def _warn_if_negated_unsigned(values: Any, name: str) -> None:
    """numpy turns `-matrix` of an unsigned type into large positive numbers, without a word."""
    given = np.asarray(values)
    if given.dtype.kind == "u" and given.any() and not given.all():
        least = given[given > 0].min()
        if least > np.iinfo(given.dtype).max // 2:
            warnings.warn(
                f"{name} is {given.dtype} and has no entry between 0 and {least}, as if it had "
                "been negated, which wraps around in that type; write -1.0 * matrix "
                "instead, or convert it to int if its entries are as meant",
                stacklevel=5,
            )


def _dense(sparse: Any, name: str) -> Any:
    """A scipy sparse matrix as an array."""
    if max(sparse.shape) > _LARGEST_SPARSE:
        raise InputError(
            f"{name} has shape {sparse.shape}, but a QAP keeps its matrices in full, "
            f"for up to {_LARGEST_SPARSE} locations"
        )
    return sparse.toarray()


def square_matrix(
    table: Any, name: str, labels: Iterable[Hashable] | None
) -> tuple[Array, Labels, Names]:
    """`as_matrix` for flows or distances, with a frame's columns put in the order of its rows.

    Also returns its labels, and the names to match other frames with.
    """
    values, rows, columns = split_names(
        table, width=len(table) if hasattr(table, "columns") else None
    )
    matrix = as_matrix(values, name)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be square, but has shape {matrix.shape}")
    names, order = square_order(rows, columns, name)
    return matrix[:, order], row_labels(labels, rows, len(matrix)), names


def linear_matrix(
    table: Any, facilities: tuple[Names, Labels], locations: tuple[Names, Labels]
) -> Array:
    """`as_matrix` for the linear costs. A frame is matched with the other frames, or the labels."""
    shape = facilities[1].size, locations[1].size
    values, rows, columns = split_names(table, width=shape[1])
    matrix = as_matrix(values, "linear")
    if matrix.shape != shape:
        raise InputError(
            "linear must have a row for each facility and a column for each location, "
            f"{shape}, but has shape {matrix.shape}"
        )
    matrix = matrix[order_by_name(rows, "the rows of linear", facilities[0], facilities[1].names)]
    return matrix[
        :, order_by_name(columns, "the columns of linear", locations[0], locations[1].names)
    ]


def largest_cost(flow: Array, distance: Array, linear: Array | None) -> float:
    """An upper limit on the sum of the absolute terms of any assignment's cost."""
    with np.errstate(over="ignore"):
        flows, distances = np.abs(flow, dtype=float), np.abs(distance, dtype=float)
        largest = min(flows.sum() * distances.max(), flows.max() * distances.sum())
        if linear is not None:
            largest += np.abs(linear, dtype=float).max(axis=1).sum()
    return float(largest)


def check_no_overflow(flow: Array, distance: Array, linear: Array | None) -> None:
    """Refuse data for which the cost of some permutation might not fit its type."""
    largest = largest_cost(flow, distance, linear)
    if flow.dtype.kind == "i" and largest >= 2**63:
        raise InputError(
            f"a cost can reach {largest:.3g}, which would overflow 64-bit integers; "
            "use larger units, or floats"
        )
    if not max(largest, np.abs(flow).max(), np.abs(distance).max()) < 1e300:
        raise InputError("a cost would overflow floats; use larger units")


def checked_pins(
    pinned: Pins | None, facilities: Labels, locations: Labels, what: str = "pinned"
) -> dict[int, int]:
    """The index of the location for the index of each pinned facility, in ascending order."""
    given: Any = () if pinned is None else pinned
    try:
        pairs = [(one, other) for one, other in getattr(given, "items", lambda: given)()]
    except (TypeError, ValueError):
        raise InputError(f"{what} must map facilities to locations, not be {pinned!r}") from None
    pins: dict[int, int] = {}
    occupants: dict[int, int] = {}
    for facility_name, location_name in pairs:
        facility = facilities.index(facility_name, f"facility in {what}")
        location = locations.index(location_name, f"location of {facility_name!r} in {what}")
        if pins.setdefault(facility, location) != location:
            raise InputError(
                f"{what} puts facility {facilities.name(facility)!r} at both "
                f"{locations.name(pins[facility])!r} and {locations.name(location)!r}"
            )
        if occupants.setdefault(location, facility) != facility:
            raise InputError(
                f"{what} puts both {facilities.name(occupants[location])!r} and "
                f"{facilities.name(facility)!r} at location {locations.name(location)!r}"
            )
    return FrozenPins(sorted(pins.items()))


def checked_range(ends: tuple[float, float], name: str) -> tuple[float, float]:
    """Check that an option is a pair of numbers that are not negative, the smaller first."""
    if np.shape(ends) != (2,) or checked_length(ends[0], name) > checked_length(ends[1], name):
        raise InputError(f"{name} must be a pair (least, most), not {ends!r}")
    return ends


def checked_length(value: object, name: str) -> float:
    """Check that an option is a number that is not negative."""
    if not isinstance(value, numbers.Real) or not float(value) >= 0:
        raise InputError(f"{name} must be a number of at least 0, not {value!r}")
    return float(value)
