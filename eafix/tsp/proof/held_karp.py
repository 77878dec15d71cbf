"""Tiny instances, solved exactly by the dynamic programme of Bellman, Held and Karp (1962)."""

from __future__ import annotations

import math

import numpy as np

from eafix.core.errors import InputError
from eafix.core.guards import claim_optimum
from eafix.core.inputs import EXACT_IN_FLOATS
from eafix.core.protocols import KernelSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima
from eafix.jit.arrays import Array, Population
from eafix.tsp.proof.edges import ExactEdges
from eafix.tsp.route_problem import plain_route_problem

MOST_STOPS = 16
"""Up to here `auto` uses `HeldKarp`, which then takes milliseconds."""

_MOST_CITIES = 20  # an open path then takes some 400 MB
_MOST_STOPS_IN_INTEGERS = 18  # and so does a table of Python's integers here


class HeldKarp(KernelSearch):
    """For a plain route of up to 20 cities: returns an optimal route and ends the run.

    It takes O(2ⁿ n²) steps and compiles nothing. Whole costs that floats would round are added up
    exactly on up to 17 cities. On more, it returns the best route by floats and claims nothing.

    Examples
    --------
    >>> import eafix
    >>> square = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)])
    >>> result = eafix.Evolver(square, local_search=eafix.HeldKarp(), population=1).run()
    >>> result.cost, result.stop_reason
    (4.0, 'optimal')
    """

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> Minima:
        problem = plain_route_problem(run, self)
        if problem.size > _MOST_CITIES:
            raise InputError(f"HeldKarp takes up to {_MOST_CITIES} cities, not {problem.size}")
        route, costs = problem.route_rules.route, problem.route_costs
        cycle, proven = run.cached(HeldKarp, lambda: _optimum(ExactEdges(route, costs), run))
        if proven:
            claim_optimum(run)
        best = route.from_cycle(cycle)[None]
        return Minima(best, problem.costs(best))


def _optimum(graph: ExactEdges, run: Run) -> tuple[Array, bool]:
    """The best cycle found, and whether it is proven. Floats go first, since they are quick."""
    if graph.stops <= 2:
        return np.arange(graph.stops), True
    lengths, beyond = graph.lengths, graph.beyond_any_cycle
    shrink = 2 ** max(0, beyond.bit_length() - 1000)  # floats end at 2¹⁰²⁴
    # At the preset's sizes even a time limit of 0 has room for this.
    watch = None if graph.stops <= MOST_STOPS else run
    found = _shortest_cycle(graph, (lengths / shrink).astype(np.float64), math.inf, watch)
    if found is None:
        return graph.greedy_cycle(), False
    if not graph.whole or not EXACT_IN_FLOATS <= graph.length(found) < beyond:
        return found, True
    fits = graph.stops <= _MOST_STOPS_IN_INTEGERS
    exact = _shortest_cycle(graph, lengths, beyond, run) if fits else None
    return (found, False) if exact is None else (exact, True)


def _shortest_cycle(
    graph: ExactEdges, lengths: Array, never: float, run: Run | None
) -> Array | None:
    """None if the run stops first. Any cycle if all of them need a step that costs `never`."""
    home, costs, partners = graph.stops - 1, *_steps(graph, lengths, never)
    sets = np.arange(1 << home)
    holds = (sets >> np.arange(graph.stops)[:, None] & 1).astype(np.bool_)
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
        return np.arange(graph.stops)
    for _ in range(home):
        cycle.append(int(arrivals(visited, cycle[-1]).argmin()))
        visited = visited ^ 1 << cycle[-1]
    return np.array(cycle[::-1])


def _steps(graph: ExactEdges, lengths: Array, never: float) -> tuple[Array, list[list[int]]]:
    """The table of costs and, for the forced edges that it cannot express, each stop's partners."""
    costs = np.append(lengths, np.array([never], lengths.dtype))[graph.edge_between]
    partners: list[list[int]] = [[] for _ in costs]
    if not graph.directed:  # or else forced edges have no alternatives left
        for a, b in zip(graph.tails[graph.forced], graph.heads[graph.forced], strict=True):
            partners[a].append(b)
            partners[b].append(a)
        # Either direction will do, so home's first partner comes first, and its second last.
        for steps, partner in zip((costs[-1], costs[:, -1]), partners[-1], strict=False):
            steps[np.arange(len(costs)) != partner] = never
        partners[-1] = []
    return costs, partners
