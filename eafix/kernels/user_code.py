"""Functions that the user compiled, and how kernels can call them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeAlias

import numba

from eafix.kernels.identity import names_in
from eafix.kernels.types import Array

CostFunction: TypeAlias = Callable[[Array], Any]


def is_compiled(function: Callable[..., Any]) -> bool:
    """Whether kernels can call it."""
    options = getattr(function, "targetoptions", {})
    return bool(numba.extending.is_jitted(function) and not options.get("forceobj"))


def allows_threads(function: Callable[..., Any]) -> bool:
    """Whether it is compiled, and several threads may call it at once.

    Not if it, or any function that it calls, has `parallel=True`: it has threads of its own, and
    numba's default pool of them aborts the interpreter when two callers meet.
    """
    reached: list[Any] = [function] if is_compiled(function) else []
    for caller in reached:  # which grows meanwhile
        if caller.targetoptions.get("parallel"):
            return False
        reached += [callee for callee in _callees(caller.py_func) if callee not in reached]
    return bool(reached)


def _callees(function: Any) -> list[Any]:
    """The compiled functions that it names: as globals, in its closure, in tuples or modules."""
    names = set(names_in(function.__code__))
    values = [function.__globals__.get(name) for name in names]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    opened = set()
    for value in values:  # which grows meanwhile
        if isinstance(value, tuple):
            values += value
        elif isinstance(value, ModuleType) and value not in opened:
            opened.add(value)
            values += [vars(value).get(name) for name in names]
    return [value for value in values if numba.extending.is_jitted(value)]


def taking_int64(function: Any) -> CostFunction:
    """A function compiled for a stated signature may take only another type of integer."""
    if is_compiled(function) and function.signatures and not getattr(function, "_can_compile", 1):
        taken = [getattr(signature[0], "dtype", numba.int64) for signature in function.signatures]
        if numba.int64 not in taken:
            return _converting(function, taken[0])
    return function  # type: ignore[no-any-return]


@functools.lru_cache(maxsize=16)
def _converting(function: CostFunction, dtype: Any) -> CostFunction:
    return numba.njit(lambda order: function(order.astype(dtype)))  # type: ignore[no-any-return]
