"""Local searches that price a move from the state before it."""

from __future__ import annotations

import math
import numbers

import numpy as np

from eafix.core.errors import InputError
from eafix.core.guards import claim_optimum
from eafix.core.protocols import KernelSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet
from eafix.function.proposals import TRIAL, Walk
from eafix.function.stepwise import Stepwise, stepwise_problem
from eafix.kernels.types import Array, Population

_STINT_SECONDS = 0.005
_FADING = 0.9
_FIRST_SHARE_OF_TIME = 0.1
_DESCENT_SHARE = 0.25  # a descent's pass of n³ steps follows an annealing if it adds no more
_GROWTH = 3.0
_EFFORT_FOR_HEAT = 100  # an annealing with less cannot afford to go uphill much
# One long annealing beats several short ones, unless there is time to breed those of full effort.
_FULL_EFFORTS_TO_BREED = 12
_LAST_TO_EARLIER_LENGTH = 150


class StepDescent(KernelSearch):
    """For a problem made of steps: descends until no insertion, swap or reversal gains.

    It keeps the precedences, and first rids a start of infinite steps if it can. It does not
    hold the fixed set.
    """

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        problem, seeds = stepwise_problem(run, self), run.seeds()
        if _Pacer not in run.scratch:
            run.scratch[_Pacer] = _Pacer(run, problem)
        pacer: _Pacer = run.scratch[_Pacer]

        def search(member: int) -> Array | None:
            if member and pacer.out_of_time():
                return None
            start = starts[member]
            walk = pacer.begin(start, seeds[member], counts_faults=False)
            if walk.status[0]["cost"] == math.inf:
                walk = pacer.begin(start, seeds[member], counts_faults=True)
                start = self._walk(run, walk, pacer)
                walk = pacer.begin(start, seeds[member], counts_faults=False)
            return self._walk(run, walk, pacer).astype(np.int32)

        members = range(len(starts))
        done = run.map(search, members) if pacer.allows_threads else map(search, members)
        minima = np.array([order for order in done if order is not None])
        costs = np.asarray(problem.costs(minima), np.float64)
        if costs.min() <= pacer.least_cost:
            claim_optimum(run)
        return minima, costs

    def _walk(self, run: Run, walk: Walk, pacer: _Pacer) -> Array:
        while pacer.may_go_on(walk):
            pacer.go_on(walk)
        return walk.best


class StepAnnealing(StepDescent):
    """For a problem made of steps: simulated annealing that sets its own temperature.

    Its moves are those of `StepDescent`, and exchanges of blocks. Under a time limit, the last
    annealing is fitted to end with it. No minimum is worse than its start.

    Parameters
    ----------
    effort
        Each start gets n² steps in the first generation and three times as many in each that
        follows, up to `effort` × n².
    heat
        The share of the moves for the worse that a long annealing takes at first.
    """

    def __init__(self, effort: float = 2000, heat: float = 0.1) -> None:
        if not (isinstance(effort, numbers.Real) and 0 < effort < math.inf):
            raise InputError(f"effort must be a number above 0, not {effort!r}")
        if not (isinstance(heat, numbers.Real) and 0 < heat < 1):
            raise InputError(f"heat must be a number above 0 and below 1, not {heat!r}")
        self.effort: float = effort
        self.heat: float = heat

    def _walk(self, run: Run, walk: Walk, pacer: _Pacer) -> Array:
        pairs, status = run.problem.size**2, walk.status[0]
        full = pairs * self.effort
        planned = min(full, pairs * _GROWTH ** min(run.generation, 40))
        if status["counts_faults"]:  # which ends as soon as there are none
            planned = full
        last_below = 2 * planned
        if not run.generation:  # however short the time, there is to be a vote
            planned = min(planned, _FIRST_SHARE_OF_TIME * pacer.work_left() / run.population)
            last_below = 0
        elif planned < full:
            last_below = min(_FULL_EFFORTS_TO_BREED * full, _LAST_TO_EARLIER_LENGTH * planned)

        def plan(work_left: float) -> None:
            status["cooling"] = (1 - status["cooled"]) / max(work_left, 1)
            status["heat"] = self.heat * min(1, 1 / status["cooling"] / pairs / _EFFORT_FOR_HEAT)

        plan(planned)
        fitted = False
        while pacer.may_go_on(walk):
            affordable, wanted = pacer.work_left(), planned * (1 - status["cooled"])
            is_last = affordable < last_below - planned + wanted
            if is_last or fitted:  # without a time limit, timing must not touch the walk
                plan(affordable if is_last else wanted)
            fitted = is_last
            pacer.go_on(walk)
        if run.problem.size**3 > _DESCENT_SHARE * planned or pacer.out_of_time():
            return walk.best
        descent = pacer.begin(walk.best, walk.random[0], bool(status["counts_faults"]))
        return super()._walk(run, descent, pacer)


class _Pacer:
    """Takes a run's walks on in short stints, and knows how long a step takes."""

    def __init__(self, run: Run, problem: Stepwise) -> None:
        steps = problem.as_steps()
        self._run, self._problem = run, problem
        self._go, self._first_state, self.allows_threads = steps.walker()
        self.least_cost = steps.least_cost
        self._seconds = self._work = 0.0  # of the latest stints

    def work_left(self) -> float:
        """The steps that fit the time left, less those that price the minimum and the result."""
        return self._run.seconds_left * self._steps_a_second() - 2 * self._problem.size

    def out_of_time(self) -> bool:
        if self._work and self.work_left() < self._problem.size:
            self._run.stop("time_limit")
            return True
        return self._run.should_stop

    def may_go_on(self, walk: Walk) -> bool:
        return not walk.status[0]["ended"] and not self.out_of_time()

    def begin(self, start: Array, seed: np.uint64, counts_faults: bool) -> Walk:
        """A walk that has priced its start."""
        walk = Walk.of(start, self._first_state, self._problem.precedences().successors, seed)
        status, target = walk.status[0], self._run.limits.target
        status["counts_faults"] = counts_faults
        self._timed(walk)
        if not (walk.added > -math.inf).all():
            self._refuse(walk)
        status["cost"] = status["best_cost"] = walk.added.sum()
        lowest = max(self.least_cost, -math.inf if target is None else target)
        status["target"] = 0 if counts_faults else lowest
        status["ended"] |= not status["target"] < status["cost"] < math.inf
        return walk

    def go_on(self, walk: Walk) -> None:
        """Walk for a few milliseconds."""
        status = walk.status[0]
        status["pause_at"] = status["work"] + max(1, _STINT_SECONDS * self._steps_a_second())
        self._timed(walk)
        if math.isnan(status["cost"]):
            self._refuse(walk)

    def _timed(self, walk: Walk) -> None:
        began, work = self._run.seconds, float(walk.status[0]["work"])
        self._go(walk, self._run.stop_flag)
        self._seconds = _FADING * self._seconds + self._run.seconds - began
        self._work = _FADING * self._work + float(walk.status[0]["work"]) - work

    def _steps_a_second(self) -> float:
        return self._work / max(self._seconds, 1e-6)

    def _refuse(self, walk: Walk) -> None:
        self._problem.as_parent().cost(walk.orders[TRIAL])  # which names the step at fault
        raise InputError(
            "a step gave NaN or minus infinity in the search, but not when the same order was "
            "priced again; it must depend on nothing but the state and the element"
        )
