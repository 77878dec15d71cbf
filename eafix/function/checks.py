"""Checks of the functions and the data that a user's problem is made of."""

from __future__ import annotations

import inspect
import itertools
import math
import numbers
import weakref
import zlib
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

import numpy as np

from eafix.core.calls import shown_permutation
from eafix.core.errors import InputError
from eafix.core.ledger import same_cost
from eafix.jit.cache import digest
from eafix.jit.clock import preparation
from eafix.jit.user_code import (
    call_tree,
    can_compile,
    has_machine_code,
    is_compiled,
    rebuilt,
    values_named_by,
)
from eafix.problem import Problem

_SECONDS_TO_COMPARE = 0.1  # thousands of orders, so that one changed entry of a matrix shows

# For each function, a digest of the values that its machine code is known to agree with.
_known_good: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


def check_function(function: Any, name: str, parameters: Sequence[str], data: Any) -> None:
    """Check that the function takes these parameters, and the data if there are any."""
    parameters = [*parameters, *["data"] * (data is not None)]
    wanted = f"{name} must be a function {name}({', '.join(parameters)})"
    if not callable(function):
        raise InputError(f"{wanted}, not {function!r}")
    try:
        inspect.signature(function, follow_wrapped=is_compiled(function)).bind(*parameters)
    except TypeError:
        raise InputError(f"{wanted}, but it takes {inspect.signature(function)}") from None
    except ValueError:  # a built-in function need not tell
        pass


def checked_data(data: Any, functions: Sequence[Any], name: str = "data") -> Any:
    """The problem's own copy of `data`. Its arrays are read-only, since threads share them."""
    compiled = [function for function in functions if is_compiled(function)]
    if isinstance(data, tuple):
        fields = getattr(data, "_fields", None)
        names = [f"{name}.{field}" for field in fields] if fields else None
        entries = [
            checked_data(entry, functions, names[index] if names else f"{name}[{index}]")
            for index, entry in enumerate(data)
        ]
        return type(data)(*entries) if fields else tuple(entries)
    if isinstance(data, np.ndarray) and (not compiled or data.dtype != object):
        data = data.copy(order="A")
        # A function that was compiled for a stated signature takes only writable arrays.
        data.flags.writeable = not all(map(can_compile, compiled))
    elif (
        compiled
        and data is not None
        and not isinstance(data, int | float | complex | np.number | np.bool_)
    ):
        raise InputError(
            f"{name} is a {type(data).__name__}, but a compiled function takes an array of "
            "numbers, a number, or a tuple or named tuple of them"
        )
    return data


def refuse_stale(
    problem: Problem, functions: Sequence[Any], price: Callable[..., Any], name: str
) -> None:
    """Refuse compiled functions that were compiled with other values than they would read now.

    numba copies the globals and the closure of a function into its machine code, and sees no later
    change to them. So the functions are compared with freshly compiled copies. Their Python forms
    would not do: small integers overflow there where numba's do not.

    `price(order, *functions)` is the cost of an order by these functions, or by their copies.
    """
    with preparation:
        if not any([_may_be_stale(function) for function in functions]):  # noqa: C419
            return
        fresh = [rebuilt(function, compiled=True) for function in functions]
        rng, deadline = np.random.default_rng(0), math.inf
        for attempt in itertools.count():
            order = rng.permutation(problem.size).astype(np.int32)
            problem.repair_starts(order[None])
            old, new = price(order.copy(), *functions), price(order.copy(), *fresh)
            # A cost that varies from call to call is a different fault.
            if not same_cost(old, new, 1e-9) and old == price(order.copy(), *functions):
                raise InputError(
                    f"the compiled {name} gives {old} for {shown_permutation(order)}, but its "
                    f"Python form gives {new}. numba keeps the values that global and enclosed "
                    "variables had when it compiled, and these have changed since. Pass them in "
                    "data=, or compile the function anew"
                )
            deadline = deadline if attempt else perf_counter() + _SECONDS_TO_COMPARE
            if perf_counter() > deadline:
                break
        for function in filter(is_compiled, functions):
            _known_good[function] = _values_read(function)


def _may_be_stale(function: Any) -> bool:
    """Whether a function may have been compiled with other values than it would read now."""
    if not is_compiled(function) or not (values := _values_read(function)):
        return False
    if not any(map(has_machine_code, call_tree(function))):
        _known_good[function] = values  # it is yet to be compiled; each run asks again
    return _known_good.get(function) != values


def _values_read(function: Any) -> str:
    """A digest of the arrays and numbers that a function and its callees read, or else no text."""
    values = [value for each in call_tree(function) for value in values_named_by(each)]
    facts = [
        (value.shape, zlib.crc32(value.tobytes())) if isinstance(value, np.ndarray) else value
        for value in values
        if isinstance(value, np.ndarray | np.generic | numbers.Number | str)
        and getattr(value, "dtype", None) != np.dtype(object)
    ]
    return digest(facts) if facts else ""
