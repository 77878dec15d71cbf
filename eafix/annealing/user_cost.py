"""Pricing by a cost function that the user wrote, with their data and their delta."""

from __future__ import annotations

import functools
import itertools
import math
import numbers
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from eafix.annealing.pricing import (
    AROUND_USER_CODE,
    IN_PYTHON,
    DeltaMemory,
    Pricing,
    PricingLoop,
    loop_by_cost,
    loop_by_delta,
)
from eafix.annealing.state import CURRENT, Walk
from eafix.core.errors import InputError
from eafix.core.guards import check_cost, shown_permutation
from eafix.jit.arrays import Array
from eafix.jit.decorators import inline
from eafix.jit.user_code import allows_threads, callable_from_kernels, compile_for, is_compiled

if TYPE_CHECKING:
    from eafix.problem import Problem

_SKIP_WORK = 0.05  # of a call; a guess, between costs of 0.1 µs and costs in Python
_DELTA_TRIAL_WORK, _DELTA_SKIP_WORK = 8.0, 3.0  # in deltas, of some 5 ns
_FIRST_CHECKS = 12
_CALLS_BETWEEN_CHECKS = 1000  # in work, so that checking takes a few percent
_MOST_SWAPS_SEARCHED = 20_000  # for the one at fault, once the sum of the deltas has gone wrong
_TOLERANCE = 1e-5  # of a cost that is no whole number: it may be in single precision


@dataclass(frozen=True)
class UserCost:
    """`cost(order[, data])` and `delta(order, i, j[, data])`. Called, it is the cost."""

    cost: Callable[..., Any]
    data: Any = None
    delta: Callable[..., Any] | None = None

    @property
    def extra(self) -> tuple[Any, ...]:
        """The last arguments of both functions."""
        return () if self.data is None else (self.data,)

    def __call__(self, order: Array) -> Any:
        return callable_from_kernels(self.cost)(order, *self.extra)

    def exact(self, order: Array) -> Any:
        """The checked cost as a Python number, so that a whole number is not rounded."""
        cost = self(order.astype(np.int64))
        check_cost(cost, order)
        return cost.item() if isinstance(cost, np.generic | np.ndarray) else cost


def user_cost_of(problem: Problem) -> UserCost:
    cost = problem.bare_cost()
    return cost if isinstance(cost, UserCost) else UserCost(cost)


def pricing_for(problem: Problem) -> CostPricing:
    """By the problem's delta if it has one, and else by its whole cost."""
    user = user_cost_of(problem)
    return CostPricing(user) if user.delta is None else DeltaPricing(user, problem)


class CostPricing(Pricing):
    """One call of the cost for each trial."""

    call_work, trial_work, skip_work = 1.0, 0.0, _SKIP_WORK
    most_uphill = 1.2

    def __init__(self, user: UserCost) -> None:
        self._user, self._cost = user, callable_from_kernels(user.cost)
        self.threaded = allows_threads(self._cost)
        self.is_compiled = is_compiled(self._cost)

    def loop_for(self, walk: Walk) -> Callable[[Array], None]:
        memory, extra = walk.orders[CURRENT].copy(), self._user.extra
        if self.is_compiled:
            compile_for(self._cost, memory, *extra)
            go = _compiled_loop(self._cost)
        else:
            go = loop_by_cost(self._python_cost, IN_PYTHON)
        return functools.partial(go, extra, walk, memory)

    def refuse(self, order: Array) -> NoReturn:
        self._user.exact(order)
        raise InputError(
            f"the cost function returned NaN or minus infinity for {shown_permutation(order)} in "
            "the search, but not when it was called again; it must always return the same"
        )

    def _python_cost(self, extra: Any, order: Array, _: Array) -> float:
        return check_cost(self._cost(order.copy(), *extra), order)


class DeltaPricing(CostPricing):
    """Moves as chains of swaps. The delta is compared with the cost at first, and now and then."""

    trial_work, skip_work = _DELTA_TRIAL_WORK, _DELTA_SKIP_WORK
    most_uphill = 4.0  # an insertion tries many places at once

    def __init__(self, user: UserCost, problem: Problem) -> None:
        super().__init__(user)
        self._delta: Any = callable_from_kernels(user.delta)
        self._is_allowed = problem.keeps_constraints
        self._largest_cost = 0.0
        self._first_checks = _FIRST_CHECKS
        self.call_work = float(problem.size)
        self.threaded &= allows_threads(self._delta)
        self.is_compiled &= is_compiled(self._delta)

    def loop_for(self, walk: Walk) -> Callable[[Array], None]:
        order, status, extra = walk.orders[CURRENT], walk.status[0], self._user.extra
        self._check_swaps(order, self._first_checks)
        self._first_checks, checked_at = 0, 0.0
        memory = DeltaMemory(order.copy(), order.copy(), order.copy())
        if self.is_compiled:
            compile_for(self._cost, order, *extra)
            compile_for(self._delta, order, 0, 1, *extra)
            go = _compiled_loop(self._cost, self._delta)
        else:
            go = loop_by_delta(self._python_cost, self._python_delta, IN_PYTHON)

        def go_and_check(stop: Array) -> None:
            nonlocal checked_at
            go(extra, walk, memory, stop)
            if status["work"] > checked_at + _CALLS_BETWEEN_CHECKS * self.call_work:
                checked_at = status["work"]
                self._check_swaps(order, 3, int(checked_at))

        return go_and_check

    def cost_of_best(self, walk: Walk) -> float:
        cost, summed = self._user.exact(walk.best), float(walk.status[0]["best_cost"])
        if not self._agree(cost, summed):
            self._check_swaps(walk.best, _MOST_SWAPS_SEARCHED)
            raise InputError(
                f"delta is wrong for some swap, or changes the order: its values add up to a cost "
                f"of {summed} for {shown_permutation(walk.best)}, which costs {cost}"
            )
        return float(cost)

    def _check_swaps(self, order: Array, count: int, seed: int = 0) -> None:
        if not count or len(order) < 2 or (before := self._user.exact(order)) == math.inf:
            return
        for i, j in itertools.islice(_swaps(len(order), seed), 3 + count):
            swapped = order.copy()
            swapped[[i, j]] = order[[j, i]]
            if not self._is_allowed(swapped):
                continue
            after = self._user.exact(swapped)
            change = self._delta(order.copy(), i, j, *self._user.extra)
            self._largest_cost = max(self._largest_cost, abs(before))
            if not isinstance(change, numbers.Real) or not self._agree(after, before + change):
                raise InputError(
                    f"delta(order, {i}, {j}) returned {change}, but swapping those places changes "
                    f"the cost by {after - before}, from {before} to {after}; the order is "
                    f"{shown_permutation(order)}"
                )
            order, before = (swapped, after) if after < math.inf else (order, before)

    def _agree(self, cost: Any, summed: Any) -> bool:
        is_exact = isinstance(cost, int) and max(abs(cost), self._largest_cost) < 2**50
        slack = 0.5 if is_exact else _TOLERANCE * self._largest_cost
        return math.isclose(cost, summed, rel_tol=0 if is_exact else _TOLERANCE, abs_tol=slack)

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
def _compiled_loop(cost: Any, delta: Any = None) -> PricingLoop:
    """One for each cost: numba compiles it once for each type of data."""

    @inline
    def of_copy(extra: Any, order: Array, copy: Array) -> float:
        for place in range(len(order)):
            copy[place] = order[place]
        return float(cost(copy, *extra))

    if delta is None:
        return loop_by_cost(of_copy, AROUND_USER_CODE)
    change = inline(lambda extra, order, i, j: float(delta(order, i, j, *extra)))
    return loop_by_delta(of_copy, change, AROUND_USER_CODE)
