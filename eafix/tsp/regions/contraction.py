"""The local search that holds the fixed set by contracting it, and evolves the rest."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from eafix.core import guards
from eafix.core.ledger import Solution, better
from eafix.core.protocols import FixingPolicy, KernelSearch, LocalSearch, Parts
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Array, Population
from eafix.tsp.model.graph import graph_of
from eafix.tsp.regions.evolving import evolve_regions
from eafix.tsp.search.lin_kernighan import LinKernighan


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
        history describes those populations. If the Evolver's policy also fixes by regions, it is
        asked in place of this one. Starts other than the best tour only descend.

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
        view, one_tour = _with_fixed(run, fixed), run.population == 1 or len(fixed.regions) > 0
        tours = [
            evolve_regions(view, start, member, self.parts, may_divide=one_tour)[0]
            for member, start in enumerate(starts)
        ]
        return self._polish(run, _priced(run, np.array(tours)), fixed)

    def _improve_best(self, run: Run, starts: Population, regions: FixingPolicy) -> Minima:
        """Evolve the next regions of the best tour, and report their populations to the run."""
        if run.best is None or run.generation == 0:
            minima = self._descend(run, starts)
            run.report_population(minima.costs.mean(), 0.0)
            return minima
        assert run.fixing is not None
        best, inside = run.best.permutation, Parts(fixing=run.fixing)
        if run.fixing is regions or run.cached(_fixes_by_regions, lambda: _fixes_by_regions(run)):
            regions, inside = run.fixing, Parts()
        fixed = guards.checked_fixed(run, regions.update(run, run.fixed, run.votes), regions)
        tour, results = evolve_regions(
            _with_fixed(run, fixed), best, 0, lambda run: self.parts(run) | inside, may_divide=True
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


def _fixes_by_regions(run: Run) -> bool:
    """Whether the run's policy returns `regions`. Unlike its class, this shows through a wrapper.

    It is tried on a copy of the run whose population agrees on the best tour, and tried twice,
    since a sweep may begin with a step that has no regions.
    """
    assert run.best is not None
    assert run.fixing is not None
    trial = replace(run, state={}, scratch={})
    trial.minima = Minima(np.tile(run.best.permutation, (2, 1)), np.full(2, run.best.cost))
    trial.votes = Votes.count(run.trait.features(trial.minima.permutations))
    answers = (run.fixing.update(trial, FixedSet(), trial.votes) for _ in range(2))
    return any(len(guards.checked_fixed(run, fixed, run.fixing).regions) for fixed in answers)


def _with_fixed(run: Run, fixed: FixedSet) -> Run:
    view = copy.copy(run)
    view.fixed = fixed
    return view


def _shortest_of_all_ranks(run: Run, starts: Population) -> Population:
    costs = run.problem.costs(starts)
    return run.share(Solution(starts[costs.argmin()], costs.min()), better).permutation[None]
