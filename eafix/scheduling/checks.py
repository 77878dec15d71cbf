"""The numbers and names of jobs, checked."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eafix.core.errors import InputError
from eafix.elements.labels import Labels
from eafix.kernels.types import Array


def job_labels(labels: Iterable[Hashable] | None, table: object, size: int) -> Labels:
    """The given labels, or else the index of a pandas table if it says more than 0, 1, 2..."""
    if labels is None and (index := index_of(table)) != list(range(size)):
        labels = index
    return Labels(labels, size)


def index_of(table: Any) -> list[Hashable] | None:
    """The row names of a pandas frame or series."""
    return list(table.index) if hasattr(table, "iloc") else None


def as_numbers(values: ArrayLike, name: str, dimensions: int) -> Array:
    """A copy as int64 or float64, with at least one entry."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if array.ndim != dimensions or not array.size:
        entry = "a number" if dimensions == 1 else "a row of numbers"
        raise InputError(f"{name} must have {entry} for each job, but has shape {array.shape}")
    if isinstance(values, np.ma.MaskedArray):
        refuse(np.ma.getmaskarray(values), array, name, "it is masked, and a number is needed")
    whole = array.dtype.kind in "biu"
    if not whole and array.dtype.kind != "f":
        if array.dtype.kind in "mM":
            raise InputError(f"{name} holds {array.dtype} values; give numbers, such as seconds")
        array = np.array(values, dtype=object)
        real = np.vectorize(lambda value: isinstance(value, numbers.Real))(array)
        refuse(~real, array, name, "an integer or a float is needed")
        whole = all(isinstance(value, numbers.Integral) for value in array.flat)
    if whole and array.dtype.kind in "uO":
        refuse(abs(array) > 2**63 - 1, array, name, "that would overflow 64-bit integers")
    return np.array(array, np.int64 if whole else np.float64, order="C")


def check_entries(array: Array, name: str, may_be_negative: bool = False) -> Array:
    """Refuse what is not finite or is negative, and return the array, now read-only."""
    refuse(~np.isfinite(array), array, name, "a finite number is needed")
    if not may_be_negative:
        refuse(array < 0, array, name, "it must not be negative")
    array.flags.writeable = False
    return array


def refuse(faulty: Array, array: Array, name: str, cause: str) -> None:
    """Raise an error that names the first faulty entry, if there is one."""
    if faulty.any():
        place = np.argwhere(faulty)[0].tolist()
        raise InputError(f"{name}{place} is {array.item(*place)!r}: {cause}")


def total(array: Array) -> float:
    """A sum in Python's numbers, which do not wrap round."""
    return sum(array.ravel().tolist())


def check_no_overflow(largest: float, what: str) -> None:
    """`largest` bounds every sum that will be formed, and its type is that of the sums."""
    if isinstance(largest, int) and largest >= 2**63:
        raise InputError(
            f"{what} can reach {largest:.3g}, which would overflow 64-bit integers; "
            "use a larger unit, or floats"
        )
    if not largest < 1e300:
        raise InputError(f"{what} would overflow floats; use a larger unit")
