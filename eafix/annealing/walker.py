"""Takes a run's walks on in stints of a few milliseconds, and so knows how fast they go."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from eafix.annealing.pricing import Pricing
from eafix.annealing.state import TRIAL, Walk, new_walk
from eafix.core.guards import claim_optimum
from eafix.core.run import Run
from eafix.jit.arrays import Array, Population

Item = TypeVar("Item")
Value = TypeVar("Value")

_STINT_SECONDS = 0.005
_FADING = 0.9


class Member(NamedTuple):
    """A walk, and the loop that prices its trials."""

    walk: Walk
    go: Callable[[Array], None]
    cost: float = math.inf

    @property
    def status(self) -> np.void:
        status: np.void = self.walk.status[0]
        return status

    def finished(self, pricing: Pricing) -> Member:
        """Without the voters and the loop's memory, which a population need not hold at once."""
        return Member(
            self.walk._replace(voters=np.empty(0)), lambda _: None, pricing.cost_of_best(self.walk)
        )


class Walker:
    """One for each run and way of pricing. Pausing a walk does not change where it goes."""

    def __init__(self, run: Run, pricing: Pricing) -> None:
        self.pricing, self._run = pricing, run
        self.threads = run.threads if pricing.threaded else 1
        self.n2_calls = run.problem.size**2 * pricing.call_work  # the work of n² calls
        self._before = run.problem.stated_precedences()
        self._seconds = self._work = 0.0  # of the latest stints

    @property
    def speed(self) -> float:
        """Work in a second; 0 at first."""
        return self._work / max(self._seconds, 1e-6)

    @property
    def seconds_left(self) -> float:
        """The time left, less the calls that will check the best order and price the result."""
        call_seconds = self.pricing.call_work / self.speed if self._work else 0
        return self._run.seconds_left - max(call_seconds, 2 * self.pricing.call_seconds)

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
        """Over the threads, if the pricing allows that."""
        return self._run.map(function, items) if self.threads > 1 else list(map(function, items))

    def each_in_time(self, search: Callable[[int], Member], count: int) -> list[Member]:
        """The first member, and the others while there is time and none has met the target."""
        needed = count

        def unless_done(index: int) -> Member | None:
            nonlocal needed
            if index >= needed or (index and self.out_of_time(self.pricing.call_seconds)):
                return None
            member = search(index)
            if member.status["best_cost"] <= member.status["target"]:
                needed = min(needed, index + 1)
            return member

        found = self.map(unless_done, range(count))
        return [member for member in found[:needed] if member is not None]  # whatever the threads

    def minima(self, members: Sequence[Member]) -> tuple[Population, Array]:
        costs = np.array([member.cost for member in members])
        if costs.min() <= self.pricing.least_cost:
            claim_optimum(self._run)
        return np.array([member.walk.best for member in members], np.int32), costs

    def out_of_time(self, needed: float = 0.0) -> bool:
        """Ends the run if one more call would make it late."""
        if self._work and (self.seconds_left - needed) * self.speed < self.pricing.call_work:
            self._run.stop("time_limit")
            return True
        return self._run.should_stop

    def begin(
        self,
        start: Array,
        seed: np.uint64,
        moves: Sequence[str],
        minima: Array | None,
        mend: Callable[[Member], object],
    ) -> Member:
        """A walk that has priced its start, after `mend` has rid that of infinite steps."""
        run, pricing = self._run, self.pricing
        target = -math.inf if run.limits.target is None else run.limits.target

        def priced(order: Array, counts_faults: bool = False) -> Member:
            walk = new_walk(order, seed, moves, self._before, minima)
            member = Member(walk, pricing.loop_for(walk))
            status = member.status
            status["trial_work"], status["skip_work"] = pricing.trial_work, pricing.skip_work
            status["counts_faults"], status["most_uphill"] = counts_faults, pricing.most_uphill
            status["target"] = 0 if counts_faults else max(pricing.least_cost, target)
            self.go_on(member, 0)
            return member

        if run.best is not None and not run.problem.keeps_constraints(start):
            start = run.best.permutation  # blind moves would hardly find the way back
        member = priced(start)
        if pricing.counts_faults and member.status["cost"] == math.inf:
            mend(member := priced(start, counts_faults=True))
            member = priced(member.walk.best)
            member.status["ended"] |= member.status["cost"] == math.inf
        return member

    def may_go_on(self, member: Member) -> bool:
        return not member.status["ended"] and not self.out_of_time()

    def go_on(self, member: Member, most_work: float = math.inf) -> None:
        """Walk for a stint, or for so much work, and for at least one trial."""
        status, began = member.status, self._run.seconds
        work = float(status["work"])
        stint = min(_STINT_SECONDS, self.seconds_left) * self.speed - self.pricing.call_work
        status["pause_at"] = work + min(most_work, stint, self._work)
        member.go(self._run.stop_flag)
        self._seconds = _FADING * self._seconds + self._run.seconds - began
        self._work = _FADING * self._work + float(status["work"]) - work
        if status["faulty"]:
            self.pricing.refuse(member.walk.orders[TRIAL])
