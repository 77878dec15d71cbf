"""Pricing by a function that gives the change in cost by one swap."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from eafix.kernels.types import Array
from eafix.walk.pricing import Build, PricingLoop
from eafix.walk.state import CURRENT, START, TRIAL, Walk

_WORK_FOR_A_PLACE = 0.125  # between two that are swapped; a guess, as many deltas go over those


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
    """Any move is a chain of swaps. The whole cost prices the start, and what is not finite."""
    inner, outer, advance, index = build

    @inner
    def slide(data: Any, walk: Walk, order: Array) -> tuple[float, float]:
        """An insertion prices each place on its way, and ends at the farthest that is allowed."""
        status, current, trial = walk.status[0], walk.orders[CURRENT], walk.orders[TRIAL]
        first, end, shift = int(status["first"]), int(status["end"]), int(status["shift"])
        origin, last = (first, end - 1) if shift > 0 else (end - 1, first)
        change, chosen, stop_at = 0.0, math.inf, last
        for place in range(origin, last, shift):
            low = place - (shift < 0)
            change += delta(data, order, low, low + 1)
            order[index(low)], order[index(low + 1)] = order[index(low + 1)], order[index(low)]
            if change <= max(chosen, status["allowance"]):
                chosen, stop_at = change, place + shift
        for place in range(stop_at + shift, last + shift, shift):
            trial[index(place)] = current[index(place)]
        trial[stop_at] = current[origin]
        return (chosen if math.isfinite(change) else math.inf), end - first - 1

    @inner
    def rearrange(data: Any, walk: Walk, memory: DeltaMemory) -> tuple[float, float]:
        status, trial, order, places = walk.status[0], walk.orders[TRIAL], memory[0], memory[1]
        first, end, change, work = int(status["first"]), int(status["end"]), 0.0, 0.0
        moved = 0
        for place in range(first, end):
            places[index(order[index(place)])] = place
            moved += order[index(place)] != trial[index(place)]
        if moved > 2 and len(walk.predecessors.members):  # the orders on the way could break those
            return math.inf, work
        for place in range(first, end):
            other = int(places[index(trial[index(place)])])
            if other != place:
                change += delta(data, order, place, other)
                work += 1 + _WORK_FOR_A_PLACE * (other - place - 1)
                order[other], order[place] = order[place], order[other]
                places[order[other]] = other
        return change, work

    def go(data: Any, walk: Walk, memory: DeltaMemory, stop: Array) -> None:
        status, current, trial, going = (
            walk.status[0],
            walk.orders[CURRENT],
            walk.orders[TRIAL],
            True,
        )
        order = memory.order
        while going:
            first, end, change, work = int(status["first"]), int(status["end"]), math.inf, 0.0
            if status["family"] != START and status["cost"] < math.inf:
                if status["shift"]:
                    change, work = slide(data, walk, order)
                else:
                    change, work = rearrange(data, walk, memory)
            if math.isfinite(change):
                going = advance(walk, status["cost"] + change, float(work))
            else:
                going = advance(walk, cost(data, trial, memory.argument), float(len(trial)))
            for place in range(first, end):
                order[index(place)] = current[index(place)]
            going = going and not stop[0]

    return outer(go)  # type: ignore[no-any-return]
