"""Edge assembly crossover (Nagata and Kobayashi 2013): a child is parent A with the best
AB-cycles swapped in, one after another. Where no single cycle gains, a small block of them may.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.kernels.arrays import copy_into
from eafix.kernels.jit import inline, kernel, subroutine
from eafix.kernels.types import Array, Population
from eafix.tsp.candidates.search_data import SearchData
from eafix.tsp.crossover.children import (
    Child,
    Parent,
    adopt,
    can_rewire,
    find_subtours,
    gain_of,
    make_tour,
    new_child,
    read_parent,
    restore,
    subtour_of,
)
from eafix.tsp.crossover.cycles import Cycles, new_cycles, rows_of, swap_parents, trace
from eafix.tsp.crossover.edge_votes import EdgeVotes, entropy_lost, record

LONGEST_BLOCK = 1024
"""The most edges that a child takes from its other parent at once."""

_MOST_CYCLES_IN_A_BLOCK = 8  # 4 and 12 did as well, and 1 left four times the gap
_BLOCKS_OF_WORK = 8  # a mating tries as many edges as so many of the longest cycles have

# Tracing a pair's cycles costs more than swapping in another. Taking all that come this near the
# best saves a third of the rounds at the same gap. With 0, large populations end on longer tours.
_SHARE_OF_BEST_MERIT = 0.5
_NO_ENTROPY = 1e-9


class EAXWorkspace(NamedTuple):
    """One thread's work arrays: for each cycle, and for the child on trial."""

    cycles: Cycles
    gains: Array
    estimates: Array  # a cycle's merit if no subtours had to be merged
    block: Array  # the cycle that leads the block it was last in
    child: Child


class EAXPopulation(NamedTuple):
    """`queue` has the members that still breed. Each logs its changes in a round."""

    tours: Population
    positions: Array
    links: Array
    queue: Array
    seeds: Array
    changes: Array
    counts: Array


def new_workspace(size: int, children: int, longest: int) -> EAXWorkspace:
    """For so many cycles of a pair, and for cycles and blocks of up to `longest` edges."""
    return EAXWorkspace(
        new_cycles(size, children, longest),
        np.empty(children, np.int64),
        np.empty(children),
        np.empty(children, np.int64),
        new_child(size, longest),
    )


def new_population(tours: Population, seeds: Array) -> EAXPopulation:
    members, links = len(tours), np.empty((*tours.shape, 2), np.int32)
    rows = 3 * min(LONGEST_BLOCK, tours.shape[1])
    log = np.empty((members, rows, 4), np.int32), np.zeros(members, np.int64)
    population = EAXPopulation(tours, np.empty_like(tours), links, np.arange(members), seeds, *log)
    read_tours(population, population.queue)
    return population


@inline
def _parent(population: EAXPopulation, member: int) -> Parent:
    return Parent(population.tours[member], population.positions[member], population.links[member])


@kernel
def read_tours(population: EAXPopulation, members: Array) -> None:
    for member in members:
        read_parent(_parent(population, member))


@kernel
def mate(
    data: SearchData,
    votes: EdgeVotes,
    population: EAXPopulation,
    pairs: Array,
    workspace: EAXWorkspace,
    stop: Array,
) -> None:
    """Let each member of a pair take from the other what makes it shorter."""
    cycles = workspace.cycles
    for pair in range(len(pairs)):
        if stop[0]:
            return
        first, second = pairs[pair, 0], pairs[pair, 1]
        state = population.seeds[first : first + 1]
        count = trace(population.links[first], population.links[second], cycles, state)
        for member in (first, second):
            a, log = _parent(population, member), population.changes[member]
            population.counts[member] = _adopt_cycles(data, votes, a, workspace, count, log)
            swap_parents(cycles, count)


@kernel
def close_round(votes: EdgeVotes, population: EAXPopulation) -> int:
    """Enter the round's changes in the votes, and return how many members changed."""
    changed = 0
    for member in range(len(population.counts)):
        record(votes, population.changes[member, : population.counts[member]])
        changed += population.counts[member] > 0
        population.counts[member] = 0
    return changed


@subroutine
def _adopt_cycles(
    data: SearchData, votes: EdgeVotes, a: Parent, workspace: EAXWorkspace, count: int, log: Array
) -> int:
    """Swap into A the cycles with the most gain per entropy lost. Returns the number of changes.

    Merging subtours is the slow step and rarely gains, so cycles are tried in the order of their
    estimated merit, and only while that comes near the best merit so far.
    """
    cycles, gains, estimates, block, child = workspace
    for cycle in range(count):
        changes = cycles.changes[rows_of(cycles, cycle)]
        gains[cycle], block[cycle] = gain_of(data.metric, changes), -1
        estimates[cycle] = _merit(votes, changes, gains[cycle])[0]
    least_merit, logged = 0.0, 0
    work_left = _BLOCKS_OF_WORK * cycles.longest
    for _ in range(count):
        leader = cycle = _argmax(estimates[:count])
        if estimates[leader] <= least_merit or work_left < 0:
            break
        estimates[leader], swapped, swap_gain = 0.0, 0, 0
        if logged and not can_rewire(a.links, cycles.changes[rows_of(cycles, leader)]):
            continue  # an earlier merge has changed one of its edges
        for _ in range(_MOST_CYCLES_IN_A_BLOCK):
            changes = cycles.changes[rows_of(cycles, cycle)]
            copy_into(child.changes[swapped:], changes)
            swapped += len(changes)
            work_left -= swapped
            swap_gain, block[cycle] = swap_gain + gains[cycle], leader
            if swap_gain > 0:
                total, gain = make_tour(data, a, child, swapped, swap_gain)
                merit, costs_entropy = _merit(votes, child.changes[:total], gain)
                if merit > least_merit and logged + total <= len(log):
                    adopt(a, child, child.changes[:total])
                    copy_into(log[logged:], child.changes[:total])
                    logged += total
                    if costs_entropy:
                        least_merit = max(least_merit, _SHARE_OF_BEST_MERIT * merit)
                else:
                    restore(a, child.changes[:total])
            cycle = -1 if logged else _best_partner(a, workspace, count, leader, swapped)
            if cycle < 0:
                break
    return logged


@inline
def _argmax(estimates: Array) -> int:
    best = 0
    for cycle in range(1, len(estimates)):
        best = cycle if estimates[cycle] > estimates[best] else best
    return best


@subroutine
def _best_partner(a: Parent, workspace: EAXWorkspace, count: int, leader: int, swapped: int) -> int:
    """The cycle with most gain among those that join subtours of the leader's block, or -1."""
    cycles, child, gains, partner = workspace.cycles, workspace.child, workspace.gains, -1
    if find_subtours(a, child, swapped) == 1:
        return -1
    for cycle in range(count):
        changes = cycles.changes[rows_of(cycles, cycle)]
        fits = workspace.block[cycle] != leader and swapped + len(changes) <= cycles.longest
        if fits and (partner < 0 or gains[cycle] > gains[partner]):
            first = subtour_of(a, child, swapped, changes[0, 0])
            for change in range(1, len(changes)):
                if subtour_of(a, child, swapped, changes[change, 0]) != first:
                    partner = cycle
                    break
    return partner


@subroutine
def _merit(votes: EdgeVotes, changes: Array, gain: int) -> tuple[float, bool]:
    """The gain per entropy lost, and whether any is. What costs none ranks above all that does."""
    if gain <= 0:
        return 0.0, False
    lost = entropy_lost(votes, changes)
    return gain / max(lost, _NO_ENTROPY), lost > _NO_ENTROPY
