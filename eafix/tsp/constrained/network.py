"""A constrained route as the kernels see it: whole costs, float times, and steps worth trying."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.arrays import pack
from eafix.elements.precedence import Lists
from eafix.kernels.jit import inline, subroutine, unsigned, widen
from eafix.kernels.types import Array
from eafix.tsp.constrained.rules import Rules
from eafix.tsp.model import formulas
from eafix.tsp.model.metric import TOUR_BUDGET
from eafix.tsp.model.scaling import integer_table


class Network(NamedTuple):
    """Costs and times between the stops of a `Route`, by table or else by `formula`.

    A missing edge costs `penalty`, which is more than any route without one, and a required edge
    earns it. So a route has all its edges right exactly when it costs less than `ceiling`.
    """

    costs: Array
    times: Array  # with the service at the first stop
    points: Array  # 3 × cities
    formula: int
    scale: float
    speed: float
    marked: Array  # without a table: sorted steps that are forbidden or required
    surcharges: Array  # beside them
    penalty: int
    ceiling: int
    one_way: bool  # whether some step costs other than its reverse
    timed: bool
    earliest: Array
    deadline: Array
    service: Array


class Neighbours(NamedTuple):
    """For each stop: its likely successors, cheapest first, and what must precede or follow it."""

    candidates: Array
    costs: Array  # beside the candidates
    predecessors: Lists
    successors: Lists


def network_of(rules: Rules, matrix: Array | None, formula: int, points: Array) -> Network:
    """From a cost matrix or, without one, from points and their formula."""
    route, timing = rules.route, rules.timing if rules.timing and rules.timing.binds else None
    stops, outside = route.stops, route.stops - route.size
    required, forbidden = (
        np.unique(edges if route.directed else np.vstack([edges, edges[:, ::-1]]), axis=0)
        for edges in (route.required, route.forbidden)
    )
    costs, times, scale = np.empty((0, 0), np.int64), np.empty((0, 0)), 1.0
    if matrix is None:
        penalty = int(TOUR_BUDGET / stops)
        scale = penalty / (stops + 1) / (formulas.longest_possible(formula, points) or 1.0)
    else:
        costs, penalty = integer_table(matrix, route)
        if costs.max() < penalty:  # it left no room for a penalty
            costs >>= stops.bit_length()
        costs[tuple(required.T)] -= penalty
    one_way = route.directed
    earliest, deadline, service = np.zeros(stops), np.full(stops, np.inf), np.zeros(stops)
    if timing:
        earliest = np.pad(timing.earliest, (0, outside), constant_values=timing.earliest.min())
        deadline[: route.size], service[: route.size] = timing.deadline, timing.service
        if (travel := matrix if timing.travel is None else timing.travel) is not None:
            times = np.pad(travel / timing.speed + timing.service[:, None], (0, outside))
            endless = np.isinf(times)
            times[endless] = 0
            one_way |= bool((endless != endless.T).any())
            if matrix is None:
                forbidden = np.vstack([forbidden, np.argwhere(endless)])
            else:
                costs[endless] = penalty
    marked, first = np.unique(pack(*np.vstack([forbidden, required]).T), return_index=True)
    surcharges = np.where(first < len(forbidden), penalty, -penalty)
    ceiling = penalty * (1 - len(np.unique(route.features(route.required))))
    points, speed = np.array(points, order="C"), timing.speed if timing else 1.0
    edges = marked, surcharges, penalty, ceiling, one_way
    clock = bool(timing), earliest, deadline, service
    return Network(costs, times, points, formula, scale, speed, *edges, *clock)


def lengths(formula: int, points: Array, tails: Array, heads: Array) -> Array:
    """Between the points of two index arrays that broadcast."""
    plain = formulas.length.py_func  # type: ignore[attr-defined]
    return plain(formula, points, tails, heads)  # type: ignore[no-any-return]


def steps_between(network: Network, tails: Array, heads: Array) -> tuple[Array, Array]:
    """`step_cost` and `step_time` for two arrays of stops that broadcast."""
    if len(network.costs):
        costs, times = network.costs[tails, heads], np.zeros(())
    else:
        last = network.points.shape[1] - 1
        distances = lengths(
            network.formula, network.points, *(ends.clip(max=last) for ends in (tails, heads))
        )
        distances *= np.maximum(tails, heads) <= last
        costs = (distances * network.scale).astype(np.int64)
        times = distances / network.speed + network.service[tails]
        if len(network.marked):
            steps = pack(tails, heads)
            at = np.searchsorted(network.marked, steps).clip(max=len(network.marked) - 1)
            costs += np.where(network.marked[at] == steps, network.surcharges[at], 0)
    return costs, network.times[tails, heads] if len(network.times) else times


@inline
def step_cost(network: Network, a: int, b: int) -> int:
    if len(network.costs):
        return network.costs[unsigned(a), unsigned(b)]  # type: ignore[no-any-return]
    length = _length(network.formula, network.points, widen(a), widen(b))
    surcharge = _surcharge(network.marked, network.surcharges, widen(a) << 32 | widen(b))
    return int(length * network.scale) + surcharge


@inline
def step_time(network: Network, a: int, b: int) -> float:
    """From the beginning of service at a to the arrival at b."""
    if len(network.times):
        return network.times[unsigned(a), unsigned(b)]  # type: ignore[no-any-return]
    length = _length(network.formula, network.points, widen(a), widen(b))
    return length / network.speed + network.service[a]  # type: ignore[no-any-return]


@subroutine
def _length(formula: int, points: Array, a: int, b: int) -> float:
    return formulas.length(formula, points, a, b) if max(a, b) < points.shape[1] else 0.0


@subroutine
def _surcharge(marked: Array, surcharges: Array, step: int) -> int:
    low, high = 0, len(marked)
    while low < high:
        middle = (low + high) // 2
        if marked[middle] == step:
            return surcharges[middle]  # type: ignore[no-any-return]
        low, high = (middle + 1, high) if marked[middle] < step else (low, middle)
    return 0
