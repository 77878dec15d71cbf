"""Local searches that price a move from the state before it."""

from __future__ import annotations

import math
import numbers

from eafix.core.errors import InputError
from eafix.core.protocols import KernelSearch
from eafix.core.run import Run
from eafix.function.stepwise import StepPricing, stepwise_problem
from eafix.walk.annealing import Annealing, checked_effort
from eafix.walk.descent import Descent
from eafix.walk.walker import Walker

# Without a time limit, the steps of one annealing: the wait for stagnation has to stay bearable.
# Both are guesses.
_COMPILED_STEPS, _PYTHON_STEPS = 2_500_000, 15_000


class StepDescent(Descent, KernelSearch):
    """For a problem made of steps: descends until no insertion, swap or reversal gains.

    It keeps the precedences, and first rids a start of infinite steps if it can. It does not
    hold the fixed set.

    Examples
    --------
    >>> import eafix
    >>> shop = eafix.FlowShop([[3, 6], [5, 2], [1, 2], [6, 6]])
    >>> eafix.Evolver(shop, local_search=eafix.StepDescent()).run(generations=1, seed=1).cost
    18
    """

    def _walker(self, run: Run) -> Walker:
        problem = stepwise_problem(run, self)
        return run.cached(StepDescent, lambda: Walker(run, StepPricing(problem)))


class StepAnnealing(StepDescent, Annealing):
    """For a problem made of steps: the annealing of `MoveAnnealing`, with moves priced by steps.

    No minimum is worse than its start.

    Parameters
    ----------
    effort
        A start gets more steps in each generation, up to `effort` × n². With None, a time limit
        alone bounds them; without one it stands for some 20 ms of work.
    heat
        The first temperature, as a share of the typical rise in cost by a random move.
    votes
        With False all moves are blind, which shows what the votes earn.

    Examples
    --------
    >>> import eafix
    >>> shop = eafix.FlowShop([[3, 6], [5, 2], [1, 2], [6, 6]])
    >>> eafix.solve(shop, local_search=eafix.StepAnnealing(effort=50), generations=2, seed=1).cost
    18
    """

    def __init__(
        self, effort: float | None = 2000, heat: float = 0.1, *, votes: bool = True
    ) -> None:
        if not (isinstance(heat, numbers.Real) and 0 < heat < 1):
            raise InputError(f"heat must be a number above 0 and below 1, not {heat!r}")
        self.effort, self.heat, self.votes = checked_effort(effort), heat, votes

    def _most_work(self, run: Run) -> float:
        pairs = run.problem.size**2
        if self.effort or run.timed:
            return pairs * (self.effort or math.inf)
        steps = _COMPILED_STEPS if self._walker(run).pricing.is_compiled else _PYTHON_STEPS
        return min(max(steps, 2 * pairs), 1000 * pairs)
