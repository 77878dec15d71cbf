"""A problem of which only a cost function is known."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from types import MethodType
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from eafix.annealing.user_cost import UserCost
from eafix.core.calls import CostCalls, exact_cost, one_for_each_row
from eafix.core.errors import InputError
from eafix.core.guards import conforming
from eafix.core.inputs import as_permutation, whole_number
from eafix.core.labels import Labels
from eafix.core.precedence import Pairs, Precedences
from eafix.core.protocols import Trait
from eafix.function.checks import check_function, checked_data, refuse_stale
from eafix.function.ordered import OrderedElements
from eafix.jit.user_code import CostFunction, is_compiled
from eafix.parts.traits import Edges, Positions, RelativeOrder


class FunctionProblem(OrderedElements):
    """Minimise any function of a permutation.

    Parameters
    ----------
    size
        The number of elements.
    cost
        `cost(order)` takes an int64 array that holds a permutation of 0..size-1, and returns a
        number; infinity means infeasible. It may change or keep the array. A Python function is
        called from one thread only. With a `numba.njit` function the whole search is compiled,
        and runs on several threads.
    data
        An array, a number, or a tuple or named tuple of them. `cost` and `delta` get a read-only
        copy as their last argument, so one compilation serves all instances.
    before
        Pairs (a, b) of labels or indices: a must come before b. Every move keeps them.
    delta
        `delta(order, i, j)`, with i < j, is the change in cost if those two places were swapped.
        It must leave `order` as it is. Moves are then priced as chains of swaps.
    trait
        What is voted on and fixed: "positions" (the default), "edges" (neighbours), "order"
        (which comes first), or a `Trait`. The search draws on all three in any case, so this
        matters only to a policy of your own.
    labels
        Names for the elements, for `before=`, `initial=` and `Result.labels`.
    batch
        If True, `cost(orders)` takes an int64 array with a permutation in each row, and returns a
        cost for each row. It is given many rows at once.
    noisy
        If True, the cost varies from call to call, and its mean is minimised.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> def total_wait(order, minutes):
    ...     return minutes[order].cumsum().sum()
    >>> problem = eafix.FunctionProblem(4, total_wait, data=np.array([7, 2, 9, 4]), before=[(2, 0)])
    >>> eafix.solve(problem, seed=1).permutation
    array([1, 3, 2, 0])
    """

    def __init__(
        self,
        size: int,
        cost: CostFunction,
        *,
        data: Any = None,
        before: Pairs | None = None,
        delta: CostFunction | None = None,
        trait: Trait | Literal["positions", "edges", "order"] | None = None,
        labels: Iterable[Hashable] | None = None,
        batch: bool = False,
        noisy: bool = False,
    ) -> None:
        if delta is not None and (batch or noisy):
            raise InputError(
                "a cost with a delta can be neither a batch nor noisy: leave out delta"
            )
        self._is_batch, self._is_noisy = bool(batch), bool(noisy)
        self.size = whole_number(size, "size", least=1)
        check_function(cost, "cost", ["order"], data)
        if delta is not None:
            check_function(delta, "delta", ["order", "i", "j"], data)
        self.labels = Labels(labels, self.size)
        self._precedences = Precedences(before, self.labels)
        self._user = UserCost(cost, checked_data(data, [cost, delta]), delta)
        self._trait = _trait_from(trait)
        self._refuse_stale()

    def __repr__(self) -> str:
        name = getattr(self._user.cost, "__name__", type(self._user.cost).__name__)
        return f"FunctionProblem(size={self.size}, cost={name})"

    def cost(self, permutation: ArrayLike) -> float:
        """Call the function on one permutation.

        Parameters
        ----------
        permutation
            Each of the indices 0 to n - 1 once.

        Returns
        -------
        int or float
            What it returns, as a Python number; infinity if the order breaks `before`.
        """
        order = as_permutation(permutation, self.size)
        if not self._precedences.kept_by(order):
            return math.inf
        if not self._is_batch:
            return exact_cost(self._user(order.astype(np.int64)), order)
        return exact_cost(one_for_each_row(self._user(order[None].astype(np.int64)), 1)[0], order)

    def cost_calls(self) -> CostCalls:
        if self.cost != MethodType(_OWN_COST, self):
            return super().cost_calls()._replace(noisy=self._is_noisy)
        function, bypassed_by = self.bare_cost(), "its delta" if self._user.delta else ""
        calls = CostCalls(None, function) if self._is_batch else super().cost_calls()
        calls = calls if self._is_batch else calls._replace(one=function)
        compiled = is_compiled(self._user.cost)
        return calls._replace(noisy=self._is_noisy, compiled=compiled, bypassed_by=bypassed_by)

    def bare_cost(self) -> CostFunction:
        if self.cost != MethodType(_OWN_COST, self):
            return self.cost
        return self._user.cost if self._user.data is self._user.delta is None else self._user

    def stated_precedences(self) -> Precedences:
        return self._precedences

    def default_trait(self) -> Trait:
        return self._trait

    def check_before_run(self) -> None:
        self._refuse_stale()

    def _refuse_stale(self) -> None:
        data = self._user.data
        if not self._is_batch and not self._is_noisy:
            refuse_stale(
                self, [self._user.cost], lambda order, f: UserCost(f, data).exact(order), "cost"
            )


_OWN_COST = FunctionProblem.cost  # as it is before anyone assigns another


def _trait_from(trait: Trait | str | None) -> Trait:
    if trait is None or trait == "positions":
        return Positions()
    if trait == "edges":
        return Edges()
    if trait == "order":
        return RelativeOrder()
    if isinstance(trait, str):
        raise InputError(f"trait must be 'positions', 'edges', 'order' or a Trait, not {trait!r}")
    conforming(trait, Trait, "trait")  # only to refuse early: the stand-in would not pickle
    return trait
