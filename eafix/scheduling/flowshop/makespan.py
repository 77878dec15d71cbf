"""Flow shop times as the kernels take them: whole numbers in the narrowest type that is safe."""

from __future__ import annotations

from typing import Any

import numpy as np

from eafix.kernels.jit import inline
from eafix.kernels.types import Array


def whole_times(times: Array, limit: int) -> tuple[Array, bool]:
    """Integer times whose every makespan is below `limit`, and whether they needed no rounding."""
    whole = times if times.dtype.kind == "i" else _without_decimals(times)
    if whole is not None:
        whole = whole // max(np.gcd.reduce(whole, axis=None), 1)
        if longest_path(whole) < limit:
            return whole, True
    return np.floor(times / longest_path(times) * (limit // 2)).astype(np.int64), False


def narrow_times(times: Array) -> Array:
    """Whole times in 16, 32 or 64 bits. The narrower the type, the more fit a SIMD register."""
    whole = whole_times(times, limit=2**62)[0]
    longest = longest_path(whole)
    return whole.astype(
        next(t for t in (np.uint16, np.int32, np.int64) if longest < np.iinfo(t).max)
    )


def longest_path(times: Array) -> float:
    """No makespan is longer: each step of a critical path enters a new job or a new machine."""
    return float(times.max(axis=1).sum(dtype=float) + times.max(axis=0).sum(dtype=float))


def front_after(times: Array) -> Array:
    """When each machine is done with jobs that have these times, a row each."""
    front, ends = np.zeros(times.shape[1], np.int64), np.zeros(len(times), np.int64)
    for machine, column in enumerate(times.T if len(times) else ()):
        worked = column.cumsum()
        ends = worked + np.maximum.accumulate(ends - worked + column)
        front[machine] = ends[-1]
    return front


def _without_decimals(times: Array) -> Array | None:
    """Floats such as 1.25 as the integers that they are in a smaller unit."""
    if times.max() < 1e9:
        for scaled in (times * 10**digits for digits in range(4)):
            if np.allclose(scaled, scaled.round(), rtol=1e-15, atol=0):
                return np.asarray(scaled.round(), np.int64)
    return None


@inline
def larger(first: Any, second: Any) -> Any:
    """`max` as one instruction: it keeps its arguments' type and does not look for NaN."""
    return first if first > second else second


@inline
def smaller(first: float, second: float) -> float:
    return first if first < second else second
