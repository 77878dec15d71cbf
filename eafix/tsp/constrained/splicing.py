"""The best of two routes, and a sampler that breeds with it."""

from __future__ import annotations

import math

import numpy as np

from eafix.base.composition import EvolverLoop
from eafix.core.protocols import Parts, Sampler
from eafix.core.run import Run
from eafix.core.stopping import Limits
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Array, Population
from eafix.tsp.constrained.insertion import inserted
from eafix.tsp.constrained.instance import ConstrainedInstance
from eafix.tsp.constrained.timed_costs import steps_between
from eafix.tsp.route_problem import RouteOptions, RouteProblem, route_problem

# All are guesses.
_LONGEST_FROM_A_MATE = 0.5  # of the route: more would make copies of the best
_SHARE_TO_DRAW = 0.1  # of the time left: the search of a long route needs the rest
_MOST_CITIES_BY_CHANCE = 100  # an annealing soon forgets where so short a route began
_MOST_CITIES_TO_ANNEAL = 200  # if the route is nearly plain: beyond, the tour search is far better


def spliced(instance: ConstrainedInstance, own: Array, other: Array, longest: float = 1.0) -> Array:
    """An order with those stretches of another, up to a share of the route, that improve it.

    Where both have visited the same stops and stand at the same one, they can be cut and joined
    without harm to a precedence (Möbius and others 1999).

        own    a b c d e f g h i
        other  a c b d e g f h i   ->   a c b d e f g h i
    """
    same_so_far = np.maximum.accumulate(np.argsort(other[1:])[own[1:]]) == np.arange(len(own) - 1)
    meetings = np.flatnonzero(np.append(True, same_so_far) & (own == other))
    costs = [steps_between(instance.data, order[:-1], order[1:])[0] for order in (own, other)]
    savings = np.add.reduceat(costs[0] - costs[1], meetings[:-1])
    score, lengths = instance.score(own), np.diff(meetings)
    worth_trying = (lengths > 1) & (lengths <= longest * len(own))
    worth_trying &= (savings >= 0) | (instance.data.priced or not score.feasible)
    for stretch in np.flatnonzero(worth_trying)[np.argsort(-savings[worth_trying], kind="stable")]:
        trial, places = own.copy(), slice(*meetings[stretch : stretch + 2])
        trial[places] = other[places]
        if not instance.data.timed:
            own = trial
        elif (tried := instance.score(trial)) <= score:
            own, score = trial, tried
    return own


def has_drawn_enough(starts: int, seconds_spent: float, seconds_left: float) -> bool:
    """Whether to search with fewer starts than the population has room for. Two can breed."""
    return starts > 1 and seconds_spent > _SHARE_TO_DRAW * seconds_left


class SplicingSampler(Sampler):
    """A sampler for routes with precedence or times: each takes the better stretches of a mate.

    The first member's mate is the best route so far. A start that repeats another is drawn afresh,
    as all are at first: by cheapest insertion or, for a short route, by chance. Where windows
    limit only a long route's length, the first is the plain route's solution. The fixed set is left
    to the search, as `RouteAnnealing` holds it.

    Examples
    --------
    >>> import eafix
    >>> route = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)], before=[(3, 2)])
    >>> evolver = eafix.Evolver(route, sampler=eafix.SplicingSampler(), population=4)
    >>> evolver.run(generations=2, seed=1).cost
    4.0
    """

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        problem = route_problem(run, self)
        instance, rng = problem.route_instance, run.rng(0)
        began = run.seconds
        parents = [instance.order(row) for row in minima.permutations[: run.population]]
        starts: dict[bytes, Array] = {}
        for member, parent in enumerate(parents):
            if starts and run.should_stop:
                break
            if member == 0 and run.best is not None:
                start = spliced(instance, instance.order(run.best.permutation), parent)
            else:
                start = spliced(
                    instance, parent, parents[rng.integers(len(parents))], _LONGEST_FROM_A_MATE
                )
            starts.setdefault(start.tobytes(), start)
        permutations = [instance.permutation(start) for start in starts.values()]

        def draw(member: int) -> Array:
            if (
                not member
                and run.problem.size > _MOST_CITIES_TO_ANNEAL
                and _is_nearly_plain(instance)
            ):
                return _plain_solution(run, problem)
            if run.problem.size <= _MOST_CITIES_BY_CHANCE:
                cities = run.rng(member).permutation(run.problem.size)
                return (
                    instance.punctual.roughly_in_time(cities)
                    if instance.data.has_prices
                    else cities
                )
            return instance.permutation(inserted(instance, run.rng(member), run.stop_flag))

        for first in range(len(starts), run.population, run.threads):
            left = run.seconds_left if run.timed else math.inf
            if permutations and (
                run.should_stop or has_drawn_enough(len(permutations), run.seconds - began, left)
            ):
                break
            permutations += run.map(draw, range(first, min(first + run.threads, run.population)))
        return np.array(permutations, np.int32)


def _is_nearly_plain(instance: ConstrainedInstance) -> bool:
    """Whether there are no precedences, and all windows share time enough for a short route."""
    data, nearest = instance.data, instance.lists.candidates[:, 0]
    least = steps_between(data, np.arange(len(nearest)), nearest)[1].sum()
    return not instance.implied.precedences and data.due.min() - data.earliest.max() >= least


def _plain_solution(run: Run, problem: RouteProblem) -> Array:
    """The plain route's first finished tour: by travel times, if those are to be minimised."""
    plain, timing = problem.relaxation(), problem.route_rules.timing
    if timing and timing.travel is not None and timing.objective != "cost":
        shape = RouteOptions(start=plain.start, end=plain.end, closed=plain.closed)
        plain = type(plain)("matrix", timing.travel, shape)
    parts = plain.preset() | Parts(default_limits=Limits(generations=2))
    seed = int(run.rng(0).integers(2**32))
    return (
        EvolverLoop(plain, **parts).evolve_within(run, seed, None, [], threaded=False).permutation
    )
