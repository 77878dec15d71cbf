"""A problem stated by what one element does to a small state."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eafix.core.arrays import as_permutation, whole_number
from eafix.core.errors import InputError
from eafix.core.protocols import LocalSearch, Parts
from eafix.core.stopping import Limits
from eafix.elements.labels import Labels
from eafix.elements.precedence import Pairs, Precedences
from eafix.function.checks import check_function, checked_data, refuse_stale
from eafix.function.presets import step_parts
from eafix.function.searches import StepDescent
from eafix.function.stepwise import Stepwise
from eafix.function.user_steps import Finish, Step, UserSteps
from eafix.kernels.types import Array

_MOST_NAMES_SHOWN = 8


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
        is called from one thread only. Round a `numba.njit` function the whole search is compiled,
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
    ) -> None:
        self.size = whole_number(size, "size", least=1)
        check_function(step, "step", ["state", "element"], data)
        if finish is not None:
            check_function(finish, "finish", ["state"], data)
        self.labels = Labels(labels, self.size)
        self._step_name = getattr(step, "__name__", type(step).__name__)
        self._precedences = Precedences(before, self.labels)
        self._data = checked_data(data, [step, finish])
        self._user_steps = UserSteps(step, _checked_state(state), finish, self._data)
        self._refuse_stale()
        self._user_steps.refuse_lost_fractions(self.size)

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
            The sum of the steps and the finish; infinity if the order breaks `before`.
        """
        order = as_permutation(permutation, self.size)
        if not self._precedences.kept_by(order):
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

    def stated_precedences(self) -> Precedences:
        return self._precedences

    def kernel_descent(self) -> LocalSearch:
        return StepDescent()

    def kernel_parts(self, name: str, limits: Limits) -> Parts | None:
        return step_parts(self.size) if name == "auto" else None

    def check_before_run(self) -> None:
        super().check_before_run()
        self._refuse_stale()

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
