"""Starts built from short edges: greedy matching on noisy lengths."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eafix.core.errors import InputError
from eafix.core.inputs import checked_share
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.jit.arrays import Array, Population
from eafix.jit.decorators import inline, kernel, subroutine, unsigned, widen
from eafix.jit.random import random_below, random_unit
from eafix.tsp.model.graph import Graph, graph_of
from eafix.tsp.model.metric import Metric, distance
from eafix.tsp.search.candidates import search_data
from eafix.tsp.search.nearest import UNUSED, CandidateLists

# Edges are sorted by class of length, in O(n). These numbers are guesses.
_CLASSES_PER_DOUBLING, _LENGTH_CLASSES = 32, 1024
_FIXED = -1  # in place of a class
_CANDIDATES = 6  # of each node's list, that are matched
_WINDOW = 400  # free ends on either side, in the order of the nodes, among which paths are joined


@dataclass(frozen=True)
class GreedySampler(Sampler):
    """Keeps the fixed edges, adds the shortest candidate edges that fit, and joins the paths.

    For a TSP. Under a trait other than the edges, the trait itself completes what is fixed.

    Parameters
    ----------
    noise
        Each member sees each length multiplied by its own random factor, from 1 to 1 + `noise`.
    keep
        The chance that a member takes a fixed edge before all others. Otherwise that edge
        competes by its length.

    Examples
    --------
    >>> import eafix
    >>> line = eafix.TSP.from_coordinates([(0, 0), (3, 0), (1, 0), (7, 0)])
    >>> eafix.Evolver(line, sampler=eafix.GreedySampler(noise=0)).run(generations=1).cost
    14.0
    """

    noise: float = 1.0
    keep: float = 1.0

    def __post_init__(self) -> None:
        if not (isinstance(self.noise, numbers.Real) and 0 <= self.noise <= 1000):
            raise InputError(f"noise must be from 0 to 1000, not {self.noise!r}")
        checked_share(self.keep, "keep")

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        graph, seeds = graph_of(run, self), run.seeds()
        if len(fixed) and run.trait != graph.trait:
            return run.trait.complete(fixed.features, run.problem.size, seeds)
        data = search_data(run)
        if run.should_stop:
            return _in_node_order(graph)
        given = graph.edges(run, fixed.features) if len(fixed) else graph.forced_edges[:0]
        paths = _Paths(*graph.paths(given[:0]))
        spread = 1 + round(_CLASSES_PER_DOUBLING * np.log2(1 + self.noise))
        edges = _classified_edges(data.neighbours, given)
        draw = _Draw(edges, spread, float(self.keep))
        tours = np.empty((run.population, graph.size), np.int32)

        def build(members: slice) -> None:
            work = _GreedyWorkspace(
                _Paths(np.empty_like(paths.links), np.empty_like(paths.far_end)),
                np.empty((2, len(edges)), np.int32),
                np.empty(_LENGTH_CLASSES + spread + 1, np.int32),
                np.empty(graph.size, np.int32),
            )
            states, rows = seeds[members], tours[members]
            _build(data.metric, draw, paths, work, states, rows, run.stop_flag)

        run.split(build, run.population, pieces=1)
        return graph.permutations(tours)


def _in_node_order(graph: Graph) -> Population:
    """A tour for when there is no time: with coordinates, along the space-filling curve."""
    return graph.permutations(np.arange(graph.size, dtype=np.int32)[None])


def _classified_edges(neighbours: CandidateLists, fixed: Array) -> Array:
    """Rows of two nodes and a class that grows with the logarithm of their distance."""
    sample = neighbours.distances[:: 1 + len(neighbours.nodes) // 500, :3]
    sample = np.abs(sample[(sample != 0) & (sample < UNUSED)])
    edges = np.empty((len(fixed) + neighbours.nodes.size, 3), np.int32)
    edges[: len(fixed), :2], edges[: len(fixed), 2] = fixed, _FIXED
    unit = np.median(sample) / 16 if len(sample) else 1.0
    return edges[: len(fixed) + _classify(neighbours, unit, edges[len(fixed) :])]


@kernel
def _classify(neighbours: CandidateLists, unit: float, edges: Array) -> int:
    count = 0
    for a in range(len(neighbours.nodes)):
        for rank in range(min(_CANDIDATES, neighbours.nodes.shape[1])):
            b, length = neighbours.nodes[a, rank], neighbours.distances[a, rank]
            listed_earlier = False
            for back in range(min(_CANDIDATES, neighbours.nodes.shape[1]) if b < a else 0):
                listed_earlier |= neighbours.nodes[b, back] == a
            if length < UNUSED and not listed_earlier:
                length_class = int(_CLASSES_PER_DOUBLING * np.log2(1 + max(length, 0) / unit))
                edges[count, 0], edges[count, 1] = a, b
                edges[count, 2] = min(length_class, _LENGTH_CLASSES - 1)
                count += 1
    return count


class _Draw(NamedTuple):
    edges: Array
    spread: int  # of the noise, in classes
    keep: float


class _Paths(NamedTuple):
    links: Array  # each node's neighbours, filled from the left, or -1
    far_end: Array  # for each end of a path, its other end


class _GreedyWorkspace(NamedTuple):
    paths: _Paths
    ranking: Array  # each edge's noisy class, and the edges in that order
    class_starts: Array
    ends: Array


@kernel
def _build(
    metric: Metric,
    draw: _Draw,
    given: _Paths,
    work: _GreedyWorkspace,
    seeds: Array,
    tours: Population,
    stop: Array,
) -> None:
    """O(n) for each tour. After the alarm, the remaining members repeat the first."""
    edges, (links, far_end) = draw.edges, work.paths
    for member in range(len(tours)):
        if member and stop[0]:
            for place in range(len(links)):
                tours[member, place] = tours[0, place]
            continue
        for node in range(len(links)):
            links[node, 0], links[node, 1] = given.links[node, 0], given.links[node, 1]
            far_end[node] = given.far_end[node]
        state = seeds[member : member + 1]
        _rank(draw, work, state)
        for edge in work.ranking[1]:
            a, b = unsigned(edges[unsigned(edge), 0]), unsigned(edges[unsigned(edge), 1])
            if (links[a, 1] < 0) & (links[b, 1] < 0) & (far_end[a] != b):
                links[a, int(links[a, 0] >= 0)], links[b, int(links[b, 0] >= 0)] = b, a
                first, last = far_end[a], far_end[b]
                far_end[first], far_end[last] = last, first
        _join(metric, work.paths, work.ends, state, tours[member])


@inline
def _rank(draw: _Draw, work: _GreedyWorkspace, state: Array) -> None:
    """Counting sort by class plus noise."""
    noisy, ranked, starts = work.ranking[0], work.ranking[1], work.class_starts
    edges, spread, keep = draw
    starts[:] = 0
    for edge in range(len(edges)):
        if edges[edge, 2] == _FIXED:
            noisy[edge] = 0 if random_unit(state) < keep else len(starts) - 2
        else:
            noisy[edge] = edges[edge, 2] + random_below(state, spread)
        starts[unsigned(noisy[edge] + 1)] += 1
    for length_class in range(1, len(starts)):
        starts[length_class] += starts[length_class - 1]
    for edge in range(len(edges)):
        ranked[unsigned(starts[unsigned(noisy[edge])])] = edge
        starts[unsigned(noisy[edge])] += 1


@subroutine
def _join(metric: Metric, paths: _Paths, ends: Array, state: Array, tour: Array) -> None:
    """Walk each path, and go on to the nearest free end among those with numbers close by."""
    links, far_end = paths
    count = 0
    for node in range(len(links)):
        if links[node, 1] < 0:
            ends[count] = node
            count += 1
    node = widen(ends[random_below(state, count)]) if count else 0
    filled = spent = 0
    while True:
        previous = -1
        while True:
            tour[filled], far_end[node] = node, -1
            filled += 1
            onward = links[node, 1] if links[node, 0] == previous else links[node, 0]
            if onward < 0 or filled == len(tour):
                break
            previous, node = node, widen(onward)
        if filled == len(tour):
            return
        spent += 2
        if 8 * spent > min(count, _WINDOW * 4):
            count, spent = _drop_spent(ends[:count], far_end), 0
        node = _nearest_end(metric, node, ends[:count], far_end)


@inline
def _drop_spent(ends: Array, far_end: Array) -> int:
    count = 0
    for end in ends:
        ends[count] = end
        count += far_end[end] >= 0
    return count


@inline
def _nearest_end(metric: Metric, node: int, ends: Array, far_end: Array) -> int:
    low, high = 0, len(ends)
    # Without coordinates, close numbers mean nothing.
    while high - low > 2 * _WINDOW and metric.points.size:
        middle = (low + high) // 2
        low, high = (
            (middle - _WINDOW // 2, high) if ends[middle] < node else (low, middle + _WINDOW // 2)
        )
    nearest, least = -1, UNUSED
    for end in ends[low:high]:
        if far_end[unsigned(end)] >= 0:
            length = distance(metric, node, widen(end))
            if length < least:
                nearest, least = widen(end), length
    return nearest
