"""Features, digests, and the checks that keep bad indices out of the kernels."""

from __future__ import annotations

import hashlib
import numbers

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eafix.core.errors import InputError
from eafix.kernels.jit import kernel
from eafix.kernels.types import Array, Features, Population

FEW_ELEMENTS = 256
"""So few are handled by numpy, in order that a small run waits for no kernel to compile."""
_FEW_TO_SORT = 4096  # 30 µs; the starts of a route that is proved before anything is compiled


def pack(first: ArrayLike, second: ArrayLike) -> Features:
    """Make one feature of two indices, such as an element and its position.

    Parameters
    ----------
    first, second : int or integer array
        From 0 to 2³¹ - 1. Arrays are broadcast against each other.

    Returns
    -------
    int64 array
        A feature for each pair, in the broadcast shape. `unpack` is the way back.

    Examples
    --------
    >>> import eafix
    >>> features = eafix.pack([2, 0, 1], [0, 1, 2])
    >>> features.shape, eafix.unpack(features)
    ((3,), (array([2, 0, 1]), array([0, 1, 2])))
    """
    features: Features = np.asarray(first, np.int64) << 32 | np.asarray(second, np.int64)
    return features


def unpack(features: Features) -> tuple[Features, Features]:
    """Split features into the two indices that `pack` joined.

    Parameters
    ----------
    features : int64 array
        Of any shape, such as those of a `FixedSet`.

    Returns
    -------
    first, second : int64 array
        Each in the shape of `features`.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> elements, positions = eafix.unpack(eafix.Positions().features(np.array([[2, 0, 1]])))
    >>> elements, positions
    (array([[2, 0, 1]]), array([[0, 1, 2]]))
    """
    return features >> 32, features & 0xFFFFFFFF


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
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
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
