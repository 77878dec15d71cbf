"""Matrix products that skip zeros, can be interrupted, and start no BLAS threads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.kernels.jit import kernel
from eafix.kernels.simd import WIDTH, aligned_zeros, broadcast, load, store
from eafix.kernels.types import Array

_STRIP = 4 * WIDTH  # columns at a time: as many sums as the registers hold


class SparseRows(NamedTuple):
    """A matrix in CSR form. Row i has the entries from `first[i]` up to `first[i + 1]`."""

    first: Array
    columns: Array
    values: Array


def compressed(matrix: Array) -> SparseRows:
    """The CSR form of a matrix, whose entries must fit 32-bit floats."""
    entries = np.flatnonzero(matrix != 0)
    first = np.searchsorted(entries, np.arange(len(matrix) + 1) * matrix.shape[1])
    columns = (entries % matrix.shape[1]).astype(np.uint32)
    return SparseRows(first, columns, matrix.ravel()[entries].astype(np.float32))


def magnitude(matrix: Array) -> float:
    """The largest absolute entry, or 1 if all are zero: a safe divisor."""
    return float(max(matrix.max(initial=0), -matrix.min(initial=0))) or 1.0


def product(left: SparseRows, right: Array, stop: Array) -> Array:
    """`left @ right` in 32-bit floats. Incomplete once `stop[0]` is set."""
    width = right.shape[1]
    result = np.zeros((len(left.first) - 1, width + -width % _STRIP), np.float32)
    strip = aligned_zeros((len(right), _STRIP), np.float32)
    for column in range(0, width, _STRIP):
        if not stop[0]:
            strip[:, : width - column] = right[:, column : column + _STRIP]
            _times_strip(left, strip, result, column)
    return result[:, :width]


@kernel
def _times_strip(left: SparseRows, strip: Array, result: Array, column: int) -> None:
    for row in range(len(result)):
        a = b = c = d = broadcast(0, strip)
        for entry in range(np.uint64(left.first[row]), np.uint64(left.first[row + 1])):
            value, inner = broadcast(left.values[entry], strip), left.columns[entry]
            a = a + value * load(strip, (inner, 0))
            b = b + value * load(strip, (inner, WIDTH))
            c = c + value * load(strip, (inner, 2 * WIDTH))
            d = d + value * load(strip, (inner, 3 * WIDTH))
        store(result, (row, column), a)
        store(result, (row, column + WIDTH), b)
        store(result, (row, column + 2 * WIDTH), c)
        store(result, (row, column + 3 * WIDTH), d)
