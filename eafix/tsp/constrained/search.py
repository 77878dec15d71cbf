"""The local searches for routes with precedence or windows."""

from __future__ import annotations

import math
import numbers
from abc import abstractmethod

import numpy as np

from eafix.core.arrays import whole_number
from eafix.core.protocols import KernelSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima
from eafix.kernels.types import Array, Population
from eafix.parts.traits import Edges, checked_pairs
from eafix.tsp.constrained.annealing import NO_STEPS, Annealer
from eafix.tsp.constrained.course import Course, course_of
from eafix.tsp.constrained.splicing import spliced

HI, LO, END, GROW, FREE = 0.3, 0.05, 0.02, 20, 0.1
COLD, MEND = 20, 5
_ATTEMPT = "RouteSearch.attempt"


class _RouteSearch(KernelSearch):
    """Mends each start, searches from it, and has the problem itself price the outcome."""

    @abstractmethod
    def _search(
        self, run: Run, course: Course, order: Array, fixed: FixedSet, member: int
    ) -> Array:
        """A better order."""

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> Minima:
        course = course_of(run, self)

        def search(member: int) -> Array | None:
            if member and run.should_stop:
                return None
            return self._search(run, course, course.order(starts[member]), fixed, member)

        orders = [order for order in run.map(search, range(len(starts))) if order is not None]
        permutations = np.array([course.permutation(order) for order in orders])
        costs = run.problem.costs(permutations)
        if np.isinf(costs).all():  # the first row is the one that an error describes
            orders += [run.state[_ATTEMPT]] if _ATTEMPT in run.state else []
            run.state[_ATTEMPT] = min(orders, key=course.standing)
            permutations[0] = course.permutation(run.state[_ATTEMPT])
            costs = run.problem.costs(permutations)
        return Minima(permutations, costs)


class RouteDescent(_RouteSearch):
    """For routes with precedence or windows: moves and turns stretches while that gains.

    It never breaks a precedence. Lateness has a price, which rises until no stop is late.
    """

    def _search(
        self, run: Run, course: Course, order: Array, fixed: FixedSet, member: int
    ) -> Array:
        annealer = Annealer(course, order, run.seeds()[member], run.stop_flag)
        before = None
        if _mend(annealer, course, 50):
            while before != (before := course.standing(annealer.best)):
                annealer.quench(3)
        return annealer.best


def _mend(annealer: Annealer, course: Course, sweeps: float) -> bool:
    """Whether the walk is feasible, after a descent and, if that is not enough, an annealing."""
    for hot in (False, True):
        if course.standing(annealer.best).feasible:
            return True
        annealer.mend(sweeps if hot else COLD, hot)
    return course.standing(annealer.best).feasible


class RouteAnnealing(_RouteSearch):
    """Simulated annealing with the moves of `RouteDescent`. It sets its own temperature."""

    def __init__(self, sweeps: int = 1000) -> None:
        self.sweeps = whole_number(sweeps, "sweeps", least=1)

    def _search(
        self, run: Run, course: Course, order: Array, fixed: FixedSet, member: int
    ) -> Array:
        rng = run.rng(member)
        annealer = Annealer(course, order, rng.integers(2**63), run.stop_flag)
        sweeps = min(self.sweeps, GROW * (run.generation + 0.5))
        own = run.trait.features(course.permutation(order)[None])[0]
        is_new = np.mean(run.votes.share_of(own) > 0) < 0.8
        first = HI if is_new else LO * (HI / LO) ** rng.random()
        held = NO_STEPS if is_new else _fixed_steps(run, course, fixed)
        if _mend(annealer, course, MEND * sweeps):
            order = annealer.best.copy()
            annealer.anneal(sweeps * 0.3, first, first**0.7 * END**0.3, held)
            annealer.forget()
            annealer.anneal(sweeps * 0.7, first**0.7 * END**0.3, END, held)
            annealer.anneal(sweeps * FREE, END, END / 4)
            annealer.quench(3)
        first, second = sorted([annealer.best, order], key=course.standing)
        return spliced(course, first, second)


def _fixed_steps(run: Run, course: Course, fixed: FixedSet) -> Array:
    if not isinstance(run.trait, Edges) or run.trait.closed != course.route.closed:
        return NO_STEPS
    return np.column_stack(checked_pairs(fixed.features, course.route.stops, run.trait))
