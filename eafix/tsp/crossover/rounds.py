"""Edge assembly crossover (Nagata and Kobayashi 2013): a child is parent A with one AB-cycle
swapped in or, where no single cycle gains, with a small block of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.kernels.jit import inline, kernel, subroutine
from eafix.kernels.types import Array, Population
from eafix.tsp.candidates.ground import Ground
from eafix.tsp.crossover.children import (
    Child,
    Parent,
    adopt,
    copy_into,
    find_subtours,
    gain_of,
    make_tour,
    new_child,
    read_parent,
    restore,
    rewire,
    subtour_of,
)
from eafix.tsp.crossover.cycles import LONGEST_CYCLE, Cycles, new_cycles, rows_of, trace
from eafix.tsp.crossover.edge_votes import EdgeVotes, entropy_lost, record

_LARGEST_BLOCK = 4


class Nursery(NamedTuple):
    """One thread's work arrays: for each cycle, and for the child on trial."""

    cycles: Cycles
    gains: Array
    promise: Array  # a cycle's merit if no subtours had to be merged
    block: Array  # the cycle that leads the block it was last in
    child: Child


class Brood(NamedTuple):
    """One round: member `queue[k]` mates with `queue[k + 1]`, and logs what it changed."""

    tours: Population
    positions: Array
    links: Array
    queue: Array
    seeds: Array
    changes: Array
    counts: Array


def new_nursery(size: int, children: int) -> Nursery:
    return Nursery(
        new_cycles(size, children),
        np.empty(children, np.int64),
        np.empty(children),
        np.empty(children, np.int64),
        new_child(size, LONGEST_CYCLE),
    )


def new_brood(tours: Population, seeds: Array) -> Brood:
    members, links = len(tours), np.empty((*tours.shape, 2), np.int32)
    log = np.empty((members, 3 * LONGEST_CYCLE, 4), np.int32), np.zeros(members, np.int64)
    brood = Brood(tours, np.empty_like(tours), links, np.arange(members), seeds, *log)
    read_tours(brood, brood.queue)
    return brood


@kernel
def read_tours(brood: Brood, members: Array) -> None:
    for member in members:
        read_parent(Parent(brood.tours[member], brood.positions[member], brood.links[member]))


@kernel
def mate(
    ground: Ground,
    votes: EdgeVotes,
    brood: Brood,
    span: tuple[int, int],
    last_mate: Array,
    nursery: Nursery,
    stop: Array,
) -> None:
    """Replace each member in a span of the queue by its best child, if that is shorter.

    `last_mate` copies the links of the member after the span, which another thread may change.
    """
    first, last = span
    for turn in range(first, last):
        if stop[0]:
            return
        member = brood.queue[turn]
        a = Parent(brood.tours[member], brood.positions[member], brood.links[member])
        b_links = brood.links[brood.queue[turn + 1]] if turn + 1 < last else last_mate
        count = trace(a.links, b_links, nursery.cycles, brood.seeds[member : member + 1])
        brood.counts[member] = _adopt_best(ground, votes, a, nursery, count, brood.changes[member])


@kernel
def close_round(votes: EdgeVotes, brood: Brood) -> int:
    """Enter the round's changes in the votes, and return how many members changed."""
    changed = 0
    for member in range(len(brood.counts)):
        record(votes, brood.changes[member, : brood.counts[member]])
        changed += brood.counts[member] > 0
        brood.counts[member] = 0
    return changed


@subroutine
def _adopt_best(
    ground: Ground, votes: EdgeVotes, a: Parent, nursery: Nursery, count: int, log: Array
) -> int:
    """Make A its child with the most gain per entropy lost, and return the number of changes.

    Merging subtours is the dear step and rarely gains, so cycles are tried in the order of their
    promise, and only while that beats the best child so far.
    """
    cycles, gains, promise, block, child = nursery
    for cycle in range(count):
        changes = cycles.changes[rows_of(cycles, cycle)]
        gains[cycle], block[cycle] = gain_of(ground.metric, changes), -1
        promise[cycle] = _merit(votes, changes, gains[cycle])
    best_merit, best_swapped, logged = 0.0, 0, 0
    for _ in range(count):
        leader = cycle = _most_promising(promise[:count])
        if promise[leader] <= best_merit:
            break
        promise[leader], swapped, swap_gain = 0.0, 0, 0
        for _ in range(_LARGEST_BLOCK):
            changes = cycles.changes[rows_of(cycles, cycle)]
            copy_into(child.changes[swapped:], changes)
            swapped += len(changes)
            swap_gain, block[cycle] = swap_gain + gains[cycle], leader
            if swap_gain > 0:
                total, gain = make_tour(ground, a, child, swapped, swap_gain)
                merit = _merit(votes, child.changes[:total], gain)
                if merit > best_merit:
                    best_merit, best_swapped, logged = merit, swapped, total
                    copy_into(log, child.changes[:total])
                restore(a, child.changes[:total])
            cycle = -1 if logged else _best_partner(a, nursery, count, leader, swapped)
            if cycle < 0:
                break
    if logged:
        rewire(a.links, log[:best_swapped])
        for merge in range(best_swapped, logged, 2):
            rewire(a.links, log[merge : merge + 2])
        adopt(a, child, log[:logged])
    return logged


@inline
def _most_promising(promise: Array) -> int:
    best = 0
    for cycle in range(1, len(promise)):
        best = cycle if promise[cycle] > promise[best] else best
    return best


@subroutine
def _best_partner(a: Parent, nursery: Nursery, count: int, leader: int, swapped: int) -> int:
    """The cycle with most gain among those that join subtours of the leader's block, or -1."""
    child, gains, partner = nursery.child, nursery.gains, -1
    if find_subtours(a, child, swapped) == 1:
        return -1
    for cycle in range(count):
        changes = nursery.cycles.changes[rows_of(nursery.cycles, cycle)]
        fits = nursery.block[cycle] != leader and swapped + len(changes) <= LONGEST_CYCLE
        if fits and (partner < 0 or gains[cycle] > gains[partner]):
            for change in range(len(changes)):
                here = subtour_of(a, child, swapped, changes[change, 2])
                if here != subtour_of(a, child, swapped, changes[change, 3]):
                    partner = cycle
                    break
    return partner


@subroutine
def _merit(votes: EdgeVotes, changes: Array, gain: int) -> float:
    """A child that costs no diversity ranks above all that do."""
    return gain / max(entropy_lost(votes, changes), 1e-9) if gain > 0 else 0.0
