"""Lin and Kernighan's search (1973), with a full 3-opt move as its step."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eafix.core.arrays import whole_number
from eafix.core.protocols import KernelSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima
from eafix.kernels.jit import inline, kernel, subroutine, unsigned, widen
from eafix.kernels.types import Array, Population
from eafix.tsp.candidates.lists import UNUSED
from eafix.tsp.candidates.search_data import SearchData, has_locality, search_data
from eafix.tsp.model.graph import graph_of
from eafix.tsp.model.metric import distance
from eafix.tsp.search.journal import carry_out, new_journal, node_at, note, place_of, was_added
from eafix.tsp.search.long_edges import among_long_edges
from eafix.tsp.search.tour import (
    Queue,
    Tour,
    beside,
    improve_each,
    is_held,
    locate,
    new_queue,
    next_awake,
    wake,
)

_TWO_OPT, _REVERSE_TWICE, _SWAP_SEGMENTS, _REVERSE_BOTH, _NO_MOVE = range(5)
_LONG_EDGE_DEPTH = 5  # a guess
_LONGEST_REVERSAL = 3000
"""A guess. More nodes are reversed only to remove an edge longer than most of its candidates."""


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
    work: tuple[Array, Queue, Array],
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
