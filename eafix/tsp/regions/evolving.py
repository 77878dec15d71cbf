"""Evolving the regions that a fixed set leaves free in a tour, over the threads and the ranks."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eafix.base.composition import EvolverLoop
from eafix.core.protocols import Parts
from eafix.core.run import Run
from eafix.kernels.types import Array
from eafix.tsp.candidates.search_data import search_data
from eafix.tsp.crossover.migration import has_partners, is_the_same_on_all_ranks
from eafix.tsp.model.graph import graph_of
from eafix.tsp.regions.inner import ContractedTour, RegionTopology, UntilConverged
from eafix.tsp.regions.reinsert import changes_between, reinsert


class RegionResult(NamedTuple):
    """A region's best tour, and its population on average over the generations."""

    cost: float
    changes: Array
    excess: float  # of the mean cost over the best, in the graph's units
    fixed_share: float


def evolve_regions(
    run: Run, start: Array, member: int, parts: Callable[[Run], Parts], may_divide: bool
) -> tuple[Array, list[RegionResult]]:
    """Improve `start` wherever `run.fixed` leaves it free. Collective, if `may_divide`.

    Cooperating ranks that have the same tour then divide its regions among them. Ranks that are
    left over repeat a region, and the better result counts.
    """
    graph, topology = graph_of(run), run.topology
    tour, seed = graph.tours(start[None])[0], int(run.rng(member).integers(2**62))
    regions = _free_edges_by_region(run, tour)
    divided = may_divide and has_partners(run) and is_the_same_on_all_ranks(run, tour, *regions)
    own = range(len(regions))
    if divided and regions:
        own = own[topology.rank % len(regions) :: topology.size]

    def evolve(region: int) -> dict[int, RegionResult]:
        if run.should_stop or len(regions[region]) < 3:
            return {}
        small, watch = ContractedTour(graph, tour, regions[region]), UntilConverged()
        inner = EvolverLoop(small, topology=RegionTopology(run), **parts(run))
        order = np.arange(small.size, dtype=np.int32)
        best = inner.evolve_within(run, seed + region, order, [watch], len(own) == 1)
        mean_cost, fixed_share = np.mean(watch.populations, axis=0)
        changes = changes_between(small.nodes, best.permutation)
        return {region: RegionResult(best.cost, changes, mean_cost - best.cost, fixed_share)}

    found = {region: result for one in run.map(evolve, own) for region, result in one.items()}
    if divided:
        found = run.share(found, _best_of_each)
    results = [found[region] for region in sorted(found)]
    changes = [result.changes for result in results if len(result.changes)]
    return graph.permutations(reinsert(search_data(run), tour, changes)[None])[0], results


def _free_edges_by_region(run: Run, tour: Array) -> list[Array]:
    """For each region, the places in the tour from which an edge leaves that is not fixed."""
    graph, fixed = graph_of(run), run.fixed
    held = graph.paths(graph.edges(run, fixed.features))[0]
    free = np.flatnonzero((held[tour] != np.roll(tour, -1)[:, None]).all(axis=1))
    region_of_node = np.zeros(graph.size, np.int64)
    region_of_node[graph.nodes_of_stops[:, : len(fixed.regions)]] = fixed.regions
    ends = tour[free], tour[(free + 1) % len(tour)]
    region_of_edge = np.maximum(region_of_node[ends[0]], region_of_node[ends[1]])
    return [free[region_of_edge == region] for region in np.unique(region_of_edge)]


def _best_of_each(
    first: dict[int, RegionResult], second: dict[int, RegionResult]
) -> dict[int, RegionResult]:
    return first | {
        k: new for k, new in second.items() if k not in first or new.cost < first[k].cost
    }
