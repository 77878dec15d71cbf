"""A problem of which only a cost function is known, and how such a function is called safely."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from eafix.base.problem import Problem
from eafix.core.arrays import as_permutation, whole_number
from eafix.core.errors import InputError
from eafix.core.guards import check_cost, conforming
from eafix.core.protocols import Trait
from eafix.elements.labels import Labels
from eafix.kernels.types import Array
from eafix.kernels.user_code import CostFunction, taking_int64
from eafix.parts.order import RelativeOrder
from eafix.parts.traits import Edges, Positions


class FunctionProblem(Problem):
    """Minimise any function of a permutation.

    Parameters
    ----------
    size
        The number of elements.
    cost
        Takes an int64 array that holds a permutation of 0..size-1, and returns a number;
        infinity means infeasible. It may change or keep the array. A Python function is called
        from one thread only. With a `numba.njit` function the whole search is compiled, and
        runs on several threads.
    trait
        What good permutations have in common: "positions" (the default; assignments), "edges"
        (neighbours; routes), "order" (which comes first; schedules and rankings), or a `Trait`.
    labels
        Names for the elements, for `initial=` and `Result.labels`.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> eafix.solve(problem, seed=1).permutation
    array([3, 1, 2, 0])
    """

    def __init__(
        self,
        size: int,
        cost: CostFunction,
        *,
        trait: Trait | Literal["positions", "edges", "order"] | None = None,
        labels: Iterable[Hashable] | None = None,
    ) -> None:
        self.size = whole_number(size, "size", least=1)
        if not callable(cost):
            raise InputError(f"cost must be a function of a permutation, not {cost!r}")
        self.labels = Labels(labels, self.size)
        self._function = cost
        self._trait = _trait_from(trait)

    def __repr__(self) -> str:
        name = getattr(self._function, "__name__", type(self._function).__name__)
        return f"FunctionProblem(size={self.size}, cost={name})"

    def cost(self, permutation: ArrayLike) -> float:
        order = as_permutation(permutation, self.size).astype(np.int64)
        value = taking_int64(self._function)(order.copy())
        check_cost(value, order)
        return value.item() if isinstance(value, np.generic | np.ndarray) else value  # type: ignore[no-any-return]

    def bare_cost(self) -> CostFunction:
        inherited = getattr(self.cost, "__func__", None) is FunctionProblem.cost
        return self._function if inherited else self.cost

    def default_trait(self) -> Trait:
        return self._trait

    def warm_start(self, initial: ArrayLike) -> Array:
        return self.labels.permutation(initial, "initial")

    def label(self, permutation: Array) -> list[Hashable] | None:
        return self.labels.of(permutation)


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
