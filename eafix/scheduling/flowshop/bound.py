"""A makespan that no order beats."""

from __future__ import annotations

import numpy as np

from eafix.kernels.types import Array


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
    if times.dtype.kind == "f":  # these sums and the makespan's are rounded in different orders
        bound *= 1 - 4 * sum(times.shape) * float(np.finfo(float).eps)
    return bound
