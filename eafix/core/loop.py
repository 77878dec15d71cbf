"""The one loop: the paper's Algorithm 1 and, over a topology, its Algorithm 4."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from dataclasses import replace

from eafix.core import guards
from eafix.core.ledger import Solution
from eafix.core.monitors import Monitor
from eafix.core.protocols import (
    BareProblem,
    FixingPolicy,
    LocalSearch,
    Sampler,
    Survival,
    Trait,
    with_rank_thresholds,
)
from eafix.core.run import Run
from eafix.core.stopping import Alarm, Limits
from eafix.core.topology import Topology
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Array, Population
from eafix.kernels.workers import Workers


class Loop:
    """The loop over parts that have been checked. `eafix.base.composition` supplies them."""

    problem: BareProblem
    local_search: LocalSearch
    fixing: FixingPolicy
    sampler: Sampler
    survival: Survival | None
    trait: Trait
    topology: Topology
    population: int
    default_limits: Limits

    def evolve(self, run: Run, monitors: Sequence[Monitor] = ()) -> None:
        """Internal: Algorithm 1."""
        while run.ledger.stop_reason is None:
            starts = self._new_pop(run)  # P ← NewPop(FS)
            minima = self._local_opt(run, starts)  # LM ← LocalOpt(π) for π in P
            run.best = run.ledger.keep_best(run.best, minima)  # π* ← the best so far
            earlier, offered = run.minima, minima
            if run.ledger.goes_on:
                run.minima = minima = self._survivors(run, minima)
            if run.ledger.needs_vote:
                run.votes = self._count_votes(run)  # nr(a, l), summed over cooperating ranks
                run.fixed = self._fix_set(run, earlier, offered)  # FS ← FixSet(LM, FS)
            self._end_generation(run, minima, monitors)  # i ← i + 1; the stop criterion

    def _new_pop(self, run: Run) -> Population:
        run.step = "sample"
        starts = self.sampler.sample(run, run.fixed, run.votes, run.minima)
        starts = guards.checked_starts(run, starts, self.sampler)
        run.problem.repair_starts(starts)
        leads_population = run.topology.rank == 0 or not run.topology.cooperative
        if run.best is not None and not len(run.minima.costs) and leads_population:
            starts[0] = run.best.permutation  # a warm start
        return starts

    def _local_opt(self, run: Run, starts: Population) -> Minima:
        run.step = "improve"
        minima = self.local_search.improve(run, starts, run.fixed)
        return guards.repriced(
            run, guards.checked_minima(run, minima, self.local_search, "improve")
        )

    def _survivors(self, run: Run, minima: Minima) -> Minima:
        if self.survival is None:
            return minima
        run.step = "select"
        survivors = self.survival.select(run, run.minima, minima)
        return guards.checked_minima(run, survivors, self.survival, "select")

    def _count_votes(self, run: Run) -> Votes:
        return run.share(Votes.count(guards.checked_ballots(run)), operator.add)

    def _fix_set(self, run: Run, earlier: Minima, offered: Minima) -> FixedSet:
        run.step = "update"
        # A vote of one would fix the whole of that minimum, for generations.
        too_early = self.survival is not None and _elite_will_grow(run.minima, earlier, offered)
        evidence = (FixedSet(), Votes()) if too_early else (run.fixed, run.votes)
        fixed = with_rank_thresholds(self.fixing, run).update(run, *evidence)
        return guards.checked_fixed(run, fixed, self.fixing)

    def _end_generation(self, run: Run, minima: Minima, monitors: Sequence[Monitor]) -> None:
        run.generation += 1
        share = self.trait.fixed_share(run.fixed.features, run.votes) if len(run.fixed) else 0.0
        run.ledger.record(run.generation, minima.costs, share)
        for monitor in monitors:
            monitor.after_generation(run)
        run.ledger.agree_on_stopping(run.generation)

    def new_run(
        self, limits: Limits, seed: int, alarm: Alarm, workers: Workers, initial: Array | None
    ) -> Run:
        """Internal: a run at generation 0. `initial` is a permutation that has been checked."""
        if not limits.bounded:
            limits = replace(self.default_limits, target=limits.target)
        problem = self.problem
        run = Run(problem, self.trait, self.topology, self.population, limits, seed, alarm, workers)
        run.fixing, run.local_search = self.fixing, self.local_search
        if initial is not None:
            run.ledger.warm_start = Solution(initial, problem.cost(initial))
            run.best = Solution(initial, float(run.ledger.warm_start.cost))
        return run

    def evolve_within(
        self,
        outer: Run,
        seed: int,
        initial: Array | None,
        monitors: Sequence[Monitor],
        threaded: bool,
    ) -> Solution:
        """Internal: evolve as one step of another run, to the default limits, under its alarm."""
        workers = outer.workers if threaded else Workers(1)
        run = self.new_run(Limits(), seed, outer.alarm, workers, initial)
        self.evolve(run, monitors)
        assert run.best is not None
        return run.best


def _elite_will_grow(elite: Minima, earlier: Minima, offered: Minima) -> bool:
    """Whether it has one member only for now: it is new, has restarted, or was offered copies."""
    if len(elite.costs) > 1:
        return False
    copies = all(math.isclose(cost, elite.costs[0]) for cost in (*earlier.costs, *offered.costs))
    return copies or len(earlier.costs) != 1
