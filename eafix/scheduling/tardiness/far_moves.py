"""A pass that moves each job to its best place at any distance, for long orders.

Long moves overlap, so dynasearch makes only a few of them in a pass, and this one makes them all.
"""

from __future__ import annotations

from eafix.kernels.jit import subroutine
from eafix.kernels.types import Array
from eafix.scheduling.job_moves import move_job
from eafix.scheduling.tardiness.lateness import TardinessData, Timeline, measure, shift_one


@subroutine
def move_each_job(jobs: TardinessData, order: Array, line: Timeline, stop: Array) -> float:
    """Without set-ups, in O(n²). Returns the cost."""
    cost = measure(jobs, order, line)
    for place in range(len(order) - 1, -1, -1):
        if stop[0]:
            break
        target = _best_place(line, place, len(order))
        if target != place:
            move_job(order, place, target)
            cost = measure(jobs, order, line)
    return cost


@subroutine
def _best_place(line: Timeline, place: int, size: int) -> int:
    time, best, target = line.time, 0.0, place
    length, passed = time[place + 1] - time[place], 0.0
    for other in range(place - 1, -1, -1):
        passed += shift_one(line, other, length)
        change = passed + shift_one(line, place, time[other] - time[place])
        if change < best:
            best, target = change, other
    passed = 0.0
    for other in range(place + 1, size):
        passed += shift_one(line, other, -length)
        change = passed + shift_one(line, place, time[other + 1] - time[place + 1])
        if change < best or (change == best and change <= 0 and line.lateness[place] < 0):
            best, target = change, other  # an early job that waits leaves room for others
    return target
