"""The calls of a cost that have been made: their record, and the memory that prevents a repeat."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eafix.jit.arrays import Array, Population

_LONGEST_KEY = 64  # bytes; a longer order is remembered by its hash
_ORDERS_IN_HALF_THE_MEMORY = 200_000  # some 35 MB


@dataclass(frozen=True, eq=False, repr=False)
class Trials:
    """Every call of the cost in a run with `evaluations=`, in order: `Result.trials`.

    Attributes
    ----------
    permutations : int32 array of shape (calls, n)
        The order that each call was given.
    costs : float array of shape (calls,)
        What it returned: infinity for an infeasible order, and NaN if the call failed.
    seconds : float array of shape (calls,)
        How long it took.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(9, lambda order: order @ range(9))
    >>> result = eafix.solve(problem, evaluations=30)
    >>> isinstance(result.trials, eafix.Trials), len(result.trials)
    (True, 30)
    >>> bool(result.trials.costs.min() == result.cost)
    True
    """

    permutations: Array
    costs: Array
    seconds: Array

    def __len__(self) -> int:
        return len(self.costs)

    def copy(self) -> Trials:
        """Internal: with arrays of its own."""
        return Trials(self.permutations.copy(), self.costs.copy(), self.seconds.copy())

    def __repr__(self) -> str:
        return f"Trials({len(self)} calls, {np.isnan(self.costs).sum()} failed)"


class Trial(NamedTuple):
    """One call. A whole cost stays an int, so that a large one is not rounded."""

    order: Array
    cost: float
    seconds: float


class TrialTable:
    """Trials in arrays that grow, so that adding one takes a time that does not."""

    def __init__(self, size: int) -> None:
        self.exact_costs: list[float] = []
        self._columns: list[Array] = [np.empty((16, size), np.int32), np.empty(16), np.empty(16)]

    def __len__(self) -> int:
        return len(self.exact_costs)

    def append(self, trial: Trial) -> None:
        if len(self) == len(self._columns[0]):
            self._columns = [np.concatenate([c, np.empty_like(c)]) for c in self._columns]
        for column, value in zip(self._columns, trial, strict=True):
            column[len(self)] = value
        self.exact_costs.append(trial.cost)

    def trials(self) -> Trials:
        return Trials(*(column[: len(self)] for column in self._columns))


class CostMemory:
    """The cost of each order that was priced. If bounded, it forgets its older half when full."""

    def __init__(self, size: int, seen: Callable[[Array], Array] | None, bounded: bool) -> None:
        self._seen, self._bounded, self._narrowest = seen, bounded, np.min_scalar_type(size)
        self._newer: dict[bytes, float] = {}
        self._older: dict[bytes, float] = {}
        self.pending: set[bytes] = set()
        self.failed: set[bytes] = set()  # kept only by a memory that forgets nothing

    def key(self, order: Array) -> bytes:
        """The same for all orders that the cost cannot tell apart."""
        key = (self._seen(order) if self._seen else order).astype(self._narrowest).tobytes()
        return key if len(key) <= _LONGEST_KEY else hashlib.sha256(key).digest()

    def keys(self, orders: Population) -> list[bytes]:
        """The same as `key` gives for each row, in less time."""
        rows = (self._seen(orders) if self._seen else orders).astype(self._narrowest, order="C")
        width = rows.shape[1] * rows.itemsize
        keys: list[bytes] = rows.view(f"V{width}").ravel().tolist()
        return keys if width <= _LONGEST_KEY else [hashlib.sha256(key).digest() for key in keys]

    def get(self, key: bytes) -> float | None:
        cost = self._newer.get(key)
        return self._older.get(key) if cost is None else cost

    def get_all(self, keys: list[bytes]) -> list[float | None]:
        return list(map(self._newer.get, keys, map(self._older.get, keys)))

    def add_all(self, keys: list[bytes], costs: list[float]) -> None:
        """Add many orders that were not known."""
        self.add(keys[0], costs[0])  # which makes room
        self._newer.update(zip(keys, costs, strict=True))

    def add(self, key: bytes, cost: float) -> bool:
        """Says whether the order was new. Its first cost stays, unless that was NaN: a failure."""
        if key in self.failed:
            self.failed.remove(key)
        elif key in self._newer or key in self._older:
            return False
        if cost != cost:
            cost = math.inf
            self.failed.update(() if self._bounded else [key])
        if self._bounded and len(self._newer) >= _ORDERS_IN_HALF_THE_MEMORY:
            self._newer, self._older = {}, self._newer
        self._newer[key] = cost
        return True
