"""The local search for weighted tardiness: descents, with kicks between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.errors import InputError
from eafix.core.guards import claim_optimum, problem_of
from eafix.core.inputs import whole_number
from eafix.core.protocols import KernelSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet
from eafix.jit.arrays import Array, Population, copy_into, exchange_blocks
from eafix.jit.decorators import kernel, subroutine
from eafix.jit.random import random_below
from eafix.scheduling.jobs import JobProblem
from eafix.scheduling.tardiness.descents import (
    SHORT_BLOCK,
    DynasearchTable,
    TardinessData,
    Timeline,
    block_descent,
    block_pass,
    dynasearch,
    move_each_job,
)

# All guesses.
_SMALL_SETUP = 0.5  # of the median set-up time
_SWAPS_IN_A_KICK = 6
_FAR_PASSES = 3
_SHORTEST_WINDOW, _LONGEST_WINDOW = 20, 100  # a kick and its descent stay in one, to be cheap


class TardinessSearch(KernelSearch):
    """For weighted tardiness: dynasearch or, with set-up times, a descent that moves blocks.

    Without a `reach`, no swap of two jobs and no move of one job improves its minima. It does
    not hold the fixed set. A cost of 0 ends the run as "optimal".

    Parameters
    ----------
    kicks
        How often to go on from the best minimum by a few random moves and another descent.
    reach
        For long orders, whose full descent takes seconds: make a few passes of moves at any
        distance, and then descend only in windows that overlap by so many places. It grows fourfold
        with each generation, until the descent is the full one.

    Examples
    --------
    >>> import eafix
    >>> jobs = eafix.WeightedTardiness(processing=[4, 2], weights=[1, 3], due=[4, 3])
    >>> eafix.Evolver(jobs, local_search=eafix.TardinessSearch(kicks=5)).run(generations=1).cost
    2
    """

    def __init__(self, kicks: int = 0, reach: int | None = None) -> None:
        self.reach = None if reach is None else whole_number(reach, "reach", least=1)
        self.kicks = whole_number(kicks, "kicks", least=0)

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        jobs = run.cached(TardinessData, lambda: _tardiness_data(run, self))
        seeds, size = run.seeds(), run.problem.size
        reach = min((self.reach or size) << min(2 * run.generation, 32), size)

        def search(rows: slice) -> None:
            trial = np.empty(size, np.int32)
            work = _TardinessWorkspace(
                jobs, Timeline.of(size), DynasearchTable.of(size), trial, run.stop_flag
            )
            _iterate(work, starts[rows], self.kicks, reach, seeds[rows])

        run.split(search, len(starts))
        costs = run.problem.costs(starts)
        if costs.min() == 0 and (costs.dtype.kind == "i" or _keeps_units(jobs)):
            claim_optimum(run)
        return starts, costs


def _tardiness_data(run: Run, part: object) -> TardinessData:
    problem = problem_of(run, JobProblem, part, "WeightedTardiness")
    terms, line = problem.job_terms, problem.as_steps().in_floats()
    if terms.objective != "tardiness" or line.times.shape[1] > 1 or terms.constraints():
        raise InputError(
            f"{type(part).__name__} needs a WeightedTardiness without release dates, "
            f"precedences or pins, not {problem!r}; use StepAnnealing() or StepDescent()"
        )
    small_setup = _SMALL_SETUP * float(np.median(line.setups)) if len(line.setups) else 0.0
    return TardinessData(line.times.ravel(), line.weights, line.due, line.setups, small_setup)


def _keeps_units(jobs: TardinessData) -> bool:
    """Whether floats hold every end time to a whole unit, so that no tardiness is rounded to 0."""
    return bool(jobs.processing.sum() + jobs.setups.max(axis=0, initial=0).sum() < 2**53)


class _TardinessWorkspace(NamedTuple):
    jobs: TardinessData
    line: Timeline
    table: DynasearchTable
    trial: Array
    stop_flag: Array


@kernel
def _iterate(
    work: _TardinessWorkspace, orders: Population, kicks: int, reach: int, seeds: Array
) -> None:
    size, window = orders.shape[1], work.line.window
    for member in range(len(orders)):
        best, state = orders[member], seeds[member : member + 1]
        best_cost = _sweep(work, best, reach)
        for _ in range(kicks):
            if work.stop_flag[0] or best_cost == 0:
                break
            length = _SHORTEST_WINDOW + random_below(state, _LONGEST_WINDOW - _SHORTEST_WINDOW)
            middle = random_below(state, size)
            window[0] = max(0, min(middle - length // 2, size - length))
            window[1] = min(size, window[0] + length)
            copy_into(work.trial, best)
            _kick(work.trial[window[0] : window[1]], len(work.jobs.setups) > 0, state)
            cost = _descend(work, work.trial, best_cost)
            if cost <= best_cost:
                best_cost = cost
                copy_into(best, work.trial)
        if kicks:
            _sweep(work, best, reach)


@subroutine
def _sweep(work: _TardinessWorkspace, order: Array, reach: int) -> float:
    """Descend in the whole order or, if it is long, by a pass of far moves and then in windows."""
    size, window, cost = len(order), work.line.window, np.inf
    window[0], window[1] = 0, size
    if size > 2 * reach and len(work.jobs.setups):
        block_pass(work.jobs, order, work.line, work.stop_flag)
    elif size > 2 * reach:
        for _ in range(_FAR_PASSES):
            before, cost = cost, move_each_job(work.jobs, order, work.line, work.stop_flag)
            if cost >= before:
                break
    for first in range(0, max(size - reach, 1), reach):
        window[0], window[1] = first, min(first + 2 * reach, size)
        cost = _descend(work, order, np.inf)
    return cost


@subroutine
def _descend(work: _TardinessWorkspace, order: Array, to_beat: float) -> float:
    if len(work.jobs.setups):
        return block_descent(work.jobs, order, work.line, to_beat, work.stop_flag)
    return dynasearch(work.jobs, order, work.line, work.table, work.stop_flag)


@subroutine
def _kick(order: Array, in_blocks: bool, state: Array) -> None:
    """Swap random jobs or, where each cut costs a set-up, just two blocks."""
    size = len(order)
    for _ in range(1 if in_blocks else _SWAPS_IN_A_KICK):
        first, second = random_below(state, size), random_below(state, size)
        first, second = min(first, second), max(first, second)
        longest = SHORT_BLOCK if in_blocks else 1
        first_end = min(first + 1 + random_below(state, longest), second)
        second_end = min(second + 1 + random_below(state, longest), size)
        exchange_blocks(order, (first, first_end, second, second_end))
