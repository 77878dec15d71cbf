"""What the searches by steps need of a problem."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eafix.base.subclassing import KernelProblem
from eafix.core.errors import InputError
from eafix.core.protocols import Trait
from eafix.core.run import Run
from eafix.elements.labels import Labels
from eafix.elements.precedence import Precedences
from eafix.function.proposals import Walk
from eafix.kernels.types import Array, Population
from eafix.parts.order import RelativeOrder


class Walker(NamedTuple):
    """`go(walk, stop_flag)` takes a walk that began from `first_state` as far as it is told."""

    go: Callable[[Walk, Array], None]
    first_state: Array
    allows_threads: bool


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
    def walker(self) -> Walker:
        """The pricing loop round this step."""


class Stepwise(KernelProblem):
    """A problem whose labelled elements are taken in turn, some of them before others."""

    labels: Labels

    @abstractmethod
    def as_steps(self) -> Steps:
        """The problem's own cost, whatever a subclass makes of `cost`."""

    @abstractmethod
    def precedences(self) -> Precedences:
        """What was given as `before`."""

    def default_trait(self) -> Trait:
        return RelativeOrder()

    def keeps_constraints(self, permutation: Array) -> bool:
        return self.precedences().kept_by(permutation)

    def repair_starts(self, starts: Population) -> None:
        for start in starts if len(self.precedences()) else ():
            start[:] = self.precedences().repaired(start)

    def explain_infeasible(self, permutation: Array) -> str | None:
        return self.precedences().explain(permutation)

    def warm_start(self, initial: ArrayLike) -> Array:
        order = self.labels.permutation(initial, "initial")
        if fault := self.precedences().explain(order):
            raise InputError(f"initial is not a feasible order: {fault}")
        return order

    def label(self, permutation: Array) -> list[Hashable] | None:
        return self.labels.of(np.asarray(permutation))


def stepwise_problem(run: Run, part: object) -> Stepwise:
    """The run's problem, for a part that takes steps."""
    if not isinstance(run.problem, Stepwise):
        raise InputError(
            f"{type(part).__name__} needs a StepProblem, a FlowShop or a WeightedTardiness, "
            f"not a {type(run.problem).__name__}"
        )
    return run.problem
