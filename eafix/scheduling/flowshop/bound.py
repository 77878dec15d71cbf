"""A makespan that no order beats."""

from __future__ import annotations

import numpy as np

from eafix.kernels.types import Array

_RELEASE_DATES_TO_TRY = 16  # a guess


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
