"""The local searches for routes with precedence or windows."""

from __future__ import annotations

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

# Set on TSPLIB's SOP and Ohlmann and Thomas's windows. Instances differ in the warmth that suits
# them, so each annealing draws its own: the share of tries that go uphill at first.
_HOTTEST, _MILDEST, _FROZEN = 0.3, 0.02, 0.008
# The most that a generation adds to an annealing. Short routes gain more from fresh starts.
_SWEEPS_ADDED, _TRIES_ADDED = 60, 30_000
_SWEEPS_TO_BEAR_ANY_HEAT = 30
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
        if annealer.mend(50):
            annealer.descend()
        return annealer.best


class RouteAnnealing(_RouteSearch):
    """For routes with precedence or windows: anneals with the moves of `RouteDescent`.

    It sets its own temperature. Each annealing holds a random part of the fixed edges until the
    route has frozen, so the heat goes where the population disagrees. The outcome is spliced with
    its start, and is never worse.

    Parameters
    ----------
    sweeps
        The annealings begin short, and grow with the generations up to about so many tries a city.
    """

    def __init__(self, sweeps: int = 1000) -> None:
        self.sweeps = whole_number(sweeps, "sweeps", least=1)

    def _search(
        self, run: Run, course: Course, order: Array, fixed: FixedSet, member: int
    ) -> Array:
        rng = run.rng(member)
        annealer = Annealer(course, order, int(rng.integers(2**63)), run.stop_flag)
        added = min(_SWEEPS_ADDED, len(order) / 2, _TRIES_ADDED / len(order))
        sweeps = min(self.sweeps, added * (run.generation + 0.5))
        # Where mending fails, every other member still anneals: a shorter route may be in time.
        if annealer.mend(max(5 * sweeps, 20)) or member % 2:
            own = run.trait.features(course.permutation(order)[None])[0]
            is_new = np.mean(run.votes.share_of(own) > 0) < 0.8
            if is_new:  # so that a limit which falls in the heat still finds a fair route
                annealer.descend()
            order = annealer.best.copy()
            held = NO_STEPS if is_new else _fixed_steps(run, course, fixed)
            held = held[rng.random(len(held)) < rng.random()]
            hottest = max(_MILDEST, _HOTTEST * min(1, sweeps / _SWEEPS_TO_BEAR_ANY_HEAT))
            annealer.warm(hottest * (_MILDEST / hottest) ** (0 if is_new else rng.random()), held)
            annealer.forget()
            annealer.cool(2 * sweeps, 100, held, _FROZEN)
            annealer.cool(sweeps / 10, 2)
            annealer.descend()
        better, worse = sorted([annealer.best, order], key=course.standing)
        return spliced(course, better, worse)


def _fixed_steps(run: Run, course: Course, fixed: FixedSet) -> Array:
    """Features of other traits shape the starts, but are not held."""
    route = course.route
    if run.trait != Edges(True, route.closed):
        return NO_STEPS
    return np.column_stack(checked_pairs(fixed.features, route.stops, run.trait))
