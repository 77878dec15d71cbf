"""The fixing policy for large tours: everything is fixed but the places left alone the longest."""

from __future__ import annotations

import operator
from collections.abc import Callable

import numpy as np

from eafix.core.arrays import unpack, whole_number
from eafix.core.protocols import FixingPolicy
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Votes
from eafix.kernels.types import Array, Features
from eafix.tsp.crossover.attempts import against_the_clock
from eafix.tsp.model.graph import Graph, graph_of
from eafix.tsp.model.metric import edge_lengths

_REGIONS_AT_ONCE = 16
_TURN, _LONG_EDGES, _REGIONS = "regions.turn", "long edges", "regions"


class OldestRegion(FixingPolicy):
    """Fixes the best tour, but for the edges of its oldest regions.

    The cities are cut at random into compact regions of at most `size` cities, a number or a
    function of the run. Each generation frees those fixed the longest. When all have had their
    turn, which is one sweep, the cities are cut anew, so that old borders come to lie inside.

    Which cluster follows which is a question that no region sees whole. For that, `long_edges`
    frees so many of the tour's longest edges, and nothing else, in a generation before each sweep.
    """

    def __init__(self, size: int | Callable[[Run], int] = 1000, *, long_edges: int = 0) -> None:
        self.long_edges = whole_number(long_edges, "long_edges", least=0)
        self.size = size if callable(size) else whole_number(size, "size", least=1)

    def update(self, run: Run, fixed: FixedSet, votes: Votes) -> FixedSet:
        assert run.best is not None
        cities, state = run.problem.size, run.state
        graph_of(run).check_trait(run)
        edges = run.trait.features(run.best.permutation[None])[0]
        freed_in = state.setdefault("regions.freed_in", np.zeros(cities, np.int32))
        if not len(state.get("regions.waiting", ())):
            if self.long_edges and not frees_long_edges(run):
                state[_TURN] = _LONG_EDGES
                return self._all_but_the_longest(run, edges)
            state["regions.of_city"], state["regions.waiting"] = self._sweep(run, freed_in)
        state[_TURN] = _REGIONS
        chosen, state["regions.waiting"] = np.split(state["regions.waiting"], [_at_once(run)])
        number = np.full(state["regions.of_city"].max() + 1, -1)
        number[chosen] = np.arange(len(chosen))
        regions = number[state["regions.of_city"]]
        freed_in[regions >= 0] = run.generation + 1
        # Where an open path ends is a question for every region, so the outside is always free.
        ages = np.append(run.generation + 1 - freed_in, 0)
        age = np.minimum(*(ages[ends] for ends in unpack(edges)))
        return FixedSet(edges[age > 0], np.ones(np.count_nonzero(age)), age[age > 0], regions)

    def _all_but_the_longest(self, run: Run, edges: Features) -> FixedSet:
        graph = graph_of(run)
        lengths = edge_lengths(graph.metric, *graph.ends(run, edges).T)
        kept = edges[np.argsort(lengths, kind="stable")[: -self.long_edges]]
        return FixedSet(kept, np.ones(len(kept)), np.ones(len(kept), np.int64))

    def _sweep(self, run: Run, freed_in: Array) -> tuple[Array, Array]:
        """Each city's region, and the regions from the oldest to the youngest."""
        size = self.size(run) if callable(self.size) else self.size
        region_of_city = _partition(graph_of(run), -(-run.problem.size // size), run)
        last_freed = np.bincount(region_of_city, freed_in) / np.bincount(region_of_city)
        return region_of_city, np.argsort(last_freed, kind="stable")


def frees_long_edges(run: Run) -> bool:
    """Whether `OldestRegion` last freed the long edges, and not regions."""
    return bool(run.state.get(_TURN) == _LONG_EDGES)


def team_threads(run: Run) -> int:
    """The threads of all cooperating ranks."""
    return run.share(run.threads, operator.add)


def _at_once(run: Run) -> int:
    """Enough to outweigh a generation's O(n) steps and, against the clock, to fill every core."""
    count = max(_REGIONS_AT_ONCE, run.problem.size // 15_000)
    if not against_the_clock(run):
        return count
    threads = team_threads(run)
    return -(-max(count, 4 * threads) // threads) * threads


def _partition(graph: Graph, count: int, run: Run) -> Array:
    """Bisect again and again, across the line from a random city to the one farthest from it."""
    stop, rng = graph.general.stop, run.rng()
    region_of_city = np.zeros(run.problem.size, np.int32)
    nodes = np.flatnonzero((stop >= 0) & ~graph.outside)
    parts, regions = [(nodes, min(count, len(nodes)))], 0
    while parts:
        nodes, count = parts.pop()
        if count == 1:
            region_of_city[stop[nodes]] = regions
            regions += 1
            continue
        share = int(rng.integers(max(1, count // 3), count // 2 + 1))
        cut = len(nodes) * share // count
        order = np.argpartition(_along_random_line(graph, nodes, rng), cut)
        parts += [(nodes[order[:cut]], share), (nodes[order[cut:]], count - share)]
    return (
        region_of_city[graph.twins.leader_of[: run.problem.size]] if graph.twins else region_of_city
    )


def _along_random_line(graph: Graph, nodes: Array, rng: np.random.Generator) -> Array:
    if graph.general.points.size:
        points = graph.general.points.take(nodes, axis=1)
        sample = points[:, rng.integers(len(nodes), size=8)]
        offsets = sample - sample[:, :1]
        line = offsets[:, (offsets**2).sum(axis=0).argmax()]
        return np.einsum("i,ij->j", line, points)  # type: ignore[no-any-return]
    # An asymmetric problem is measured to the node by which the far city is entered.
    entry = int(graph.general.directed)
    near = edge_lengths(graph.metric, nodes, rng.choice(nodes) - entry).astype(np.float64)
    far = edge_lengths(graph.metric, nodes, nodes[near.argmax()] - entry).astype(np.float64)
    return near**2 - far**2
