"""The local searches for routes with precedence or windows."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np

from eafix.core.inputs import whole_number
from eafix.core.protocols import KernelSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima
from eafix.jit.arrays import Array, Population
from eafix.parts.traits import Edges, checked_pairs
from eafix.tsp.constrained.annealing import NO_STEPS, RouteAnnealer
from eafix.tsp.constrained.building import reinserted, spliced
from eafix.tsp.constrained.instance import ConstrainedInstance
from eafix.tsp.route_problem import route_problem

# Set on TSPLIB's SOP and Ohlmann and Thomas's windows. Instances differ in the temperature that
# suits them, so each annealing draws its own: the share of tries that go uphill at first.
_HOTTEST, _MILDEST, _FROZEN = 0.3, 0.02, 0.008
# The most that a generation adds to an annealing. Short routes gain more from fresh starts.
_SWEEPS_ADDED, _TRIES_ADDED = 60, 30_000
_SWEEPS_FOR_HOTTEST = 30  # a shorter annealing begins cooler, or it would not recover
# Guesses.
_SWEEPS_TO_REPAIR = 50
_MOST_STOPS_TO_REPAIR_LOCALLY = 300
_SWEEPS_TO_COMPRESS = 20, 60, 60, 120
_LEAST_SHARE_KNOWN = 0.8  # of its edges: a start with fewer among the votes is a new route
_ATTEMPT = "RouteSearch.attempt"


class _RouteSearch(KernelSearch):
    """Repairs each start, searches from it, and has the problem itself price the outcome."""

    @abstractmethod
    def _search(
        self, run: Run, instance: ConstrainedInstance, order: Array, fixed: FixedSet, member: int
    ) -> Array:
        """A better order."""

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> Minima:
        instance = route_problem(run, self).route_instance

        def search(member: int) -> Array | None:
            if member and run.should_stop:
                return None
            return self._search(run, instance, instance.order(starts[member]), fixed, member)

        orders = [order for order in run.map(search, range(len(starts))) if order is not None]
        permutations = np.array([instance.permutation(order) for order in orders])
        costs = run.problem.costs(permutations)
        if np.isinf(costs).all():  # the first row is the one that an error describes
            orders += [run.state[_ATTEMPT]] if _ATTEMPT in run.state else []
            run.state[_ATTEMPT] = min(orders, key=instance.score)
            permutations[0] = instance.permutation(run.state[_ATTEMPT])
            costs = run.problem.costs(permutations)
        return Minima(permutations, costs)


class RouteDescent(_RouteSearch):
    """A local search for routes with precedence or times: moves and turns stretches, downhill.

    It never breaks a precedence. Missing a hard window has a price, which rises until no stop does.

    Examples
    --------
    >>> import eafix
    >>> route = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)], before=[(3, 2)])
    >>> evolver = eafix.Evolver(route, local_search=eafix.RouteDescent(), population=4)
    >>> evolver.run(generations=2, seed=1).permutation
    array([0, 3, 1, 2])
    """

    def _search(
        self, run: Run, instance: ConstrainedInstance, order: Array, fixed: FixedSet, member: int
    ) -> Array:
        annealer = RouteAnnealer(instance, order, run.seeds()[member], run.stop_flag)
        if annealer.repair(_SWEEPS_TO_REPAIR):
            annealer.descend()
        return annealer.best


class RouteAnnealing(_RouteSearch):
    """A local search for routes with precedence or times: anneals with `RouteDescent`'s moves.

    It sets its own temperature. Each annealing holds a random part of the fixed edges until the
    route has frozen, so it works where the population disagrees. The outcome is spliced with its
    start, and is never worse.

    Parameters
    ----------
    sweeps
        The annealings begin short, and grow with the generations up to about so many tries a city.

    Examples
    --------
    >>> import eafix
    >>> route = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)], before=[(3, 2)])
    >>> parts = route.preset() | {"local_search": eafix.RouteAnnealing(sweeps=100)}
    >>> eafix.Evolver(route, **parts).run(generations=2, seed=1).cost
    4.0
    """

    def __init__(self, sweeps: int = 1000) -> None:
        self.sweeps = whole_number(sweeps, "sweeps", least=1)

    def _search(
        self, run: Run, instance: ConstrainedInstance, order: Array, fixed: FixedSet, member: int
    ) -> Array:
        rng = run.rng(member)
        nothing_feasible = run.best is None or run.best.cost == math.inf
        if not member and nothing_feasible and len(order) > _MOST_STOPS_TO_REPAIR_LOCALLY:
            # Soft windows too: time warp leads to a punctual route far sooner than their price.
            punctual = _made_punctual(instance.with_hard_windows(), order, rng, run.stop_flag)
            order = min(punctual, order, key=instance.score)
        annealer = RouteAnnealer(instance, order, int(rng.integers(2**63)), run.stop_flag)
        added = min(_SWEEPS_ADDED, len(order) / 2, _TRIES_ADDED / len(order))
        sweeps = min(self.sweeps, added * (run.generation + 0.5))
        # Where the repair fails, every other member still anneals: a shorter route may be in time.
        if annealer.repair(max(5 * sweeps, 20)) or member % 2:
            own = run.trait.features(instance.permutation(order)[None])[0]
            is_new = np.mean(run.votes.share_of(own) > 0) < _LEAST_SHARE_KNOWN
            if is_new:  # so that a run which ends while it is hot has a fair route
                annealer.descend()
            order = annealer.best.copy()
            held = NO_STEPS if is_new else _fixed_steps(run, instance, fixed)
            held = held[rng.random(len(held)) < rng.random()]
            hottest = max(_MILDEST, _HOTTEST * min(1, sweeps / _SWEEPS_FOR_HOTTEST))
            annealer.discount_lateness()
            annealer.warm(hottest * (_MILDEST / hottest) ** (0 if is_new else rng.random()), held)
            annealer.forget()
            annealer.cool(2 * sweeps, 100, held, _FROZEN)
            annealer.cool(sweeps / 10, 2)
            annealer.descend()
        better, worse = sorted([annealer.best, order], key=instance.score)
        return spliced(instance, better, worse)


def _made_punctual(
    instance: ConstrainedInstance, order: Array, rng: np.random.Generator, stop_flag: Array
) -> Array:
    """For a long route whose windows admit only a short one: the least late order found."""

    def annealer(order: Array) -> RouteAnnealer:
        return RouteAnnealer(instance, order, int(rng.integers(2**63)), stop_flag)

    def repaired(order: Array, sweeps: int) -> Array:
        (repairing := annealer(order)).repair(sweeps)
        return repairing.best

    best = order = repaired(order, 0)
    for sweeps in _SWEEPS_TO_COMPRESS:
        if not instance.score(best).lateness or stop_flag[0]:
            break
        order = annealer(order).compress(sweeps)
        lateness = math.inf
        while 0 < (left := instance.score(order).lateness) < lateness / 2:
            order, lateness = repaired(reinserted(instance, order, rng, stop_flag), 5), left
        best = min(best, order, key=instance.score)
    return best


def _fixed_steps(run: Run, instance: ConstrainedInstance, fixed: FixedSet) -> Array:
    """The fixed steps for the annealing to hold. There are none unless the trait is the edges."""
    route = instance.route
    if run.trait != Edges(True, route.closed):
        return NO_STEPS
    return np.column_stack(checked_pairs(fixed.features, route.stops, run.trait))
