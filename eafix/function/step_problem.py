"""A problem stated by what one element does to a small state."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Callable, Hashable, Iterable
from time import perf_counter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from eafix.annealing.pricing import AROUND_USER_CODE, IN_PYTHON, PricingLoop, loop_by_steps
from eafix.annealing.space import OrderSpace, Pins
from eafix.annealing.user_cost import plain_number
from eafix.core.errors import InputError
from eafix.core.inputs import as_permutation, whole_number
from eafix.core.labels import Labels
from eafix.core.precedence import Pairs
from eafix.core.protocols import LocalSearch, Parts
from eafix.function.checks import check_function, checked_data, refuse_stale
from eafix.function.step_searches import (
    MOST_TO_ENUMERATE,
    StepDescent,
    StepLoop,
    Steps,
    Stepwise,
    step_parts,
)
from eafix.jit.arrays import Array, Population
from eafix.jit.decorators import inline
from eafix.jit.user_code import allows_threads, as_float, compiled_for, is_compiled, rebuilt

_MOST_NAMES_SHOWN = 8

Step: TypeAlias = Callable[..., Any]
Finish: TypeAlias = Callable[..., Any]

_STEPS_TO_WATCH = 16  # of those that an enumeration takes at once
_SECONDS_TO_WATCH = 0.02  # a compiled step in its Python form
_NUMBERS = (int, float, numbers.Real)  # the first two are quicker to test for


class StepProblem(Stepwise):
    """Minimise a cost that builds up as the elements are taken in turn, as in a schedule.

    A move is priced from the state before it, and only until the state is the old one again, so
    this is much faster than a `FunctionProblem` of the same cost.

    Parameters
    ----------
    size
        The number of elements.
    step
        `step(state, element)` updates the state in place and returns the cost that it adds;
        infinity means infeasible. It must depend on nothing else that changes. A Python function
        is called from one thread only. With a `numba.njit` function the whole search is compiled,
        and runs on several threads.
    state
        A short list or array of numbers: the state before the first element. Its type is kept.
    finish
        `finish(state)` returns what the last state adds to the cost.
    data
        An array, a number, or a tuple or named tuple of them. `step` and `finish` get a read-only
        copy as their last argument, so one compilation serves all instances.
    before
        Pairs (a, b) of labels or indices: a must come before b.
    pinned
        `{element: place}`, by label or index, with places from 0. Every move keeps them.
    labels
        Names for the elements, for `before=`, `initial=` and `Result.labels`.

    Examples
    --------
    >>> import eafix
    >>> minutes = [7, 2, 9, 4]
    >>> def wait(state, job):
    ...     state[0] += minutes[job]
    ...     return state[0]
    >>> result = eafix.solve(eafix.StepProblem(4, wait, state=[0]))
    >>> result.permutation, result.cost, result.stop_reason
    (array([1, 3, 0, 2]), 43, 'optimal')
    """

    read_only = frozenset({"size"})

    def __init__(
        self,
        size: int,
        step: Step,
        state: ArrayLike,
        finish: Finish | None = None,
        *,
        data: Any = None,
        before: Pairs | None = None,
        labels: Iterable[Hashable] | None = None,
        pinned: Pins | None = None,
    ) -> None:
        self.size = whole_number(size, "size", least=1)
        check_function(step, "step", ["state", "element"], data)
        if finish is not None:
            check_function(finish, "finish", ["state"], data)
        self.labels = Labels(labels, self.size)
        self._step_name = getattr(step, "__name__", type(step).__name__)
        self._space = OrderSpace(before, self.labels, pinned)
        self._data = checked_data(data, [step, finish])
        self._user_steps = UserSteps(step, _checked_state(state), finish, self._data)
        self._refuse_stale()
        self._user_steps.watch_in_python(
            self._user_steps.first_state[None], self._space.repaired(np.arange(self.size))[None]
        )

    def __repr__(self) -> str:
        return f"StepProblem(size={self.size}, step={self._step_name})"

    def cost(self, permutation: ArrayLike) -> float:
        """Take the steps along one permutation.

        Parameters
        ----------
        permutation
            Each of the indices 0 to n - 1 once.

        Returns
        -------
        int or float
            The sum of the steps and the finish; infinity if the order breaks `before` or a pin.
        """
        order = as_permutation(permutation, self.size)
        if not self._space.kept_by(order):
            return math.inf
        return sum(self._user_steps.costs_along(order))

    def explain_infeasible(self, permutation: Array) -> str | None:
        if broken := super().explain_infeasible(permutation):
            return broken
        *added, last = self._user_steps.costs_along(permutation)
        faulty = [
            repr(self.labels.name(element)) for element in permutation[np.equal(added, math.inf)]
        ]
        if len(faulty) > _MOST_NAMES_SHOWN:
            faulty[_MOST_NAMES_SHOWN:] = [f"{len(faulty) - _MOST_NAMES_SHOWN} more"]
        if faulty:
            return f"the step is infinite for {', '.join(faulty)}"
        return "finish is infinite" if last == math.inf else None

    def as_steps(self) -> UserSteps:
        return self._user_steps

    def stated_precedences(self) -> OrderSpace:
        return self._space

    def kernel_descent(self) -> LocalSearch:
        return StepDescent()

    def kernel_parts(self, name: str) -> Parts | None:
        return step_parts(self.size) if name == "auto" else None

    def check_before_run(self) -> None:
        super().check_before_run()
        self._refuse_stale()

    def review_result(self, permutation: Array) -> None:
        if is_compiled(self._user_steps.functions[0]):
            self._user_steps.watch_in_python(self._user_steps.first_state[None], permutation[None])

    def _refuse_stale(self) -> None:
        def price(order: Array, step: Step, finish: Finish | None = None) -> float:
            steps = UserSteps(step, self._user_steps.first_state, finish, self._data)
            return sum(steps.costs_along(order))

        refuse_stale(self, self._user_steps.functions, price, "step")


def _checked_state(values: ArrayLike) -> Array:
    try:
        state = np.array(values)
    except ValueError:
        state = np.array(None)
    if state.ndim != 1 or state.dtype.kind not in "biuf":
        raise InputError(
            f"state must be a flat list or array of numbers, such as [0.0], not {values!r}"
        )
    if np.isnan(state).any():
        raise InputError(f"state[{np.isnan(state).argmax()}] is NaN: a number is needed")
    return state


class UserSteps(Steps):
    """The steps that a user wrote. Their costs become Python numbers, so that sums are exact."""

    def __init__(self, step: Step, first_state: Array, finish: Finish | None, data: Any) -> None:
        self._step, self.first_state, self._finish = step, first_state, finish
        self._extra = () if data is None else (data,)
        self.functions: list[Any] = [step] if finish is None else [step, finish]

    def costs_along(self, order: Array) -> list[float]:
        """What each element adds, and last what the finish does."""
        state = self._watched(self.first_state.copy())
        added = [
            _checked(self._step(state, element, *self._extra), element)
            for element in order.tolist()
        ]
        return [*added, self._finished(state)]

    def advance(self, states: Array, elements: Array) -> Array:
        if is_compiled(self._step):
            sample = slice(0, None, 1 + len(states) // _STEPS_TO_WATCH)
            self.watch_in_python(states[sample], elements[sample, None])
        rows = zip(self._watched(states), elements.tolist(), strict=True)
        return np.array([_checked(self._step(*row, *self._extra), row[1]) for row in rows], object)

    def finish(self, states: Array) -> Array:
        return np.array([self._finished(state) for state in states], object)

    def pricing_loop(self) -> StepLoop:
        compiled, state = all(map(is_compiled, self.functions)), self.first_state.copy()
        if compiled:
            finish = compiled_for(self._finish, state, *self._extra) if self._finish else ()
            go = _compiled_loop(*compiled_for(self._step, state, 0, *self._extra), *finish)
        else:
            go = self._python_loop()
        threaded = all(map(allows_threads, self.functions))
        return StepLoop(functools.partial(go, self._extra), self.first_state, compiled, threaded)

    def watch_in_python(self, states: Array, orders: Population) -> None:
        """Take each row's steps in Python for a moment, to refuse one that drops a fraction.

        An order that is short enough to be proved optimal is watched to its end.
        """
        if states.dtype.kind == "f":
            return
        step, states = rebuilt(self._step, compiled=False), states.copy().view(_WatchedState)
        is_short = len(orders) == 1 and orders.size <= MOST_TO_ENUMERATE
        deadline = math.inf if is_short else perf_counter() + _SECONDS_TO_WATCH
        try:
            with np.errstate(all="ignore"):
                for row, place in np.ndindex(orders.shape):
                    step(states[row], int(orders[row, place]), *self._extra)
                    if perf_counter() > deadline:
                        return
        except _LostFractionError:
            raise
        except Exception:  # it may run only when compiled; if it is at fault, pricing will tell
            return

    def _watched(self, states: Array) -> Array:
        """A step in plain Python can be watched as it is taken."""
        can_watch = states.dtype.kind != "f" and not is_compiled(self._step)
        return states.view(_WatchedState) if can_watch else states

    def _python_loop(self) -> PricingLoop:
        step = self._step

        def in_floats(extra: Any, state: Array, element: int) -> float:
            return as_float(step(state, int(element), *extra))  # a NaN is explained later

        return loop_by_steps(in_floats, lambda _, state: self._finished(state), IN_PYTHON)

    def _finished(self, state: Array) -> float:
        return 0 if self._finish is None else _checked(self._finish(state, *self._extra), None)


def _checked(value: Any, element: int | None) -> float:
    value = plain_number(value)
    if isinstance(value, _NUMBERS) and value > -math.inf:  # type: ignore[operator]
        return value  # type: ignore[return-value]
    shown = "NaN" if isinstance(value, float) and math.isnan(value) else repr(value)
    source = "finish" if element is None else f"the step for element {element}"
    raise InputError(
        f"{source} returned {shown}; it must return the cost that it adds: one number, or "
        "infinity (math.inf) if the order is infeasible"
    )


@functools.lru_cache(maxsize=32)
def _compiled_loop(
    step: Any, _step_key: object, finish: Any = None, _finish_key: object = None
) -> PricingLoop:
    """The loop round a compiled step. numba compiles it once for each type of state and data."""
    return loop_by_steps(
        inline(lambda extra, state, element: as_float(step(state, element, *extra))),
        inline(
            (lambda extra, state: as_float(finish(state, *extra))) if finish else lambda _, __: 0.0
        ),
        AROUND_USER_CODE,
    )


class _LostFractionError(InputError):
    pass


class _WatchedState(np.ndarray):
    """An array that refuses to store a fraction among integers, which numpy and numba both drop."""

    def __setitem__(self, index: Any, value: Any) -> None:
        may_be_cut = not isinstance(value, int | np.integer) and self.dtype.kind != "f"
        if may_be_cut and np.any(np.asarray(value) % 1):
            raise _LostFractionError(
                f"step stores {value} in a state of integers, which would drop the fraction; give "
                "the state as floats, and write int(state[k]) where an entry is an index"
            )
        super().__setitem__(index, value)
