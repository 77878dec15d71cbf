"""The search that solves tiny routes with precedence or times exactly, and compiles nothing."""

from __future__ import annotations

import math

import numpy as np

from eafix.core import guards
from eafix.core.errors import InputError
from eafix.core.protocols import KernelSearch, LocalSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima
from eafix.kernels.types import Array, Population
from eafix.tsp.constrained.labelling import Labelling
from eafix.tsp.constrained.search import RouteAnnealing
from eafix.tsp.model.route import Route
from eafix.tsp.route_problem import RouteProblem, route_problem

MOST_FREE_CITIES = 14  # its tables of bounds then take a tenth of a second, and double with each
_MOST_PATHS = 300_000  # which take some 100 MB, and a few seconds
_SHARE_OF_TIME = 0.8  # a guess: on so few cities the search needs little


def is_tiny(route: Route) -> bool:
    ends = {route.first, route.end} - {None}
    return route.size - len(ends) <= MOST_FREE_CITIES


class ExactRoute(KernelSearch):
    """For up to 14 cities besides the ends: returns an optimal route and ends the run.

    It is the dynamic programme of Dumas and others (1995), in exact arithmetic, for any objective.
    Where no route is feasible, it finds one with the fewest late stops and wrong edges. After
    300,000 partial routes, or four fifths of the time limit, it gives up and claims nothing.

    Parameters
    ----------
    search
        Goes on from the programme's best route if that gives up. By default `RouteAnnealing()`.

    Examples
    --------
    >>> import eafix
    >>> route = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)], before=[(3, 2)])
    >>> result = eafix.Evolver(route, local_search=eafix.ExactRoute(), population=1).run()
    >>> result.permutation, result.stop_reason
    (array([0, 3, 1, 2]), 'optimal')
    """

    def __init__(self, search: LocalSearch | None = None) -> None:
        self.search = guards.conforming(search or RouteAnnealing(), LocalSearch, "search")

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        problem = route_problem(run, self)
        if not is_tiny(problem.route_rules.route):
            raise InputError(
                f"ExactRoute takes up to {MOST_FREE_CITIES} cities besides the ends, "
                f"but this route has {problem.size} in all; use RouteAnnealing"
            )
        best, proven = run.cached(ExactRoute, lambda: _solve(run, problem))
        # Cooperating ranks must agree, in case the search has them talk to each other.
        if run.share(proven or run.should_stop, min):
            if proven:
                guards.claim_optimum(run)
            return Minima(best[None].copy(), problem.costs(best[None]))
        if not run.generation:
            starts[-1] = best
        return self.search.improve(run, starts, fixed)


def _solve(run: Run, problem: RouteProblem) -> tuple[Array, bool]:
    """The best permutation found, and whether it is proven."""
    deadline = run.seconds + _SHARE_OF_TIME * run.seconds_left if run.timed else math.inf
    instance = problem.route_instance
    labelling = Labelling(instance, problem.route_costs, problem.route_rules.timing)
    order, proven = labelling.solve(_MOST_PATHS, lambda: run.should_stop or run.seconds > deadline)
    return instance.permutation(np.array(order, np.int32)), proven
