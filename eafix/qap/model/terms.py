"""A QAP's cost as searches use it: square matrices of floats, with zero diagonals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.run import Run
from eafix.kernels.jit import kernel
from eafix.kernels.types import Array, Population
from eafix.qap.model.data import QAPData
from eafix.qap.model.products import magnitude


class CostTerms(NamedTuple):
    """Facility i at location k costs `linear[i, k]` plus, for each term t and other facility j,
    `flows[t, j, i] * distances[t, location of j, k]`.

    So what two facilities cost each other is counted for both. One term is symmetric. There are
    two, inward and outward, only if both of the problem's matrices are asymmetric.
    """

    flows: Array
    distances: Array
    linear: Array

    def inverted(self) -> CostTerms:
        """The same problem for the inverse permutation: locations are put on facilities."""
        return CostTerms(self.distances, self.flows, np.ascontiguousarray(self.linear.T))

    def scaled(self) -> CostTerms:
        """Scaled so that no entry exceeds 1, and 32-bit floats can hold them."""
        flow_unit, distance_unit = magnitude(self.flows), magnitude(self.distances)
        unit = max(flow_unit * distance_unit, magnitude(self.linear) * self.linear.any(), 1e-300)
        flows = self.flows / flow_unit
        flows *= flow_unit * distance_unit / unit
        return CostTerms(flows, self.distances / distance_unit, self.linear / unit)

    def free_part(self, placed: Array) -> CostTerms:
        """The smaller problem left when each facility i with `placed[i] >= 0` stays there."""
        held = np.flatnonzero(placed >= 0)
        if not len(held):
            return self
        free, vacant = free_and_vacant(placed)
        linear = self.linear[free[:, None], vacant]
        _add_held(self, held, placed[held], free, vacant, np.empty(len(free)), linear)
        flows, distances = (
            self.flows[:, free[:, None], free],
            self.distances[:, vacant[:, None], vacant],
        )
        return CostTerms(np.ascontiguousarray(flows), np.ascontiguousarray(distances), linear)


def terms_of(problem: QAPData) -> CostTerms:
    """In floats. Spare locations get facilities without any flow."""
    size, real = problem.size, problem.facilities
    flow, linear, distance = np.zeros((size, size)), np.zeros((size, size)), problem.distance + 0.0
    flow[:real, :real] = problem.flow
    if problem.linear is not None:
        linear[:real] = problem.linear
    if flow.diagonal().any():
        linear += np.outer(flow.diagonal(), distance.diagonal())
    np.fill_diagonal(flow, 0)
    np.fill_diagonal(distance, 0)
    if np.array_equal(distance, distance.T):
        return CostTerms((flow + flow.T)[None], distance[None], linear)
    if np.array_equal(flow, flow.T):
        return CostTerms(flow[None], (distance + distance.T)[None], linear)
    return CostTerms(np.array([flow, flow.T]), np.array([distance, distance.T]), linear)


def run_terms(run: Run, problem: QAPData) -> CostTerms:
    """`terms_of`, once in a run."""
    return run.cached(CostTerms, lambda: terms_of(problem))


def pins_of(problem: QAPData) -> Array:
    """The location of each pinned facility, and -1 for the rest."""
    placed = np.full(problem.size, -1)
    placed[list(problem.pinned)] = list(problem.pinned.values())
    return placed


def free_and_vacant(placed: Array) -> tuple[Array, Array]:
    """The facilities that are not placed, and the locations left for them."""
    vacant = np.ones(len(placed), np.bool_)
    vacant[placed[placed >= 0]] = False
    return np.flatnonzero(placed < 0), np.flatnonzero(vacant)


def move_into_place(starts: Population, placed: Array) -> Population:
    """Swap each placed facility to its location, in every row."""
    for facility in np.flatnonzero((placed >= 0) & (starts != placed).any(axis=0)):
        occupants = (starts == placed[facility]).argmax(axis=1)
        starts[np.arange(len(starts)), occupants] = starts[:, facility]
        starts[:, facility] = placed[facility]
    return starts


@kernel
def _add_held(
    terms: CostTerms,
    held: Array,
    taken: Array,
    free: Array,
    vacant: Array,
    reach: Array,
    linear: Array,
) -> None:
    """Add what each free facility would pay the held ones, at each vacant location."""
    for term in range(len(terms.flows)):
        for index in range(len(held)):
            flows, distances = terms.flows[term, held[index]], terms.distances[term, taken[index]]
            for column in range(len(vacant)):
                reach[column] = distances[vacant[column]]
            for row in range(len(free)):
                flow, costs = flows[free[row]], linear[row]
                if flow:
                    for column in range(len(vacant)):
                        costs[column] += flow * reach[column]
