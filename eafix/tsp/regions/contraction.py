"""The local search that holds the fixed set by contracting it, and evolves the rest."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eafix.base.composition import EvolverLoop
from eafix.core.arrays import digest
from eafix.core.ledger import Solution, better
from eafix.core.protocols import FixingPolicy, KernelSearch, LocalSearch, Parts
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima
from eafix.kernels.types import Array, Population
from eafix.tsp.candidates.ground import ground_of
from eafix.tsp.model.graph import Graph, graph_of
from eafix.tsp.regions.inner import Alone, Contracted, UntilConverged
from eafix.tsp.regions.policy import OldestRegion
from eafix.tsp.regions.splice import changes_between, splice
from eafix.tsp.search.lin_kernighan import LinKernighan


class ContractAndEvolve(KernelSearch):
    """Contracts each fixed path of a start to one edge, and evolves the small instance left.

    `parts(run)` gives the parts of the inner Evolver, whose population includes the start. It
    runs until its minima stop improving. The fixed set's regions are evolved side by side, on
    the threads and on cooperating ranks. They belong to one tour, so of several starts the
    shortest is taken. The first generation only descends by 3-opt.

    `polish` then searches the whole tour. Unlike the regions, it can move fixed edges, and so
    remove a long edge that crosses them.

    With `regions`, the search itself asks that policy which parts of the best tour to free, and
    the run's policy governs the population inside each. The history then describes those
    populations. A run's policy that is an `OldestRegion` takes the place of `regions` instead.
    """

    def __init__(
        self,
        parts: Callable[[Run], Parts],
        *,
        polish: LocalSearch | None = None,
        regions: FixingPolicy | None = None,
    ) -> None:
        self.parts = parts
        self.polish = polish
        self.regions = regions

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        graph_of(run).check_trait(run)
        if self.regions is not None:
            return self._sweep_on(run, starts, self.regions)
        if not len(run.minima.costs):
            return self._descended(run, starts)
        if len(fixed.regions):  # they were cut from one tour
            starts = _shortest(run, starts)
        tours = [self._evolved(run, start, fixed, member)[0] for member, start in enumerate(starts)]
        return self._polished(run, _priced(run, np.array(tours)), fixed)

    def _sweep_on(self, run: Run, starts: Population, regions: FixingPolicy) -> Minima:
        """The best tour has its next regions evolved. Any other start descends."""
        if run.best is None or run.generation == 0:
            minima = self._descended(run, starts)
            run.report_population(minima.costs.mean(), 0.0)
            return minima
        best, inner_policy = run.best.permutation, run.fixing
        if isinstance(run.fixing, OldestRegion):
            regions, inner_policy = run.fixing, None
        fixed = regions.update(run, run.fixed, run.votes)
        tour, outcomes = self._evolved(run, best, fixed, 0, inner_policy)
        minima = self._polished(run, _priced(run, tour[None]), fixed)
        excess = sum(outcome.excess for outcome in outcomes) / graph_of(run).metric.scale
        share = sum(outcome.fixed_share for outcome in outcomes) / max(len(outcomes), 1)
        run.report_population(minima.costs[0] + excess, share)
        if len(others := starts[(starts != best).any(axis=1)]):
            both = zip(minima, self._descended(run, others), strict=True)
            return Minima(*map(np.concatenate, both))
        return minima

    def _descended(self, run: Run, starts: Population) -> Minima:
        nothing = FixedSet()
        return self._polished(run, LinKernighan(depth=1).improve(run, starts, nothing), nothing)

    def _polished(self, run: Run, minima: Minima, fixed: FixedSet) -> Minima:
        if self.polish is None or run.should_stop:
            return minima
        return Minima(*self.polish.improve(run, minima.permutations, fixed))

    def _evolved(
        self,
        run: Run,
        start: Array,
        fixed: FixedSet,
        member: int,
        inner_policy: FixingPolicy | None = None,
    ) -> tuple[Array, list[_Outcome]]:
        graph, rank = graph_of(run), run.topology.rank
        tour, seed = graph.tours(start[None])[0], int(run.rng(member).integers(2**62))
        regions = _free_edges_by_region(run, tour, fixed)
        # Ranks that have the same tour divide its regions; any left over try one a second time.
        single = run.population == 1 or len(fixed.regions) or self.regions is not None
        together = run.topology.cooperative and single and _all_have(run, tour, regions)
        own = range(len(regions))
        if together and regions:
            own = own[rank % len(regions) :: run.topology.size]

        def evolve(region: int) -> dict[int, _Outcome]:
            if run.should_stop or len(regions[region]) < 3:
                return {}
            small = Contracted(graph, tour, regions[region])
            parts = self.parts(run) | (Parts(fixing=inner_policy) if inner_policy else Parts())
            inner, watch = EvolverLoop(small, topology=Alone(run), **parts), UntilConverged()
            order = np.arange(small.size, dtype=np.int32)
            best = inner.evolve_within(run, seed + region, order, [watch], len(own) == 1)
            mean_cost, fixed_share = np.mean(watch.populations, axis=0)
            changes = changes_between(small.nodes, best.permutation)
            return {region: _Outcome(best.cost, changes, mean_cost - best.cost, fixed_share)}

        found = {k: outcome for found in run.map(evolve, own) for k, outcome in found.items()}
        if together:
            found = run.share(found, _best_of_each)
        outcomes = [found[region] for region in sorted(found)]
        changes = [outcome.changes for outcome in outcomes if len(outcome.changes)]
        return graph.permutations(splice(ground_of(graph, run), tour, changes)[None])[0], outcomes


class _Outcome(NamedTuple):
    """A region's best, and its population on average over the generations."""

    cost: float
    changes: Array
    excess: float  # of the mean cost over the best, in the graph's units
    fixed_share: float


def _priced(run: Run, permutations: Population) -> Minima:
    return Minima(permutations, run.problem.costs(permutations))


def _shortest(run: Run, starts: Population) -> Population:
    """The shortest start of all cooperating ranks, unless each has only one."""
    if run.population == 1:
        return starts
    costs = run.problem.costs(starts)
    return run.share(Solution(starts[costs.argmin()], costs.min()), better).permutation[None]


def _free_edges_by_region(run: Run, tour: Array, fixed: FixedSet) -> list[Array]:
    """For each region, the places in the tour from which an edge leaves that is not fixed."""
    graph = graph_of(run)
    held = graph.paths(graph.edges(run, fixed.features))[0]
    areas = _areas_of_nodes(graph, fixed.regions)
    free = np.flatnonzero((held[tour] != np.roll(tour, -1)[:, None]).all(axis=1))
    area_of_edge = np.maximum(areas[tour[free]], areas[tour[(free + 1) % len(tour)]])
    return [free[area_of_edge == area] for area in np.unique(area_of_edge)]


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
