"""The problem as the parts of a run see it: its cost is called through the evaluator."""

from __future__ import annotations

import contextlib
import threading
from types import FunctionType, MethodType
from typing import TYPE_CHECKING, Any

import numpy as np

from eafix.core.evaluator import Evaluator
from eafix.jit.arrays import Array

if TYPE_CHECKING:
    from eafix.problem import Problem

_OPERATORS = ("__len__", "__iter__", "__getitem__", "__contains__", "__call__", "__str__")


def counted(problem: Problem, evaluator: Evaluator) -> Problem:
    """A stand-in that passes for the problem, and shares its attributes.

    The user's own methods are bound to it, so that their calls of `self.cost` are counted too.
    """
    kind = type(problem)
    # A search may call the cost from threads of its own, and a budget must hold even so.
    needs_lock = evaluator.budget is not None or evaluator.queue.pool or evaluator.takes_batches
    lock = threading.RLock() if needs_lock else contextlib.nullcontext()

    in_order = np.arange(problem.size, dtype=np.int64).tobytes()

    def are_orders(rows: Array) -> bool:
        is_shaped = rows.dtype.kind in "iu" and rows.ndim == 2 and rows.shape[1] == problem.size
        return is_shaped and np.sort(rows).astype(np.int64).tobytes() == in_order * len(rows)

    def cost(permutation: Any, *more: Any, **options: Any) -> Any:
        if more or options or not are_orders((order := _as_array(permutation))[None]):
            return problem.cost(permutation, *more, **options)  # of part of an order, say
        with lock:
            return evaluator.price(order)

    def costs(population: Any) -> Any:
        if not are_orders(orders := _as_array(population)):
            return problem.costs(population)
        with lock:
            return np.array(evaluator.exact_costs(orders))

    def attribute(self: Any, name: str) -> Any:
        value = getattr(problem, name)
        is_method = isinstance(value, MethodType) and value.__self__ is problem
        if is_method and isinstance(function := value.__func__, FunctionType):
            is_users = not (function.__module__ or "").startswith("eafix.")
            return MethodType(function, self) if is_users else value
        return value

    members = {name: getattr(problem, name) for name in _OPERATORS if name in dir(kind)}
    members |= {
        "cost": staticmethod(cost),
        "costs": staticmethod(costs),
        "bare_cost": lambda _: evaluator.price,
        "__slots__": (),
        "__class__": property(lambda _: kind),
        "__getattr__": attribute,
        "__setattr__": lambda _, name, value: setattr(problem, name, value),
        "__repr__": lambda _: repr(problem),
        "__eq__": lambda self, other: other is self or problem == other,
        "__hash__": lambda _: hash(problem),
        "__reduce_ex__": lambda _, protocol: problem.__reduce_ex__(protocol),
    }
    stand_in: Problem = type(kind.__name__, (), members)()
    return stand_in


def _as_array(values: Any) -> Array:
    """Whole floats count as indices too, so that no way of writing an order escapes the count."""
    try:
        array = np.asarray(values)
    except ValueError:
        return np.empty(0)
    return array.astype(np.int64) if array.dtype.kind == "f" and not (array % 1).any() else array
