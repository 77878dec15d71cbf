"""The searches for a cost that is a sum of steps, and what they need of a problem."""

from __future__ import annotations

import functools
import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, NoReturn

import numpy as np

from eafix.annealing.pricing import Prefixes, Pricing
from eafix.annealing.searches import Annealing, Descent, checked_effort
from eafix.annealing.state import Walk
from eafix.annealing.walker import Walker
from eafix.core.errors import InputError
from eafix.core.guards import claim_optimum, conforming, problem_of
from eafix.core.protocols import KernelSearch, LocalSearch, Parts, Sampler, Trait
from eafix.core.run import Run
from eafix.core.stopping import Limits
from eafix.core.votes import FixedSet
from eafix.function.ordered import OrderedElements
from eafix.jit.arrays import Array, Population
from eafix.parts.traits import RelativeOrder
from eafix.problem import annealing_parts
from eafix.subclassing import KernelProblem

# Without a time limit, the steps of one annealing: the wait for stagnation has to stay bearable.
# Both are guesses.
_COMPILED_STEPS, _PYTHON_STEPS = 2_500_000, 15_000

MOST_TO_ENUMERATE = 14  # the largest n whose subsets of one size, extended, fit the next limit
_MOST_PREFIXES = math.factorial(8)  # of one length
_PREFIXES_AT_ONCE = 64  # at first, so that a slow step does not overrun the time limit


class Steps(ABC):
    """A cost as a sum of steps. It is priced exactly for an enumeration, and quickly for a walk."""

    first_state: Array
    least_cost = -math.inf  # a permutation that costs this is optimal

    @abstractmethod
    def advance(self, states: Array, elements: Array) -> Array:
        """Take one step in each row of `states`, and return what each adds to the cost."""

    def finish(self, states: Array) -> Array:
        """What each last state adds to the cost."""
        return np.zeros(len(states), np.int64)

    @abstractmethod
    def pricing_loop(self) -> StepLoop:
        """The loop that prices a walk's trials with this step."""


class StepLoop(NamedTuple):
    """A loop `go(walk, prefixes, stop_flag)`, and the state from which its prefixes begin."""

    go: Callable[[Walk, Prefixes, Array], None]
    first_state: Array
    is_compiled: bool
    threaded: bool


class Stepwise(OrderedElements, KernelProblem):
    """A problem whose labelled elements are taken in turn, some of them before others."""

    @abstractmethod
    def as_steps(self) -> Steps:
        """Internal: the problem's own cost, whatever a subclass makes of `cost`."""

    def default_trait(self) -> Trait:
        return RelativeOrder()


class StepPricing(Pricing):
    """Prices a move from the state before it. The unit of work is a step."""

    counts_faults, most_uphill = True, 0.7
    trial_work, skip_work = 16.0, 4.0  # guesses, for steps of a few nanoseconds

    def __init__(self, problem: Stepwise) -> None:
        steps, self._problem = problem.as_steps(), problem
        self._go, self._first_state, self.is_compiled, self.threaded = steps.pricing_loop()
        self.least_cost, self.call_work = steps.least_cost, float(problem.size)

    def loop_for(self, walk: Walk) -> Callable[[Array], None]:
        return functools.partial(self._go, walk, Prefixes.of(self._problem.size, self._first_state))

    def cost_of_best(self, walk: Walk) -> float:
        return float(self._problem.costs(walk.best[None].astype(np.int32))[0])

    def refuse(self, order: Array) -> NoReturn:
        self._problem.as_parent().cost(order)  # which names the step at fault
        raise InputError(
            "a step gave NaN or minus infinity in the search, but not when the same order was "
            "priced again; it must depend on nothing but the state and the element"
        )


def stepwise_problem(run: Run, part: object) -> Stepwise:
    """The run's problem, for a part that takes steps."""
    kinds = "StepProblem, a FlowShop or a WeightedTardiness"
    return problem_of(run, Stepwise, part, kinds)


class StepDescent(Descent, KernelSearch):
    """For a problem made of steps: descends until no insertion, swap or reversal gains.

    It keeps `before` and `pinned`, and first tries to repair a start that has infinite steps. It
    does not hold the fixed set.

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


class StepEnumeration(KernelSearch):
    """For a problem made of steps: proves the optimum if it is tiny, and else leaves it to `then`.

    Of the prefixes that have the same elements and the same state, it extends only the cheapest.
    That always settles 8 elements, and up to 14 where states often meet. It gives up once half of
    a time limit is gone. With floats the proof holds up to the rounding of their sums, and none is
    claimed from 2⁵³ on.

    Parameters
    ----------
    then
        The search for a problem that is too large.

    Examples
    --------
    >>> import eafix
    >>> shop = eafix.FlowShop([[3, 6], [5, 2], [1, 2], [6, 6]])
    >>> result = eafix.solve(shop, local_search=eafix.StepEnumeration(eafix.StepDescent()))
    >>> result.cost, result.stop_reason
    (18, 'optimal')
    """

    def __init__(self, then: LocalSearch) -> None:
        conforming(then, LocalSearch, "then")
        self.then = then

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        problem = stepwise_problem(run, self)
        if problem.size <= MOST_TO_ENUMERATE:
            best = run.cached(StepEnumeration, lambda: _any_ranks(run, _optimum(run, problem)))
            if best is not None:
                claim_optimum(run)
                best = best if len(best) else starts[:1]
                return best, problem.costs(best)
        return self.then.improve(run, starts, fixed)


def _any_ranks(run: Run, optimum: Population | None) -> Population | None:
    """The optimum that any rank has found. A slow rank may give up where another does not."""
    return run.topology.combine(optimum, lambda first, second: second if first is None else first)


def _optimum(run: Run, problem: Stepwise) -> Population | None:
    """A row with the best order, no row if every order is infeasible, or None on giving up."""
    steps = problem.as_steps()
    give_up_at = run.seconds + run.seconds_left / 2 if run.timed else math.inf
    bits, needs = 1 << np.arange(problem.size), np.zeros(problem.size, np.int64)
    first, second = problem.stated_precedences().pairs.T
    np.bitwise_or.at(needs, second, bits[first])
    prefixes, placed = np.empty((1, 0), np.int32), np.zeros(1, np.int64)
    states, costs = steps.first_state[None], np.zeros(1, np.int64)
    pinned_to = np.array(
        [problem.stated_precedences().pins.get(e, -1) for e in range(problem.size)]
    )
    for place in range(problem.size):
        fits = pinned_to == (place if place in pinned_to else -1)
        parents, elements = np.nonzero(((placed[:, None] & (bits | needs)) == needs) & fits)
        if not len(parents):
            return np.empty((0, problem.size), np.int32)
        if len(parents) > _MOST_PREFIXES:
            return None
        states, added, done = states[parents], [], 0
        while done < len(parents):
            if run.should_stop or run.seconds > give_up_at:
                return None
            rows = slice(done, done + _PREFIXES_AT_ONCE + done // 4)
            added.append(steps.advance(states[rows], elements[rows]))
            done = rows.stop
        costs, placed = costs[parents] + np.concatenate(added), placed[parents] | bits[elements]
        if _may_be_rounded(costs):
            return None
        kept = _cheapest_of_each_kind(placed, states, costs)
        prefixes = np.column_stack([prefixes[parents[kept]], elements[kept].astype(np.int32)])
        placed, states, costs = placed[kept], states[kept], costs[kept]
        if not len(kept):
            return np.empty((0, problem.size), np.int32)
    costs = costs + steps.finish(states)
    return None if _may_be_rounded(costs) else prefixes[[np.argmin(costs)]]


def _may_be_rounded(values: Array) -> bool:
    """Whether a float is so large that it cannot tell whole numbers apart."""
    large = values[(abs(values) >= 2**53) & (abs(values) < math.inf)]
    return any(isinstance(value, float) for value in large.tolist())


def _cheapest_of_each_kind(placed: Array, states: Array, costs: Array) -> Array:
    """Of the feasible prefixes with the same elements and state, the index of the cheapest."""
    ranking = np.argsort(costs, kind="stable")
    ranking = ranking[costs[ranking] < math.inf]
    keys = np.hstack([placed[:, None].view(np.uint8), states.view(np.uint8)])[ranking]
    kept: Array = ranking[np.unique(keys.view(f"V{keys.shape[1]}"), return_index=True)[1]]
    return kept


def step_parts(size: int, first: Sampler | None = None) -> Parts:
    """The parts of "auto" for a problem made of steps."""
    search = exact_if_tiny(size, StepAnnealing(effort=None))
    return annealing_parts(search, first) | Parts(default_limits=Limits(stagnation=15))


def exact_if_tiny(size: int, search: LocalSearch) -> LocalSearch:
    return StepEnumeration(search) if size <= MOST_TO_ENUMERATE else search
