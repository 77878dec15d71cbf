"""The local search that holds the fixed set by contracting it, and evolves the free regions."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from eafix.core import guards
from eafix.core.ledger import Solution, better
from eafix.core.monitors import Monitor
from eafix.core.policy import FixingPolicy
from eafix.core.protocols import KernelSearch, LocalSearch, Parts, Trait
from eafix.core.run import Run
from eafix.core.topology import Serial
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.evolver import Evolver
from eafix.jit.arrays import Array, Population, copy_into
from eafix.jit.decorators import kernel
from eafix.problem import Problem
from eafix.tsp.crossover.breeding import has_partners, is_the_same_on_all_ranks
from eafix.tsp.crossover.children import (
    Child,
    Parent,
    adopt,
    gain_of,
    make_tour,
    new_child,
    read_parent,
)
from eafix.tsp.model.graph import Graph, HasSearchGraph, graph_of
from eafix.tsp.model.metric import restricted
from eafix.tsp.search.candidates import SearchData, search_data
from eafix.tsp.search.lin_kernighan import LinKernighan

_STALLED = 0.03  # the mean's fall in a generation, as a share of its excess over the best; a guess

# Guesses. If merging subtours costs over a 20th of the gain, regions are tried in 8 batches too.
_GAIN_PER_REPAIR, _MOST_BATCHES = 20, 8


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


def changes_between(old: Array, new: Array) -> Array:
    """Rows (a, b, c, d): an edge that only the tour 0, 1, 2, ... has, and one that only `new` has.

    Node k is reported as `old[k]`.
    """
    size, onward = len(new), np.roll(new, -1)
    steps = (onward - new) % size
    dropped = np.ones(size, np.bool_)  # by the edge's first node
    dropped[new[steps == 1]] = dropped[onward[steps == size - 1]] = False
    tails, came = np.flatnonzero(dropped), (steps != 1) & (steps != size - 1)
    return old[np.column_stack([tails, (tails + 1) % size, new[came], onward[came]])]


def reinsert(data: SearchData, tour: Array, regions: Sequence[Array]) -> Array:
    """The tour with the changes of all regions, or of those that are worth their repairs. O(n).

    Each region's changes keep the tour whole, but together they may split it into subtours,
    which are then merged: that is the repair. If it is dear, the regions are also tried in batches.
    """
    if not regions:
        return tour
    together = np.concatenate(regions)
    child = new_child(len(tour), len(together))

    def applied(batches: Sequence[Array]) -> tuple[int, int, Array]:
        parent = Parent(tour.copy(), np.empty_like(tour), np.empty((len(tour), 2), np.int32))
        gains, repairs = np.sum([_apply(data, parent, child, batch) for batch in batches], axis=0)
        return gains, repairs, parent.order

    gain, repairs, joined = applied([together])
    if repairs > gain / _GAIN_PER_REPAIR and len(regions) > 1:
        count = min(len(regions), _MOST_BATCHES)
        gain_in_turn, _, in_turn = applied(
            [np.concatenate(regions[k::count]) for k in range(count)]
        )
        return in_turn if gain_in_turn > gain else joined
    return joined


@kernel
def _apply(data: SearchData, parent: Parent, child: Child, changes: Array) -> tuple[int, int]:
    """Change the parent's order if that pays. Returns the gain, and what repairs took from it."""
    read_parent(parent)
    for change in range(len(changes)):
        a, b = changes[change, 0], changes[change, 1]
        if parent.links[a, 0] != b and parent.links[a, 1] != b:  # an earlier repair took the edge
            return 0, 0
    copy_into(child.changes, changes)
    promised = gain_of(data.metric, changes)
    count, gain = make_tour(data, parent, child, len(changes), promised + 1)
    if gain == 0:
        return 0, promised
    adopt(parent, child, child.changes[:count])
    return gain - 1, promised + 1 - gain  # the extra 1 lets a tour of equal length through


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
        inner = Evolver(small, topology=RegionTopology(run), **parts(run))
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


class ContractAndEvolve(KernelSearch):
    """Contracts each fixed path of a tour to one edge, and evolves the small TSP that is left.

    If the fixed set has `regions`, they are evolved side by side, on the threads and on
    cooperating ranks, and of several starts only the shortest is taken. In the first generation
    nothing is fixed yet, and the starts only descend by 3-opt.

    Parameters
    ----------
    parts
        `parts(run)` returns the keywords of the inner `Evolver`. It is called for each region, and
        `run.fixed` is then the set that is contracted. The inner population includes the start,
        and is evolved until its minima stop improving.
    polish
        A search of the whole tour afterwards. It may move fixed edges, and so cross the borders.
    regions
        A policy, such as `OldestRegion`, that the search itself asks what to fix of the best tour.
        That frees the Evolver's own policy to govern the population inside each region, and the
        history describes those populations. The Evolver's policy is first asked about the whole
        tour, though: if it answers with `regions`, it chooses them in place of this one. Starts
        other than the best tour only descend.

    Examples
    --------
    >>> import numpy as np, eafix
    >>> problem = eafix.TSP.from_coordinates(np.random.default_rng(0).random((300, 2)))
    >>> inner = dict(local_search=eafix.LinKernighan(), sampler=eafix.EAXSampler(), population=8)
    >>> search = eafix.ContractAndEvolve(lambda run: inner, regions=eafix.OldestRegion(100))
    >>> evolver = eafix.Evolver(
    ...     problem, local_search=search, sampler=eafix.BestSoFar(), population=1
    ... )
    >>> first, swept = evolver.run(generations=2, seed=1).history
    >>> swept.best_cost < first.best_cost
    True
    """

    def __init__(
        self,
        parts: Callable[[Run], Parts],
        *,
        polish: LocalSearch | None = None,
        regions: FixingPolicy | None = None,
    ) -> None:
        self.parts = parts
        self.polish = polish and guards.conforming(polish, LocalSearch, "polish")
        self.regions = regions and guards.conforming(regions, FixingPolicy, "regions")

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        graph_of(run, self).check_trait(run)
        if self.regions is not None:
            return self._improve_best(run, starts, self.regions)
        if not len(run.minima.costs):
            return self._descend(run, starts)
        if len(fixed.regions) and run.population > 1:  # they were cut from one tour
            starts = _shortest_of_all_ranks(run, starts)
        one_tour = run.population == 1 or len(fixed.regions) > 0
        with run.showing(fixed=fixed):
            tours = [
                evolve_regions(run, start, member, self.parts, may_divide=one_tour)[0]
                for member, start in enumerate(starts)
            ]
        return self._polish(run, _priced(run, np.array(tours)), fixed)

    def _improve_best(self, run: Run, starts: Population, regions: FixingPolicy) -> Minima:
        """Evolve the next regions of the best tour, and report their populations to the run."""
        if run.best is None or run.generation == 0:
            minima = self._descend(run, starts)
            run.report_population(minima.costs.mean(), 0.0)
            return minima
        best, (fixed, inside) = run.best.permutation, _next_regions(run, regions)
        with run.showing(fixed=fixed):
            tour, results = evolve_regions(
                run, best, 0, lambda run: self.parts(run) | inside, may_divide=True
            )
        minima = self._polish(run, _priced(run, tour[None]), fixed)
        excess = sum(result.excess for result in results) / graph_of(run).metric.scale
        share = sum(result.fixed_share for result in results) / max(len(results), 1)
        run.report_population(minima.costs[0] + excess, share)
        if len(others := starts[(starts != best).any(axis=1)]):
            both = zip(minima, self._descend(run, others), strict=True)
            return Minima(*map(np.concatenate, both))
        return minima

    def _descend(self, run: Run, starts: Population) -> Minima:
        return self._polish(run, LinKernighan(depth=1).improve(run, starts, FixedSet()), FixedSet())

    def _polish(self, run: Run, minima: Minima, fixed: FixedSet) -> Minima:
        if self.polish is None or run.should_stop:
            return minima
        polished = self.polish.improve(run, minima.permutations, fixed)
        return guards.checked_minima(run, polished, self.polish, "improve")


def _priced(run: Run, permutations: Population) -> Minima:
    return Minima(permutations, run.problem.costs(permutations))


def _next_regions(run: Run, regions: FixingPolicy) -> tuple[FixedSet, Parts]:
    """Collective. What to fix of the best tour, and the policy for the regions' populations.

    The run's own policy has one of the two jobs. Its first answer shows which, even through a
    wrapper: if that has `regions` it goes on choosing them, and otherwise it governs inside them.
    """
    policy, votes = run.fixing, run.votes
    assert policy is not None
    if policy is not regions and _next_regions not in run.scratch:
        votes = run.share(Votes.count(guards.checked_ballots(run)), operator.add)
    if run.scratch.get(_next_regions, True):
        fixed = guards.checked_fixed(run, policy.update(run, run.fixed, votes), policy)
        if run.scratch.setdefault(_next_regions, policy is regions or len(fixed.regions) > 0):
            return fixed, Parts()
    fixed = guards.checked_fixed(run, regions.update(run, run.fixed, run.votes), regions)
    return fixed, Parts(fixing=policy)


def _shortest_of_all_ranks(run: Run, starts: Population) -> Population:
    costs = run.problem.costs(starts)
    return run.share(Solution(starts[costs.argmin()], costs.min()), better).permutation[None]
