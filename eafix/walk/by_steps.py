"""Pricing by steps, each of which updates a state and adds to the cost.

A move leaves the prefix before it alone, so pricing begins from the state kept for that place.
Past the move it ends as soon as the state is again the old one: the rest then costs what it did.

An annealing also gives up on a move that costs too much so far and leaves no entry of the state
lower. That is safe where the state holds times or loads that can only do harm. To find out whether
it does, some moves are priced to the end all the same, and patience grows when those prove good.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from eafix.kernels.types import Array
from eafix.walk.pricing import Build, PricingLoop
from eafix.walk.state import CURRENT, PROBE, START, TRIAL, Walk


class Prefixes(NamedTuple):
    """What is known along the current order."""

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
    """Its `memory` is a `Prefixes`."""
    inner, outer, advance, index = build

    @inner
    def price(data: Any, walk: Walk, prefixes: Prefixes) -> tuple[float, int]:
        """The change in cost by the trial, or enough of it to refuse it; and the steps taken."""
        status, (states, added), trial = walk.status[0], prefixes, walk.orders[TRIAL]
        first, end, size, state = int(status["first"]), int(status["end"]), len(trial), states[-1]
        allowance, counts_faults = float(status["allowance"]), bool(status["counts_faults"])
        may_give_up = status["heat"] > 0 and status["family"] != PROBE
        give_up_from = end + int(status["patience"]) if may_give_up else size
        price_fully = may_give_up and status["trials"] % (8 + size // 4) == 0
        for entry in range(len(state)):
            state[entry] = states[first, entry]
        change, steps, would_give_up = 0.0, 0, False
        for place in range(first, size + 1):
            cost = step(data, state, trial[index(place)]) if place < size else finish(data, state)
            if counts_faults:
                cost = 1.0 if cost == math.inf else cost * 0
            old = added[index(place)]
            change, steps = change + (cost - old), steps + 1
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
        if price_fully and change < 0:  # it settles where one gain in ten would have been given up
            patience = status["patience"]
            status["patience"] = min(1.5 * patience + 1, 1e9) if would_give_up else 0.95 * patience
        return change, steps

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
                change, more = price(data, walk, prefixes)
                cost, steps = status["cost"] + change, steps + more
            if not advance(walk, cost, float(steps)) or stop[0]:
                return

    return outer(go)  # type: ignore[no-any-return]
