"""Tiny instances, solved exactly by the dynamic programme of Bellman, Held and Karp (1962)."""

from __future__ import annotations

import math

import numpy as np

from eafix.core.errors import InputError
from eafix.core.guards import claim_optimum
from eafix.core.protocols import KernelSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima
from eafix.kernels.types import Array, Population
from eafix.tsp.proof.network import Network
from eafix.tsp.proof.statement import as_route, plain_route

MOST_STOPS = 16
"""Up to here `auto` uses `HeldKarp`."""

_MOST_CITIES = 20  # an open path then takes some 400 MB
_EXACT_IN_FLOATS = 2**53


class HeldKarp(KernelSearch):
    """Returns an optimal route of up to 20 cities and ends the run. O(2ⁿ n²); compiles nothing."""

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> Minima:
        route = plain_route(run, self)
        if route.size > _MOST_CITIES:
            raise InputError(f"HeldKarp takes up to {_MOST_CITIES} cities, not {route.size}")
        network = Network(route)
        cycle, proven = _optimum(network, run)
        if proven:
            claim_optimum(run)
        best = as_route(route, cycle)
        return Minima(best[None], np.array([run.problem.cost(best)], np.float64))


def _optimum(network: Network, run: Run) -> tuple[Array, bool]:
    """Floats are quick. Where they have rounded whole numbers, Python's integers decide."""
    cycle = np.arange(network.stops)
    if network.stops <= 2:
        return cycle, True
    lengths, beyond = network.lengths, network.beyond_any_cycle
    shrink = 2 ** max(0, beyond.bit_length() - 1000)  # floats end at 2¹⁰²⁴
    # At the preset's sizes this takes milliseconds, so even a limit of 0 has room for it.
    watch = None if network.stops <= MOST_STOPS else run
    found = _shortest_cycle(network, (lengths / shrink).astype(np.float64), math.inf, watch)
    if found is not None and network.whole and _EXACT_IN_FLOATS <= network.length(found) < beyond:
        cycle, found = found, _shortest_cycle(network, lengths, beyond, run)
    return (cycle, False) if found is None else (found, True)


def _shortest_cycle(
    network: Network, lengths: Array, never: float, run: Run | None
) -> Array | None:
    """None if the run stops first. Any cycle if all of them need a step that costs `never`."""
    home, costs, partners = network.stops - 1, *_steps(network, lengths, never)
    sets = np.arange(1 << home)
    holds = (sets >> np.arange(network.stops)[:, None] & 1).astype(np.bool_)
    # shortest[last, visited]: the best path from the final stop, home, through a set of the others
    shortest = np.full(holds.shape, never, costs.dtype)
    shortest[home, 0] = 0

    def arrivals(visited: Array, stop: int) -> Array:
        """What it costs to get to a stop, by the one before it and the set visited so far."""
        totals: Array = shortest.take(visited, axis=1) + costs[:, stop, None]
        for partner in partners[stop]:  # once that has been visited, it must have been the last
            totals[np.ix_(np.arange(home + 1) != partner, holds[partner, visited])] = never
        return totals

    sizes = holds.sum(axis=0)
    for size in range(home):
        layer = sets[sizes == size]
        for stop in range(home):
            if run is not None and run.should_stop:
                return None
            before = layer[~holds[stop, layer]]
            shortest[stop, before | 1 << stop] = arrivals(before, stop).min(axis=0)
    cycle, visited = [home], sets[-1:]
    if arrivals(visited, home).min() >= never:
        return np.arange(network.stops)
    for _ in range(home):
        cycle.append(int(arrivals(visited, cycle[-1]).argmin()))
        visited = visited ^ 1 << cycle[-1]
    return np.array(cycle[::-1])


def _steps(network: Network, lengths: Array, never: float) -> tuple[Array, list[list[int]]]:
    """The table of costs and, for the bonds that it cannot express, each stop's partners."""
    costs = np.append(lengths, np.array([never], lengths.dtype))[network.edge_between]
    partners: list[list[int]] = [[] for _ in costs]
    if not network.directed:  # or else the bonds have no rivals left
        for a, b in zip(network.tails[network.bonded], network.heads[network.bonded], strict=True):
            partners[a].append(b)
            partners[b].append(a)
        # Either direction will do, so home's first partner comes first, and its second last.
        for steps, partner in zip((costs[-1], costs[:, -1]), partners[-1], strict=False):
            steps[np.arange(len(costs)) != partner] = never
        partners[-1] = []
    return costs, partners
