"""Pricing trials by a cost function that the user wrote, or by its delta."""

from __future__ import annotations

import functools
import itertools
import math
import random
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from eafix.annealing.advance import advance
from eafix.annealing.batches import BatchWalk
from eafix.annealing.pricing import (
    AROUND_USER_CODE,
    IN_PYTHON,
    DeltaMemory,
    Pricing,
    PricingLoop,
    loop_by_delta,
)
from eafix.annealing.state import CURRENT, TRIAL, Walk
from eafix.core.calls import exact_cost, shown_permutation
from eafix.core.errors import InputError
from eafix.core.evaluator import Evaluator
from eafix.core.run import Run
from eafix.jit.arrays import Array
from eafix.jit.decorators import inline
from eafix.jit.user_code import allows_threads, as_float, compiled_for, is_compiled, taking_int64

if TYPE_CHECKING:
    from eafix.problem import Problem

_SKIP_WORK = 0.05  # calls, for a move that is dropped; a guess between compiled and Python costs
_DELTA_TRIAL_WORK, _DELTA_SKIP_WORK = 8.0, 3.0  # in calls of a delta that takes some 5 ns
_FIRST_CHECKS = 12  # swaps on which a delta is compared with the cost
_CALLS_BETWEEN_CHECKS = 1000  # in work, so that checking takes a few percent
_MOST_SWAPS_SEARCHED = 20_000  # for the one at fault, once the sum of the deltas has gone wrong
_PENALTY_RATIO = 1000  # checks avoid an order that is so much dearer: its rounding hides errors
_SHARE_FOR_CHECKS = 0.1  # of a time limit
# As shares of a cost that is no whole number, which may be in single precision.
_SWAP_TOLERANCE, _SUM_TOLERANCE = 1e-5, 1e-3


@dataclass(frozen=True)
class UserCost:
    """The user's `cost(order[, data])` and `delta(order, i, j[, data])`. It calls the cost."""

    cost: Callable[..., Any]
    data: Any = None
    delta: Callable[..., Any] | None = None

    @property
    def extra(self) -> tuple[Any, ...]:
        """The last arguments of both functions."""
        return () if self.data is None else (self.data,)

    def __call__(self, order: Array) -> Any:
        return taking_int64(self.cost)(order, *self.extra)

    def exact(self, order: Array) -> Any:
        """The checked cost as a Python number, so that a whole number is not rounded."""
        return plain_number(exact_cost(self(order.astype(np.int64)), order))


def plain_number(value: Any) -> Any:
    """A Python number in place of numpy's, whose sums can overflow, and an int for a bool."""
    if isinstance(value, np.generic | np.ndarray) and not value.ndim:
        value = value.item()
    return int(value) if isinstance(value, bool) else value


def user_cost_of(problem: Problem) -> UserCost:
    cost = problem.bare_cost()
    return cost if isinstance(cost, UserCost) else UserCost(cost)


def pricing_for(run: Run) -> CostPricing:
    """Price through the run's evaluator, or else by the problem's delta or its whole cost."""
    if run.evaluator is not None:
        return EvaluatorPricing(run.evaluator, run)
    user = user_cost_of(run.problem)
    return CostPricing(user) if user.delta is None else DeltaPricing(user, run)


class CostPricing(Pricing):
    """One call of the cost for each trial."""

    call_work, trial_work, skip_work = 1.0, 0.0, _SKIP_WORK
    most_uphill = 1.2

    def __init__(self, user: UserCost) -> None:
        self._user, self._cost = user, taking_int64(user.cost)
        self.threaded = allows_threads(self._cost)
        self.is_compiled = is_compiled(self._cost)

    def loop_for(self, walk: Walk) -> Callable[[Array], None]:
        if not self.is_compiled:
            return functools.partial(_python_loop, self._user.exact, walk)
        memory, extra = walk.orders[CURRENT].copy(), self._user.extra
        go = _compiled_loop(*compiled_for(self._cost, memory, *extra))
        return functools.partial(go, extra, walk, memory)

    def refuse(self, order: Array) -> NoReturn:
        self._user.exact(order)
        raise InputError(
            f"the cost function returned NaN or minus infinity for {shown_permutation(order)} in "
            "the search, but not when it was called again; it must always return the same"
        )


def _python_loop(price: Callable[[Array], float], walk: Walk, stop: Array) -> None:
    trial = walk.orders[TRIAL]
    while advance(walk, float(price(trial)), 1.0) and not stop[0]:
        pass


class EvaluatorPricing(CostPricing):
    """Prices through the evaluator, with many trials at once if it has workers or takes batches."""

    closing_calls = 0  # the evaluator remembers the result's cost

    def __init__(self, evaluator: Evaluator, run: Run) -> None:
        super().__init__(UserCost(evaluator.price))
        self._evaluator, self._run = evaluator, run
        self._seconds, self._calls = 0.0, 0

    def loop_for(self, walk: Walk) -> Callable[[Array], None]:
        evaluator, run = self._evaluator, self._run

        def one_by_one(stop: Array) -> None:
            trial, began, count = walk.orders[TRIAL], run.seconds, evaluator.count
            while advance(walk, float(evaluator.price(trial)), 1.0) and not stop[0]:
                pass
            if calls := evaluator.count - count:
                self._seconds, self._calls = (
                    self._seconds + run.seconds - began,
                    self._calls + calls,
                )
                self.call_seconds = self._seconds / self._calls

        def in_batches(batches: BatchWalk, _stop: Array) -> None:
            began = run.seconds
            batches.step()
            # Workers time their own calls, which leaves out the time that they take to start.
            has_workers = evaluator.queue.pool is not None
            self.call_seconds = evaluator.seconds_per_call if has_workers else run.seconds - began

        if evaluator.width == 1:
            return one_by_one
        return functools.partial(in_batches, BatchWalk(walk, evaluator))


class DeltaPricing(CostPricing):
    """Prices a move as a chain of swaps, and now and then compares the delta with the cost."""

    trial_work, skip_work = _DELTA_TRIAL_WORK, _DELTA_SKIP_WORK
    most_uphill = 4.0  # an insertion tries many places at once
    trial_calls, closing_calls = 0, 2  # one of these checks the sum of the deltas

    def __init__(self, user: UserCost, run: Run) -> None:
        super().__init__(user)
        self._delta: Any = taking_int64(user.delta)
        self._run, self._checking_seconds = run, 0.0
        self._first_costs: list[float] = []  # their median size is the scale of rounding errors
        self._is_whole = True  # whether every cost and delta that was checked was an integer
        self.call_work = float(run.problem.size)
        self.threaded &= allows_threads(self._delta)
        self.is_compiled &= is_compiled(self._delta)

    def loop_for(self, walk: Walk) -> Callable[[Array], None]:
        order, status, extra = walk.orders[CURRENT], walk.status[0], self._user.extra
        memory, check_at = DeltaMemory(order.copy(), order.copy(), order.copy()), 0.0
        if self.is_compiled:
            cost = compiled_for(self._cost, order, *extra)
            go = _compiled_loop(*cost, *compiled_for(self._delta, order, 0, 1, *extra))
        else:
            go = loop_by_delta(self._python_cost, self._python_delta, IN_PYTHON)

        def go_and_check(stop: Array) -> None:
            nonlocal check_at
            began = self._run.seconds
            go(extra, walk, memory, stop)
            if status["trials"] == 1:  # the start, which the whole cost prices
                self.call_seconds = self._run.seconds - began
            if status["work"] > check_at and status["cost"] < math.inf:
                count = 3 * bool(check_at) if self._first_costs else _FIRST_CHECKS
                self._check_swaps(order, count, int(check_at))
                check_at = status["work"] + _CALLS_BETWEEN_CHECKS * self.call_work

        return go_and_check

    def cost_of_best(self, walk: Walk) -> float:
        summed = float(walk.status[0]["best_cost"])
        if walk.status[0]["trials"] == 1:
            return summed
        cost = self._user.exact(walk.best)
        if not self._agree(cost, summed, _SUM_TOLERANCE):
            self._check_swaps(walk.best, _MOST_SWAPS_SEARCHED)
            raise InputError(
                f"delta is wrong for some swap, or changes the order: its values add up to a cost "
                f"of {summed} for {shown_permutation(walk.best)}, which costs {cost}"
            )
        return float(cost)

    def _check_swaps(self, order: Array, count: int, seed: int = 0) -> None:
        """Compare the delta with the cost along a chain of swaps, for as long as there is time."""
        if not count or len(order) < 2 or not self._has_time_to_check():
            return
        before = self._timed_cost(order)
        for i, j in itertools.islice(_swaps(len(order), seed), 3 + count):
            swapped = order.copy()
            swapped[[i, j]] = order[[j, i]]
            if before == math.inf or not self._has_time_to_check():
                return
            if not self._run.problem.keeps_constraints(swapped):
                continue
            after = self._timed_cost(swapped)
            change = plain_number(self._delta(order.copy(), i, j, *self._user.extra))
            if not self._is_right(change, before, after):
                raise InputError(
                    f"delta(order, {i}, {j}) returned {change}, but swapping those places changes "
                    f"the cost by {after - before}, from {before} to {after}; the order is "
                    f"{shown_permutation(order)}"
                )
            if after < before + _PENALTY_RATIO * (abs(before) + 1):
                order, before = swapped, after

    def _has_time_to_check(self) -> bool:
        run, limit = self._run, self._run.seconds + self._run.seconds_left
        allowed = min(_SHARE_FOR_CHECKS * limit - self._checking_seconds, run.seconds_left / 3)
        return self.call_seconds <= allowed and not run.should_stop

    def _timed_cost(self, order: Array) -> Any:
        began, cost = self._run.seconds, self._user.exact(order)
        self._checking_seconds += self._run.seconds - began
        if len(self._first_costs) < _FIRST_CHECKS and cost < math.inf:
            self._first_costs.append(abs(float(cost)))
        return cost

    def _is_right(self, change: Any, before: Any, after: Any) -> bool:
        try:
            if not math.isfinite(change):  # the search calls the whole cost in its place
                return True
        except TypeError:
            return False
        if all(isinstance(number, int) for number in (change, before, after)):
            return bool(before + change == after)
        self._is_whole = False
        return self._agree(after, float(before) + float(change), _SWAP_TOLERANCE, before)

    def _agree(self, cost: Any, summed: float, tolerance: float, before: Any = 0) -> bool:
        """Whether a cost and a sum of deltas differ by no more than rounding explains."""
        if not self._first_costs:  # there has been no time to learn how the cost is rounded
            return True
        if self._is_whole and isinstance(cost, int) and abs(cost) < 2**40:
            return bool(cost == summed)
        slack = tolerance * max(abs(float(before)), statistics.median_high(self._first_costs))
        return math.isclose(cost, summed, rel_tol=tolerance, abs_tol=slack)

    def _python_cost(self, extra: Any, order: Array, _: Array) -> float:
        return float(self._user.exact(order))

    def _python_delta(self, extra: Any, order: Array, i: int, j: int) -> float:
        return float(self._delta(order, i, j, *extra))


def _swaps(size: int, seed: int) -> Iterator[tuple[int, int]]:
    """Pairs of places: first those where deltas tend to go wrong, then any, often neighbours."""
    last, rng = size - 1, random.Random(seed)
    yield from ((0, 1), (last - 1, last), (0, last))
    while True:
        i = rng.randrange(last)
        yield i, min(i + rng.choice((1, 2, rng.randint(1, last - i), rng.randint(1, last))), last)


@functools.lru_cache(maxsize=32)
def _compiled_loop(
    cost: Any, _cost_key: object, delta: Any = None, _delta_key: object = None
) -> PricingLoop:
    """The loop round a compiled cost. numba compiles it once for each type of data."""

    @inline
    def of_copy(extra: Any, order: Array, copy: Array) -> float:
        for place in range(len(order)):
            copy[place] = order[place]
        return as_float(cost(copy, *extra))

    def go(extra: Any, walk: Walk, copy: Array, stop: Array) -> None:
        trial = walk.orders[TRIAL]
        while compiled_advance(walk, of_copy(extra, trial, copy), 1.0) and not stop[0]:
            pass

    _, compile_loop, compiled_advance, _ = AROUND_USER_CODE
    if delta is None:
        return compile_loop(go)  # type: ignore[no-any-return]
    change = inline(lambda extra, order, i, j: as_float(delta(order, i, j, *extra)))
    return loop_by_delta(of_copy, change, AROUND_USER_CODE)
