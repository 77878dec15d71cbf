"""A QAP as a sparse graph to lay out, and how much work on it fits into a run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eafix.core.run import Run
from eafix.jit.arrays import Array, Population
from eafix.jit.decorators import inline, kernel, widen
from eafix.qap.data import QAPData
from eafix.qap.terms import CostTerms, SparseRows, compressed, density, median_entry

_MOST_NEAR = 32  # a guess; it limits the close sites where many distances tie
_FEWEST_NEAR = 8  # on a grid, a step and most of the diagonals

_GENERATIONS = 12  # 7 lost 2% on rough meshes, and 20 lost 0.7% on maps
# Timed on one core: a move, each link that it evaluates, and one growth for each size².
_MOVE_SECONDS, _LINK_SECONDS, _GROWTH_SECONDS = 6e-8, 8e-9, 8e-9
# Guesses, as are the limits in `plan_effort`.
_ANNEALING_SHARE = 0.75
_UNTIMED_SECONDS = 0.01  # for each location; stands in for the limit in a run that is not timed


class SparseNetwork(NamedTuple):
    """Node a on site s costs `linear[a, s]` plus, for each of its links to a node b in term t,
    the link's value times `spacing[s, t * size + site of b]`.

    Signs are such that links mostly pull towards a small spacing. All is scaled and rounded to
    32 bits, which steers a search well enough; costs are always taken from the problem.
    """

    links: SparseRows  # with the partner as the column
    offsets: Array  # beside the links: t * size
    spacing: Array
    linear: Array  # no rows if it is all zero
    near: SparseRows  # for each site, the sites that a move beside it may go to
    close: SparseRows  # the sites that lie no further off than the second nearest, either way
    pins: Array  # the site of each pinned node, or -1


@dataclass(frozen=True, eq=False)
class NetworkView:
    """A network, and the conversion between its layouts and the problem's permutations."""

    network: SparseNetwork
    inverted: bool  # the nodes are the locations, and the sites the facilities

    def converted(self, population: Population) -> Population:
        """A copy with layouts for permutations, or permutations for layouts."""
        return np.array(
            np.argsort(population) if self.inverted else population, np.int32, order="C"
        )


def view_of(terms: CostTerms, pins: Array) -> NetworkView:
    """The network of the sparser of the two matrices, in O(n²)."""
    size = len(pins)
    inverted = density(terms.distances[0]) < density(terms.flows[0])
    if inverted:
        terms, held, pins = terms.inverted(), pins, np.full(size, -1)
        pins[held[held >= 0]] = np.flatnonzero(held >= 0)
    terms = CostTerms(_less_median(terms.flows), _less_median(terms.distances), terms.linear)
    flows, distances, linear = terms.scaled()
    sign = np.float32(-1 if flows.sum() < 0 else 1)
    links, spacing = compressed(sign * flows), sign * distances.astype(np.float32)
    network = SparseNetwork(
        links._replace(columns=links.columns % np.uint32(size)),
        links.columns - links.columns % np.uint32(size),
        spacing,
        (linear if linear.any() else linear[:0]).astype(np.float32),
        *_surroundings(spacing.reshape(size, -1, size).sum(axis=1)),
        pins.astype(np.int32),
    )
    return NetworkView(network, bool(inverted))


def _less_median(tables: Array) -> Array:
    """The terms less their median, side by side: entry (t, j, i) is at [i, t * size + j]."""
    joined: Array = np.hstack(list(tables[::-1]))  # each term is the other's transpose, or its own
    joined -= median_entry(tables[0])
    for table in np.hsplit(joined, len(tables)):
        np.fill_diagonal(table, 0)
    return joined


def _surroundings(spacing: Array) -> tuple[SparseRows, SparseRows]:
    size = len(spacing)
    np.fill_diagonal(spacing, np.inf)
    count, sites = min(_MOST_NEAR, size - 1), np.arange(size)[:, None]
    # Each row is read from its own site onwards, so that ties do not all go to the first sites.
    onwards = np.array([np.append(row[site:], row[:site]) for site, row in enumerate(spacing)])
    nearest = (np.argpartition(onwards, count)[:, :count] + sites) % size
    nearest = np.take_along_axis(nearest, np.argsort(spacing[sites, nearest], kind="stable"), 1)
    gaps = spacing[sites, nearest]
    near, close = np.zeros((2, size, size), np.bool_)
    close[sites, nearest] = gaps <= gaps[:, :2].max(axis=1, initial=-np.inf)[:, None]
    near[sites, nearest[:, :_FEWEST_NEAR]] = True
    return compressed(near | close), compressed(close | close.T)


def row_numbers(rows: SparseRows) -> Array:
    """The row of each entry."""
    return np.repeat(np.arange(len(rows.first) - 1), np.diff(rows.first))


@inline
def entries(rows: SparseRows, row: int) -> range:
    """Where a row's entries are."""
    return range(np.uint64(rows.first[row]), np.uint64(rows.first[row + 1]))


@kernel
def breadth_first(graph: SparseRows, root: int, order: Array, seen: Array) -> int:
    """List in `order` what can be reached from `root`, nearest first, and return how many."""
    for node in range(len(seen)):
        seen[node] = node == root
    order[0], done, count = root, 0, 1
    while done < count:
        for entry in entries(graph, widen(order[done])):
            other = graph.columns[entry]
            if not seen[other]:
                seen[other], order[count] = True, other
                count += 1
        done += 1
    return count


class SparseEffort(NamedTuple):
    """For one start: the sweeps of `SparseAnnealing`, and the tries of `GrownLayout`."""

    sweeps: int
    tries: int


def plan_effort(size: int, link_density: float, population: int, seconds: float) -> SparseEffort:
    """The effort for a run of so many seconds."""
    each = seconds / (population * _GENERATIONS)
    sweep = size * (_MOVE_SECONDS + _LINK_SECONDS * link_density * size)
    sweeps = _ANNEALING_SHARE * each / sweep
    tries = (1 - _ANNEALING_SHARE) * each / (_GROWTH_SECONDS * size**2)
    return SparseEffort(round(min(max(sweeps, 30), 30 * size)), round(min(max(tries, 1), 8)))


def run_effort(run: Run, problem: QAPData) -> SparseEffort:
    """`plan_effort` for a run."""

    def plan() -> SparseEffort:
        limit = run.limits.time_limit if run.timed else None
        seconds = _UNTIMED_SECONDS * problem.size if limit is None else limit
        sparser = min(density(problem.flow), density(problem.distance))
        return plan_effort(problem.size, sparser, run.population, seconds)

    return run.cached(SparseEffort, plan)
