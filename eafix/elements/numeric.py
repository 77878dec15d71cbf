"""A caller's numbers: checked, and added up without loss."""

from __future__ import annotations

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from eafix.core.errors import InputError
from eafix.kernels.types import Array


def as_numbers(values: ArrayLike, name: str) -> Array:
    """A copy as int64 if all entries are integers, and else as float64."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if array.dtype.kind in "mM":
        raise InputError(f"{name} holds {array.dtype} values; give plain numbers, such as seconds")
    if isinstance(values, np.ma.MaskedArray):
        refuse(np.ma.getmaskarray(values), array, name, "it is masked, and a number is needed")
    whole = array.dtype.kind in "biu"
    # numpy turns a list of integers into floats if some need a sign and others all 64 bits.
    maybe_rounded = array.dtype.kind == "f" and isinstance(values, list | tuple)
    if array.dtype.kind not in "biuf" or (maybe_rounded and (abs(array) >= 2**63).any()):
        array = np.array(values, dtype=object)
        real = np.reshape([isinstance(entry, numbers.Real) for entry in array.flat], array.shape)
        refuse(real == 0, array, name, "an integer or a float is needed")
        whole = all(isinstance(entry, numbers.Integral) for entry in array.flat)
    if whole and array.dtype.kind in "uO":
        refuse(abs(array) > 2**63 - 1, array, name, "that would overflow 64-bit integers")
    return np.array(array, np.int64 if whole else np.float64, order="C")


def refuse(faulty: Array, array: Array, name: str, cause: str) -> None:
    """Raise an error that names the first faulty entry, if there is one."""
    if np.any(faulty):
        place = np.argwhere(faulty)[0].tolist()
        raise InputError(f"{name}{place} is {array.item(*place)!r}: {cause}")


def exact_sum(values: Array) -> float:
    """The same in any order: integers never wrap around, and floats are rounded only once."""
    entries = values.ravel().tolist()
    if values.dtype.kind != "f":
        return sum(entries)
    try:
        return math.fsum(entries)
    except OverflowError:
        return math.inf
