"""Tiny instances, solved exactly by the dynamic programme of Bellman, Held and Karp (1962)."""

from __future__ import annotations

import numpy as np

from eafix.core.guards import claim_optimum
from eafix.core.protocols import KernelSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima
from eafix.kernels.jit import kernel
from eafix.kernels.types import Array, Population
from eafix.tsp.model.graph import graph_of
from eafix.tsp.model.metric import edge_lengths

MOST_STOPS = 16


class HeldKarp(KernelSearch):
    """Returns an optimal route and ends the run. O(2ⁿ n²)."""

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> Minima:
        graph = graph_of(run)
        assert graph.route is not None
        nodes, (tails, heads) = graph.nodes_of_stops, graph.route.bonds.T
        # Each bond earns a reward that outweighs a whole tour, and all of them must fit 64 bits.
        costs = edge_lengths(graph.metric, nodes[-1][:, None], nodes[0])
        costs >>= max(0, (int(costs.max()) * len(costs) ** 2).bit_length() - 61)
        reward = int(costs.max()) * len(costs) + 1
        costs[tails, heads] -= reward
        if not graph.route.directed:
            costs[heads, tails] = costs[tails, heads]
        cycle = np.zeros(len(costs), np.int32)
        _shortest_cycle(costs, np.empty((1 << len(costs) - 1, len(costs) - 1), np.int64), cycle)
        claim_optimum(run)
        permutations = graph.permutations(np.ascontiguousarray(nodes[:, cycle].T).reshape(1, -1))
        return Minima(permutations, run.problem.costs(permutations))


@kernel
def _shortest_cycle(costs: Array, shortest: Array, cycle: Array) -> None:
    """`shortest[visited, last]` is the best path from the final stop, home, through a set."""
    home = len(costs) - 1
    for visited in range(1, 1 << home):
        for last in range(home):
            if visited >> last & 1:
                before = visited ^ 1 << last
                best = costs[home, last] if before == 0 else 2**62
                for previous in range(home):
                    if before >> previous & 1:
                        best = min(best, shortest[before, previous] + costs[previous, last])
                shortest[visited, last] = best
    visited, cycle[home] = (1 << home) - 1, home
    for place in range(home - 1, -1, -1):
        best = 2**62
        for last in range(home):
            if (
                visited >> last & 1
                and shortest[visited, last] + costs[last, cycle[place + 1]] < best
            ):
                best, cycle[place] = shortest[visited, last] + costs[last, cycle[place + 1]], last
        visited ^= 1 << cycle[place]
