"""A weighted tardiness or flow time that no order beats."""

from __future__ import annotations

import math

import numpy as np

from eafix.core.run import Run
from eafix.kernels.types import Array
from eafix.scheduling.line import Line

# Guesses: more of either would tighten the bound a little, and take longer.
_ROUNDS = 100
_MACHINES_TO_REFINE = 3


def tardiness_bound(line: Line, run: Run, seconds: float) -> float:
    """The best of the bounds from each job by itself and from each machine by itself.

    A job's set-up counts as its shortest, and precedences are left out. The sums are in floats, and
    are lowered by the most that rounding can have added.
    """
    deadline = run.seconds + seconds
    times, release, due, weights = (
        array.astype(np.float64) for array in (line.times, line.release, line.due, line.weights)
    )
    size, setup = len(times), np.zeros(len(times))
    if len(line.setups):
        others = ~np.eye(size + 1, size, dtype=np.bool_)
        setup += line.setups.min(axis=0, where=others, initial=line.setups.max())
    done = times.cumsum(axis=1)
    reached = np.maximum(release, setup)[:, None] + done - times
    bound = float(weights @ np.maximum(reached[:, -1] + times[:, -1] - due, 0))

    # A machine begins when the first job can reach it, and a job ends its remaining times later.
    begins = reached.min(axis=0)
    begins[0] = np.maximum(release - setup, 0).min()
    slack = due[:, None] - (done[:, -1:] - done) - begins
    times[:, 0] += setup
    plain = [
        weights @ _lateness(own, by, weights) for own, by in zip(times.T, slack.T, strict=True)
    ]
    for machine in np.argsort(plain)[::-1][:_MACHINES_TO_REFINE]:
        bound = max(
            bound, _machine_bound(times[:, machine], slack[:, machine], weights, run, deadline)
        )

    scale = weights @ (times.sum() + release.max() - np.minimum(due, 0))
    bound = max(0.0, bound - 8 * sum(times.shape) * float(np.finfo(float).eps) * float(scale))
    return math.ceil(bound) if line.times.dtype.kind == "i" else bound


def _machine_bound(times: Array, due: Array, weights: Array, run: Run, deadline: float) -> float:
    """Subgradient ascent on multipliers m from 0 to the weights: min Σ m × lateness is a bound."""
    shares, best = np.ones(len(times)), 0.0
    for done in range(_ROUNDS):
        lateness = _lateness(times, due, shares * weights)
        best = max(best, float(shares * weights @ lateness))
        if run.should_stop or run.seconds >= deadline or not lateness.any():
            break
        scaled = np.clip(lateness / np.abs(lateness).mean(), -2, 2)
        shares = np.clip(shares + 0.3 * 0.95**done * scaled, 0, 1)
    return best


def _lateness(times: Array, due: Array, multipliers: Array) -> Array:
    """Each job's end less its due date, in the order with least Σ m × lateness (Smith 1956)."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        order = np.argsort(np.where(times > 0, times / multipliers, 0), kind="stable")
    ends = np.empty(len(times))
    ends[order] = times[order].cumsum()
    lateness: Array = ends - due
    return lateness
