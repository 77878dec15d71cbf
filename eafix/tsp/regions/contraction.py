"""The local search that holds the fixed set by contracting it, and evolves the rest."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eafix.composition import EvolverLoop
from eafix.core.arrays import digest
from eafix.core.monitors import Monitor
from eafix.core.protocols import KernelSearch, LocalSearch, Parts, Trait
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima
from eafix.kernels.types import Array, Population
from eafix.parts.traits import Edges
from eafix.problem import Problem
from eafix.tsp.candidates.neighbours import candidates
from eafix.tsp.model.graph import Graph, OnAGraph, graph_of
from eafix.tsp.model.metric import restricted
from eafix.tsp.regions.splice import changes_between, splice
from eafix.tsp.search.lin_kernighan import LinKernighan
from eafix.tsp.search.tour import Ground


class ContractAndEvolve(KernelSearch):
    """Contracts each fixed path of a start to one edge, and evolves the small instance left.

    `parts(run)` gives the parts of the inner Evolver, whose population includes the start. It
    runs until its minima stop improving. The fixed set's regions are evolved side by side, on
    the threads and on cooperating ranks. The first generation only descends by 3-opt.

    `polish` then searches the whole tour. Unlike the regions, it can move fixed edges, and so
    remove a long edge that crosses them.
    """

    def __init__(self, parts: Callable[[Run], Parts], *, polish: LocalSearch | None = None) -> None:
        self.parts = parts
        self.polish = polish

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        search = self._evolve if len(run.minima.costs) else LinKernighan(depth=1).improve
        minima = search(run, starts, fixed)
        if self.polish is None or run.should_stop:
            return minima
        return self.polish.improve(run, minima.permutations, fixed)

    def _evolve(self, run: Run, starts: Population, fixed: FixedSet) -> Minima:
        graph = graph_of(run)
        tours, held = graph.tours(starts), graph.paths(graph.edges(run, fixed.features))[0]
        areas = _areas_of_nodes(graph, fixed.regions)
        for member, tour in enumerate(tours):
            free = np.flatnonzero((held[tour] != np.roll(tour, -1)[:, None]).all(axis=1))
            area_of_edge = np.maximum(areas[tour[free]], areas[tour[(free + 1) % len(tour)]])
            regions = [free[area_of_edge == area] for area in np.unique(area_of_edge)]
            tours[member] = self._improved(run, tour, regions, member)
        permutations = graph.permutations(tours)
        return Minima(permutations, run.problem.costs(permutations))

    def _improved(self, run: Run, tour: Array, regions: list[Array], member: int) -> Array:
        graph, rank = graph_of(run), run.topology.rank
        seed = int(run.rng(member).integers(2**62))
        # Ranks that have the same tour divide its regions; any left over try one a second time.
        together = (
            run.topology.cooperative and run.population == 1 and _all_have(run, tour, regions)
        )
        own = range(len(regions))
        if together and regions:
            own = own[rank % len(regions) :: run.topology.size]

        def evolve(region: int) -> dict[int, _Outcome]:
            if run.should_stop or len(regions[region]) < 3:
                return {}
            small = _Contracted(graph, tour, regions[region])
            start, inner = (
                np.arange(small.size, dtype=np.int32),
                EvolverLoop(small, **self.parts(run)),
            )
            best = inner.evolve_within(
                run, seed + region, start, [_UntilConverged()], len(own) == 1
            )
            changes = changes_between(small.nodes, best.permutation)
            return {region: _Outcome(best.cost, changes)} if len(changes) else {}

        outcomes = {k: outcome for found in run.map(evolve, own) for k, outcome in found.items()}
        if together:
            outcomes = run.share(outcomes, _best_of_each)
        changes = [outcomes[region].changes for region in sorted(outcomes)]
        return splice(Ground(graph.metric, candidates(graph, run), graph.required), tour, changes)


class _Outcome(NamedTuple):
    cost: float
    changes: Array


def _best_of_each(first: dict[int, _Outcome], second: dict[int, _Outcome]) -> dict[int, _Outcome]:
    return first | {
        k: new for k, new in second.items() if k not in first or new.cost < first[k].cost
    }


def _all_have(run: Run, tour: Array, regions: list[Array]) -> bool:
    if run.topology.size == 1:
        return True
    return run.share(digest(tour, *regions), lambda a, b: a if a == b else "") != ""


def _areas_of_nodes(graph: Graph, regions: Array) -> Array:
    if not len(regions):
        return np.zeros(graph.size, np.int64)
    stop = graph.general.stop
    return np.append(regions, 0)[np.maximum(stop, ~stop)]


class _Contracted(Problem, OnAGraph):
    """The ends of some edges of a tour, numbered in its order, with the paths between as bonds."""

    def __init__(self, graph: Graph, tour: Array, free: Array) -> None:
        places = np.union1d(free, (free + 1) % len(tour))
        self.size, self.nodes = len(places), tour[places]
        bonded = np.flatnonzero(~np.isin(places, free))
        bonds = np.column_stack([bonded, (bonded + 1) % self.size])
        self.search_graph = Graph(restricted(graph.general, self.nodes), bonds)

    def cost(self, permutation: Array) -> float:
        return float(self.costs(permutation[None])[0])

    def costs(self, population: Population) -> Array:
        return self.search_graph.lengths(population)

    def default_trait(self) -> Trait:
        return Edges()


class _UntilConverged(Monitor):
    """Stops when the mean has nearly met the best, or has all but stopped falling."""

    def after_generation(self, run: Run) -> None:
        if len(run.ledger.history) > 1:
            before, now = run.ledger.history[-2:]
            spread = now.mean_cost - now.best_cost
            if spread <= 0 or before.mean_cost - now.mean_cost <= 0.03 * spread:
                run.stop("stagnation")
