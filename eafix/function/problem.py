"""A problem of which only a cost function is known."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from types import MethodType
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from eafix.annealing.space import OrderSpace, Pins
from eafix.annealing.user_cost import UserCost
from eafix.core.calls import CostCalls, exact_cost, one_for_each_row
from eafix.core.errors import InputError
from eafix.core.guards import conforming
from eafix.core.inputs import as_permutation, whole_number
from eafix.core.labels import Labels
from eafix.core.precedence import Pairs
from eafix.core.protocols import Trait
from eafix.function.checks import check_function, checked_data, refuse_stale
from eafix.function.items import CostOfItems, Items
from eafix.function.ordered import OrderedElements
from eafix.jit.arrays import Array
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
    pinned
        `{element: place}`, by label or index, with places from 0. The cost sees no order that
        breaks a pin.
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

    _space: OrderSpace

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
        pinned: Pins | None = None,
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
        if isinstance(labels, Items):
            self.labels, self._space = labels, labels.space(before, pinned)
        else:
            self.labels = Labels(labels, self.size)
            self._space = OrderSpace(before, self.labels, pinned)
        self._user = UserCost(cost, checked_data(data, [cost, delta]), delta)
        self._trait = _trait_from(trait)
        self._refuse_stale()

    @classmethod
    def from_items(
        cls,
        items: Iterable[Any],
        cost: CostFunction,
        choose: int | None = None,
        *,
        data: Any = None,
        before: Iterable[tuple[Any, Any]] | None = None,
        pinned: Pins | None = None,
        trait: Trait | Literal["positions", "edges", "order"] | None = None,
        labels: Iterable[Hashable] | None = None,
        batch: bool = False,
        noisy: bool = False,
    ) -> FunctionProblem:
        """State a problem on your own objects: order them all, or choose some and order those.

        `Result.items` has the answer. `Result.permutation` has the indices of all the items, with
        the chosen ones first.

        Parameters
        ----------
        items
            Any objects. Those that are equal and hashable are interchangeable, so no call is spent
            on an order that only exchanges them.
        cost
            `cost(items)` takes a list of them, and returns a number. With `batch=True` it takes a
            list of such lists.
        choose
            How many of the items the cost gets. By default all.
        before
            Pairs (a, b) of items, or of indices unless the items are integers. Every chosen copy
            of a must come before every chosen copy of b.
        pinned
            `{item: place}`, or a list of such pairs. Each pin takes one copy, which is then chosen.
        data, trait, labels, batch, noisy
            As for `FunctionProblem`.

        Returns
        -------
        FunctionProblem
            Its `initial=` is a list of the items, or an earlier `Result.permutation`.

        Examples
        --------
        >>> import eafix
        >>> def changes(colours):
        ...     return sum(a != b for a, b in zip(colours, colours[1:]))
        >>> paints = ["red", "blue", "red", "green", "blue", "red"]
        >>> problem = eafix.FunctionProblem.from_items(paints, changes, 4, pinned={"green": 0})
        >>> result = eafix.solve(problem)
        >>> result.items, result.cost, result.stop_reason
        (['green', 'red', 'red', 'red'], 1, 'optimal')
        """
        check_function(cost, "cost", ["items"], data)
        named = Items(items, choose, labels)
        options: Any = {"data": data, "trait": trait, "batch": batch, "noisy": noisy}
        options |= {"labels": named, "before": before, "pinned": pinned}
        return cls(named.size, CostOfItems(cost, named), **options)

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
            What it returns, as a Python number; infinity if the order breaks `before` or a pin.
        """
        order = as_permutation(permutation, self.size)
        return self._priced(order, self._user) if self._space.kept_by(order) else math.inf

    def _priced(self, order: Array, user: UserCost) -> Any:
        if not self._is_batch:
            return user.exact(order)
        return exact_cost(one_for_each_row(user(order[None].astype(np.int64)), 1)[0], order)

    def cost_calls(self) -> CostCalls:
        if self.cost != MethodType(_OWN_COST, self):
            return super().cost_calls()._replace(noisy=self._is_noisy)
        function, space = self.bare_cost(), self._space
        if self._user.data is not None and not is_compiled(cost := self._user.cost):
            function = _with_data(cost, self._user.data)
        has_own_test = self.keeps_constraints != MethodType(OrderedElements.keeps_constraints, self)
        return CostCalls(
            one=None if self._is_batch else function,
            many=function if self._is_batch else super().cost_calls().many,
            noisy=self._is_noisy,
            seen=space.seen if space.hides_differences else None,
            compiled=is_compiled(self._user.cost),
            bypassed_by="its delta" if self._user.delta else "",
            allows_all=not len(space) and not has_own_test,
        )

    def bare_cost(self) -> CostFunction:
        if self.cost != MethodType(_OWN_COST, self):
            return self.cost
        return self._user.cost if self._user.data is self._user.delta is None else self._user

    def stated_precedences(self) -> OrderSpace:
        return self._space

    def canonical(self, permutation: Array) -> Array:
        return self._space.canonical(permutation)

    def items_of(self, permutation: Array) -> list[Any] | None:
        return self.labels.chosen_in(permutation) if isinstance(self.labels, Items) else None

    def default_trait(self) -> Trait:
        return self._trait

    def check_before_run(self) -> None:
        self._refuse_stale()

    def _refuse_stale(self) -> None:
        def price(order: Array, cost: CostFunction) -> Any:
            return self._priced(order, UserCost(cost, self._user.data))

        if not self._is_noisy:
            refuse_stale(self, [self._user.cost], price, "cost")


_OWN_COST = FunctionProblem.cost  # as it is before anyone assigns another


def _with_data(cost: CostFunction, data: Any) -> CostFunction:
    """A closure, which a worker can load without importing eafix."""
    return lambda order: cost(order, data)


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
