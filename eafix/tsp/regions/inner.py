"""What the Evolver inside a region works on, and when it ends."""

from __future__ import annotations

import numpy as np

from eafix.base.problem import Problem
from eafix.core.monitors import Monitor
from eafix.core.protocols import Trait
from eafix.core.run import Run
from eafix.core.topology import Serial
from eafix.kernels.types import Array, Population
from eafix.tsp.model.graph import Graph, HasSearchGraph
from eafix.tsp.model.metric import restricted

_STALLED = 0.03  # the mean's fall in a generation, as a share of its excess over the best; a guess


class ContractedTour(Problem, HasSearchGraph):
    """The TSP on the ends of a tour's `free` edges. Each path between them is a forced edge.

    Its elements are numbered in the order of the tour, and `nodes` gives the node of each.
    """

    def __init__(self, graph: Graph, tour: Array, free: Array) -> None:
        places = np.union1d(free, (free + 1) % len(tour))
        self.size, self.nodes = len(places), tour[places]
        contracted = np.flatnonzero(~np.isin(places, free))
        forced = np.column_stack([contracted, (contracted + 1) % self.size])
        self.search_graph = Graph(restricted(graph.general, self.nodes), forced)

    def cost(self, permutation: Array) -> float:
        return float(self.costs(permutation[None])[0])

    def costs(self, population: Population) -> Array:
        return self.search_graph.lengths(population)

    def default_trait(self) -> Trait:
        return self.search_graph.trait


class RegionTopology(Serial):
    """One process, with the Φ and Γ that its rank has in the outer run."""

    def __init__(self, outer: Run) -> None:
        self._topology = outer.topology

    def thresholds(self, phi: float, gamma: float) -> tuple[float, float]:
        return self._topology.thresholds(phi, gamma)


class UntilConverged(Monitor):
    """Stops when the mean cost has reached the best, or has all but stopped falling.

    A generation that adds members does not count.
    `populations` has the mean cost and the fixed share of each generation.
    """

    def __init__(self) -> None:
        self.populations: list[tuple[float, float]] = []
        self._members = 0

    def after_generation(self, run: Run) -> None:
        now, grown = run.ledger.history[-1], len(run.minima.costs) > self._members
        if self.populations and not grown:
            spread, fall = now.mean_cost - now.best_cost, self.populations[-1][0] - now.mean_cost
            if spread <= 0 or fall <= _STALLED * spread:
                run.stop("stagnation")
        self.populations.append((now.mean_cost, now.fixed_share))
        self._members = len(run.minima.costs)
