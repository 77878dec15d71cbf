"""Iterated tabu search over swaps. With no steps to spend it is steepest descent."""

from __future__ import annotations

from typing import NamedTuple

from eafix.kernels.jit import kernel, subroutine
from eafix.kernels.random import random_below
from eafix.kernels.types import Array, Population
from eafix.qap.swaps.deltas import Table, best_swap, fill, lift_tabus, slot, swap
from eafix.qap.swaps.instance import Instance


class Effort(NamedTuple):
    """The settings of `TabuSearch`, counted in swaps."""

    rounds: int
    steps: int
    shortest_tenure: int
    longest_tenure: int
    kick: int


@kernel
def search(
    instance: Instance, table: Table, effort: Effort, rows: Population, seeds: Array, stop: Array
) -> int:
    """Replace each row by the best assignment met from it. Returns how many rows were begun."""
    for member in range(len(rows)):
        best, state = rows[member], seeds[member : member + 1]
        for facility in range(len(best)):
            table.location[facility] = best[facility]
        if not fill(instance, table, stop):
            return member
        excess = _walk(instance, table, effort, best, 0.0, state, stop)
        for _ in range(effort.rounds - 1):
            if stop[0]:
                break
            excess = _kick(instance, table, effort.kick, best, state)
            excess = _walk(instance, table, effort, best, excess, state, stop)
    return len(rows)


@subroutine
def _walk(
    instance: Instance,
    table: Table,
    effort: Effort,
    best: Array,
    excess: float,
    state: Array,
    stop: Array,
) -> float:
    """Make the best allowed swap again and again, and keep the record in `best`.

    `excess` is the present cost less the record. A tabu swap is allowed if it sets a record, and
    the walk goes on while it does, so the record is a local minimum.
    """
    lift_tabus(table)
    tenures = effort.longest_tenure - effort.shortest_tenure + 1
    step = 0
    while not stop[0]:
        if excess < -instance.tolerance:
            excess = 0.0
            for facility in range(len(best)):
                best[facility] = table.location[facility]
        one, other = best_swap(instance, table, step, -excess - instance.tolerance)
        delta = table.deltas[slot(one, other)] if one else instance.barred
        if step >= effort.steps and excess + delta >= -instance.tolerance:
            break
        if one:
            swap(instance, table, one, other)
            excess += delta
            tenure = effort.shortest_tenure + random_below(state, tenures)
            table.tabu_until[slot(one, other)] = step + tenure
        step += 1
    return excess


@subroutine
def _kick(instance: Instance, table: Table, swaps: int, best: Array, state: Array) -> float:
    """Go back to the record and make random swaps. Returns what they cost."""
    size = len(best)
    for one in range(size):
        for other in range(one + 1, size):
            if table.location[one] == best[one]:
                break
            if table.location[other] == best[one]:
                swap(instance, table, one, other)
    excess = 0.0
    for _ in range(swaps):
        one, other = random_below(state, size), random_below(state, size)
        delta = table.deltas[slot(one, other)]
        if one != other and delta < instance.barred:
            swap(instance, table, one, other)
            excess += delta
    return excess
