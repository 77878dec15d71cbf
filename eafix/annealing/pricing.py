"""What a way of pricing must provide, and the loops that price trials by a delta or by steps.

A loop is `go(data, walk, memory, stop)`. It prices trials and hands them to `advance` until that
asks for a pause, or `stop[0]` is set. The same source runs as plain Python or compiled, as its
`Build` says.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from eafix.annealing.advance import advance
from eafix.annealing.state import CURRENT, PROBE, START, TRIAL, Walk
from eafix.jit.arrays import Array
from eafix.jit.decorators import inline, subroutine, unsigned
from eafix.jit.user_code import around_user_code, called_by_address

PricingLoop: TypeAlias = Callable[[Any, Walk, Any, Array], None]

_WORK_FOR_A_PLACE = 0.125  # between the two that are swapped, as many deltas loop over those
_MOST_SHRINKAGE = 1024  # of a running sum, before it is computed afresh: that loses three digits


class Pricing(ABC):
    """One way to price the trials of a run's walks.

    Attributes
    ----------
    is_compiled, threaded
        Whether the loop is compiled, and whether several threads may run it at once.
    call_work, trial_work, skip_work
        In the loop's unit of work: one call of the whole cost, proposing and judging a move, and
        dropping one.
    call_seconds
        The time of one call of the whole cost, where the speed of the loop does not tell it.
    trial_calls, closing_calls
        How many such calls there must be time for: for one more trial, and after a walk.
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
    call_seconds, trial_calls, closing_calls = 0.0, 1, 1
    least_cost = -math.inf
    counts_faults = False

    @abstractmethod
    def loop_for(self, walk: Walk) -> Callable[[Array], None]:
        """Make a function of the stop flag, which runs the walk until it pauses."""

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


def _has_lost_digits(peak: float, cost: float) -> bool:
    """Whether a running sum that has been as large as `peak` is too inexact to stand for `cost`.

    Adding a penalty of 1e30 and taking it off again leaves nothing of a cost of 100.
    """
    return peak > _MOST_SHRINKAGE * abs(cost)


class DeltaMemory(NamedTuple):
    """An order to make swaps in, the places in it, and a row for the whole cost."""

    order: Array
    places: Array
    argument: Array


def loop_by_delta(
    cost: Callable[[Any, Array, Array], float],
    delta: Callable[[Any, Array, int, int], float],
    build: Build,
) -> PricingLoop:
    """Make the loop that prices each move as a chain of swaps.

    The whole cost prices the start, and any trial for which the sum is infinite, NaN or inexact.
    `slide` and `rearrange` return the change in cost, its greatest size on the way, and the work.
    """
    inner, outer, advance, index = build
    has_lost_digits = inner(_has_lost_digits)

    @inner
    def slide(data: Any, walk: Walk, order: Array) -> tuple[float, float, float]:
        """Price an insertion at each place on its way, and end at the farthest that is accepted."""
        status, current, trial = walk.status[0], walk.orders[CURRENT], walk.orders[TRIAL]
        first, end, shift = int(status["first"]), int(status["end"]), int(status["shift"])
        origin, last = (first, end - 1) if shift > 0 else (end - 1, first)
        change, peak, chosen, stop_at = 0.0, 0.0, math.inf, last
        for place in range(origin, last, shift):
            low = place - (shift < 0)
            change += delta(data, order, low, low + 1)
            peak = max(peak, abs(change))
            order[index(low)], order[index(low + 1)] = order[index(low + 1)], order[index(low)]
            if change <= max(chosen, status["allowance"]):
                chosen, stop_at = change, place + shift
        for place in range(stop_at + shift, last + shift, shift):
            trial[index(place)] = current[index(place)]
        trial[stop_at] = current[origin]
        return (chosen if math.isfinite(change) else math.inf), peak, end - first - 1

    @inner
    def rearrange(data: Any, walk: Walk, memory: DeltaMemory) -> tuple[float, float, float]:
        """Price any move by swapping each element of the trial into its place."""
        status, trial, order, places = walk.status[0], walk.orders[TRIAL], memory[0], memory[1]
        first, end, change, work = int(status["first"]), int(status["end"]), 0.0, 0.0
        moved, peak = 0, 0.0
        for place in range(first, end):
            places[index(order[index(place)])] = place
            moved += order[index(place)] != trial[index(place)]
        if moved > 2 and len(walk.predecessors.members):  # an order on the way could break them
            return math.inf, peak, work
        for place in range(first, end):
            other = int(places[index(trial[index(place)])])
            if other != place:
                change += delta(data, order, place, other)
                peak = max(peak, abs(change))
                work += 1 + _WORK_FOR_A_PLACE * (other - place - 1)
                order[other], order[place] = order[place], order[other]
                places[order[other]] = other
        return change, peak, work

    def go(data: Any, walk: Walk, memory: DeltaMemory, stop: Array) -> None:
        status, current, trial = walk.status[0], walk.orders[CURRENT], walk.orders[TRIAL]
        order, going = memory.order, True
        while going:
            first, end = int(status["first"]), int(status["end"])
            change, peak, work = math.inf, 0.0, 0.0
            if status["family"] != START and status["cost"] < math.inf:
                if status["shift"]:
                    change, peak, work = slide(data, walk, order)
                else:
                    change, peak, work = rearrange(data, walk, memory)
            total = float(status["cost"]) + change
            if not math.isfinite(total) or has_lost_digits(max(peak, status["peak"]), total):
                total, work = cost(data, trial, memory.argument), len(trial)
                status["is_afresh"] = True
            going = advance(walk, total, float(work))
            for place in range(first, end):
                order[index(place)] = current[index(place)]
            going = going and not stop[0]

    return outer(go)  # type: ignore[no-any-return]


class Prefixes(NamedTuple):
    """The state and the cost of each step along the current order."""

    states: Array  # before each place, after the last, and one to work in
    added: Array  # by the step at each place, and by the finish

    @classmethod
    def of(cls, size: int, first_state: Array) -> Prefixes:
        return cls(np.tile(first_state, (size + 2, 1)), np.zeros(size + 1))


def loop_by_steps(
    step: Callable[[Any, Array, int], float],
    finish: Callable[[Any, Array], float],
    build: Build,
) -> PricingLoop:
    """Make the loop for a cost that is a sum of steps. Its `memory` is a `Prefixes`.

    A move leaves the prefix before it alone, so pricing begins from the state kept for that place.
    Past the move it ends once the state is again the old one, as the rest then costs what it did.

    An annealing also gives up on a move that costs too much so far and leaves no entry of the state
    lower. That is safe where the state holds times or loads, of which more is worse. To find out
    whether it does, some moves are priced to the end all the same. If those prove good, the number
    of steps to wait before giving up, the `patience`, grows.
    """
    inner, outer, advance, index = build
    has_lost_digits = inner(_has_lost_digits)

    @inner
    def price(data: Any, walk: Walk, prefixes: Prefixes) -> tuple[float, int]:
        """The trial's cost, or enough of it to reject the trial, and the number of steps taken."""
        status, (states, added), trial = walk.status[0], prefixes, walk.orders[TRIAL]
        first, end, size, state = int(status["first"]), int(status["end"]), len(trial), states[-1]
        allowance, counts_faults = float(status["allowance"]), bool(status["counts_faults"])
        may_give_up = status["heat"] > 0 and status["family"] != PROBE
        give_up_from = end + int(status["patience"]) if may_give_up else size
        price_fully = may_give_up and status["trials"] % (8 + size // 4) == 0
        for entry in range(len(state)):
            state[entry] = states[first, entry]
        change, total, steps, would_give_up = 0.0, 0.0, 0, False
        for place in range(first, size + 1):
            cost = step(data, state, trial[index(place)]) if place < size else finish(data, state)
            if counts_faults:
                cost = 1.0 if cost == math.inf else cost * 0
            old = added[index(place)]
            change, total, steps = change + (cost - old), total + cost, steps + 1
            if not change < math.inf:
                break
            # States are compared only where there is reason to: it takes longer than a step.
            if cost == old and place + 1 >= end and is_same(state, states[index(place + 1)]):
                break
            if place >= give_up_from and change > allowance and place < size:
                for entry in range(len(state)):
                    if state[entry] < states[index(place + 1), entry]:
                        break
                else:
                    if not price_fully:
                        break
                    would_give_up, give_up_from = True, size
        if price_fully and change < 0:  # patience settles where one gain in ten would be given up
            patience = status["patience"]
            status["patience"] = min(1.5 * patience + 1, 1e9) if would_give_up else 0.95 * patience
        if not has_lost_digits(status["peak"], status["cost"] + change):
            return status["cost"] + change, steps
        for place in range(size + 1):
            total += 0.0 if first <= place < first + steps else added[place]
        status["is_afresh"] = True
        return total, steps

    @inner
    def is_same(state: Array, other: Array) -> bool:
        for entry in range(len(state)):  # noqa: SIM110 (numba has no `all` of a generator)
            if state[entry] != other[entry]:
                return False
        return True

    @inner
    def record(data: Any, walk: Walk, prefixes: Prefixes, first: int, end: int) -> int:
        """Bring the prefixes up to date with CURRENT, and return the steps taken."""
        (states, added), order = prefixes, walk.orders[CURRENT]
        size, state, counts_faults = len(order), states[-1], walk.status[0]["counts_faults"]
        for entry in range(len(state)):
            state[entry] = states[first, entry]
        for place in range(first, size + 1):
            cost = step(data, state, order[place]) if place < size else finish(data, state)
            if counts_faults:
                cost = 1.0 if cost == math.inf else cost * 0
            added[place], kept = cost, states[place + 1]  # after the finish, the working row itself
            if place + 1 >= end and is_same(state, kept):
                return place + 1 - first
            for entry in range(len(state)):
                kept[entry] = state[entry]
        return size - first

    def go(data: Any, walk: Walk, prefixes: Prefixes, stop: Array) -> None:
        status, size = walk.status[0], walk.orders.shape[1]
        while True:
            is_start, steps, cost = status["family"] == START, 0, 0.0
            first, end = (
                (0, size + 1) if is_start else (status["changed_first"], status["changed_end"])
            )
            if end:
                steps, status["changed_end"] = record(data, walk, prefixes, first, end), 0
            if is_start:
                for added in prefixes.added:
                    cost += float(added)
            else:
                cost, more = price(data, walk, prefixes)
                steps += more
            if not advance(walk, cost, float(steps)) or stop[0]:
                return

    return outer(go)  # type: ignore[no-any-return]
