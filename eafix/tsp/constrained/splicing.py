"""The best of two routes, and a sampler that breeds with it."""

from __future__ import annotations

import numpy as np

from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Array, Population
from eafix.tsp.constrained.course import Course, course_of
from eafix.tsp.constrained.insertion import inserted
from eafix.tsp.constrained.network import steps_between

_LONGEST_FROM_A_MATE = 0.5  # of the route: more would make copies of the best
_SHARE_TO_DRAW = 0.1  # of the time left: the search of a long route needs the rest
_MOST_CITIES_BY_CHANCE = 100  # an annealing soon forgets where so short a route began


def spliced(course: Course, own: Array, other: Array, longest: float = 1.0) -> Array:
    """An order with those stretches of another, up to a share of the route, that improve it.

    Where both have visited the same stops and stand at the same one, they can be cut and joined
    without harm to a precedence (Möbius and others 1999).

        own    a b c d e f g h i
        other  a c b d e g f h i   ->   a c b d e f g h i
    """
    same_so_far = np.maximum.accumulate(np.argsort(other[1:])[own[1:]]) == np.arange(len(own) - 1)
    meetings = np.flatnonzero(np.append(True, same_so_far) & (own == other))
    costs = [steps_between(course.network, order[:-1], order[1:])[0] for order in (own, other)]
    savings = np.add.reduceat(costs[0] - costs[1], meetings[:-1])
    standing, lengths = course.standing(own), np.diff(meetings)
    worth_trying = (lengths > 1) & (lengths <= longest * len(own))
    worth_trying &= (savings >= 0) | (not standing.feasible)
    for stretch in np.flatnonzero(worth_trying)[np.argsort(-savings[worth_trying], kind="stable")]:
        trial, places = own.copy(), slice(*meetings[stretch : stretch + 2])
        trial[places] = other[places]
        if not course.network.timed:
            own = trial
        elif (tried := course.standing(trial)) <= standing:
            own, standing = trial, tried
    return own


class SplicingSampler(Sampler):
    """For routes with precedence or windows: each minimum takes the better stretches of a mate.

    The first member's mate is the best route so far. A start that repeats another is drawn afresh,
    as all are at first: by cheapest insertion or, for a short route, by chance. The fixed
    set is left to the search, as `RouteAnnealing` holds it.
    """

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        course, rng = course_of(run, self), run.rng(0)
        began = run.seconds
        parents = [course.order(row) for row in minima.permutations[: run.population]]
        starts: dict[bytes, Array] = {}
        for member, parent in enumerate(parents):
            if starts and run.should_stop:
                break
            if member == 0 and run.best is not None:
                start = spliced(course, course.order(run.best.permutation), parent)
            else:
                start = spliced(
                    course, parent, parents[rng.integers(len(parents))], _LONGEST_FROM_A_MATE
                )
            starts.setdefault(start.tobytes(), start)
        permutations = [course.permutation(start) for start in starts.values()]

        def is_hurried() -> bool:
            spent = run.seconds - began
            return run.limits.generations is None and spent > _SHARE_TO_DRAW * run.seconds_left

        def draw(member: int) -> Array:
            if run.problem.size <= _MOST_CITIES_BY_CHANCE:
                return run.rng(member).permutation(run.problem.size)
            return course.permutation(inserted(course, run.rng(member), run.stop_flag))

        for first in range(len(starts), run.population, run.threads):
            if permutations and (run.should_stop or (len(permutations) > 1 and is_hurried())):
                break
            permutations += run.map(draw, range(first, min(first + run.threads, run.population)))
        return np.array(permutations, np.int32)
