"""The half of a walk that takes steps. It is written once, and built round each step function.

A move leaves the prefix before it alone, so pricing begins from the state kept for that place.
Past the move it ends as soon as the state is again the old one: the rest then costs what it did.

An annealing also gives up on a move that costs too much so far and leaves no entry of the state
lower. That is safe where the state holds times or loads that can only do harm. To find out whether
it does, some moves are priced to the end all the same, and patience grows when those prove good.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from eafix.function.proposals import CURRENT, TRIAL, Walk, judge, propose
from eafix.kernels.jit import unsigned
from eafix.kernels.types import Array

Decorator = Callable[[Any], Any]


def _as_it_is(function: Any) -> Any:
    return function


def walk_with(
    step: Callable[[Any, Array, int], float],
    finish: Callable[[Any, Array], float],
    inner: Decorator = _as_it_is,
    outer: Decorator = _as_it_is,
) -> Callable[[Any, Walk, Array], None]:
    """The loop `go(data, walk, stop)`, whose parts the decorators may compile.

    Its first call only prices the start. A step of NaN or minus infinity ends the walk with a cost
    of NaN, and leaves the order that has it in TRIAL.
    """
    index = int if inner is _as_it_is else unsigned  # in Python, numpy's integers are slow

    @inner
    def price(data: Any, walk: Walk) -> tuple[float, int]:
        """The change in cost by the trial, or enough of it to refuse it; and the steps taken."""
        status, states, added, trial = walk.status[0], walk.states, walk.added, walk.orders[TRIAL]
        first, end, size, state = int(status["first"]), int(status["end"]), len(trial), states[-1]
        allowance, doubt_from = float(status["allowance"]), int(status["doubt_from"])
        counts_faults, change = bool(status["counts_faults"]), 0.0
        for entry in range(len(state)):
            state[entry] = states[first, entry]
        for place in range(first, size):
            cost = step(data, state, trial[index(place)])
            if counts_faults:
                cost = 1.0 if cost == math.inf else cost * 0
            old = added[index(place)]
            change += cost - old
            if not change < math.inf:
                return change, place + 1 - first
            # States are compared only where there is reason to: it takes longer than a step.
            if cost == old and place + 1 >= end:
                for entry in range(len(state)):
                    if state[entry] != states[index(place + 1), entry]:
                        break
                else:
                    return change, place + 1 - first
            if place >= doubt_from and change > allowance:
                for entry in range(len(state)):
                    if state[entry] < states[index(place + 1), entry]:
                        break
                else:
                    if not status["audited"]:
                        return change, place + 1 - first
                    status["doubted"], doubt_from = True, size
        cost = finish(data, state)
        if counts_faults:
            cost = 1.0 if cost == math.inf else cost * 0
        return change + (cost - added[size]), size - first

    @inner
    def record(data: Any, walk: Walk, first: int, end: int) -> int:
        """Bring the states and costs up to date with CURRENT, and return the steps taken."""
        states, added, order = walk.states, walk.added, walk.orders[CURRENT]
        size, state, counts_faults = len(order), states[-1], walk.status[0]["counts_faults"]
        for entry in range(len(state)):
            state[entry] = states[first, entry]
        for place in range(first, size + 1):
            cost = step(data, state, order[place]) if place < size else finish(data, state)
            if counts_faults:
                cost = 1.0 if cost == math.inf else cost * 0
            added[place], same = cost, True
            for entry in range(len(state)):  # after the finish, this is the working row itself
                same &= states[place + 1, entry] == state[entry]
                states[place + 1, entry] = state[entry]
            if same and place + 1 >= end:
                return place + 1 - first
        return size - first

    @outer
    def go(data: Any, walk: Walk, stop: Array) -> None:
        status = walk.status[0]
        if not status["work"]:
            status["work"] = record(data, walk, 0, len(walk.added))
            return
        while propose(walk, stop):
            change, steps = price(data, walk)
            if not change > -math.inf:
                status["cost"], status["ended"] = math.nan, True
            elif judge(walk, change, steps):
                steps = record(data, walk, status["first"], status["end"])
                status["work"] += steps
                status["cooled"] += status["cooling"] * steps

    return go  # type: ignore[no-any-return]
