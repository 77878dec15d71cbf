"""Iterated tabu search over swaps. With no steps to spend it is steepest descent."""

from __future__ import annotations

from typing import NamedTuple

from eafix.kernels.jit import kernel, subroutine
from eafix.kernels.random import random_below
from eafix.kernels.types import Array, Population
from eafix.qap.swaps.deltas import DeltaTable, best_swap, fill, lift_tabus, slot, swap
from eafix.qap.swaps.swap_data import SwapData


class TabuEffort(NamedTuple):
    """The settings of `TabuSearch`, counted in swaps."""

    rounds: int
    steps: int
    shortest_tenure: int
    longest_tenure: int
    kick: int


@kernel
def search(
    data: SwapData,
    table: DeltaTable,
    effort: TabuEffort,
    rows: Population,
    seeds: Array,
    stop: Array,
) -> int:
    """Replace each row by the best assignment met from it. Returns how many rows were begun."""
    for member in range(len(rows)):
        best, state = rows[member], seeds[member : member + 1]
        for facility in range(len(best)):
            table.location[facility] = best[facility]
        if not fill(data, table, stop):
            return member
        excess = _tabu_round(data, table, effort, best, 0.0, state, stop)
        for _ in range(effort.rounds - 1):
            if stop[0]:
                break
            excess = _kick(data, table, effort.kick, best, state)
            excess = _tabu_round(data, table, effort, best, excess, state, stop)
    return len(rows)


@subroutine
def _tabu_round(
    data: SwapData,
    table: DeltaTable,
    effort: TabuEffort,
    best: Array,
    excess: float,
    state: Array,
    stop: Array,
) -> float:
    """Make the best allowed swap again and again, and keep the best assignment met in `best`.

    `excess` is the present cost less that of `best`. A tabu swap is allowed if it beats `best`,
    and the round goes on while swaps do, so `best` is a local minimum.
    """
    lift_tabus(table)
    tenures = effort.longest_tenure - effort.shortest_tenure + 1
    step = 0
    while not stop[0]:
        if excess < -data.tolerance:
            excess = 0.0
            for facility in range(len(best)):
                best[facility] = table.location[facility]
        one, other = best_swap(data, table, step, -excess - data.tolerance)
        delta = table.deltas[slot(one, other)] if one else data.barred
        if step >= effort.steps and excess + delta >= -data.tolerance:
            break
        if one:
            swap(data, table, one, other)
            excess += delta
            tenure = effort.shortest_tenure + random_below(state, tenures)
            table.tabu_until[slot(one, other)] = step + tenure
        step += 1
    return excess


@subroutine
def _kick(data: SwapData, table: DeltaTable, swaps: int, best: Array, state: Array) -> float:
    """Go back to `best` and make random swaps. Returns what they cost."""
    size = len(best)
    for one in range(size):
        for other in range(one + 1, size):
            if table.location[one] == best[one]:
                break
            if table.location[other] == best[one]:
                swap(data, table, one, other)
    excess = 0.0
    for _ in range(swaps):
        one, other = random_below(state, size), random_below(state, size)
        delta = table.deltas[slot(one, other)]
        if one != other and delta < data.barred:
            swap(data, table, one, other)
            excess += delta
    return excess
