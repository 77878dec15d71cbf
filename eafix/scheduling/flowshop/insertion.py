"""Kernels for insertion in a flow shop, with the acceleration of Taillard (1990).

The head of a place is when each machine is done with the jobs before it, and its tail is how long
each machine and those after it need for the jobs behind. With both at hand, the makespan of a job
put in that place takes O(machines), and so all places for one job take O(jobs × machines).

The chain of maxima in a head cannot be vectorised, so each vector lane takes out another job.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.kernels.jit import inline, kernel, subroutine
from eafix.kernels.random import random_below, random_unit, shuffle
from eafix.kernels.types import Array, Population
from eafix.scheduling.flowshop.makespan import larger, smaller
from eafix.scheduling.job_moves import copy_order, move_job

LANES = 32
_KICKED_JOBS = 4


class Workspace(NamedTuple):
    """Arrays for one thread. Lanes are fields of records, so that they provably do not overlap."""

    times: Array
    lanes: Array  # one record
    lane_heads: Array  # a record for each machine
    lane_tails: Array  # a record for each place and machine
    spans: Array  # place × lane
    heads: Array  # for a single job
    tails: Array
    places: Array  # the lanes take their jobs from these in turn
    current: Array
    trial: Array
    most_moves: int  # in one descent
    stop_flag: Array

    @classmethod
    def of(cls, times: Array, stop_flag: Array, most_moves: int | None = None) -> Workspace:
        jobs, machines = times.shape

        def fields(names: str) -> list[tuple[str, np.dtype[np.integer], int]]:
            return [(name, times.dtype, LANES) for name in names.split()]

        return cls(
            times,
            np.zeros(1, [("taken", np.int32, LANES), *fields("past ready inserted span least")]),
            np.zeros(machines, fields("head own_time")),
            np.zeros((jobs, machines), fields("tail")),
            np.zeros((jobs, LANES), times.dtype),
            np.zeros(machines, np.int64),
            np.zeros((jobs, machines), np.int64),
            np.zeros(jobs, np.int32),
            np.zeros(jobs, np.int32),
            np.zeros(jobs, np.int32),
            2**40 if most_moves is None else most_moves,
            stop_flag,
        )


@inline
def _fill_lane_tails(work: Workspace, order: Array) -> None:
    """Each lane's tails, for `order` without the job at the lane's place `taken`."""
    times, lanes, narrow = work.times, work.lanes[0], work.times.dtype.type
    for place in range(len(order) - 2, -1, -1):
        for lane in range(LANES):
            lanes.past[lane], lanes.ready[lane] = place >= lanes.taken[lane], 0
        for machine in range(times.shape[1] - 1, -1, -1):
            time, next_time = times[order[place], machine], times[order[place + 1], machine]
            here, behind = work.lane_tails[place, machine], work.lane_tails[place + 1, machine]
            for lane in range(LANES):
                rest = larger(lanes.ready[lane], behind.tail[lane])
                here.tail[lane] = lanes.ready[lane] = narrow(
                    rest + (next_time if lanes.past[lane] else time)
                )


@subroutine
def _try_lanes(work: Workspace, order: Array, spans: Array) -> None:
    """Set `spans[place, lane]` to the makespan with the lane's job moved to that place."""
    times, lanes, narrow = work.times, work.lanes[0], work.times.dtype.type
    _fill_lane_tails(work, order)
    for machine in range(times.shape[1]):
        front = work.lane_heads[machine]
        for lane in range(LANES):
            front.head[lane], front.own_time[lane] = 0, times[order[lanes.taken[lane]], machine]
    for place in range(len(order)):
        job, next_job = order[place], order[min(place + 1, len(order) - 1)]
        for lane in range(LANES):
            lanes.past[lane] = place >= lanes.taken[lane]
            lanes.ready[lane] = lanes.inserted[lane] = lanes.span[lane] = 0
        for machine in range(times.shape[1]):
            time, next_time = times[job, machine], times[next_job, machine]
            front, here = work.lane_heads[machine], work.lane_tails[place, machine]
            for lane in range(LANES):
                head = front.head[lane]
                inserted = narrow(larger(lanes.inserted[lane], head) + front.own_time[lane])
                lanes.inserted[lane] = inserted
                lanes.span[lane] = larger(lanes.span[lane], narrow(inserted + here.tail[lane]))
                front.head[lane] = lanes.ready[lane] = narrow(
                    larger(lanes.ready[lane], head) + (next_time if lanes.past[lane] else time)
                )
        for lane in range(LANES):
            spans[place, lane] = lanes.span[lane]


@subroutine
def _descend(work: Workspace, order: Array, sideways: bool, state: Array) -> int:
    """Make the best move of 32 jobs at a time until a round of all jobs gains nothing."""
    size, lanes, spans = len(order), work.lanes[0], work.spans
    for place in range(size):
        work.places[place] = place
    shuffle(state, work.places)
    tried = fruitless = 0
    while True:
        for lane in range(LANES):
            lanes.taken[lane] = work.places[(tried + lane) % size]
        tried += LANES
        _try_lanes(work, order, spans)
        makespan = spans[lanes.taken[0], 0]
        for lane in range(LANES):  # staying put is no move
            spans[lanes.taken[lane], lane] = lanes.least[lane] = np.iinfo(spans.dtype).max
        for place in range(size):
            for lane in range(LANES):
                lanes.least[lane] = smaller(lanes.least[lane], spans[place, lane])
        lane = _random_least(lanes.least, state)
        least = lanes.least[lane]
        if least < makespan or (sideways and least == makespan):
            move_job(order, lanes.taken[lane], _random_least(spans[:, lane], state))
        fruitless = 0 if least < makespan else fruitless + LANES
        if fruitless >= size or tried >= LANES * work.most_moves or work.stop_flag[0]:
            return np.int64(smaller(least, makespan))  # type: ignore[return-value]


@subroutine
def _random_least(values: Array, state: Array) -> int:
    """The index of the least value. Makespans tie often, and the ties are broken by chance."""
    best = ties = 0
    for index in range(len(values)):
        if values[index] <= values[best]:
            ties = ties + 1 if values[index] == values[best] else 1
            if random_below(state, ties) == 0:
                best = index
    return best


@subroutine
def _insert_greedily(work: Workspace, order: Array, placed: int, state: Array) -> None:
    """Move each job after the first `placed` to its best place among those before it."""
    times, heads, tails = work.times, work.heads, work.tails
    for last in range(placed, len(order)):
        if work.stop_flag[0]:
            return
        tails[last], heads[:] = 0, 0
        for place in range(last - 1, -1, -1):
            rest = 0
            for machine in range(len(heads) - 1, -1, -1):
                rest = max(rest, tails[place + 1, machine]) + times[order[place], machine]
                tails[place, machine] = rest
        for place in range(last + 1):
            ready = inserted = span = 0
            for machine in range(len(heads)):
                inserted = max(inserted, heads[machine]) + times[order[last], machine]
                span = max(span, inserted + tails[place, machine])
                ready = heads[machine] = max(ready, heads[machine]) + times[order[place], machine]
            work.spans[place, 0] = span
        move_job(order, last, _random_least(work.spans[: last + 1, 0], state))


@kernel
def iterated_greedy(work: Workspace, orders: Population, kicks: int, seeds: Array) -> None:
    """Descend; then, `kicks` times, reinsert a few jobs and descend (Ruiz and Stützle 2007)."""
    size = orders.shape[1]
    temperature = 0.04 * work.times.sum() / work.times.size
    for member in range(len(orders)):
        if work.stop_flag[0]:
            return
        best, state = orders[member], seeds[member : member + 1]
        best_cost = cost = _descend(work, best, False, state)
        copy_order(best, work.current)
        for _ in range(kicks):
            if work.stop_flag[0]:
                return
            copy_order(work.current, work.trial)
            kept = max(size - _KICKED_JOBS, 1)
            for last in range(size - 1, kept - 1, -1):
                move_job(work.trial, random_below(state, last + 1), last)
            _insert_greedily(work, work.trial, kept, state)
            trial_cost = _descend(work, work.trial, True, state)
            if trial_cost - cost <= -temperature * np.log(1 - random_unit(state)):
                cost = trial_cost
                copy_order(work.trial, work.current)
            if trial_cost <= best_cost:
                best_cost = trial_cost
                copy_order(work.trial, best)
