"""Functions that the user compiled, and how kernels can call them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeAlias

import numba
from numba.core.cpu import CPUTargetOptions

from eafix.kernels.identity import names_in

CostFunction: TypeAlias = Callable[..., Any]

_NO_REFERENCE_COUNTS = {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


def is_compiled(function: Callable[..., Any]) -> bool:
    """Whether kernels can call it."""
    options = getattr(function, "targetoptions", {})
    return bool(numba.extending.is_jitted(function) and not options.get("forceobj"))


def allows_threads(function: Callable[..., Any]) -> bool:
    """Whether it is compiled, and several threads may call it at once.

    Not if it, or any function that it calls, has `parallel=True`: it has threads of its own, and
    numba's default pool of them aborts the interpreter when two callers meet.
    """
    return is_compiled(function) and not any(
        caller.targetoptions.get("parallel") for caller in call_tree(function)
    )


def call_tree(function: Any) -> list[Any]:
    """A compiled function, and all the compiled functions that it reaches."""
    reached = [function]
    for caller in reached:  # which grows meanwhile
        named = filter(numba.extending.is_jitted, named_values(caller.py_func))
        reached += [callee for callee in dict.fromkeys(named) if callee not in reached]
    return reached


def named_values(function: Any) -> list[Any]:
    """What a Python function names: as globals, defaults, in its closure, tuples or modules."""
    names = sorted(set(names_in(function.__code__)))
    values = [function.__globals__.get(name) for name in names]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    values += function.__defaults__ or ()
    opened = set()
    for value in values:  # which grows meanwhile
        if isinstance(value, tuple):
            values += value
        elif isinstance(value, ModuleType) and value not in opened:
            opened.add(value)
            values += [vars(value).get(name) for name in names]
    return values


def compile_for(function: Any, *arguments: Any) -> None:
    """Call before a loop is compiled round it: as a callee it would inherit the loop's options."""
    function.get_call_template(tuple(map(numba.typeof, arguments)), {})


def around_user_code(loop: Callable[..., Any]) -> Any:
    """Compile a loop that calls the user's functions. It cannot be cached."""
    return numba.njit(nogil=True, **_NO_REFERENCE_COUNTS)(loop)


def has_machine_code(function: Any) -> bool:
    """Whether it has been compiled, or may be loaded from numba's cache on disk."""
    cache = getattr(function, "_cache", None)
    return bool(function.signatures) or type(cache).__name__ != "NullCache"


def can_compile(function: Any) -> bool:
    """Whether a compiled function takes new types of argument: not if its signature was stated."""
    return bool(getattr(function, "_can_compile", True))


def callable_from_kernels(function: Any) -> CostFunction:
    """The function, or a stand-in if kernels could not call it with an int64 array first."""
    if not is_compiled(function):
        return function  # type: ignore[no-any-return]
    if function.signatures and not can_compile(function):
        taken = [getattr(signature[0], "dtype", numba.int64) for signature in function.signatures]
        if numba.int64 not in taken:
            return _converting(function, taken[0])
    return not_inlined(function)


@functools.lru_cache(maxsize=32)
def not_inlined(function: Any) -> CostFunction:
    """Inlined into a kernel, a function with `inline="always"` could not allocate."""
    if getattr(function, "targetoptions", {}).get("inline", "never") == "never":
        return function  # type: ignore[no-any-return]
    options = {k: v for k, v in function.targetoptions.items() if k not in ("inline", "nopython")}
    return numba.njit(**options)(function.py_func)  # type: ignore[no-any-return]


@functools.lru_cache(maxsize=16)
def _converting(function: CostFunction, dtype: Any) -> CostFunction:
    return numba.njit(lambda order, *rest: function(order.astype(dtype), *rest))  # type: ignore[no-any-return]
