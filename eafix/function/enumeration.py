"""An exact method for tiny problems made of steps."""

from __future__ import annotations

import math

import numpy as np

from eafix.core.guards import claim_optimum, conforming
from eafix.core.protocols import KernelSearch, LocalSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet
from eafix.function.stepwise import Stepwise, stepwise_problem
from eafix.kernels.types import Array, Population

MOST_TO_ENUMERATE = 14  # the most that fit the next limit if the order leaves no trace in the state
_MOST_PREFIXES = math.factorial(8)  # of one length
_PREFIXES_AT_ONCE = 64  # at first: a slow step must not run past the time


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
    """A slow rank may give up where another does not, and all must go on in the same way."""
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
    for _ in range(problem.size):
        parents, elements = np.nonzero((placed[:, None] & (bits | needs)) == needs)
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
    ranking = np.argsort(costs, kind="stable")
    ranking = ranking[costs[ranking] < math.inf]
    keys = np.hstack([placed[:, None].view(np.uint8), states.view(np.uint8)])[ranking]
    kept: Array = ranking[np.unique(keys.view(f"V{keys.shape[1]}"), return_index=True)[1]]
    return kept
