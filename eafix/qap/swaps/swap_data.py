"""A QAP in the form that the delta table uses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.kernels.jit import kernel
from eafix.kernels.simd import WIDTH, aligned_zeros
from eafix.kernels.types import Array
from eafix.qap.model.products import magnitude
from eafix.qap.model.terms import CostTerms

NEVER = 2**31 - 1  # a step that is not reached


class SwapData(NamedTuple):
    """`CostTerms` whose rows are padded with zeros to whole SIMD vectors."""

    flows: Array
    distances: Array
    linear: Array
    mutual: Array  # times the sum of the distance terms: what two facilities cost each other, twice
    kinds: Array  # of facilities in row 0, of locations in row 1; a swap within one changes nothing
    has_equal_rows: bool
    barred: float  # above every delta
    tolerance: float  # a smaller gain may be rounding


def swap_data_of(terms: CostTerms) -> SwapData:
    """In 32-bit integers if every delta provably fits them."""
    flows, distances, linear = terms
    mutual, bound = flows[0] + flows[-1], _delta_bound(flows, distances, linear)
    whole = all(np.array_equal(table, np.rint(table)) for table in terms)
    narrow = whole and max(bound, *(2 * magnitude(table) for table in terms)) < NEVER
    dtype = np.int32 if narrow else np.float64
    kinds = np.empty((2, len(linear)), np.int32)
    _find_kinds(flows[0], linear, kinds[0])
    _find_kinds(distances[0], np.ascontiguousarray(linear.T), kinds[1])
    return SwapData(
        _padded(flows, dtype),
        _padded(distances, dtype),
        _padded(linear, dtype),
        _padded(mutual, dtype),
        kinds,
        has_equal_rows=bool((kinds != np.arange(len(linear))).any()),
        barred=float(NEVER) if narrow else np.inf,
        tolerance=0.0 if whole and bound < 2**50 else bound * 2.0**-48,
    )


def _delta_bound(flows: Array, distances: Array, linear: Array) -> float:
    """No swap changes the cost by more: it moves two facilities, with all their flows."""
    bound = np.ptp(linear, axis=1).max()
    for flow, distance in zip(flows, distances, strict=True):
        bound += min(
            np.abs(flow).sum(axis=0).max() * np.ptp(distance),
            np.abs(distance).sum(axis=0).max() * np.ptp(flow),
        )
    return 2 * float(bound)


def _padded(table: Array, dtype: type) -> Array:
    size = table.shape[-1]
    padded = aligned_zeros((*table.shape[:-1], size + -size % WIDTH), dtype)
    padded[..., :size] = table
    return padded


@kernel
def _find_kinds(matrix: Array, linear: Array, kinds: Array) -> None:
    """Give each element the lowest index with which it can be swapped at no change in cost."""
    for one in range(len(kinds)):
        kinds[one] = one
        for other in range(one):
            alike = kinds[other] == other and matrix[one, other] == matrix[other, one]
            third = 0
            while alike and third < len(kinds):
                alike = linear[one, third] == linear[other, third] and (
                    third in (one, other)
                    or (
                        matrix[one, third] == matrix[other, third]
                        and matrix[third, one] == matrix[third, other]
                    )
                )
                third += 1
            if alike:
                kinds[one] = other
                break
