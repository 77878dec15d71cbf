"""A lower bound for any route. Windows and precedence are left out, which can only lower it."""

from __future__ import annotations

import contextlib
import math
import operator
from fractions import Fraction

import numpy as np

from eafix.core.run import Run
from eafix.kernels.clock import preparation
from eafix.kernels.types import Array
from eafix.tsp.constrained.timing import Timing
from eafix.tsp.model.inputs import EXACT_IN_FLOATS
from eafix.tsp.model.route import Route
from eafix.tsp.model.step_costs import StepCosts
from eafix.tsp.proof.ascent import held_karp_bound
from eafix.tsp.proof.branching import TOLERANCE, proof_of
from eafix.tsp.proof.one_tree import EdgeCosts
from eafix.tsp.route_problem import RouteProblem

MOST_STOPS_BY_CUTS = 200
"""Up to here cutting planes are as quick as 1-trees, stronger, and need no compiling."""

_MOST_ROUNDS_OF_CUTS, _MOST_DETOURS = 60, 50  # guesses
# Cautious speeds of work that is left out where there is no time to finish it.
_EDGES_A_SECOND = 4e4  # of cutting planes, to their end
_STOPS_A_SECOND = 5e5  # of building a k-d tree
_ENTRIES_A_SECOND, _ASSIGNMENT_STEPS_A_SECOND = 1e7, 1e9


def route_bound(problem: RouteProblem, run: Run, seconds: float) -> float | None:
    """A cost that no route beats: an int for integer data. None if floats cannot hold it."""
    rules, costs = problem.route_rules, problem.route_costs
    route, timing = rules.route, rules.timing
    if timing and timing.objective != "cost":
        bound = _time_bound(route, costs, timing, run, seconds)
    else:
        bound = _length_bound(route, costs, run, seconds)
        if costs.are_integers:
            return math.ceil(bound)
    if abs(bound) >= 2**1023:
        return None
    # Floats this large round whole numbers, and a dearer route's cost must not come out equal.
    return float(bound - abs(bound) / 2**50 if abs(bound) >= EXACT_IN_FLOATS else bound)


def _time_bound(
    route: Route, costs: StepCosts, timing: Timing, run: Run, seconds: float
) -> Fraction:
    """All service and the least travel. A makespan also ends after every city's first departure."""
    if (travel := timing.travel) is not None:
        costs = StepCosts("matrix", travel if route.directed else np.minimum(travel, travel.T))
    earliest, service = ([*map(Fraction, t.tolist())] for t in (timing.earliest, timing.service))
    bound = _length_bound(route, costs, run, seconds) / Fraction(timing.speed) + sum(service)
    if timing.objective == "makespan":
        begin = min(earliest) if route.first is None else earliest[route.first]
        bound = max(begin + bound, *map(operator.add, earliest, service))
    return bound - TOLERANCE * (abs(bound) + max(map(abs, earliest)))  # times are added as floats


def _length_bound(route: Route, costs: StepCosts, run: Run, seconds: float) -> Fraction:
    deadline, stops = run.seconds + seconds, route.stops
    if 2 < stops <= MOST_STOPS_BY_CUTS and seconds * _EDGES_A_SECOND > stops**2:
        proof = proof_of(run, route, costs)
        proof.work(run, deadline, _MOST_ROUNDS_OF_CUTS, split=False)
        return proof.graph.cost(proof.bound)
    least = 0 if costs.matrix is None else costs.values.item(costs.values.argmin())
    bound = Fraction(least) * route.size  # at most 0, which the diagonal holds
    if stops > 2 and seconds * _STOPS_A_SECOND > stops:
        with np.errstate(over="ignore", invalid="ignore"):
            start = _first_potentials(route, costs, seconds)
            found = held_karp_bound(EdgeCosts(route, costs), start, run, deadline)
        if found is not None:
            bound = max(bound, Fraction(found))
    return bound


def _first_potentials(route: Route, stated: StepCosts, seconds: float) -> Array:
    """If directed: minus what it costs anyway to leave, and to enter, each stop.

    With the duals of the cheapest choice of successors, the first bound is that choice's cost.
    """
    stops = route.stops
    if not route.directed or stops**2 > seconds * _ENTRIES_A_SECOND:
        return np.zeros(stops << route.directed)
    table, allowed = stated.table(route)
    costs, entering = np.where(allowed, table.astype(float), math.inf), np.zeros(stops)
    if stops**3 < min(seconds, 3) * _ASSIGNMENT_STEPS_A_SECOND:
        with preparation:
            from scipy.optimize import linear_sum_assignment
        with contextlib.suppress(ValueError):  # there is no such choice, and so no route
            before = np.argsort(linear_sum_assignment(costs)[1])
            detours = costs[before] - costs[before, np.arange(stops), None]
            lowered = np.ones(stops, np.bool_)
            for _ in range(_MOST_DETOURS):  # shortest paths; any potentials are valid, though
                reached = (detours[lowered] + entering[lowered, None]).min(axis=0, initial=0)
                lowered, entering = reached < entering, np.minimum(entering, reached)
    leaving = (costs - entering).min(axis=1)
    potentials = -np.append(leaving, (costs - leaving[:, None]).min(axis=0))
    return np.where(np.isfinite(potentials), potentials, 0)
