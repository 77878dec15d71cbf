"""Lin and Kernighan's search (1973), with a full 3-opt move as its step.

A chain of moves is not made until it is known to gain. Meanwhile it is kept in a *journal* of
2-exchanges: each row has the exchange's four nodes, and the first and last place that it reverses.
A node's place is found by applying those reversals in turn.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eafix.core.inputs import whole_number
from eafix.core.protocols import KernelSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima
from eafix.jit.arrays import Array, Population
from eafix.jit.decorators import inline, kernel, subroutine, unsigned, widen
from eafix.tsp.model.graph import graph_of
from eafix.tsp.model.metric import Metric, distance, edge_lengths
from eafix.tsp.search.candidates import SearchData, has_locality, search_data
from eafix.tsp.search.nearest import UNUSED, empty_lists
from eafix.tsp.search.tour import (
    Tour,
    beside,
    exchange,
    improve_each,
    is_held,
    locate,
    new_queue,
    next_awake,
    wake,
)

_FIRST, _LAST = 4, 5

# All guesses.
_MOST_EDGES, _WIDTH = 64, 10
_LONG = 5  # times the mean edge; a good tour of evenly spread cities has none
_SIZES = range(100, 20_001)  # smaller tours have the edges in their lists, larger ones need regions

_TWO_OPT, _REVERSE_TWICE, _SWAP_SEGMENTS, _REVERSE_BOTH, _NO_MOVE = range(5)
_LONG_EDGE_DEPTH = 5  # a guess
_LONGEST_REVERSAL = 3000
"""A guess. More nodes are reversed only to remove an edge longer than most of its candidates."""


def new_journal(exchanges: int) -> Array:
    return np.empty((exchanges, 6), np.int64)


@inline
def _reversed(journal: Array, entry: int, place: int) -> int:
    first, last = journal[unsigned(entry), _FIRST], journal[unsigned(entry), _LAST]
    return first + last - place if unsigned(place - first) <= unsigned(last - first) else place


@inline
def place_of(tour: Tour, journal: Array, node: int) -> int:
    place = widen(tour.position[unsigned(node)])
    for entry in range(len(journal)):
        place = _reversed(journal, entry, place)
    return place


@inline
def node_at(tour: Tour, journal: Array, place: int) -> int:
    """`place` may be one beyond either end."""
    size = len(tour.order)
    place = 0 if place == size else size - 1 if place < 0 else place
    for entry in range(len(journal) - 1, -1, -1):
        place = _reversed(journal, entry, place)
    return widen(tour.order[unsigned(place)])


@subroutine
def note(tour: Tour, journal: Array, nodes: tuple[int, int, int, int]) -> None:
    """Fill the last row with the exchange of (a, b) and (c, d) for (a, c) and (b, d)."""
    earlier, row = journal[:-1], journal[-1]
    for corner in range(4):
        row[corner] = nodes[corner]
    for edge in range(2):
        here = place_of(tour, earlier, nodes[2 * edge])
        there = place_of(tour, earlier, nodes[2 * edge + 1])
        row[_FIRST + edge] = max(here, there) if abs(here - there) == 1 else len(tour.order)
    row[_FIRST], row[_LAST] = min(row[_FIRST], row[_LAST]), max(row[_FIRST], row[_LAST]) - 1
    if row[_LAST] < row[_FIRST]:  # the same edge twice, which changes nothing
        row[_FIRST] = row[_LAST]


@inline
def was_added(journal: Array, a: int, b: int) -> bool:
    for entry in range(len(journal)):
        for corner in range(4):
            if journal[entry, corner] == a and journal[entry, corner ^ 2] == b:
                return True
    return False


@inline
def carry_out(tour: Tour, journal: Array) -> None:
    for entry in range(len(journal)):
        exchange(tour, journal[entry, 0], journal[entry, 1], journal[entry, 2], journal[entry, 3])


def among_long_edges(metric: Metric, held: Array, tour: Array) -> SearchData | None:
    """Candidate lists among the ends of a tour's longest edges, or None if it has too few.

    Those edges decide the order of clusters, but their ends seldom have each other as candidates.
    """
    if len(tour) not in _SIZES or metric.directed:
        return None
    onward = np.roll(tour, -1)
    lengths = edge_lengths(metric, tour, onward)
    lengths[(held[tour, 0] == onward) | (held[tour, 1] == onward)] = 0
    long = np.flatnonzero(lengths > _LONG * lengths.mean())
    if len(long) < 3:
        return None
    long = long[np.argsort(-lengths[long], kind="stable")[:_MOST_EDGES]]
    ends = np.union1d(tour[long], onward[long])
    between = edge_lengths(metric, ends[:, None], ends)
    between[between >= metric.penalty] = UNUSED
    np.fill_diagonal(between, UNUSED)
    nearest = np.argsort(between, axis=1, kind="stable")[:, :_WIDTH]
    lists = empty_lists(len(tour), nearest.shape[1])
    lists.nodes[ends], lists.distances[ends] = (
        ends[nearest],
        np.take_along_axis(between, nearest, 1),
    )
    return SearchData(metric, lists, held)


@dataclass(frozen=True)
class LinKernighan(KernelSearch):
    """Chains of up to `depth` 3-opt moves, which include 2-opt and Or-opt moves. Any TSP.

    Where a start has the edges of the same member's last minimum, as after crossover, it is not
    searched again. Edges far longer than the rest are also rearranged among themselves, which puts
    clusters in order.

    Parameters
    ----------
    depth
        The most moves in a chain.
    hold
        Whether fixed edges must stay.
    random_depth
        Replaces `depth` where neighbours have few neighbours in common, as in a random matrix or
        in many dimensions. Improving chains are long there.

    Examples
    --------
    >>> import eafix
    >>> grid = eafix.TSP.from_coordinates([(x, y) for x in range(4) for y in range(4)])
    >>> eafix.Evolver(grid, local_search=eafix.LinKernighan(depth=5)).run(generations=1).cost
    16.0
    """

    depth: int = 3
    hold: bool = False
    random_depth: int | None = None

    def __post_init__(self) -> None:
        whole_number(self.depth, "depth", least=1)
        if self.random_depth is not None:
            whole_number(self.random_depth, "random_depth", least=1)

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> Minima:
        graph = graph_of(run, self)
        held = (
            graph.paths(graph.edges(run, fixed.features))[0]
            if self.hold
            else graph.forced_neighbours
        )
        data = search_data(run)._replace(held=held)
        depth = self.depth
        if self.random_depth is not None and not has_locality(run):
            depth = self.random_depth
        # What was a minimum with some edges held need not be one with others.
        known = run.minima.permutations[: 0 if self.hold else None]

        def search(tours: Population, members: slice) -> None:
            settled = graph.tours(known[members]) if len(known[members]) else tours[:0]
            journal = new_journal(3 * depth)
            work = np.empty(graph.size, np.int32), new_queue(graph.size), journal
            optimise(data, tours, settled, work, run.stop_flag)
            for tour in tours[:, None]:
                if not run.should_stop and (wide := among_long_edges(graph.metric, held, tour[0])):
                    before, deep = tour.copy(), (*work[:2], new_journal(3 * _LONG_EDGE_DEPTH))
                    optimise(wide, tour, tours[:0], deep, run.stop_flag)
                    optimise(data, tour, before, work, run.stop_flag)

        return improve_each(run, graph, starts, search)


class _ChainMove(NamedTuple):
    """Remove (t1, t2), add (t2, t3), remove (t3, t4), add (t4, t5), remove (t5, t6), close to t1.

    `gain` leaves out the closing edge, which the next move of a chain removes again.
    """

    shape: int
    t3: int
    t4: int
    t5: int
    t6: int
    gain: int


@kernel
def optimise(
    data: SearchData,
    tours: Population,
    settled: Population,
    work: tuple[Array, Array, Array],
    stop: Array,
) -> None:
    """Improve tours in place. One with a row in `settled` is searched only where they differ."""
    position, queue, journal = work
    for member in range(len(tours)):
        tour = locate(tours[member], position)
        if member < len(settled):
            last = widen(settled[member, -1])
            for node in settled[member]:
                apart = abs(position[unsigned(node)] - position[unsigned(last)])
                if apart != 1 and apart != len(position) - 1:
                    wake(queue, last)
                    wake(queue, widen(node))
                last = widen(node)
        else:
            for node in tour.order:
                wake(queue, widen(node))
        while not stop[0]:
            t1 = next_awake(queue)
            if t1 < 0:
                break
            for step in (1, -1):
                exchanges = _improve_from(data, tour, t1, beside(tour, t1, step), journal)
                for entry in range(exchanges):
                    for corner in range(4):
                        wake(queue, journal[entry, corner])
                if exchanges:
                    break


@inline
def _improve_from(data: SearchData, tour: Tour, t1: int, t2: int, journal: Array) -> int:
    """Try a chain that removes (t1, t2). Returns how many exchanges it logged, or else 0."""
    if is_held(data.held, t1, t2):
        return 0
    gain, logged = distance(data.metric, t1, t2), widen(0)
    for moves_left in range(len(journal) // 3 - 1, -1, -1):
        move, improves = _best_move(data, tour, t1, t2, gain, journal[:logged])
        if move.shape == _NO_MOVE or not (improves or moves_left):
            break
        logged = _make(tour, t1, t2, move, journal, logged)
        if improves:
            carry_out(tour, journal[:logged])
            return logged
        t2, gain = move.t6, move.gain
    return 0


@inline
def _best_move(
    data: SearchData, tour: Tour, t1: int, t2: int, gain: int, journal: Array
) -> tuple[_ChainMove, bool]:
    """The first move that shortens the tour, or else the one with most gain before it is closed."""
    metric, (near, near_distances), held = data
    at_t2 = place_of(tour, journal, t2)
    step = 1 if node_at(tour, journal, at_t2 - 1) == t1 else -1
    best = _ChainMove(widen(_NO_MOVE), t1, t1, t1, t1, widen(-UNUSED))
    size = len(tour.order)
    reach = size if gain > near_distances[unsigned(t2), near.shape[1] // 2] else _LONGEST_REVERSAL
    for first_rank in range(near.shape[1]):
        g1 = gain - near_distances[unsigned(t2), first_rank]
        if g1 <= 0:
            break
        t3 = widen(near[unsigned(t2), first_rank])
        at_t3 = place_of(tour, journal, t3)
        to_t3 = _wrapped((at_t3 - at_t2) * step, size)
        if t3 == t1 or to_t3 == 1 or reach < to_t3 < size - reach:
            continue
        for turn in (-1, 1):  # -1 leaves a tour; 1 cuts off t2...t3, which t5 must then open
            t4 = node_at(tour, journal, at_t3 + turn * step)
            if is_held(held, t3, t4):
                continue
            g2 = g1 + distance(metric, t3, t4)
            if turn < 0 and g2 > distance(metric, t4, t1):
                return _ChainMove(widen(_TWO_OPT), t3, t4, t4, t4, g2), True
            for second_rank in range(near.shape[1]):
                g3 = g2 - near_distances[unsigned(t4), second_rank]
                if g3 <= 0:
                    break
                t5 = widen(near[unsigned(t4), second_rank])
                at_t5 = place_of(tour, journal, t5)
                to_t5 = _wrapped((at_t5 - at_t2) * step, size)
                inside = to_t5 < to_t3
                if (turn > 0 and not inside) or reach < to_t5 < size - reach:
                    continue
                if turn < 0 and (t5 == t1) | (t5 == t3) | (to_t5 == to_t3 - 2):
                    continue
                for shape in range(_REVERSE_TWICE + (turn > 0), _SWAP_SEGMENTS + 2 * (turn > 0)):
                    if shape == _REVERSE_BOTH and t5 == t2:
                        continue
                    side = step if inside and shape != _REVERSE_BOTH else -step
                    t6 = node_at(tour, journal, at_t5 + side)
                    if is_held(held, t5, t6):
                        continue
                    g4 = g3 + distance(metric, t5, t6)
                    if g4 > distance(metric, t6, t1):
                        return _ChainMove(shape, t3, t4, t5, t6, g4), True
                    worth_going_on = g4 > max(best.gain, near_distances[unsigned(t6), 0])
                    if worth_going_on and not was_added(journal, t5, t6):
                        best = _ChainMove(shape, t3, t4, t5, t6, g4)
    return best, False


@inline
def _wrapped(steps: int, size: int) -> int:
    return steps + size if steps < 0 else steps


@subroutine
def _make(tour: Tour, t1: int, t2: int, move: _ChainMove, journal: Array, logged: int) -> int:
    """Note a move in the journal, as exchanges.

    _SWAP_SEGMENTS:  t1 [t2..t5] [t6..t3] t4  ->  t1 [t6..t3] [t2..t5] t4   (Or-opt is one)
    _REVERSE_BOTH:   t1 [t2..t6] [t5..t3] t4  ->  t1 [t6..t2] [t3..t5] t4
    """
    shape, t3, t4, t5, t6, _ = move
    if shape == _SWAP_SEGMENTS:
        count, exchanges = 3, ((t1, t2, t3, t4), (t1, t3, t6, t5), (t3, t5, t2, t4))
    elif shape == _REVERSE_BOTH:
        count, exchanges = 2, ((t1, t2, t6, t5), (t2, t5, t3, t4), (t1, t1, t1, t1))
    else:
        count = 1 if shape == _TWO_OPT else 2
        exchanges = (t1, t2, t4, t3), (t1, t4, t6, t5), (t1, t1, t1, t1)
    for entry in range(count):
        note(tour, journal[: logged + entry + 1], exchanges[entry])
    return logged + count
