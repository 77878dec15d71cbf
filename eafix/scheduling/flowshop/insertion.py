"""The local search for the makespan: iterated greedy, with the insertion of Taillard (1990).

The head of a place is when each machine is done with the jobs before it, and its tail is how long
each machine and those after it need for the jobs behind. With both at hand, the makespan of a job
put in that place takes O(machines), and so all places for one job take O(jobs × machines).

The chain of maxima in a head cannot be vectorised, so a batch of 32 jobs is tried at once, one in
each slot of a vector.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.inputs import whole_number
from eafix.core.protocols import KernelSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet
from eafix.jit.arrays import Array, Population, copy_into, larger, move_job, smaller
from eafix.jit.decorators import inline, kernel, subroutine
from eafix.jit.random import random_below, random_unit, shuffle
from eafix.scheduling.flowshop.makespan import narrow_times
from eafix.scheduling.jobs import plain_times

BATCH = 32
_KICKED_JOBS = 4  # this and the temperature below are those of Ruiz and Stützle (2007)


class InsertionWorkspace(NamedTuple):
    """Arrays for one thread. Batches are fields of records, so LLVM sees that none overlap."""

    times: Array
    batch: Array  # one record
    batch_heads: Array  # a record for each machine
    batch_tails: Array  # a record for each place and machine
    spans: Array  # place × slot
    heads: Array  # for a single job
    tails: Array
    places: Array  # a batch takes its jobs from these in turn
    current: Array
    trial: Array
    most_moves: int  # in one descent
    stop_flag: Array

    @classmethod
    def of(
        cls, times: Array, stop_flag: Array, most_moves: int | None = None
    ) -> InsertionWorkspace:
        jobs, machines = times.shape

        def fields(names: str) -> list[tuple[str, np.dtype[np.integer], int]]:
            return [(name, times.dtype, BATCH) for name in names.split()]

        return cls(
            times,
            np.zeros(1, [("taken", np.int32, BATCH), *fields("past ready inserted span least")]),
            np.zeros(machines, fields("head own_time")),
            np.zeros((jobs, machines), fields("tail")),
            np.zeros((jobs, BATCH), times.dtype),
            np.zeros(machines, np.int64),
            np.zeros((jobs, machines), np.int64),
            np.zeros(jobs, np.int32),
            np.zeros(jobs, np.int32),
            np.zeros(jobs, np.int32),
            2**40 if most_moves is None else most_moves,
            stop_flag,
        )


@inline
def _fill_batch_tails(work: InsertionWorkspace, order: Array) -> None:
    """Each slot's tails, for `order` without the job at the slot's place `taken`."""
    times, batch, narrow = work.times, work.batch[0], work.times.dtype.type
    for place in range(len(order) - 2, -1, -1):
        for slot in range(BATCH):
            batch.past[slot], batch.ready[slot] = place >= batch.taken[slot], 0
        for machine in range(times.shape[1] - 1, -1, -1):
            time, next_time = times[order[place], machine], times[order[place + 1], machine]
            here, behind = work.batch_tails[place, machine], work.batch_tails[place + 1, machine]
            for slot in range(BATCH):
                rest = larger(batch.ready[slot], behind.tail[slot])
                here.tail[slot] = batch.ready[slot] = narrow(
                    rest + (next_time if batch.past[slot] else time)
                )


@subroutine
def _try_batch(work: InsertionWorkspace, order: Array, spans: Array) -> None:
    """Set `spans[place, slot]` to the makespan with the slot's job moved to that place."""
    times, batch, narrow = work.times, work.batch[0], work.times.dtype.type
    _fill_batch_tails(work, order)
    for machine in range(times.shape[1]):
        front = work.batch_heads[machine]
        for slot in range(BATCH):
            front.head[slot], front.own_time[slot] = 0, times[order[batch.taken[slot]], machine]
    for place in range(len(order)):
        job, next_job = order[place], order[min(place + 1, len(order) - 1)]
        for slot in range(BATCH):
            batch.past[slot] = place >= batch.taken[slot]
            batch.ready[slot] = batch.inserted[slot] = batch.span[slot] = 0
        for machine in range(times.shape[1]):
            time, next_time = times[job, machine], times[next_job, machine]
            front, here = work.batch_heads[machine], work.batch_tails[place, machine]
            for slot in range(BATCH):
                head = front.head[slot]
                inserted = narrow(larger(batch.inserted[slot], head) + front.own_time[slot])
                batch.inserted[slot] = inserted
                batch.span[slot] = larger(batch.span[slot], narrow(inserted + here.tail[slot]))
                front.head[slot] = batch.ready[slot] = narrow(
                    larger(batch.ready[slot], head) + (next_time if batch.past[slot] else time)
                )
        for slot in range(BATCH):
            spans[place, slot] = batch.span[slot]


@subroutine
def _descend(work: InsertionWorkspace, order: Array, sideways: bool, state: Array) -> int:
    """Make the best move of 32 jobs at a time until a round of all jobs gains nothing."""
    size, batch, spans = len(order), work.batch[0], work.spans
    for place in range(size):
        work.places[place] = place
    shuffle(state, work.places)
    tried = fruitless = 0
    while True:
        for slot in range(BATCH):
            batch.taken[slot] = work.places[(tried + slot) % size]
        tried += BATCH
        _try_batch(work, order, spans)
        makespan = spans[batch.taken[0], 0]
        for slot in range(BATCH):  # staying put is no move
            spans[batch.taken[slot], slot] = batch.least[slot] = np.iinfo(spans.dtype).max
        for place in range(size):
            for slot in range(BATCH):
                batch.least[slot] = smaller(batch.least[slot], spans[place, slot])
        slot = _random_least(batch.least, state)
        least = batch.least[slot]
        if least < makespan or (sideways and least == makespan):
            move_job(order, batch.taken[slot], _random_least(spans[:, slot], state))
        fruitless = 0 if least < makespan else fruitless + BATCH
        if fruitless >= size or tried >= BATCH * work.most_moves or work.stop_flag[0]:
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
def _insert_greedily(work: InsertionWorkspace, order: Array, placed: int, state: Array) -> None:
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
def iterated_greedy(work: InsertionWorkspace, orders: Population, kicks: int, seeds: Array) -> None:
    """Descend; then, `kicks` times, reinsert a few jobs and descend (Ruiz and Stützle 2007)."""
    size = orders.shape[1]
    temperature = 0.04 * work.times.sum() / work.times.size
    for member in range(len(orders)):
        if work.stop_flag[0]:
            return
        best, state = orders[member], seeds[member : member + 1]
        best_cost = cost = _descend(work, best, False, state)
        copy_into(work.current, best)
        for _ in range(kicks):
            if work.stop_flag[0]:
                return
            copy_into(work.trial, work.current)
            kept = max(size - _KICKED_JOBS, 1)
            for last in range(size - 1, kept - 1, -1):
                move_job(work.trial, random_below(state, last + 1), last)
            _insert_greedily(work, work.trial, kept, state)
            trial_cost = _descend(work, work.trial, True, state)
            if trial_cost - cost <= -temperature * np.log(1 - random_unit(state)):
                cost = trial_cost
                copy_into(work.current, work.trial)
            if trial_cost <= best_cost:
                best_cost = trial_cost
                copy_into(best, work.trial)


class FlowShopSearch(KernelSearch):
    """For a flow shop: moves a job to its best place until no such move shortens the makespan.

    It does not hold the fixed set.

    Parameters
    ----------
    kicks
        How often to go on from a minimum by reinserting four random jobs: iterated greedy.
    moves
        The most moves in one descent; each is the best among 32 jobs. By default no limit.

    Examples
    --------
    >>> import eafix
    >>> shop = eafix.FlowShop([[3, 6], [5, 2], [1, 2], [6, 6]])
    >>> evolver = eafix.Evolver(shop, local_search=eafix.FlowShopSearch(kicks=5))
    >>> evolver.run(generations=1, seed=1).cost
    18
    """

    def __init__(self, kicks: int = 0, *, moves: int | None = None) -> None:
        self.kicks = whole_number(kicks, "kicks", least=0)
        self.moves = None if moves is None else min(whole_number(moves, "moves", least=1), 2**40)

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        given = plain_times(run, self)
        times, seeds = run.cached(narrow_times, lambda: narrow_times(given)), run.seeds()

        def search(rows: slice) -> None:
            work = InsertionWorkspace.of(times, run.stop_flag, self.moves)
            iterated_greedy(work, starts[rows], self.kicks, seeds[rows])

        run.split(search, len(starts))
        return starts, run.problem.costs(starts)
