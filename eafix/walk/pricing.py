"""The half of a walk that knows the cost: a loop that is built round the user's functions.

A loop is `go(data, walk, memory, stop)`. It prices trials and hands them to `advance` until that
asks for a pause, or `stop[0]` is set. The same source runs as plain Python, or is compiled as a
`Build` says. There are three: here, in `by_delta.py` and in `by_steps.py`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn, TypeAlias

from eafix.kernels.jit import inline, subroutine, unsigned
from eafix.kernels.types import Array
from eafix.kernels.user_code import around_user_code, called_by_address
from eafix.walk.advance import advance
from eafix.walk.state import TRIAL, Walk

PricingLoop: TypeAlias = Callable[[Any, Walk, Any, Array], None]


class Pricing(ABC):
    """One way to price the trials of a run's walks.

    Attributes
    ----------
    is_compiled, threaded
        Whether the loop is compiled, and whether several threads may run it at once.
    call_work, trial_work, skip_work
        In the loop's unit of work: one call of the whole cost, proposing and judging a move, and
        dropping one.
    most_uphill
        The greatest share of trials to take uphill, for each unit of heat. Rankings and layouts
        gain from more, and schedules, which are mostly given as steps, from less.
    least_cost
        A permutation that costs this is optimal.
    counts_faults
        Whether a walk can tell how many steps of an infeasible order are at fault.
    """

    is_compiled: bool
    threaded: bool
    call_work: float
    trial_work: float
    skip_work: float
    most_uphill: float
    least_cost = -math.inf
    counts_faults = False

    @abstractmethod
    def loop_for(self, walk: Walk) -> Callable[[Array], None]:
        """A function of the stop flag that takes the walk on until it pauses."""

    @abstractmethod
    def refuse(self, order: Array) -> NoReturn:
        """Raise the error for an order that was priced at NaN or minus infinity."""

    def cost_of_best(self, walk: Walk) -> float:
        """The true cost of a walk's best order."""
        return float(walk.status[0]["best_cost"])


class Build(NamedTuple):
    """How a loop is made: decorators for its helpers and for itself, and what it calls."""

    inner: Callable[[Any], Any]
    outer: Callable[[Any], Any]
    advance: Callable[[Walk, float, float], bool]
    as_index: Callable[[Any], int]  # in Python, numpy's integers are slow


IN_PYTHON = Build(lambda helper: helper, lambda loop: loop, advance, int)
IN_A_KERNEL = Build(inline, subroutine, advance, unsigned)
AROUND_USER_CODE = Build(inline, around_user_code, called_by_address(advance), unsigned)


def loop_by_cost(cost: Callable[[Any, Array, Array], float], build: Build) -> PricingLoop:
    """One call for each trial. `memory` is a row into which `cost` may copy the order."""
    _, outer, advance, _ = build

    def go(data: Any, walk: Walk, memory: Array, stop: Array) -> None:
        trial = walk.orders[TRIAL]
        while advance(walk, cost(data, trial, memory), 1.0) and not stop[0]:
            pass

    return outer(go)  # type: ignore[no-any-return]
