"""From the caller's tables, names and pins to checked arrays."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NoReturn, TypeAlias

import numpy as np

from eafix.core.errors import InputError
from eafix.core.inputs import as_numbers, as_reals, check_no_overflow, number_in_range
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


def as_matrix(values: Any, name: str) -> Array:
    """A copy of a table of finite numbers, as int64 or float64."""
    if hasattr(values, "toarray"):  # a scipy sparse matrix
        if max(values.shape) > _LARGEST_SPARSE:
            raise InputError(
                f"{name} has shape {values.shape}, but a QAP keeps its matrices in full, "
                f"for up to {_LARGEST_SPARSE} locations"
            )
        values = values.toarray()
    values = as_reals(values, name)
    matrix = as_numbers(values, name, dimensions=2, may_be_negative=True)
    _warn_if_negated_unsigned(values, name)
    return matrix


def _warn_if_negated_unsigned(given: Array, name: str) -> None:
    """numpy turns `-matrix` of an unsigned type into large positive numbers, without a word."""
    if given.dtype.kind == "u" and given.any() and not given.all():
        least = given[given > 0].min()
        if least > np.iinfo(given.dtype).max // 2:
            warnings.warn(
                f"{name} is {given.dtype} and has no entry between 0 and {least}, as if it had "
                "been negated, which wraps around in that type; write -1.0 * matrix "
                "instead, or convert it to int if its entries are as meant",
                stacklevel=5,
            )


def square_matrix(
    table: Any, name: str, labels: Iterable[Hashable] | None
) -> tuple[Array, Labels, Names]:
    """`as_matrix` for flows or distances, with a frame's columns put in the order of its rows.

    Also returns its labels, and the names to match other frames with.
    """
    values, rows, columns = split_names(table, len(table) if hasattr(table, "columns") else None)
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
    by_rows = order_by_name(rows, "the rows of linear", facilities[0], facilities[1].names)
    by_columns = order_by_name(columns, "the columns of linear", locations[0], locations[1].names)
    return matrix[by_rows][:, by_columns]


def largest_cost(flow: Array, distance: Array, linear: Array | None) -> float:
    """An upper limit on the sum of the absolute terms of any assignment's cost."""
    with np.errstate(over="ignore"):
        flows, distances = np.abs(flow, dtype=float), np.abs(distance, dtype=float)
        largest = min(flows.sum() * distances.max(), flows.max() * distances.sum())
        if linear is not None:
            largest += np.abs(linear, dtype=float).max(axis=1).sum()
    return float(largest)


def check_cost_range(flow: Array, distance: Array, linear: Array | None) -> None:
    """Refuse data for which the cost of some permutation might not fit its type."""
    largest = max(largest_cost(flow, distance, linear), np.abs(flow).max(), np.abs(distance).max())
    check_no_overflow(int(largest) if flow.dtype.kind == "i" else largest, "a cost")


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
    if np.shape(ends) != (2,) or number_in_range(ends[0], name) > number_in_range(ends[1], name):
        raise InputError(f"{name} must be a pair (least, most), not {ends!r}")
    return ends
