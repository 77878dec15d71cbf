"""A QAP's cost as searches use it, square matrices of floats, and the measures of those."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.run import Run
from eafix.jit.arrays import Array, Population
from eafix.jit.decorators import kernel
from eafix.jit.simd import WIDTH, aligned_zeros, broadcast, load, store
from eafix.qap.data import QAPData

_STRIP = 4 * WIDTH  # columns at a time: as many sums as the registers hold

_SAMPLED_ROWS = 100  # a guess: enough to tell the kinds apart, in milliseconds


class SparseRows(NamedTuple):
    """A matrix in CSR form. Row i has the entries from `first[i]` up to `first[i + 1]`."""

    first: Array
    columns: Array
    values: Array


def compressed(matrix: Array) -> SparseRows:
    """The CSR form of a matrix, whose entries must fit 32-bit floats."""
    entries = np.flatnonzero(matrix != 0)
    first = np.searchsorted(entries, np.arange(len(matrix) + 1) * matrix.shape[1])
    columns = (entries % matrix.shape[1]).astype(np.uint32)
    return SparseRows(first, columns, matrix.ravel()[entries].astype(np.float32))


def magnitude(matrix: Array) -> float:
    """The largest absolute entry, or 1 if all are zero: a safe divisor."""
    return float(max(matrix.max(initial=0), -matrix.min(initial=0))) or 1.0


def product(left: SparseRows, right: Array, stop: Array) -> Array:
    """`left @ right` in 32-bit floats. Incomplete once `stop[0]` is set."""
    width = right.shape[1]
    result = np.zeros((len(left.first) - 1, width + -width % _STRIP), np.float32)
    strip = aligned_zeros((len(right), _STRIP), np.float32)
    for column in range(0, width, _STRIP):
        if not stop[0]:
            strip[:, : width - column] = right[:, column : column + _STRIP]
            _times_strip(left, strip, result, column)
    return result[:, :width]


@kernel
def _times_strip(left: SparseRows, strip: Array, result: Array, column: int) -> None:
    for row in range(len(result)):
        a = b = c = d = broadcast(0, strip)
        for entry in range(np.uint64(left.first[row]), np.uint64(left.first[row + 1])):
            value, inner = broadcast(left.values[entry], strip), left.columns[entry]
            a = a + value * load(strip, (inner, 0))
            b = b + value * load(strip, (inner, WIDTH))
            c = c + value * load(strip, (inner, 2 * WIDTH))
            d = d + value * load(strip, (inner, 3 * WIDTH))
        store(result, (row, column), a)
        store(result, (row, column + WIDTH), b)
        store(result, (row, column + 2 * WIDTH), c)
        store(result, (row, column + 3 * WIDTH), d)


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


def structure(matrix: Array) -> float:
    """The kurtosis of the singular values: 2 for noise, near size / 2 for distances on a map."""
    stride = _stride(matrix)
    sample = matrix[::stride, ::stride] / magnitude(matrix[::stride, ::stride])
    links = ~np.eye(len(sample), dtype=bool)
    sample = (sample - sample[links].sum() / max(links.sum(), 1)) * links
    sample = sample - sample.mean(axis=0) - sample.mean(axis=1)[:, None]
    overlaps = np.einsum("ik,jk", sample, sample)  # without the threads of a BLAS
    return float(len(sample) * (overlaps**2).sum() / (overlaps.trace() ** 2 or 1))


def median_entry(matrix: Array) -> float:
    """The median of some rows. Subtracting it off the diagonal changes every cost alike."""
    return float(np.median(matrix[:: _stride(matrix)]))


def density(matrix: Array) -> float:
    """The share of the entries that differ from the median, among the elements that have one."""
    links = matrix != median_entry(matrix)
    np.fill_diagonal(links, False)
    linked = np.count_nonzero(links.any(axis=0) | links.any(axis=1))
    return np.count_nonzero(links) / (linked * (linked - 1)) if linked else 1.0


def grouping(matrix: Array) -> float:
    """How much a row differs from the most alike other, as a share of its mean difference.

    Near 1 for noise, and near 0 where rows come in groups. Repeated rows are left out.
    """
    rows = matrix / magnitude(matrix)
    ratios = []
    for index in range(0, len(rows), 6 * _stride(rows)):
        gaps = rows - rows[index]
        gaps[:, index] = 0
        np.fill_diagonal(gaps, 0)
        others = np.delete(np.einsum("ij,ij->i", gaps, gaps), index)
        if others.all() and len(others):
            ratios.append(others.min() / others.mean())
    return float(np.median(ratios)) if ratios else 1.0


def _stride(matrix: Array) -> int:
    return -(-len(matrix) // _SAMPLED_ROWS)
