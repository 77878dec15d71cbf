"""A lower bound for any route. Windows and precedence are left out, which can only lower it."""

from __future__ import annotations

import contextlib
import math
from fractions import Fraction

import numpy as np

from eafix.core.run import Run
from eafix.kernels.clock import preparation
from eafix.kernels.types import Array
from eafix.tsp.model import formulas
from eafix.tsp.proof.ascent import held_karp_bound
from eafix.tsp.proof.branching import proof_of
from eafix.tsp.proof.one_tree import Terrain
from eafix.tsp.proof.statement import Stated, stops_of, table_of

MOST_STOPS_BY_CUTS = 200
"""Up to here cutting planes are as quick as 1-trees, stronger, and need no compiling."""

_MOST_ROUNDS_OF_CUTS = 60
_MOST_DETOURS = 50
# Cautious speeds of work that is left out where there is no time to finish it.
_EDGES_A_SECOND = 4e4  # of cutting planes, to their end
_STOPS_A_SECOND = 5e5  # of building a k-d tree
_ENTRIES_A_SECOND, _ASSIGNMENT_STEPS_A_SECOND = 1e7, 1e9


def route_bound(route: Stated, run: Run, seconds: float) -> float | None:
    """A cost that no route beats: an int for integer data. None if floats cannot hold it."""
    deadline, stops = run.seconds + seconds, stops_of(route)
    least = 0 if route.matrix is None else route.matrix.min().item()  # the diagonal holds 0
    bound = Fraction(least) * route.size
    if 2 < stops <= MOST_STOPS_BY_CUTS and seconds * _EDGES_A_SECOND > stops**2:
        proof = proof_of(run, route)
        proof.work(run, deadline, _MOST_ROUNDS_OF_CUTS, split=False)
        bound = proof.network.cost(proof.bound)
    elif stops > 2 and seconds * _STOPS_A_SECOND > stops:
        with np.errstate(over="ignore", invalid="ignore"):
            start = _first_potentials(route, seconds)
            found = held_karp_bound(Terrain(route), start, run, deadline)
        if found is not None:
            bound = max(bound, Fraction(found))
    if route.matrix is None:
        whole = formulas.FORMULAS[route.metric] not in formulas.FRACTIONAL
    else:
        whole = route.matrix.dtype.kind != "f"
    if whole:
        return math.ceil(bound)
    return float(bound) if abs(bound) < 2**1023 else None


def _first_potentials(route: Stated, seconds: float) -> Array:
    """If directed: minus what it costs anyway to leave, and to enter, each stop.

    With the duals of the cheapest choice of successors, the first bound is that choice's cost.
    """
    stops = stops_of(route)
    if route.symmetric or stops**2 > seconds * _ENTRIES_A_SECOND:
        return np.zeros(stops << (not route.symmetric))
    table, allowed = table_of(route)
    costs, entering = np.where(allowed, table, math.inf), np.zeros(stops)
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
