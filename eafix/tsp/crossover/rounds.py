"""Edge assembly crossover (Nagata and Kobayashi 2013): AB-cycles, votes on edges and matings.

An AB-cycle alternates between the edges of two parents, A and B. Swapping its A-edges for its
B-edges leaves every node with two edges. A child is A with the best cycles swapped in, one after
another. Where no single cycle gains, a small block of them may.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.votes import pack
from eafix.jit.arrays import Array, Features, Population, copy_into
from eafix.jit.decorators import inline, kernel, subroutine, unsigned, widen
from eafix.jit.random import random_below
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
from eafix.tsp.search.candidates import SearchData

LONGEST_BLOCK = 1024
"""The most edges that a child takes from its other parent at once."""

_MOST_CYCLES_IN_A_BLOCK = 8  # 4 and 12 did as well, and 1 left four times the gap
_BLOCKS_OF_WORK = 8  # a mating tries as many edges as so many of the longest cycles have

# Tracing a pair's cycles costs more than swapping in another. Taking all that come this near the
# best saves a third of the rounds at the same gap. With 0, large populations end on longer tours.
_SHARE_OF_BEST_MERIT = 0.5
_NO_ENTROPY = 1e-9


class Cycles(NamedTuple):
    """The AB-cycles of one pair, and the walk that finds them."""

    longest: int  # in swapped edges; longer cycles are passed over
    changes: Array  # as in a Child; cycle k is the rows from bounds[k] to bounds[k + 1]
    bounds: Array
    unused: Array  # by node, a bit for each edge that the other parent lacks: A's two, then B's
    walk: Array  # rows 0 and 1: the even and the odd step that met each node; row 2: its nodes


def new_cycles(size: int, count: int, longest: int) -> Cycles:
    return Cycles(
        longest,
        np.empty((min(count * longest, size), 4), np.int32),
        np.zeros(count + 1, np.int64),
        np.empty(size, np.uint8),
        np.full((3, 2 * size + 2), -1, np.int32),
    )


@inline
def rows_of(cycles: Cycles, cycle: int) -> slice:
    return slice(cycles.bounds[cycle], cycles.bounds[cycle + 1])


@subroutine
def trace(a_links: Array, b_links: Array, cycles: Cycles, state: Array) -> int:
    """Walk at random along A's and B's own edges in turn, cutting off each loop that closes.

    Stops when `cycles` is full, so it costs their length and one fast pass. Returns their number.
    """
    unused, path, met = cycles.unused, cycles.walk[2], cycles.walk
    _mark_differences(a_links, b_links, unused)
    count = length = 0
    while count < len(cycles.bounds) - 1:
        if length == 0:
            path[0] = _random_start(unused, state)
            if path[0] < 0:
                break
            met[0, path[0]] = 0
        node, parity = unsigned(path[length]), length & 1
        choices = unused[node] >> 2 * parity & 3
        side = random_below(state, 2) if choices == 3 else choices >> 1
        links = b_links if parity else a_links
        onward = unsigned(links[node, side])
        unused[node] ^= 1 << 2 * parity + side
        unused[onward] ^= 1 << 2 * parity + (links[onward, 1] == node)
        length += 1
        path[length] = onward
        earlier = met[1 - parity, onward]
        if not (0 <= earlier < length and path[earlier] == onward and (length - earlier) & 1 == 0):
            met[1 - parity, onward] = length
            continue
        if length - earlier <= 2 * cycles.longest:
            row = cycles.bounds[count]
            for place in range(earlier, length, 2):
                odd = place & 1  # the loop then begins with an edge of B
                change = cycles.changes[row]
                change[2 * odd], change[3 - 2 * odd] = path[place], path[place + 2]
                change[2 * odd + 1] = change[2 - 2 * odd] = path[place + 1]
                row += 1
            count += 1
            cycles.bounds[count] = row
        length = widen(earlier)
    return count


@inline
def swap_parents(cycles: Cycles, count: int) -> None:
    """Turn the changes to A into those to B."""
    changes = cycles.changes
    for row in range(cycles.bounds[count]):
        for end in range(2):
            changes[row, end], changes[row, end + 2] = changes[row, end + 2], changes[row, end]


@inline
def _mark_differences(a_links: Array, b_links: Array, unused: Array) -> None:
    a_flat, b_flat = a_links.flat, b_links.flat  # a known stride lets this become vector code
    for node in range(len(unused)):
        a0, a1 = a_flat[2 * node], a_flat[2 * node + 1]
        b0, b1 = b_flat[2 * node], b_flat[2 * node + 1]
        unused[node] = (
            ((a0 != b0) & (a0 != b1))
            | ((a1 != b0) & (a1 != b1)) << 1
            | ((b0 != a0) & (b0 != a1)) << 2
            | ((b1 != a0) & (b1 != a1)) << 3
        )


@inline
def _random_start(unused: Array, state: Array) -> int:
    """A node where the parents still differ, or -1."""
    for _ in range(16):
        node = random_below(state, len(unused))
        if unused[node]:
            return node
    for place in range(node - len(unused), node):  # negative places wrap around
        if unused[place]:
            return place % len(unused)
    return -1


class EdgeVotes(NamedTuple):
    """`slots` has rows of (edge, votes). `entropy[k]` is what an edge with k votes adds to the
    entropy of the population.
    """

    slots: Array
    entropy: Array


def edge_votes(edges: Array, counts: Array, voters: int) -> EdgeVotes:
    shares = np.arange(1, voters + 2) / voters
    entropy = np.append(0.0, -shares * np.log(shares))
    votes = EdgeVotes(np.zeros((1 << (3 * len(edges) + 64).bit_length(), 2), np.int64), entropy)
    enter(votes, pack(*edges.T), counts)
    return votes


@inline
def _slot(votes: EdgeVotes, a: int, b: int) -> int:
    """The edge's slot, or the free one where it belongs. A crowded table forgets an edge."""
    edge, mask = widen(min(a, b)) << 32 | max(a, b), len(votes.slots) - 1
    slot = widen((np.uint64(edge) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(36)) & mask
    for _ in range(32):
        if votes.slots[slot, 0] == edge or votes.slots[slot, 0] == 0:
            break
        slot = (slot + 1) & mask
    return slot


@inline
def _add(votes: EdgeVotes, a: int, b: int, count: int) -> None:
    slot = _slot(votes, a, b)
    votes.slots[slot, 0] = widen(min(a, b)) << 32 | max(a, b)
    votes.slots[slot, 1] += count


@kernel
def enter(votes: EdgeVotes, edges: Features, counts: Array) -> None:
    for edge in range(len(edges)):
        _add(votes, edges[edge] >> 32, edges[edge] & 0xFFFFFFFF, counts[edge])


@inline
def record(votes: EdgeVotes, changes: Array) -> None:
    for change in range(len(changes)):
        _add(votes, widen(changes[change, 0]), widen(changes[change, 1]), -1)
        _add(votes, widen(changes[change, 2]), widen(changes[change, 3]), 1)


@inline
def entropy_lost(votes: EdgeVotes, changes: Array) -> float:
    """How much less diverse the population is with these changes to one member."""
    entropy, lost = votes.entropy, 0.0
    for change in range(len(changes)):
        went = votes.slots[_slot(votes, widen(changes[change, 0]), widen(changes[change, 1])), 1]
        came = votes.slots[_slot(votes, widen(changes[change, 2]), widen(changes[change, 3])), 1]
        went, came = min(max(went, 1), len(entropy) - 2), min(max(came, 0), len(entropy) - 2)
        lost += entropy[went] - entropy[went - 1] + entropy[came] - entropy[came + 1]
    return lost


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
            first = subtour_of(a, child, swapped, widen(changes[0, 0]))
            for change in range(1, len(changes)):
                if subtour_of(a, child, swapped, widen(changes[change, 0])) != first:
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
