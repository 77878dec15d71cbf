"""Building a layout node by node: greedily by regret or, for a small graph, by backtracking.

Where nodes and sites match exactly, as a mesh does its grid, one right first pair settles the rest.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from eafix.jit.arrays import Array
from eafix.jit.decorators import kernel, subroutine, unsigned, widen
from eafix.jit.random import random_below, shuffle
from eafix.qap.sparse.network import SparseNetwork, breadth_first, entries
from eafix.qap.terms import SparseRows

# How many of the nodes that wanted a site choose again once it is taken. Next to a hub thousands
# would. A guess.
_MOST_RECOMPUTED = 16
_VACANT, _FRONTIER, _WORK = range(3)

Link: TypeAlias = tuple[int, int]

_MOST_STEPS = 20_000  # some tenths of a second


class _GrowthState(NamedTuple):
    """The work arrays of one layout as it grows."""

    sites: Array  # of each node, or -1
    vacant: Array  # the free sites come first, in random order
    places: Array  # of each site in `vacant`; -1 once it is taken
    waiting: Array  # all nodes, in random order
    frontier: Array  # the nodes that have a placed partner, but no site
    choices: Array  # for each of those, its best site and its second best; -1 for other nodes
    regret: Array  # the second best's extra cost or, in a tie, minus the number of tied sites
    costs: Array  # of one node on every site
    seen: Array
    counts: Array  # the _VACANT sites, the nodes in the _FRONTIER, and the steps of _WORK done


def grow(network: SparseNetwork, anchors: Array, work: float, seed: Array, stop: Array) -> Array:
    """The cheapest layout among as many as `work` steps allow; at least one.

    `anchors` has the site of each node that is to stay, and -1 for the others.
    """
    size = len(anchors)
    sites, vacant, places, waiting, frontier = np.empty((5, size), np.int32)
    growth = _GrowthState(
        sites,
        vacant,
        places,
        waiting,
        frontier,
        choices=np.empty((size, 2), np.int32),
        regret=np.empty(size),
        costs=np.empty(size, np.float32),
        seen=np.empty(size, np.bool_),
        counts=np.zeros(3, np.int64),
    )
    best, least, state = growth.sites, np.inf, np.array(seed, np.uint64)
    while least == np.inf or (growth.counts[_WORK] < work and not stop[0]):
        if (cost := _grow_once(network, growth, anchors, state, stop)) < least:
            best, least = growth.sites.copy(), cost
    return best


@kernel
def _grow_once(
    network: SparseNetwork, growth: _GrowthState, anchors: Array, state: Array, stop: Array
) -> float:
    sites, counts, size = growth.sites, growth.counts, len(anchors)
    # A corner of the network on a corner of the sites is right far more often than any other pair.
    node = _outermost(network.links, growth, random_below(state, size))
    site = _outermost(network.close, growth, random_below(state, size))
    _clear(growth, anchors, state)
    if counts[_VACANT] == size and random_below(state, 4) and len(entries(network.links, node)):
        _take(growth, node, site)
    for node in range(size):
        if sites[node] >= 0:
            _update_partners(network, growth, node, True)
    for linked in True, False:  # nodes without links must not take the sites that others need
        for index in range(size):
            node = widen(growth.waiting[index])
            if sites[node] >= 0 or (linked and not len(entries(network.links, node))):
                continue
            if stop[0] or not (linked or len(network.linear)):
                _take(growth, node, widen(growth.vacant[counts[_VACANT] - 1]))
                continue
            while counts[_FRONTIER] and not stop[0]:
                _place(network, growth, _highest_regret(growth))
            if sites[node] < 0:
                _place(network, growth, node)
    counts[_WORK] += 50 * size  # for the shuffling, which dominates in a small problem
    return _total(network, sites)


@subroutine
def _outermost(graph: SparseRows, growth: _GrowthState, root: int) -> int:
    return widen(growth.waiting[breadth_first(graph, root, growth.waiting, growth.seen) - 1])


@subroutine
def _clear(growth: _GrowthState, anchors: Array, state: Array) -> None:
    size = len(anchors)
    for node in range(size):
        growth.sites[node] = growth.choices[node, 0] = -1
        growth.vacant[node] = growth.waiting[node] = node
    shuffle(state, growth.vacant)
    shuffle(state, growth.waiting)
    for place in range(size):
        growth.places[growth.vacant[place]] = place
    growth.counts[_VACANT], growth.counts[_FRONTIER] = size, 0
    for node in range(size):
        if anchors[node] >= 0:
            _take(growth, node, widen(anchors[node]))


@subroutine
def _take(growth: _GrowthState, node: int, site: int) -> None:
    growth.counts[_VACANT] -= 1
    place, last = growth.places[site], growth.vacant[growth.counts[_VACANT]]
    growth.vacant[place], growth.places[last] = last, place
    growth.sites[node], growth.places[site] = site, -1


@subroutine
def _highest_regret(growth: _GrowthState) -> int:
    """Take from the frontier the node that would lose most by waiting."""
    frontier, chosen = growth.frontier, 0
    for place in range(growth.counts[_FRONTIER]):
        if growth.regret[frontier[place]] > growth.regret[frontier[chosen]]:
            chosen = place
    growth.counts[_WORK] += growth.counts[_FRONTIER]
    growth.counts[_FRONTIER] -= 1
    node, frontier[chosen] = frontier[chosen], frontier[growth.counts[_FRONTIER]]
    return widen(node)


@subroutine
def _place(network: SparseNetwork, growth: _GrowthState, node: int) -> None:
    """Put a node on its best site, and update the choices of the nodes that this affects."""
    choices = growth.choices
    if choices[node, 0] < 0 or growth.places[choices[node, 0]] < 0:
        _find_best_sites(network, growth, node)
    site, displaced = widen(choices[node, 0]), 0
    _take(growth, node, site)
    _update_partners(network, growth, node, False)
    for place in range(growth.counts[_FRONTIER]):
        other = widen(growth.frontier[place])
        if choices[other, 0] == site or choices[other, 1] == site:
            displaced += 1
            if displaced <= _MOST_RECOMPUTED:
                _find_best_sites(network, growth, other)


@subroutine
def _update_partners(
    network: SparseNetwork, growth: _GrowthState, node: int, only_new: bool
) -> None:
    for entry in entries(network.links, node):
        partner = widen(network.links.columns[entry])
        new = growth.choices[partner, 0] < 0
        if growth.sites[partner] < 0 and (new or not only_new):
            if new:
                growth.frontier[growth.counts[_FRONTIER]] = partner
                growth.counts[_FRONTIER] += 1
            _find_best_sites(network, growth, partner)


@subroutine
def _find_best_sites(network: SparseNetwork, growth: _GrowthState, node: int) -> None:
    """Find a node's two best vacant sites, in O(n) for each of its placed partners."""
    costs, size = growth.costs, len(growth.sites)
    for site in range(size):
        costs[site] = network.linear[node, site] if len(network.linear) else np.float32(0)
    for entry in entries(network.links, node):
        there = growth.sites[network.links.columns[entry]]
        if there >= 0:
            # The other term holds the transpose, whose row lies together in memory.
            row = network.spacing[there, network.spacing.shape[1] - size - network.offsets[entry] :]
            value = network.links.values[entry]
            for site in range(size):
                costs[site] += value * row[site]
            growth.counts[_WORK] += size // 8
    best = second = growth.vacant[0]
    least, runner_up, ties = np.inf, np.inf, 1
    for place in range(growth.counts[_VACANT]):
        site = growth.vacant[place]
        cost = costs[unsigned(site)]
        if cost <= runner_up:
            ties = 1 if cost < least else ties + (cost == least)
            if cost < least:
                best, second, least, runner_up = site, best, cost, least
            else:
                second, runner_up = site, cost
    growth.choices[node, 0], growth.choices[node, 1] = best, second
    growth.regret[node] = runner_up - least if ties == 1 else -ties
    growth.counts[_WORK] += growth.counts[_VACANT]


@subroutine
def _total(network: SparseNetwork, sites: Array) -> float:
    total = 0.0
    for node in range(len(sites)):
        row = network.spacing[sites[node]]
        for entry in entries(network.links, node):
            there = network.offsets[entry] + sites[network.links.columns[entry]]
            total += 0.5 * network.links.values[entry] * row[there]
        if len(network.linear):
            total += network.linear[node, sites[node]]
    return total


class OutOfStepsError(Exception):
    """The search ended with neither a layout nor a proof that there is none."""


def links_that_fit(network: SparseNetwork, links: Sequence[Link]) -> Array:
    """A mask that drops repeats, and each link that provably does not fit with those kept."""
    close, size = _close_sites(network), len(network.pins)
    kept: list[Link] = []
    mask, sites = np.zeros(len(links), np.bool_), None
    for index, (one, other) in enumerate(links):
        if one >= other or (one, other) in kept:
            continue
        if sites is None or not close[sites[one]] >> int(sites[other]) & 1:
            try:
                found = lay_out(network, [*kept, (one, other)], range(size))
                if found is None:
                    continue
                sites = found
            except OutOfStepsError:
                sites = None
        kept.append((one, other))
        mask[index] = True
    return mask


def lay_out(network: SparseNetwork, links: Sequence[Link], order: Sequence[int]) -> Array | None:
    """The site of each node, or None if the links and pins allow none. Tries sites in `order`.

    Linked nodes must lie on close sites. This is subgraph isomorphism, which is NP-complete, so the
    search has a budget of steps. Sets of sites are bit masks.
    """
    close, pins, steps = _close_sites(network), network.pins.tolist(), iter(range(_MOST_STEPS))
    partners: list[set[int]] = [set() for _ in pins]
    for one, other in links:
        partners[one].add(other)
        partners[other].add(one)

    def possible_sites(node: int) -> int:
        allowed = [pins[node]] if pins[node] >= 0 else order
        return sum(1 << site for site in allowed if close[site].bit_count() >= len(partners[node]))

    def extend(choices: dict[int, int]) -> dict[int, int] | None:
        """Place the node with the fewest choices first."""
        if not choices:
            return {}
        if next(steps, None) is None:
            raise OutOfStepsError
        node = min(choices, key=lambda node: (choices[node].bit_count(), -len(partners[node])))
        for site in (site for site in order if choices[node] >> site & 1):
            rest = {
                other: sites & (close[site] if other in partners[node] else ~(1 << site))
                for other, sites in choices.items()
                if other != node
            }
            if all(rest.values()) and (placed := extend(rest)) is not None:
                return placed | {node: site}
        return None

    nodes = range(len(pins))
    placed = extend(
        {node: possible_sites(node) for node in nodes if partners[node] or pins[node] >= 0}
    )
    if placed is None:
        return None
    vacant = (site for site in order if site not in placed.values())
    return np.array([placed[node] if node in placed else next(vacant) for node in nodes])


def _close_sites(network: SparseNetwork) -> list[int]:
    rows = np.split(network.close.columns, network.close.first[1:-1])
    return [sum(1 << site for site in row.tolist()) for row in rows]
