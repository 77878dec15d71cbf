"""Flow shop times as the kernels take them, and a makespan that no order beats."""

from __future__ import annotations

import numpy as np

from eafix.jit.arrays import Array

_RELEASE_DATES_TO_TRY = 16  # a guess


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


def makespan_bound(times: Array) -> float:
    """The machine and job bounds of Taillard (1993), in O(jobs × machines). Exact for integers.

    A machine does all its work, after some job has reached it and before some job leaves the
    shop. A job does all of its own, and every other job comes before it on the first machine or
    after it on the last.
    """
    done = times.cumsum(axis=1)
    whole_job = done[:, -1]
    by_machine = (done - times).min(axis=0) + times.sum(axis=0)
    by_machine += (whole_job[:, None] - done).min(axis=0)
    outside = np.minimum(times[:, 0], times[:, -1])
    bound: float = max(by_machine.max(), (whole_job + (outside.sum() - outside)).max()).item()
    return _less_rounding(bound, times)


def bound_with_release(times: Array, release: Array) -> float:
    """The jobs released at some date or later need their own makespan after that date."""
    latest_first = np.argsort(-release, kind="stable")
    counts = np.unique(np.linspace(1, len(times), _RELEASE_DATES_TO_TRY).round().astype(int))
    subsets = [latest_first[:count] for count in counts]
    bounds = [release[jobs[-1]].item() + makespan_bound(times[jobs]) for jobs in subsets]
    return _less_rounding(max(*bounds, (release + times.sum(axis=1)).max().item()), times)


def _less_rounding(bound: float, times: Array) -> float:
    """In floats, a bound's sums and the makespan's are rounded in different orders."""
    if isinstance(bound, int):
        return bound
    return bound * (1 - 4 * sum(times.shape) * float(np.finfo(float).eps))
