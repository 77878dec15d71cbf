"""The lower bound of Gilmore (1962) and Lawler (1963)."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from eafix.core.run import Run
from eafix.kernels.types import Array
from eafix.qap.model.data import QAPData
from eafix.qap.model.inputs import largest_cost
from eafix.qap.model.terms import pins_of, run_terms
from eafix.qap.relaxed.matching import cheapest_matching

_SECONDS_PER_ENTRY = 1e-7  # timed on one core, for the steps that cannot be interrupted
_NEGLIGIBLE_SECONDS = 0.01
_PRODUCTS_BETWEEN_STOPS = 10**7  # about 10 ms


def gilmore_lawler(run: Run, problem: QAPData, seconds: float) -> float | None:
    """Pair each facility's largest flows with each location's shortest distances, and assign.

    When time runs out the bound is weaker, and None if there is too little to sort the matrices.
    """
    if problem.size**2 * _SECONDS_PER_ENTRY > max(seconds, _NEGLIGIBLE_SECONDS):
        return None
    deadline = run.seconds + seconds

    def should_stop() -> bool:
        return run.should_stop or run.seconds >= deadline

    whole, pins = run_terms(run, problem), pins_of(problem)
    held = np.flatnonzero(pins >= 0)
    among_held = (
        whole.flows[:, held[:, None], held] * whole.distances[:, pins[held, None], pins[held]]
    )
    summands = [*whole.linear[held, pins[held]], *among_held.sum(axis=(0, 1)) / 2]
    scale = largest_cost(problem.flow, problem.distance, problem.linear)
    if len(held) < problem.size:
        flows, distances, costs = whole.free_part(pins)
        for flow, distance in zip(flows, distances, strict=True):
            costs = costs + _least_products(flow, distance, should_stop) / 2
        # Any dual values give a bound, even those of an unfinished or rounded matching.
        duals = cheapest_matching(costs, should_stop).duals
        summands += [*duals, *(costs - duals).min(axis=1)]
        scale += np.abs(duals).max()
    # Subtract more than the rounding error of these sums and of the cost itself.
    bound = math.fsum(summands) - 8 * (problem.size + 4) * (
        2.0**-53 * scale + problem.size * math.ulp(0)
    )
    return math.ceil(bound) if problem.flow.dtype.kind == "i" else float(bound)


def _least_products(flow: Array, distance: Array, should_stop: Callable[[], bool]) -> Array:
    """For each column of one and of the other, the least scalar product in any order."""
    size = len(flow)
    links = ~np.eye(size, dtype=np.bool_)
    flow, distance = (np.sort(table.T[links].reshape(size, -1)) for table in (flow, distance))
    used = flow.any(axis=0) & distance[:, ::-1].any(axis=0)
    flow, distance = flow.compress(used, axis=1), distance[:, ::-1].compress(used, axis=1)
    # A weaker value for rows left when time ends: the best distance of each rank, anywhere.
    rough = np.minimum(flow * distance.min(axis=0), flow * distance.max(axis=0)).sum(axis=1)
    least = np.repeat(rough[:, None], size, axis=1)
    step = _PRODUCTS_BETWEEN_STOPS // (distance.size + 1) + 1
    for row in range(0, size, step):
        least[row : row + step] = np.einsum("ik,jk", flow[row : row + step], distance)
        if should_stop():
            break
    return least
