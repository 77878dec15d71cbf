"""A QAP in the form that the kernels want: square, without diagonals, and only its free part."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.kernels.jit import kernel
from eafix.kernels.lanes import WIDTH, aligned_zeros
from eafix.kernels.types import Array
from eafix.qap.model.statement import Statement

NEVER = 2**31 - 1  # a step that is not reached


class Instance(NamedTuple):
    """Facility i at location k costs `linear[i, k]` plus, for each term t and other facility j,
    `flows[t, j, i] * distances[t, location of j, k]`.

    There are two terms, inward and outward, only if both matrices are asymmetric. Rows are
    padded with zeros to whole sets of lanes.
    """

    flows: Array
    distances: Array
    linear: Array
    mutual: Array  # times the sum of the distance terms: what two facilities cost each other, twice
    kinds: Array  # of facilities in row 0, of locations in row 1; swaps within a kind are idle
    has_twins: bool
    barred: float  # above every delta
    tolerance: float  # a smaller gain may be rounding


def free_part(problem: Statement, placed: Array) -> Instance:
    """The instance that is left when each facility i with `placed[i] >= 0` stays there."""
    size, real = problem.size, problem.facilities
    flow, linear = np.zeros((2, size, size), problem.flow.dtype)
    flow[:real, :real] = problem.flow
    if problem.linear is not None:
        linear[:real] = problem.linear
    flow, distance, linear = (
        flow.astype(float),
        problem.distance.astype(float),
        linear.astype(float),
    )
    linear += np.outer(flow.diagonal(), distance.diagonal())
    np.fill_diagonal(flow, 0)
    np.fill_diagonal(distance, 0)
    held = np.flatnonzero(placed >= 0)
    if len(held):
        free, vacant = np.flatnonzero(placed < 0), np.delete(np.arange(size), placed[held])
        linear = linear[np.ix_(free, vacant)]
        for flows, distances in (flow, distance), (flow.T, distance.T):
            _add_held(flows[np.ix_(held, free)], distances[np.ix_(placed[held], vacant)], linear)
        flow, distance = flow[np.ix_(free, free)], distance[np.ix_(vacant, vacant)]
    return _in_lanes(flow, distance, linear)


def _in_lanes(flow: Array, distance: Array, linear: Array) -> Instance:
    round_flow, round_distance = flow + flow.T, distance + distance.T
    if np.array_equal(distance, distance.T):
        flows, distances = [round_flow], [distance]
    elif np.array_equal(flow, flow.T):
        flows, distances = [flow], [round_distance]
    else:
        flows, distances = [flow, flow.T], [distance, distance.T]
    bound = _delta_bound(flows, distances, linear)
    whole = all(np.array_equal(table, np.rint(table)) for table in (flow, distance, linear))
    largest = max(
        np.abs(table).max() for table in (2 * round_flow, round_distance, flow, distance, linear)
    )
    narrow = whole and max(bound, largest) < NEVER
    dtype = np.int32 if narrow else np.float64
    kinds = np.empty((2, len(flow)), np.int32)
    _find_kinds(flow, linear, kinds[0])
    _find_kinds(distance, np.ascontiguousarray(linear.T), kinds[1])
    return Instance(
        _padded(flows, dtype),
        _padded(distances, dtype),
        _padded([linear], dtype)[0],
        _padded([flows[0] + flows[-1]], dtype)[0],
        kinds,
        has_twins=bool((kinds != np.arange(len(flow))).any()),
        barred=float(NEVER) if narrow else np.inf,
        tolerance=0.0 if whole and bound < 2**50 else bound * 2.0**-48,
    )


def _delta_bound(flows: list[Array], distances: list[Array], linear: Array) -> float:
    """No swap changes the cost by more: it moves two facilities, with all their flows."""
    bound = np.ptp(linear, axis=1).max()
    for flow, distance in zip(flows, distances, strict=True):
        bound += min(
            np.abs(flow).sum(axis=0).max() * np.ptp(distance),
            np.abs(distance).sum(axis=0).max() * np.ptp(flow),
        )
    return 2 * float(bound)


def _padded(tables: list[Array], dtype: type) -> Array:
    size = len(tables[0])
    padded = aligned_zeros((len(tables), size, size + -size % WIDTH), dtype)
    for target, table in zip(padded, tables, strict=True):
        target[:, :size] = table
    return padded


@kernel
def _add_held(flows: Array, distances: Array, linear: Array) -> None:
    """`linear += flows.T @ distances`, but without the threads of a BLAS."""
    for facility in range(len(linear)):
        for held in range(len(flows)):
            flow = flows[held, facility]
            for location in range(linear.shape[1]):
                linear[facility, location] += flow * distances[held, location]


@kernel
def _find_kinds(matrix: Array, linear: Array, kinds: Array) -> None:
    """Give each element the lowest index with which it can trade places unnoticed."""
    for one in range(len(kinds)):
        kinds[one] = one
        for other in range(one):
            alike = kinds[other] == other and matrix[one, other] == matrix[other, one]
            third = 0
            while alike and third < len(kinds):
                alike = linear[one, third] == linear[other, third] and (
                    third in (one, other)
                    or (
                        matrix[one, third] == matrix[other, third]
                        and matrix[third, one] == matrix[third, other]
                    )
                )
                third += 1
            if alike:
                kinds[one] = other
                break
