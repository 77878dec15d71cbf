"""A route as its user stated it. Proofs start from here, not from the search's scaled graph."""

from __future__ import annotations

from typing import Protocol, runtime_checkable

import numpy as np

from eafix.core.errors import InputError
from eafix.core.run import Run
from eafix.kernels.types import Array
from eafix.tsp.model import formulas


@runtime_checkable
class Stated(Protocol):
    """What proofs need to know of a `TSP`."""

    size: int
    metric: str
    matrix: Array | None
    coordinates: Array | None
    symmetric: bool
    closed: bool
    start: int | None
    end: int | None
    required: Array
    forbidden: Array

    @property
    def is_constrained(self) -> bool: ...


def plain_route(run: Run, part: object) -> Stated:
    """The run's problem, if an exact part can take it."""
    problem, name = run.problem, type(part).__name__
    if not isinstance(problem, Stated):
        raise InputError(f"{name} works on a TSP, not on {type(problem).__name__}")
    if problem.is_constrained:
        raise InputError(f"{name} cannot keep time windows or precedence; use the preset's search")
    return problem


def stops_of(route: Stated) -> int:
    """An open path is a cycle through one more stop, the outside, which has the number `size`."""
    return route.size + (not route.closed)


def bonds_of(route: Stated) -> Array:
    """The k × 2 steps that every cycle makes: the required, and those between ends and outside."""
    ties = [] if route.closed else [(route.size, route.start), (route.end, route.size)]
    known = np.array([tie for tie in ties if None not in tie], np.int64).reshape(-1, 2)
    steps = np.concatenate([known, route.required])
    return np.unique(steps if not route.symmetric else np.sort(steps, axis=1), axis=0)


def points_of(route: Stated) -> tuple[int, Array]:
    """The formula of a route without a matrix, and the 3 × n points that it works on."""
    assert route.coordinates is not None
    formula = formulas.FORMULAS[route.metric]
    return formula, formulas.as_points(formula, route.coordinates)


def table_of(route: Stated) -> tuple[Array, Array]:
    """The cost of each step between stops, as `cost` prices it, and whether it is allowed."""
    legs = route.matrix
    if legs is None:
        formula, points = points_of(route)
        pairs = np.moveaxis(np.indices((route.size, route.size)), 0, -1)
        legs = formulas.lengths_along(formula, points[:, pairs])[..., 0]
    costs = np.pad(legs, (0, stops_of(route) - route.size))
    allowed = np.isfinite(costs) & ~np.eye(len(costs), dtype=np.bool_)
    allowed[tuple(route.forbidden.T)] = False
    if route.symmetric:
        allowed &= allowed.T
    return np.where(allowed, costs, 0), allowed


def as_cycle(route: Stated, permutation: Array) -> Array:
    return permutation if route.closed else np.append(permutation, route.size)


def as_route(route: Stated, cycle: Array) -> Array:
    """The permutation for a cycle over the stops, from its start."""
    first = (route.start or 0) if route.closed else route.size
    order = np.roll(cycle, -int(np.argmax(cycle == first))).astype(np.int32)
    if route.closed:
        return order
    backwards = route.symmetric and (order[-1] == route.start or order[1] == route.end)
    return order[:0:-1] if backwards else order[1:]
