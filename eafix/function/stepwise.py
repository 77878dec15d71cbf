"""What the searches by steps need of a problem."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, NoReturn

import numpy as np

from eafix.base.subclassing import KernelProblem
from eafix.core.errors import InputError
from eafix.core.guards import problem_of
from eafix.core.protocols import Trait
from eafix.core.run import Run
from eafix.elements.ordered import OrderedElements
from eafix.kernels.types import Array
from eafix.parts.order import RelativeOrder
from eafix.walk.by_steps import Prefixes
from eafix.walk.pricing import Pricing
from eafix.walk.state import Walk


class Steps(ABC):
    """A cost as a sum of steps: exactly, for many prefixes at once, and quickly, for a walk."""

    first_state: Array
    least_cost = -math.inf  # a permutation that costs this is optimal

    @abstractmethod
    def advance(self, states: Array, elements: Array) -> Array:
        """Take one step in each row of `states`, and return what each adds to the cost."""

    def finish(self, states: Array) -> Array:
        """What each last state adds to the cost."""
        return np.zeros(len(states), np.int64)

    @abstractmethod
    def pricing_loop(self) -> StepLoop:
        """The loop that prices a walk's trials with this step."""


class StepLoop(NamedTuple):
    """`go(walk, prefixes, stop_flag)`, for prefixes that begin from `first_state`."""

    go: Callable[[Walk, Prefixes, Array], None]
    first_state: Array
    is_compiled: bool
    threaded: bool


class Stepwise(OrderedElements, KernelProblem):
    """A problem whose labelled elements are taken in turn, some of them before others."""

    @abstractmethod
    def as_steps(self) -> Steps:
        """Internal: the problem's own cost, whatever a subclass makes of `cost`."""

    def default_trait(self) -> Trait:
        return RelativeOrder()


class StepPricing(Pricing):
    """The unit of work is a step."""

    counts_faults, most_uphill = True, 0.7
    trial_work, skip_work = 16.0, 4.0  # guesses, for steps of a few nanoseconds

    def __init__(self, problem: Stepwise) -> None:
        steps, self._problem = problem.as_steps(), problem
        self._go, self._first_state, self.is_compiled, self.threaded = steps.pricing_loop()
        self.least_cost, self.call_work = steps.least_cost, float(problem.size)

    def loop_for(self, walk: Walk) -> Callable[[Array], None]:
        return functools.partial(self._go, walk, Prefixes.of(self._problem.size, self._first_state))

    def cost_of_best(self, walk: Walk) -> float:
        return float(self._problem.costs(walk.best[None].astype(np.int32))[0])

    def refuse(self, order: Array) -> NoReturn:
        self._problem.as_parent().cost(order)  # which names the step at fault
        raise InputError(
            "a step gave NaN or minus infinity in the search, but not when the same order was "
            "priced again; it must depend on nothing but the state and the element"
        )


def stepwise_problem(run: Run, part: object) -> Stepwise:
    """The run's problem, for a part that takes steps."""
    kinds = "StepProblem, a FlowShop or a WeightedTardiness"
    return problem_of(run, Stepwise, part, kinds)
