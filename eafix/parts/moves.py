"""Local searches that need nothing of a problem but its size and its cost."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Callable

import numba
import numpy as np

from eafix.core.errors import InputError
from eafix.core.guards import check_cost
from eafix.core.protocols import LocalSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet
from eafix.kernels.types import Array, Population
from eafix.kernels.user_code import allows_threads, is_compiled, taking_int64
from eafix.parts.walk import BEST, KINDS, TRIAL, Walk, advance, move_families, new_walk

# An annealing with few evaluations cannot afford to go uphill much.
_HEAT_PER_EFFORT = 0.007
_MOST_HEAT = 0.15
_GROWTH = 3.0
_STINT_SECONDS = 0.005
_MOST_TO_ENUMERATE = 10  # 3.6 million permutations


class MoveDescent(LocalSearch):
    """Takes improving moves until there is none. Works for any problem.

    `moves` are any of "swap", "insertion" and "reversal"; by default all three. The kinds and
    lengths of move that have been paying are tried first.

    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> eafix.Evolver(problem, local_search=MoveDescent("swap")).run(generations=1).cost
    10
    """

    def __init__(self, *moves: str) -> None:
        for move in moves:
            if not isinstance(move, str) or move not in KINDS:
                raise InputError(f"a move is 'swap', 'insertion' or 'reversal', not {move!r}")
        self.moves = moves or tuple(KINDS)

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        families, seeds = move_families(self.moves, run.problem.size), run.seeds()
        pricer: _Pricer = run.scratch.setdefault(_Pricer, _Pricer(run))

        def search(member: int) -> Walk | None:
            if member and pricer.out_of_time():
                return None
            start = starts[member]
            if run.best is not None and not run.problem.keeps_constraints(start):
                start = run.best.permutation  # blind moves would hardly find the way back
            walk = new_walk(families, start, seeds[member], run.limits.target)
            self._walk(run, walk, pricer)
            return walk

        members = range(len(starts))
        done = run.map(search, members) if pricer.threaded else map(search, members)
        walks = [*filter(None, done)]
        minima = np.array([walk.orders[BEST] for walk in walks], np.int32)
        return minima, np.array([walk.status["best_cost"][0] for walk in walks])

    def _walk(self, run: Run, walk: Walk, pricer: _Pricer) -> None:
        going = pricer.begin(walk)
        while not pricer.out_of_time() and going:
            going = pricer.go_on(walk)


class MoveAnnealing(MoveDescent):
    """Simulated annealing with the moves of `MoveDescent`. It sets its own temperature.

    Each start gets n² evaluations in the first generation and three times as many in each that
    follows, up to `effort` × n². Under a time limit, the last annealing is fitted to end with it.

    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> eafix.Evolver(problem, local_search=MoveAnnealing()).run(generations=2, seed=1).cost
    10
    """

    def __init__(self, *moves: str, effort: float = 27) -> None:
        super().__init__(*moves)
        if not (isinstance(effort, numbers.Real) and 0 < effort < math.inf):
            raise InputError(f"effort must be a number above 0, not {effort!r}")
        self.effort: float = float(effort)

    def _walk(self, run: Run, walk: Walk, pricer: _Pricer) -> None:
        pairs, status = run.problem.size**2, walk.status[0]
        planned = pairs * min(self.effort, _GROWTH ** min(run.generation, 40))

        def plan(calls_left: float) -> None:
            to_go = 1 - status["progress"]
            status["progress_per_trial"] = to_go / max(calls_left, 1)
            status["heat"] = min(
                _MOST_HEAT, _HEAT_PER_EFFORT / status["progress_per_trial"] / pairs
            )

        going, fitted = pricer.begin(walk), False
        plan(planned)
        while not pricer.out_of_time() and going:
            affordable, wanted = pricer.calls_left(), planned * (1 - status["progress"])
            is_last = affordable < wanted + planned
            if is_last or fitted:  # without a time limit, timing must not touch the walk
                plan(affordable if is_last else wanted)
            going, fitted = pricer.go_on(walk), is_last


class Enumeration(MoveAnnealing):
    """Tries every permutation of up to 10 elements if there is time, and else anneals."""

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        minima, costs = super().improve(run, starts, fixed)  # which times the cost function
        pricer: _Pricer = run.scratch[_Pricer]
        size = run.problem.size
        if size > _MOST_TO_ENUMERATE or pricer.calls_left() < math.factorial(size):
            return minima, costs
        for order in itertools.permutations(range(run.problem.size)):
            if pricer.out_of_time() or run.limits.reached(0, 0, costs[0]):
                return minima, costs
            if (cost := pricer.evaluate(np.array(order, np.int64))) < costs[0]:
                minima[0], costs[0] = order, cost
        run.stop("optimal")
        return minima, costs


class _Pricer:
    """Prices the trials of a run's walks in short stints, and knows how long one call takes."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._cost = taking_int64(run.problem.bare_cost())
        self._compiled = is_compiled(self._cost)
        self.threaded = allows_threads(self._cost)
        self._stint = 1
        self._call_seconds = 0.0

    def calls_left(self) -> float:
        """How many fit the time left, less the one that recomputes the result's cost."""
        return self._run.seconds_left / max(self._call_seconds, 1e-9) - 1

    def out_of_time(self) -> bool:
        """Ends the run if one more call would make it late."""
        if self._run.seconds_left < 2 * self._call_seconds:
            self._run.stop("time_limit")
            return True
        return self._run.should_stop

    def evaluate(self, order: Array) -> float:
        return check_cost(self._cost(order.copy()), order)

    def begin(self, walk: Walk) -> bool:
        """Evaluate the start, and say whether the walk goes on."""
        began = self._run.seconds
        cost = self.evaluate(walk.orders[TRIAL])
        self._call_seconds = self._call_seconds or self._run.seconds - began
        return advance(*walk, cost)

    def go_on(self, walk: Walk) -> bool:
        """Evaluate trials for a few milliseconds, and say whether the walk goes on."""
        run, calls, trial, cost = self._run, self._stint, walk.orders[TRIAL], self._cost
        began, stop = run.seconds, run.stop_flag
        if self._compiled:
            going, last = _compiled_price_trials(cost, walk, calls, stop)
            check_cost(last, trial)
        else:
            going, _ = _price_trials(
                lambda order: check_cost(cost(order), trial), walk, calls, stop
            )
        if going:
            seconds = (run.seconds - began) / calls
            # Where a stint is a single call, believe a slow one at once.
            weight = 1 if calls == 1 and seconds > self._call_seconds else 0.3
            self._call_seconds += weight * (seconds - self._call_seconds)
            self._stint = max(1, min(2 * calls, int(_STINT_SECONDS / max(seconds, 1e-9))))
        return bool(going)


def _price_trials(
    cost: Callable[[Array], float], walk: Walk, calls: int, stop: Array
) -> tuple[bool, float]:
    """Whether the walk goes on, and the last cost. A cost that is no number ends it."""
    status, families, orders, random = walk
    trial, last = orders[TRIAL], 0.0
    for _ in range(calls):
        last = float(cost(trial.copy()))
        if not last > -math.inf or not advance(status, families, orders, random, last) or stop[0]:
            return False, last
    return True, last


# Not a cached kernel: it allocates, and is compiled anew for each cost function.
_compiled_price_trials = numba.njit(nogil=True)(_price_trials)
