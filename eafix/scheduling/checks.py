"""The numbers and names of jobs, checked."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eafix.core.errors import InputError
from eafix.elements.axes import (
    Names,
    name_key,
    order_by_name,
    real_names,
    split_names,
    square_order,
)
from eafix.elements.labels import Labels
from eafix.elements.numeric import as_numbers, refuse
from eafix.kernels.types import Array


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


def checked_setups(table: ArrayLike, labels: Labels, index: Names) -> Array:
    """Set-up times in the jobs' order, with a last row for the idle machine and a zero diagonal."""
    size = labels.size
    values, rows, columns = split_names(table, width=size)
    given = job_numbers(values, "setups", 2)
    if given.shape not in ((size, size), (size + 1, size)):
        raise InputError(
            f"setups must have shape {(size, size)}, or {(size + 1, size)} with a last row for "
            f"the idle machine, but has shape {given.shape}"
        )
    setups = np.zeros((size + 1, size), given.dtype)
    setups[: len(given)] = given
    if rows is not None and len(rows) > size:
        idle = _idle_row(rows, columns, index, labels.names)
        setups[idle:], rows = np.roll(setups[idle:], -1, axis=0), [*rows[:idle], *rows[idle + 1 :]]
    names, by_rows = square_order(rows, columns, "setups")
    numbered = None if real_names(columns) else columns  # in order, like jobs without names
    by_jobs = order_by_name(names, "the jobs in setups", index, labels.names, numbered)
    setups = setups[:, by_rows][:, by_jobs]
    setups[:size] = setups[:size][by_jobs]
    np.fill_diagonal(setups, 0)
    return check_entries(np.ascontiguousarray(setups), "setups")


def _idle_row(rows: Sequence[Hashable], *references: Names) -> int:
    """The one row that is named after no job, or else the last."""
    for jobs in filter(None, references):
        keys = set(map(name_key, jobs))
        others = [place for place, row in enumerate(rows) if name_key(row) not in keys]
        if len(others) == 1:
            return others[0]
    return len(rows) - 1


def check_no_overflow(largest: float, what: str) -> None:
    """`largest` bounds every sum that will be formed, and its type is that of the sums."""
    if isinstance(largest, int) and largest >= 2**63:
        raise InputError(
            f"{what} can reach {largest:.3g}, which would overflow 64-bit integers; "
            "use a larger unit, or floats"
        )
    if not largest < 1e300:
        raise InputError(f"{what} would overflow floats; use a larger unit")
