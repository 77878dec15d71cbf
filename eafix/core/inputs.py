"""Checks of the numbers and permutations that a caller or a part hands in."""

from __future__ import annotations

import decimal
import hashlib
import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eafix.core.errors import InputError
from eafix.jit.arrays import Array, Population
from eafix.jit.decorators import kernel

FEW_ELEMENTS = 256
"""Up to this size numpy does the work, so that a small run waits for no kernel to compile."""
EXACT_IN_FLOATS = 2**53
"""Floats hold every whole number up to here."""
_FEW_TO_SORT = 4096  # 30 µs; the starts of a route that is proved before anything is compiled


def digest(*values: object) -> str:
    """A short hash of arrays and plain values that is the same in every process."""
    state = hashlib.sha256()
    for value in values:
        if isinstance(value, np.ndarray):
            state.update(f"{value.dtype.str}{value.shape}".encode())
            state.update(value.tobytes())
        else:
            state.update(repr(value).encode())
    return state.hexdigest()[:32]


def whole_number(value: object, name: str, least: int) -> int:
    """Check that an option is an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def as_permutation(values: ArrayLike, size: int, name: str = "permutation") -> NDArray[np.int32]:
    """Return a checked copy of a permutation of 0..size-1."""
    array = _as_indices(values, name)
    if array.shape != (size,):
        raise InputError(f"{name} must list {size} elements, but has shape {array.shape}")
    outside = np.flatnonzero((array < 0) | (array >= size))
    if len(outside):
        raise InputError(
            f"{name} has {array[outside[0]]} at position {outside[0]}; "
            f"elements count from 0 to {size - 1}"
        )
    permutation = array.astype(np.int32)
    counts = np.bincount(permutation, minlength=size)
    if counts.max() > 1:
        raise InputError(f"{name} repeats {counts.argmax()} and lacks {counts.argmin()}")
    return permutation


def as_population(values: ArrayLike, size: int, source: str) -> Population:
    """Check what a part returned: kernels have no bounds checks. Copies only to convert."""
    array = _as_indices(values, f"the population from {source}")
    if array.ndim != 2 or array.shape[1] != size or not len(array):
        raise InputError(
            f"{source} must return one or more rows of {size} elements, not shape {array.shape}"
        )
    population = np.require(array, np.int32, ["C", "W"])
    narrowed = population.dtype != array.dtype and not np.array_equal(population, array)
    if narrowed or not _are_permutations(population):
        for member, row in enumerate(array):
            as_permutation(row, size, f"{source} returned a non-permutation: row {member}")
    return population


def _as_indices(values: ArrayLike, name: str) -> Array:
    array = _as_array(values, name)
    whole_floats = (
        array.dtype.kind == "f" and (np.abs(array) < 2**31).all() and not (array % 1).any()
    )
    if array.dtype.kind not in "iu" and not whole_floats:
        raise InputError(f"{name} must hold whole numbers, not {array.dtype} values")
    return array


def _are_permutations(population: Population) -> bool:
    size = population.shape[1]
    if population.size <= _FEW_TO_SORT:
        return bool((np.sort(population) == np.arange(size)).all())
    return _all_permutations(population, np.full(size, -1, np.int32))


@kernel
def _all_permutations(population: Population, last_seen_in: Array) -> bool:
    size = population.shape[1]
    for member in range(len(population)):
        for position in range(size):
            element = population[member, position]
            if element < 0 or element >= size or last_seen_in[element] == member:
                return False
            last_seen_in[element] = member
    return True


def _as_array(values: Any, name: str) -> Array:
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None


def as_reals(values: Any, name: str, none: float | None = None) -> Array:
    """The values as an array of numbers, not copied. What numpy would round stays as objects.

    `none` is the number that None stands for, if it is allowed.
    """
    if hasattr(values, "toarray"):
        raise InputError(f"{name} must be dense")
    if "Int128" in str(getattr(values, "dtypes", getattr(values, "dtype", ""))):  # only in polars
        values = values.rows() if hasattr(values, "rows") else values.to_list()
    array = _as_array(values, name)
    if array.dtype.kind in "mM":
        raise InputError(f"{name} holds {array.dtype} values; give plain numbers, such as seconds")
    if isinstance(values, np.ma.MaskedArray):
        refuse(np.ma.getmaskarray(values), array, name, "it is masked, and a number is needed")
    # numpy turns a list of integers into floats if some need a sign and others all 64 bits.
    maybe_rounded = array.dtype.kind == "f" and isinstance(values, list | tuple)
    if array.dtype.kind not in "biuf" or (maybe_rounded and _needs_64_bits(array)):
        array = np.array(values, dtype=object)
        array[np.reshape([entry is None for entry in array.flat], array.shape) == 1] = none
        real = [isinstance(entry, numbers.Real | decimal.Decimal) for entry in array.flat]
        refuse(np.reshape(real, array.shape) == 0, array, name, "an integer or a float is needed")
    return array


def _needs_64_bits(floats: Array) -> bool:
    return bool(((abs(floats) >= 2**63) & np.isfinite(floats)).any())


def as_numbers(values: Any, name: str, dimensions: int, may_be_negative: bool = False) -> Array:
    """A read-only copy of finite numbers: int64 if all are integers, and otherwise float64."""
    array = as_reals(values, name)
    if array.ndim != dimensions or not array.size:
        shape = "a list" if dimensions == 1 else "a matrix"
        raise InputError(f"{name} must be {shape} of numbers, but has shape {array.shape}")
    whole = array.dtype.kind != "f"
    if array.dtype.kind == "O":
        whole = all(isinstance(entry, numbers.Integral) for entry in array.flat)
    if whole and array.dtype.kind in "uO":
        refuse(abs(array) > 2**63 - 1, array, name, "that would overflow 64-bit integers")
    array = np.array(array, np.int64 if whole else np.float64, order="C")
    refuse(~np.isfinite(array), array, name, "it is not finite")
    if not may_be_negative:
        refuse(array < 0, array, name, "it must not be negative")
    array.flags.writeable = False
    return array


def check_no_overflow(largest: float, what: str) -> None:
    """`largest` bounds every sum that will be formed, and is an int if those sums are."""
    if isinstance(largest, int) and largest >= 2**63:
        raise InputError(
            f"{what} can reach {largest:.3g}, which would overflow 64-bit integers; "
            "use a larger unit, or floats"
        )
    if not largest < 1e300:
        raise InputError(f"{what} would overflow floats; use a larger unit")


def refuse(faulty: Array, array: Array, name: str, cause: str) -> None:
    """Raise an error that names the first faulty entry, if there is one."""
    if np.any(faulty):
        place = np.argwhere(faulty)[0].tolist()
        raise InputError(f"{name}{place} is {array.item(*place)!r}: {cause}")


def exact_sum(values: Array) -> float:
    """A sum that is the same in any order: integers never wrap, and floats are rounded once."""
    entries = values.ravel().tolist()
    if values.dtype.kind != "f":
        return sum(entries)
    try:
        return math.fsum(entries)
    except OverflowError:
        return math.inf


def number_in_range(value: object, name: str, most: float = math.inf) -> float:
    """Check that an option is a number from 0 to `most`."""
    if not isinstance(value, numbers.Real) or not 0 <= float(value) <= most:
        limits = "of at least 0" if most == math.inf else f"from 0 to {most:g}"
        raise InputError(f"{name} must be a number {limits}, not {value!r}")
    return float(value)


def checked_share(value: object, name: str) -> float:
    """Check that an option is a number from 0 to 1."""
    return number_in_range(value, name, most=1)


def positive_number(value: object, name: str) -> float:
    """Check that an option is a finite number above 0."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a number above 0, not {value!r}")
    return float(value)
