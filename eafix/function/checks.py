"""Checks of the functions and the data that a user's problem is made of."""

from __future__ import annotations

import inspect
import itertools
import math
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

import numpy as np

from eafix.base.identity import same_cost
from eafix.core.errors import InputError
from eafix.core.guards import shown_permutation
from eafix.core.protocols import BareProblem
from eafix.function import stale
from eafix.kernels.clock import preparation
from eafix.kernels.user_code import can_compile, is_compiled

_SECONDS_TO_COMPARE = 0.1  # thousands of orders, so that one changed entry of a matrix shows


def check_function(function: Any, name: str, parameters: Sequence[str], data: Any) -> None:
    """That it takes these parameters, and the data if there are any."""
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
    problem: BareProblem, functions: Sequence[Any], price: Callable[..., Any], name: str
) -> None:
    """Refuse compiled functions that were compiled with other values than they would read now.

    `price(order, *functions)` is the cost of an order by these functions, or by their like.
    """
    with preparation:
        if not any([stale.may_be_stale(function) for function in functions]):  # noqa: C419
            return
        fresh = [stale.compiled_afresh(function) for function in functions]
        rng, deadline = np.random.default_rng(0), math.inf
        for attempt in itertools.count():
            order = rng.permutation(problem.size).astype(np.int32)
            problem.repair_starts(order[None])
            old, new = price(order.copy(), *functions), price(order.copy(), *fresh)
            # A cost that does not repeat is another fault, and not this check's.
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
        for function in functions:
            stale.note_up_to_date(function)
