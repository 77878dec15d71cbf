"""Functions that the user compiled, and how kernels can call them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import numba

from eafix.kernels.types import Array

CostFunction: TypeAlias = Callable[[Array], Any]


def is_compiled(function: Callable[..., Any]) -> bool:
    """Whether kernels can call it."""
    options = getattr(function, "targetoptions", {})
    return bool(numba.extending.is_jitted(function) and not options.get("forceobj"))


def taking_int64(function: Any) -> CostFunction:
    """A function compiled for a stated signature may take only another type of integer."""
    if is_compiled(function) and function.signatures and not function._can_compile:
        taken = [getattr(signature[0], "dtype", numba.int64) for signature in function.signatures]
        if numba.int64 not in taken:
            return _converting(function, taken[0])
    return function  # type: ignore[no-any-return]


@functools.lru_cache(maxsize=16)
def _converting(function: CostFunction, dtype: Any) -> CostFunction:
    return numba.njit(lambda order: function(order.astype(dtype)))  # type: ignore[no-any-return]
