"""Local searches that need nothing of a problem but its size and its cost."""

from __future__ import annotations

import itertools
import math

import numpy as np

from eafix.core.errors import InputError
from eafix.core.run import Run
from eafix.core.votes import FixedSet
from eafix.kernels.types import Array, Population
from eafix.walk.annealing import Annealing, checked_effort
from eafix.walk.descent import Descent
from eafix.walk.families import MOVES
from eafix.walk.user_cost import pricing_for, user_cost_of
from eafix.walk.walker import Walker

_MOST_FOR_ENUMERATION = 10  # elements: 3.6 million permutations
# Without a time limit, the calls of one annealing: the wait for stagnation has to stay bearable.
# Both are guesses.
_COMPILED_CALLS, _PYTHON_CALLS = 270_000, 2000


class MoveDescent(Descent):
    """Takes improving moves until there is none. Works for any problem.

    It keeps a problem's `before`, and does not hold the fixed set.

    Parameters
    ----------
    *moves
        Any of "swap", "insertion" and "reversal"; by default all three.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> eafix.Evolver(problem, local_search=eafix.MoveDescent("swap")).run(generations=1).cost
    10
    """

    def __init__(self, *moves: str) -> None:
        for move in moves:
            if not isinstance(move, str) or move not in MOVES:
                raise InputError(f"a move is 'swap', 'insertion' or 'reversal', not {move!r}")
        self.moves = moves or tuple(MOVES)

    def _walker(self, run: Run) -> Walker:
        return run.cached(MoveDescent, lambda: Walker(run, pricing_for(run.problem)))


class MoveAnnealing(MoveDescent, Annealing):
    """Simulated annealing for any problem, steered by the votes. It sets its own temperature.

    It draws moves that bring in what earlier minima, and its own earlier states, have, and it
    prices few moves that break a fixed feature. It learns how much of either pays. Under a time
    limit, the last generation is one long annealing that ends with it.

    Parameters
    ----------
    *moves
        As for `MoveDescent`. With all three it also moves and swaps blocks.
    effort
        Each start gets n² calls of the cost in the first generation and three times as many in
        each that follows, up to `effort` × n². With None, a time limit alone bounds them; without
        one it stands for 1 to 27: less for a large problem, and for a cost in plain Python.
    votes
        With False all moves are blind, which shows what the votes earn.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> eafix.solve(problem, local_search=eafix.MoveAnnealing(effort=5), generations=2).cost
    10
    """

    def __init__(self, *moves: str, effort: float | None = 27, votes: bool = True) -> None:
        super().__init__(*moves)
        self.effort, self.votes = checked_effort(effort), votes

    def _most_work(self, run: Run) -> float:
        walker = self._walker(run)
        calls = _COMPILED_CALLS if walker.pricing.is_compiled else _PYTHON_CALLS
        untimed = min(max(calls / run.problem.size**2, 1), 27)
        return walker.n2_calls * (self.effort or (math.inf if run.timed else untimed))


class Enumeration(MoveAnnealing):
    """Tries every permutation of up to 10 elements, and so proves the optimum. Else it anneals.

    Whole costs are compared exactly, however large. Under a time limit it anneals too if the calls
    would not fit.

    Parameters
    ----------
    *moves, effort, votes
        As for `MoveAnnealing`, which it falls back on.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> eafix.solve(problem, local_search=eafix.Enumeration()).stop_reason
    'optimal'
    """

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        walker, problem = self._walker(run), run.problem
        if problem.size > _MOST_FOR_ENUMERATION:
            return super().improve(run, starts, fixed)
        minima, costs = super().improve(run, starts[:1], fixed)  # which times the cost function
        if run.limits.reached(0, 0, costs.min()):
            return minima, costs
        work = math.factorial(problem.size) * walker.pricing.call_work
        if walker.out_of_time() or (run.timed and walker.seconds_left * walker.speed < work):
            return minima, costs
        user, best = user_cost_of(problem), minima[costs.argmin()]
        least = user.exact(best)
        for order in map(np.array, itertools.permutations(range(problem.size))):
            if walker.out_of_time() or run.limits.reached(0, 0, least):
                break
            if problem.keeps_constraints(order) and (cost := user.exact(order)) < least:
                best, least = order, cost
        else:
            run.stop("optimal")
        return best[None], np.array([least], np.float64)
