"""A step function that the user wrote, and how it is called safely."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np

from eafix.core.errors import InputError
from eafix.function.pricing import walk_with
from eafix.function.proposals import Walk
from eafix.function.stepwise import Steps, Walker
from eafix.kernels.jit import inline
from eafix.kernels.types import Array
from eafix.kernels.user_code import allows_threads, is_compiled

Step: TypeAlias = Callable[[Array, int], Any]
Finish: TypeAlias = Callable[[Array], Any]

_STEPS_TO_WATCH = 20
_FROM_NUMPY = (np.generic, np.ndarray)
_NUMBERS = (int, float, numbers.Real)  # the first two are quicker to test for


class UserSteps(Steps):
    """Costs are Python's own numbers, so that sums of integers are exact."""

    def __init__(self, step: Step, first_state: Array, finish: Finish | None) -> None:
        self._step, self.first_state, self._finish = step, first_state, finish
        self._functions: list[Any] = [step] if finish is None else [step, finish]
        self.is_compiled = all(map(is_compiled, self._functions))

    def costs_along(self, order: Array) -> list[float]:
        """What each element adds, and last what the finish does."""
        state = self.first_state.copy()
        added = [_checked(self._step(state, element), element) for element in order.tolist()]
        return [*added, self._finished(state)]

    def advance(self, states: Array, elements: Array) -> Array:
        rows = zip(states, elements.tolist(), strict=True)
        return np.array([_checked(self._step(*row), row[1]) for row in rows], object)

    def finish(self, states: Array) -> Array:
        return np.array([self._finished(state) for state in states], object)

    def walker(self) -> Walker:
        if self.is_compiled:
            go = _compiled_walk(self._step, self._finish, numba.typeof(self.first_state.copy()))
        else:
            go = self._python_walk()
        threaded = all(map(allows_threads, self._functions))
        return Walker(functools.partial(go, None), self.first_state, threaded)

    def refuse_lost_fractions(self, size: int) -> None:
        """numpy and numba both drop the fraction of what is stored among integers, silently."""
        if self.first_state.dtype.kind == "f":
            return
        state, step = self.first_state.copy().view(_Watched), self._step
        try:
            for element in np.unique(np.linspace(0, size - 1, _STEPS_TO_WATCH, dtype=int)).tolist():
                getattr(step, "py_func", step)(state, element)
        except _LostFraction as lost:
            raise InputError(
                f"step stores {lost} in a state of integers, which would drop the fraction; give "
                "the state as floats, and write int(state[k]) where an entry is an index"
            ) from None
        except Exception:  # it may run only when compiled; if it is at fault, pricing will tell
            return

    def _python_walk(self) -> Callable[[Any, Walk, Array], None]:
        step = self._step

        def in_floats(_: None, state: Array, element: int) -> float:
            value = step(state, int(element))
            try:  # quicker than the full check, which NaN will bring about
                return float(value)
            except (TypeError, ValueError):
                return math.nan

        return walk_with(in_floats, lambda _, state: self._finished(state))

    def _finished(self, state: Array) -> float:
        return 0 if self._finish is None else _checked(self._finish(state), None)


def _checked(value: Any, element: int | None) -> float:
    if isinstance(value, _FROM_NUMPY) and not value.ndim:
        value = value.item()
    if isinstance(value, _NUMBERS) and value > -math.inf:  # type: ignore[operator]
        return value  # type: ignore[return-value]
    shown = "NaN" if isinstance(value, float) and math.isnan(value) else repr(value)
    source = "finish" if element is None else f"the step for element {element}"
    raise InputError(
        f"{source} returned {shown}; it must return the cost that it adds: one number, or "
        "infinity (math.inf) if the order is infeasible"
    )


@functools.lru_cache(maxsize=16)
def _compiled_walk(step: Any, finish: Any, state: Any) -> Callable[[Any, Walk, Array], None]:
    finish = finish or _nothing_more
    # Compiled as a callee of a kernel, they would inherit its options, and could not allocate.
    step.get_call_template((state, numba.int64), {})
    finish.get_call_template((state,), {})
    return walk_with(
        inline(lambda _, state, element: float(step(state, element))),
        inline(lambda _, state: float(finish(state))),
        inner=inline,
        outer=numba.njit(nogil=True),
    )


@inline
def _nothing_more(state: Array) -> float:
    return 0.0


class _LostFraction(Exception):  # noqa: N818
    pass


class _Watched(np.ndarray):
    def __setitem__(self, index: Any, value: Any) -> None:
        if np.any(np.asarray(value) % 1):
            raise _LostFraction(value)
        super().__setitem__(index, value)
