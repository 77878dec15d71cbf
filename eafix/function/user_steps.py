"""A step function that the user wrote, and how it is called safely."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from eafix.core.errors import InputError
from eafix.function.stepwise import StepLoop, Steps
from eafix.kernels.jit import inline
from eafix.kernels.types import Array
from eafix.kernels.user_code import (
    allows_threads,
    compile_for,
    is_compiled,
    not_inlined,
)
from eafix.walk.by_steps import loop_by_steps
from eafix.walk.pricing import AROUND_USER_CODE, IN_PYTHON, PricingLoop

Step: TypeAlias = Callable[..., Any]
Finish: TypeAlias = Callable[..., Any]

_STEPS_TO_WATCH = 20
_FROM_NUMPY = (np.generic, np.ndarray)
_NUMBERS = (int, float, numbers.Real)  # the first two are quicker to test for


class UserSteps(Steps):
    """Costs are Python's own numbers, so that sums of integers are exact."""

    def __init__(self, step: Step, first_state: Array, finish: Finish | None, data: Any) -> None:
        self._step, self.first_state, self._finish = step, first_state, finish
        self._extra = () if data is None else (data,)
        self.functions: list[Any] = [step] if finish is None else [step, finish]

    def costs_along(self, order: Array) -> list[float]:
        """What each element adds, and last what the finish does."""
        state = self.first_state.copy()
        added = [
            _checked(self._step(state, element, *self._extra), element)
            for element in order.tolist()
        ]
        return [*added, self._finished(state)]

    def advance(self, states: Array, elements: Array) -> Array:
        rows = zip(states, elements.tolist(), strict=True)
        return np.array([_checked(self._step(*row, *self._extra), row[1]) for row in rows], object)

    def finish(self, states: Array) -> Array:
        return np.array([self._finished(state) for state in states], object)

    def pricing_loop(self) -> StepLoop:
        compiled, state = all(map(is_compiled, self.functions)), self.first_state.copy()
        if compiled:
            step, finish = map(not_inlined, (self._step, self._finish))
            compile_for(step, state, 0, *self._extra)
            if self._finish is not None:
                compile_for(finish, state, *self._extra)
        go = _compiled_loop(step, finish) if compiled else self._python_loop()
        threaded = all(map(allows_threads, self.functions))
        return StepLoop(functools.partial(go, self._extra), self.first_state, compiled, threaded)

    def refuse_lost_fractions(self, size: int) -> None:
        """numpy and numba both drop the fraction of what is stored among integers, silently."""
        if self.first_state.dtype.kind == "f":
            return
        state, step = self.first_state.copy().view(_Watched), self._step
        try:
            for element in np.unique(np.linspace(0, size - 1, _STEPS_TO_WATCH, dtype=int)).tolist():
                getattr(step, "py_func", step)(state, element, *self._extra)
        except _LostFraction as lost:
            raise InputError(
                f"step stores {lost} in a state of integers, which would drop the fraction; give "
                "the state as floats, and write int(state[k]) where an entry is an index"
            ) from None
        except Exception:  # it may run only when compiled; if it is at fault, pricing will tell
            return

    def _python_loop(self) -> PricingLoop:
        step = self._step

        def in_floats(extra: Any, state: Array, element: int) -> float:
            value = step(state, int(element), *extra)
            try:  # quicker than the full check, which NaN will bring about
                return float(value)
            except (TypeError, ValueError):
                return math.nan

        return loop_by_steps(in_floats, lambda _, state: self._finished(state), IN_PYTHON)

    def _finished(self, state: Array) -> float:
        return 0 if self._finish is None else _checked(self._finish(state, *self._extra), None)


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


@functools.lru_cache(maxsize=32)
def _compiled_loop(step: Any, finish: Any) -> PricingLoop:
    """One for each step: numba compiles it once for each type of state and data."""
    return loop_by_steps(
        inline(lambda extra, state, element: float(step(state, element, *extra))),
        inline(
            (lambda extra, state: float(finish(state, *extra))) if finish else lambda _, __: 0.0
        ),
        AROUND_USER_CODE,
    )


class _LostFraction(Exception):  # noqa: N818
    pass


class _Watched(np.ndarray):
    def __setitem__(self, index: Any, value: Any) -> None:
        if np.any(np.asarray(value) % 1):
            raise _LostFraction(value)
        super().__setitem__(index, value)
