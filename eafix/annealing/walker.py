"""Runs each walk in slices of a few milliseconds, measures its speed, and ends it on time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from eafix.annealing.pricing import Pricing
from eafix.annealing.space import space_of
from eafix.annealing.state import TRIAL, Walk, new_walk
from eafix.core.guards import claim_optimum
from eafix.core.ledger import Solution
from eafix.core.run import Run
from eafix.jit.arrays import Array, Population

Item = TypeVar("Item")
Value = TypeVar("Value")

_SLICE_SECONDS = 0.005
_FADING = 0.9  # of the measured speed, with each slice
# Under a budget. Orders that are known cost no call, so an annealing can run out of new ones.
_SLICES_IN_THE_REST, _MOST_TRIALS_IN_A_SLICE = 16, 500
_MOST_TRIALS_FOR_A_CALL = 20
_IDLE_CALLS = 10  # in units of n²: so many trials in a row without a call end an annealing


class Cooling(NamedTuple):
    """An annealing's first `heat`, and its end: after so much `work`, or at the `deadline`.

    The deadline is a reading of `Walker.now`.
    """

    heat: float
    work: float
    deadline: float


class WalkOptions(NamedTuple):
    """What the walks of a generation share. Without a `repair`, a descent repairs the starts."""

    moves: Sequence[str]
    voters: Population | None = None
    repair: Cooling | None = None


class PricedWalk(NamedTuple):
    """A walk, its status, and the loop that prices its trials until it pauses."""

    walk: Walk
    status: np.void
    go: Callable[[Array], None]


class Walker:
    """Runs the walks of one run, with one way of pricing.

    `now`, `left` and `speed` measure in what the run may plan by. Under `evaluations=` that is
    calls of the cost, so that the clock decides nothing. Otherwise it is seconds.
    """

    def __init__(self, run: Run, pricing: Pricing) -> None:
        self.pricing, self._run = pricing, run
        self.threads = run.threads if pricing.threaded else 1
        self._space = space = space_of(run.problem)
        # The work of n² calls, which is about as many as there are moves. It is n × k for k of n.
        self.n2_calls = space.size * space.chosen * pricing.call_work
        self._budget = run.evaluator if run.limits.evaluations else None
        self._spent = self._work = 0.0  # in the latest slices

    @property
    def now(self) -> float:
        return self._budget.count if self._budget else self._run.seconds

    @property
    def left(self) -> float:
        """What is left to spend. It is infinite in a run that may plan by neither."""
        if self._budget:
            return self._budget.calls_left
        return self._seconds_left() if self._run.timed else math.inf

    @property
    def speed(self) -> float:
        """The work done for each second or call. It is 0 before the first slice."""
        least = self._work / _MOST_TRIALS_FOR_A_CALL if self._budget else 0
        return self._work / max(self._spent, least, 1e-6)

    def _call_seconds(self) -> float:
        by_speed = self.pricing.call_work / self.speed if self._work and not self._budget else 0
        return self.pricing.call_seconds or by_speed

    def _seconds_left(self) -> float:
        """The time left, less that of the calls which will price the result."""
        return self._run.seconds_left - self.pricing.closing_calls * self._call_seconds()

    def must_stop(self, calls: int) -> bool:
        """Whether the run is over. It is ended here if so many more calls would make it late."""
        if self._work and self._seconds_left() < calls * self._call_seconds():
            self._run.stop("time_limit")
            return True
        return self._run.should_stop

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
        """Call a function on each item, over the threads if the pricing allows that."""
        return self._run.map(function, items) if self.threads > 1 else list(map(function, items))

    def search_each(
        self, starts: Population, options: WalkOptions, cooling: Callable[[int], Cooling | None]
    ) -> tuple[Population, Array]:
        """Anneal from each start as `cooling(index)` says, or descend if that is None.

        Starts after the first are dropped once the run is over, or one has met the target.
        """
        needed, seeds = len(starts), self._run.seeds()

        def search(index: int) -> Solution | None:
            nonlocal needed
            if index >= needed or (index and self.must_stop(calls=1)):
                return None
            plan, member = cooling(index), self.begin(starts[index], seeds[index], options)
            self.go_on(member, plan)
            if member.status["best_cost"] <= member.status["target"]:
                needed = min(needed, index + 1)
            return self.best_of(member)

        indices = range(len(starts))
        found = self.map(search, indices) if self.threads > 1 else list(map(search, indices))
        return self.as_minima([best for best in found[:needed] if best])  # on any threads alike

    def best_of(self, member: PricedWalk) -> Solution:
        return Solution(member.walk.best.astype(np.int32), self.pricing.cost_of_best(member.walk))

    def as_minima(self, found: Sequence[Solution]) -> tuple[Population, Array]:
        orders, costs = map(np.array, zip(*found, strict=True))
        if costs.min() <= self.pricing.least_cost:
            claim_optimum(self._run)
        return orders, costs

    def begin(self, start: Array, seed: np.uint64, options: WalkOptions) -> PricedWalk:
        """Begin a walk and price its start. A start with infinite steps is repaired first."""
        run, pricing = self._run, self.pricing
        target = -math.inf if run.limits.target is None else run.limits.target

        def priced(order: Array, counts_faults: bool = False) -> PricedWalk:
            walk = new_walk(order, seed, options.moves, self._space, options.voters)
            status = walk.status[0]
            status["trial_work"], status["skip_work"] = pricing.trial_work, pricing.skip_work
            status["counts_faults"], status["most_uphill"] = counts_faults, pricing.most_uphill
            status["target"] = 0 if counts_faults else max(pricing.least_cost, target)
            self.go_on(member := PricedWalk(walk, status, pricing.loop_for(walk)), None, until=0)
            return member

        if run.best is not None and not run.problem.keeps_constraints(start):
            start = run.best.permutation  # blind moves would hardly find a feasible order
        member = priced(start)
        if pricing.counts_faults and member.status["cost"] == math.inf:
            repair = options.repair and options.repair._replace(deadline=self.now + self.left / 2)
            self.go_on(member := priced(start, counts_faults=True), repair)
            member = priced(member.walk.best)
            member.status["ended"] |= member.status["cost"] == math.inf
        return member

    def go_on(self, member: PricedWalk, cooling: Cooling | None, until: float = 1.0) -> None:
        """Walk until the walk or the run ends, or an annealing's progress reaches `until`.

        The start is priced in any case. Pausing a walk does not change where it goes.
        """
        status, idle_work = member.status, 0.0
        while not status["trials"] or not (status["ended"] or status["progress"] >= until):
            if status["trials"] and self.must_stop(self.pricing.trial_calls):
                return
            work, began, rest = float(status["work"]), self.now, math.inf
            if cooling is not None:
                affordable = min(cooling.deadline - began, self.left) * self.speed
                by_deadline = (1 - status["progress"]) / max(affordable, 1e-9)
                status["heat"], status["cooling"] = cooling.heat, max(1 / cooling.work, by_deadline)
                rest = (until - status["progress"]) / status["cooling"]
            status["pause_at"] = work + (self._slice(rest) if status["trials"] else 0)
            member.go(self._run.stop_flag)
            spent, work = self.now - began, float(status["work"]) - work
            self._spent, self._work = _FADING * self._spent + spent, _FADING * self._work + work
            if status["faulty"]:
                self.pricing.refuse(member.walk.orders[TRIAL])
            idle_work = 0 if spent or not self._budget else idle_work + work
            status["ended"] |= idle_work > _IDLE_CALLS * self.n2_calls

    def _slice(self, rest: float) -> float:
        """The work of the next slice, where `rest` is the work that the walk has left."""
        if self._budget:
            return min(rest / _SLICES_IN_THE_REST, self.left, _MOST_TRIALS_IN_A_SLICE)
        left, pricing = self._seconds_left(), self.pricing
        timely = min(_SLICE_SECONDS, left) * self.speed
        if pricing.trial_calls and pricing.call_seconds:  # the speed counts known orders too
            timely = min(timely, left / pricing.call_seconds)
        return min(rest, timely - pricing.call_work, self._work)
