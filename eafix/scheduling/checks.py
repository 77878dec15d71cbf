"""The numbers and names of jobs, checked."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eafix.core.errors import InputError
from eafix.elements.labels import Labels
from eafix.elements.numeric import as_numbers, refuse
from eafix.kernels.types import Array


def job_labels(labels: Iterable[Hashable] | None, table: object, size: int) -> Labels:
    """The given labels, or else the index of a pandas table unless that is 0, 1, 2..."""
    if labels is None and (index := index_of(table)) != list(range(size)):
        labels = index
    return Labels(labels, size)


def index_of(table: Any) -> list[Hashable] | None:
    """The row names of a pandas frame or series."""
    return list(table.index) if hasattr(table, "iloc") else None


def job_numbers(values: ArrayLike, name: str, dimensions: int) -> Array:
    """A copy as int64 or float64, with at least one entry."""
    array = as_numbers(values, name)
    if array.ndim != dimensions or not array.size:
        entry = "a number" if dimensions == 1 else "a row of numbers"
        raise InputError(f"{name} must have {entry} for each job, but has shape {array.shape}")
    return array


def check_entries(array: Array, name: str, may_be_negative: bool = False) -> Array:
    """Refuse what is not finite or is negative, and return the array, now read-only."""
    refuse(~np.isfinite(array), array, name, "a finite number is needed")
    if not may_be_negative:
        refuse(array < 0, array, name, "it must not be negative")
    array.flags.writeable = False
    return array


def check_no_overflow(largest: float, what: str) -> None:
    """`largest` bounds every sum that will be formed, and its type is that of the sums."""
    if isinstance(largest, int) and largest >= 2**63:
        raise InputError(
            f"{what} can reach {largest:.3g}, which would overflow 64-bit integers; "
            "use a larger unit, or floats"
        )
    if not largest < 1e300:
        raise InputError(f"{what} would overflow floats; use a larger unit")
