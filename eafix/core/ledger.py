"""The loop's bookkeeping: the best solution of all ranks, the history, the decision to stop."""

from __future__ import annotations

import collections
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from eafix.core.result import Record, StopReason, extend_history
from eafix.core.stopping import Alarm, Limits, weightier
from eafix.core.topology import Topology
from eafix.core.votes import Minima
from eafix.jit.arrays import Array


class Solution(NamedTuple):
    """A permutation and its cost."""

    permutation: Array
    cost: float


def same_cost(first: float, second: float, tolerance: float = 1e-12) -> bool:
    return math.isclose(first, second, rel_tol=tolerance, abs_tol=1e-9 * tolerance)


def better(first: Solution | None, second: Solution) -> Solution:
    """Return the cheaper solution. The second wins a tie, so that a search can cross a plateau."""
    return first if first is not None and first.cost < second.cost else second


class Shortlist:
    """The cheapest distinct solutions that were offered. Equal ones have the same `form`."""

    LENGTH = 10

    def __init__(self, form: Callable[[Array], Array]) -> None:
        self._form, self._by_form = form, dict[bytes, Solution]()
        self.threshold = math.inf  # the cost to beat for a place

    def offer(self, permutation: Array, cost: float) -> None:
        if cost < self.threshold:
            own = permutation.astype(np.int32)
            key = np.asarray(self._form(own.copy()), np.int32).tobytes()
            self._by_form.setdefault(key, Solution(own, cost))
            if len(self._by_form) > self.LENGTH:
                del self._by_form[max(reversed(self._by_form), key=lambda k: self._by_form[k].cost)]
                self.threshold = max(solution.cost for solution in self._by_form.values())

    def offer_cheapest(self, minima: Minima) -> None:
        """Only a few rows of each cost are looked at, since most of them tend to be copies."""
        rows, tries = np.argsort(minima.costs, kind="stable"), collections.Counter[float]()
        for row, cost in zip(rows.tolist(), minima.costs[rows].tolist(), strict=True):
            tries[cost] += 1
            if tries[cost] <= self.LENGTH:
                self.offer(minima.permutations[row], cost)

    def solutions(self) -> list[Solution]:
        return sorted(self._by_form.values(), key=lambda solution: solution.cost)


def _unless_clearly_beaten(proven: Solution, rival: Solution) -> Solution:
    """Return the proven solution, unless the rival is cheaper by more than a rounding error."""
    return proven if math.isclose(proven.cost, rival.cost, rel_tol=1e-13) else rival


class _RankBest(NamedTuple):
    best: Solution
    cut_short: bool
    proven: bool

    def joined(self, other: _RankBest) -> _RankBest:
        best = better(other.best, self.best)
        if self.proven != other.proven:
            best = _unless_clearly_beaten(self.best if self.proven else other.best, best)
        return _RankBest(best, self.cut_short or other.cut_short, self.proven or other.proven)


class Ledger:
    """The record of one run. All ranks must call the methods that say so, and equally often.

    Attributes
    ----------
    history
        A `Record` for each generation, thinned as it grows.
    cut_short
        Whether the alarm rang on any rank before this generation's search had ended.
    stop_reason
        What this rank has been asked for or, after `agree_on_stopping`, what all agree on.
    warm_starts
        The caller's `initial=`, with exact costs, the cheapest first.
    shortlist
        The best minima of this rank, for `Result.alternatives`.
    """

    def __init__(
        self, topology: Topology, limits: Limits, alarm: Alarm, shortlist: Shortlist
    ) -> None:
        self._topology, self._limits, self._alarm = topology, limits, alarm
        self._best: Solution | None = None
        self._last_gain = 0
        self._earlier_seconds = 0.0
        self._inner_population: tuple[float, float] | None = None
        self.history: list[Record] = []
        self.cut_short = False
        self.stop_reason: StopReason | None = None
        self.warm_starts: list[Solution] = []
        self.shortlist = shortlist

    @property
    def best(self) -> Solution:
        """The best of all ranks, even independent ones."""
        assert self._best is not None
        return self._best

    @property
    def has_best(self) -> bool:
        return self._best is not None

    @property
    def goes_on(self) -> bool:
        """Whether this generation's search was not cut short, and proved nothing optimal."""
        return not self.cut_short and self.stop_reason != "optimal"

    @property
    def needs_vote(self) -> bool:
        """Whether the loop must count votes. It need not if the search ran its own population."""
        return self.goes_on and self._inner_population is None

    @property
    def unrecorded_seconds(self) -> float:
        """The time searched since the last generation ended."""
        recorded = self.history[-1].seconds if self.history else 0.0
        return self._earlier_seconds + self._alarm.clock.seconds - recorded

    def stagnant_generations(self, generation: int) -> int:
        return generation - self._last_gain

    def request_stop(self, reason: StopReason) -> None:
        self.stop_reason = weightier(self.stop_reason, reason)

    def note_inner_population(self, mean_cost: float, fixed_share: float) -> None:
        self._inner_population = float(mean_cost), float(fixed_share)

    def keep_best(self, so_far: Solution | None, minima: Minima) -> Solution:
        """Record the best of the minima, and return the best that this rank may build on.

        All ranks must call it.
        """
        self.shortlist.offer_cheapest(minima)
        winner = int(minima.costs.argmin())
        own = Solution(minima.permutations[winner].copy(), float(minima.costs[winner]))
        own_best = _RankBest(own, self._alarm.ringing, self.stop_reason == "optimal")
        best, self.cut_short, proven = self._topology.combine(own_best, _RankBest.joined)
        self._best = better(better(self._best, so_far or best), best)
        if proven:
            self.request_stop("optimal")
            self._best = _unless_clearly_beaten(best, self._best)
        return better(so_far, best if self._topology.cooperative else own)

    def offer(self, own: Solution | None) -> None:
        """Take a solution from outside the search, if it beats the best.

        All ranks must call it.
        """
        for solution in self._topology.combine([own] if own else [], operator.add):
            if self._best is None or float(solution.cost) < self._best.cost:
                self._best = Solution(solution.permutation, float(solution.cost))

    def record(self, generation: int, costs: Array, fixed_share: float) -> None:
        """Add a generation to the history, given the costs of its population.

        All ranks must call it.
        """
        own = (float(costs.sum()), len(costs))
        if self._inner_population is not None:
            own, fixed_share = (self._inner_population[0], 1), self._inner_population[1]
            self._inner_population = None
        total, members = self._topology.combine(own, lambda a, b: (a[0] + b[0], a[1] + b[1]))
        if not self.history or self.best.cost < self.history[-1].best_cost:
            self._last_gain = generation
        seconds = self._earlier_seconds + self._alarm.clock.seconds
        record = Record(generation, seconds, self.best.cost, total / members, fixed_share)
        extend_history(self.history, record)

    def agree_on_stopping(self, generation: int) -> None:
        """Set the stop reason, the same on every rank, if any of them has one.

        All ranks must call it.
        """
        stagnant = self.stagnant_generations(generation)
        reason = self._limits.reached(generation, stagnant, self.best.cost) if self._best else None
        if self.cut_short and reason != "target":
            reason = None  # a generation that was cut short does not count towards a limit
        reason = weightier(
            reason, self._alarm.reason if self._best and self._alarm.ringing else None
        )
        self.stop_reason = self._topology.combine(weightier(reason, self.stop_reason), weightier)

    def saved(self) -> dict[str, Any]:
        """What a checkpoint's header keeps."""
        optimal = self.stop_reason == "optimal"
        return {"last_gain": self._last_gain, "optimal": optimal, "history": list(self.history)}

    def restore(self, header: dict[str, Any], best: Solution | None) -> None:
        """Take over what `saved` returned in an earlier run."""
        self._best, self._last_gain = best, int(header["last_gain"])
        self.stop_reason = "optimal" if header["optimal"] else None
        self.restore_history(header)

    def restore_history(self, header: dict[str, Any]) -> None:
        self.history = [Record(*record) for record in header["history"]]
        self._earlier_seconds = self.history[-1].seconds if self.history else 0.0

    def start_afresh(self, generation: int) -> None:
        """Count stagnation from now, because a new search begins from the best solution."""
        self._last_gain = generation
