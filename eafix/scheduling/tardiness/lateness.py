"""What the tardiness kernels know of an order, and what it costs to shift a stretch of it.

They work in 64-bit floats, which are exact for integer data while the cost stays below 2⁵³.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.jit.arrays import Array
from eafix.jit.decorators import inline, subroutine
from eafix.scheduling.flowshop.makespan import larger


class TardinessData(NamedTuple):
    """The problem's data as floats. `setups` is empty if there are none."""

    processing: Array
    weights: Array
    due: Array
    setups: Array
    small_setup: float  # what a promising move may add to the set-up times


class Timeline(NamedTuple):
    """One order's figures by place. The last three are sums over the places before.

    Searches move only the jobs from place `window[0]` up to `window[1]`.
    """

    window: Array
    weight: Array
    setup: Array
    lateness: Array  # end - due date: negative if early
    time: Array
    cost: Array
    late_weight: Array

    @classmethod
    def of(cls, size: int) -> Timeline:
        return cls(np.array([0, size]), *np.zeros((len(cls._fields) - 1, size + 1)))


@subroutine
def measure(jobs: TardinessData, order: Array, line: Timeline) -> float:
    """Fill in the timeline and return the order's cost."""
    previous = len(order)  # the idle machine
    for place in range(len(order)):
        job = order[place]
        setup = jobs.setups[previous, job] if len(jobs.setups) else 0.0
        end = line.time[place + 1] = line.time[place] + setup + jobs.processing[job]
        weight, lateness = jobs.weights[job], end - jobs.due[job]
        line.weight[place], line.setup[place], line.lateness[place] = weight, setup, lateness
        line.cost[place + 1] = line.cost[place] + weight * larger(lateness, 0.0)
        line.late_weight[place + 1] = line.late_weight[place] + weight * (lateness > 0)
        previous = job
    return line.cost[len(order)]  # type: ignore[no-any-return]


@inline
def shift_one(line: Timeline, place: int, shift: float) -> float:
    """The change in cost if the job at a place ends `shift` later."""
    at = np.uint64(place)  # unsigned: numba need not allow for counting from the end
    lateness = line.lateness[at]
    change: float = line.weight[at] * (larger(lateness + shift, 0.0) - larger(lateness, 0.0))
    return change


@inline
def shift_all(line: Timeline, first: int, end: int, shift: float) -> float:
    """The same for the places from `first` up to `end`."""
    change = 0.0
    for place in range(first, end):
        change += shift_one(line, place, shift)
    return change


@inline
def shift_at_least(line: Timeline, first: int, end: int, shift: float) -> float:
    """A bound on `shift_all` in O(1): the cost is convex in the shift, and never negative."""
    low, high = np.uint64(first), np.uint64(end)
    slope = line.late_weight[high] - line.late_weight[low]
    bound: float = larger(shift * slope, line.cost[low] - line.cost[high])
    return bound
