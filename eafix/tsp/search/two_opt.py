"""The paper's local search: descent by 2-exchanges, to a true 2-opt minimum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eafix.core.errors import InputError
from eafix.core.protocols import KernelSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima
from eafix.jit.arrays import Array, Population
from eafix.jit.decorators import inline, kernel, subroutine, widen
from eafix.tsp.model.graph import graph_of
from eafix.tsp.model.metric import distance
from eafix.tsp.search.candidates import SearchData
from eafix.tsp.search.nearest import UNUSED, CandidateLists, nearest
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


@dataclass(frozen=True)
class TwoOpt(KernelSearch):
    """2-opt on a symmetric TSP. As in the paper, it may move fixed edges.

    Parameters
    ----------
    steepest
        Make the best of the moves known at all nodes. By default, the search makes the best move
        at the next node whose don't-look bit is off, which is faster.

    Examples
    --------
    >>> import eafix
    >>> square = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)])
    >>> eafix.Evolver(square, local_search=eafix.TwoOpt(steepest=True)).run(generations=1).cost
    4.0
    """

    steepest: bool = False

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> Minima:
        graph = graph_of(run, self)
        if graph.metric.directed:
            raise InputError("TwoOpt reverses paths, so it needs a symmetric TSP; use LinKernighan")
        data = SearchData(graph.metric, nearest(graph, run), graph.forced_neighbours)

        def search(tours: Population, _: slice) -> None:
            position, queue = np.empty(graph.size, np.int32), new_queue(graph.size)
            gains = np.zeros(2 * graph.size if self.steepest else 0, np.int64)
            _descend(data, tours, position, queue, gains, run.stop_flag)

        return improve_each(run, graph, starts, search)


@kernel
def _descend(
    data: SearchData, tours: Population, position: Array, queue: Array, gains: Array, stop: Array
) -> None:
    """Descend over the lists; then look beyond them, until a pass over all nodes finds nothing.

    For steepest descent, `gains` is a tournament tree over each node's best gain.
    """
    for order in tours:
        tour, thorough, settled = locate(order, position), False, False
        while not settled:
            settled = thorough
            for node in order:
                wake(queue, widen(node))
            while not stop[0]:
                a = next_awake(queue)
                leading = a < 0 and len(gains) > 0 and gains[1] > 0
                if leading:
                    a = _leader(gains)
                if a < 0:
                    break
                gain, b, c, d = _best_move(data, tour, a, thorough)
                if len(gains):
                    _enter(gains, a, gain)  # other moves may have changed it since it was entered
                if gain > 0 and (not len(gains) or (leading and gain == gains[1])):
                    exchange(tour, a, b, c, d)
                    for node in (a, b, c, d):
                        wake(queue, node)
                    settled = False
            thorough = True


@inline
def _best_move(data: SearchData, tour: Tour, a: int, thorough: bool) -> tuple[int, int, int, int]:
    """The best exchange of (a, b) and (c, d) for (a, c) and (b, d) in which (a, c) is the shorter.

    Every improving exchange has that form at one of its nodes. If `thorough`, and the list ends
    short of |ab|, all nodes are tried.
    """
    metric, neighbours, held = data
    best = (0, a, a, a)
    for step in (1, -1):
        b = beside(tour, a, step)
        if is_held(held, a, b):
            continue
        removed, width = distance(metric, a, b), neighbours.nodes.shape[1]
        everywhere = thorough and removed > _reach(neighbours, a)
        for rank in range(len(tour.order) if everywhere else width):
            c = rank if everywhere else widen(neighbours.nodes[a, rank])
            added = distance(metric, a, c) if everywhere else neighbours.distances[a, rank]
            if added >= removed and not everywhere:
                break
            if added < removed and c != a:
                d = beside(tour, c, step)
                gain = removed - added + distance(metric, c, d) - distance(metric, b, d)
                if gain > best[0] and d != a and not is_held(held, c, d):
                    best = (gain, b, c, d)
    return best


@inline
def _reach(neighbours: CandidateLists, node: int) -> int:
    for length in neighbours.distances[node][::-1]:
        if length < UNUSED:
            return length  # type: ignore[no-any-return]
    return 0


@subroutine
def _enter(gains: Array, node: int, gain: int) -> None:
    place = len(gains) // 2 + node
    gains[place] = gain
    while place > 1:
        place //= 2
        gains[place] = max(gains[2 * place], gains[2 * place + 1])


@subroutine
def _leader(gains: Array) -> int:
    place = 1
    while place < len(gains) // 2:
        place = 2 * place + (gains[2 * place] < gains[place])
    return place - len(gains) // 2
