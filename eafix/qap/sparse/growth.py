"""Growing a layout like a crystal: next comes the node whose site is least in doubt.

Where nodes and sites match exactly, as a mesh does its grid, one right seed settles all the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.kernels.jit import kernel, subroutine, unsigned, widen
from eafix.kernels.random import random_below, shuffle
from eafix.kernels.types import Array
from eafix.qap.model.products import Rows
from eafix.qap.sparse.network import Network, entries, spread_from

_MOST_RIVALS = 16  # nodes that look again when a site they wanted is taken; a hub has thousands


class _Garden(NamedTuple):
    """The work arrays of one layout as it grows."""

    sites: Array  # of each node, or -1
    vacant: Array  # the free sites come first, in random order
    places: Array  # of each site in `vacant`; -1 once it is taken
    waiting: Array  # all nodes, in random order
    frontier: Array  # the nodes that have a placed partner, but no site
    choices: Array  # for each of those, its best site and its second best; -1 for other nodes
    urgency: Array  # what the second costs more or, in a tie, minus the number of sites in it
    costs: Array  # of one node on every site
    seen: Array
    counts: Array  # of vacant sites, of the frontier, and of the costs looked at


def grow(network: Network, anchors: Array, work: float, seed: Array, stop: Array) -> Array:
    """The cheapest layout among as many as `work` steps allow; at least one.

    `anchors` has the site of each node that is to stay, and -1 for the others.
    """
    size = len(anchors)
    sites, vacant, places, waiting, frontier = np.empty((5, size), np.int32)
    garden = _Garden(
        sites,
        vacant,
        places,
        waiting,
        frontier,
        choices=np.empty((size, 2), np.int32),
        urgency=np.empty(size),
        costs=np.empty(size, np.float32),
        seen=np.empty(size, np.bool_),
        counts=np.zeros(3, np.int64),
    )
    best, least, state = garden.sites, np.inf, np.array(seed, np.uint64)
    while least == np.inf or (garden.counts[2] < work and not stop[0]):
        if (cost := _grow_once(network, garden, anchors, state, stop)) < least:
            best, least = garden.sites.copy(), cost
    return best


@kernel
def _grow_once(
    network: Network, garden: _Garden, anchors: Array, state: Array, stop: Array
) -> float:
    sites, counts, size = garden.sites, garden.counts, len(anchors)
    # A corner of the network on a corner of the sites is right far more often than any other pair.
    node = _outermost(network.links, garden, random_below(state, size))
    site = _outermost(network.close, garden, random_below(state, size))
    _clear(garden, anchors, state)
    if counts[0] == size and random_below(state, 4) and len(entries(network.links, node)):
        _take(garden, node, site)
    for node in range(size):
        if sites[node] >= 0:
            _alert_partners(network, garden, node, True)
    for linked in True, False:  # nodes without links must not take the sites that others need
        for index in range(size):
            node = widen(garden.waiting[index])
            if sites[node] >= 0 or (linked and not len(entries(network.links, node))):
                continue
            if stop[0] or not (linked or len(network.linear)):
                _take(garden, node, widen(garden.vacant[counts[0] - 1]))
                continue
            while counts[1] and not stop[0]:
                _place(network, garden, _most_urgent(garden))
            if sites[node] < 0:
                _place(network, garden, node)
    counts[2] += 50 * size  # for shuffling and the like, which outweigh the rest in a small problem
    return _total(network, sites)


@subroutine
def _outermost(graph: Rows, garden: _Garden, root: int) -> int:
    return widen(garden.waiting[spread_from(graph, root, garden.waiting, garden.seen) - 1])


@subroutine
def _clear(garden: _Garden, anchors: Array, state: Array) -> None:
    size = len(anchors)
    for node in range(size):
        garden.sites[node] = garden.choices[node, 0] = -1
        garden.vacant[node] = garden.waiting[node] = node
    shuffle(state, garden.vacant)
    shuffle(state, garden.waiting)
    for place in range(size):
        garden.places[garden.vacant[place]] = place
    garden.counts[0], garden.counts[1] = size, 0
    for node in range(size):
        if anchors[node] >= 0:
            _take(garden, node, widen(anchors[node]))


@subroutine
def _take(garden: _Garden, node: int, site: int) -> None:
    garden.counts[0] -= 1
    place, last = garden.places[site], garden.vacant[garden.counts[0]]
    garden.vacant[place], garden.places[last] = last, place
    garden.sites[node], garden.places[site] = site, -1


@subroutine
def _most_urgent(garden: _Garden) -> int:
    """Take from the frontier the node that would lose most by waiting."""
    frontier, chosen = garden.frontier, 0
    for place in range(garden.counts[1]):
        if garden.urgency[frontier[place]] > garden.urgency[frontier[chosen]]:
            chosen = place
    garden.counts[2] += garden.counts[1]
    garden.counts[1] -= 1
    node, frontier[chosen] = frontier[chosen], frontier[garden.counts[1]]
    return widen(node)


@subroutine
def _place(network: Network, garden: _Garden, node: int) -> None:
    """Put a node on its best site, and let those think again whom that concerns."""
    choices = garden.choices
    if choices[node, 0] < 0 or garden.places[choices[node, 0]] < 0:
        _consider(network, garden, node)
    site, rivals = widen(choices[node, 0]), 0
    _take(garden, node, site)
    _alert_partners(network, garden, node, False)
    for place in range(garden.counts[1]):
        other = widen(garden.frontier[place])
        if choices[other, 0] == site or choices[other, 1] == site:
            rivals += 1
            if rivals <= _MOST_RIVALS:
                _consider(network, garden, other)


@subroutine
def _alert_partners(network: Network, garden: _Garden, node: int, only_new: bool) -> None:
    for entry in entries(network.links, node):
        partner = widen(network.links.columns[entry])
        new = garden.choices[partner, 0] < 0
        if garden.sites[partner] < 0 and (new or not only_new):
            if new:
                garden.frontier[garden.counts[1]] = partner
                garden.counts[1] += 1
            _consider(network, garden, partner)


@subroutine
def _consider(network: Network, garden: _Garden, node: int) -> None:
    """Find a node's two best vacant sites, in O(n) for each of its placed partners."""
    costs, size = garden.costs, len(garden.sites)
    for site in range(size):
        costs[site] = network.linear[node, site] if len(network.linear) else np.float32(0)
    for entry in entries(network.links, node):
        there = garden.sites[network.links.columns[entry]]
        if there >= 0:
            # The other term holds the transpose, whose row lies together in memory.
            row = network.spacing[there, network.spacing.shape[1] - size - network.offsets[entry] :]
            value = network.links.values[entry]
            for site in range(size):
                costs[site] += value * row[site]
            garden.counts[2] += size // 8
    best = second = garden.vacant[0]
    least, runner_up, ties = np.inf, np.inf, 1
    for place in range(garden.counts[0]):
        site = garden.vacant[place]
        cost = costs[unsigned(site)]
        if cost <= runner_up:
            ties = 1 if cost < least else ties + (cost == least)
            if cost < least:
                best, second, least, runner_up = site, best, cost, least
            else:
                second, runner_up = site, cost
    garden.choices[node, 0], garden.choices[node, 1] = best, second
    garden.urgency[node] = runner_up - least if ties == 1 else -ties
    garden.counts[2] += garden.counts[0]


@subroutine
def _total(network: Network, sites: Array) -> float:
    total = 0.0
    for node in range(len(sites)):
        row = network.spacing[sites[node]]
        for entry in entries(network.links, node):
            there = network.offsets[entry] + sites[network.links.columns[entry]]
            total += 0.5 * network.links.values[entry] * row[there]
        if len(network.linear):
            total += network.linear[node, sites[node]]
    return total
