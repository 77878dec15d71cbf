"""The fixing policy for large tours: all is fixed but the regions that have waited longest."""

from __future__ import annotations

import operator
from collections.abc import Callable

import numpy as np

from eafix.core.inputs import whole_number
from eafix.core.policy import FixingPolicy
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Votes, unpack
from eafix.jit.arrays import Array, Features
from eafix.tsp.crossover.attempts import all_ranks_timed
from eafix.tsp.model.graph import Graph, graph_of
from eafix.tsp.model.metric import edge_lengths

# Guesses. A generation has steps over the whole tour, and must free enough to outweigh them.
_REGIONS_AT_ONCE, _CITIES_PER_REGION_AT_ONCE, _REGIONS_PER_THREAD = 16, 15_000, 4

# This policy's keys in `run.state`, as checkpoints hold them.
_FREED_IN = "regions.freed_in"  # for each city, the generation in which it was last free
_REGION_OF_CITY, _WAITING = "regions.of_city", "regions.waiting"  # of the sweep under way
_LAST_FREED, _LONG_EDGES, _REGIONS = "regions.turn", "long edges", "regions"  # a key, its values


class OldestRegion(FixingPolicy):
    """Fixes the best tour, but for the edges of its oldest regions.

    The cities are cut at random into compact regions, and each generation frees those that have
    been fixed longest. When all have had their turn, which is one sweep, the cities are cut anew,
    so that old borders come to lie inside. Votes play no part. Pair it with a search that holds the
    fixed set: `ContractAndEvolve`, or `LinKernighan(hold=True)`.

    Parameters
    ----------
    size
        The most cities in a region: a number, or a function of the run that is called before
        each sweep, such as `SweepPlanner().region_size`. Cities at one place count as one.
    long_edges
        A generation before each sweep frees so many of the tour's longest edges, and nothing
        else. They decide the order of clusters, which no single region sees. In that generation
        every city has the region -1.

    Examples
    --------
    >>> import numpy as np, eafix
    >>> problem = eafix.TSP.from_coordinates(np.random.default_rng(0).random((100, 2)))
    >>> evolver = eafix.Evolver(problem, fixing=eafix.OldestRegion(25), population=1)
    >>> seen = []
    >>> result = evolver.run(generations=1, callback=seen.append)
    >>> np.bincount(seen[0].fixed.regions).tolist()
    [25, 25, 25, 25]
    """

    def __init__(self, size: int | Callable[[Run], int] = 1000, *, long_edges: int = 0) -> None:
        self.long_edges = whole_number(long_edges, "long_edges", least=0)
        self.size = size if callable(size) else whole_number(size, "size", least=1)

    def update(self, run: Run, fixed: FixedSet, votes: Votes) -> FixedSet:
        assert run.best is not None
        graph_of(run, self).check_trait(run)
        edges, state = run.trait.features(run.best.permutation[None])[0], run.state
        freed_in = state.setdefault(_FREED_IN, np.zeros(run.problem.size, np.int32))
        if not len(state.get(_WAITING, ())):
            if self.long_edges and state.get(_LAST_FREED) != _LONG_EDGES:
                state[_LAST_FREED] = _LONG_EDGES
                return self._all_but_the_longest(run, edges)
            state[_REGION_OF_CITY], state[_WAITING] = self._new_sweep(run, freed_in)
        state[_LAST_FREED] = _REGIONS
        chosen, state[_WAITING] = np.split(state[_WAITING], [_regions_at_once(run)])
        number = np.full(state[_REGION_OF_CITY].max() + 1, -1)
        number[chosen] = np.arange(len(chosen))
        regions = number[state[_REGION_OF_CITY]]
        freed_in[regions >= 0] = run.generation + 1
        # An open path may end in any region, so the edges to its extra stop are always free.
        ages = np.append(run.generation + 1 - freed_in, 0)
        age = np.minimum(*(ages[ends] for ends in unpack(edges)))
        return FixedSet(edges[age > 0], np.ones(np.count_nonzero(age)), age[age > 0], regions)

    def _all_but_the_longest(self, run: Run, edges: Features) -> FixedSet:
        graph = graph_of(run)
        lengths = edge_lengths(graph.metric, *graph.ends(run, edges).T)
        kept = edges[np.argsort(lengths, kind="stable")[: -self.long_edges]]
        in_no_region = np.full(run.problem.size, -1)
        return FixedSet(kept, np.ones(len(kept)), np.ones(len(kept), np.int64), in_no_region)

    def _new_sweep(self, run: Run, freed_in: Array) -> tuple[Array, Array]:
        """Each city's region, and the regions from the oldest to the youngest."""
        size = self.size(run) if callable(self.size) else self.size
        graph = graph_of(run)
        region_of_city = _partition(graph, -(-graph.places // size), run)
        last_freed = np.bincount(region_of_city, freed_in) / np.bincount(region_of_city)
        return region_of_city, np.argsort(last_freed, kind="stable")


def _regions_at_once(run: Run) -> int:
    """Collective. In a timed run, a multiple of the threads of all ranks, to keep them busy."""
    count = max(_REGIONS_AT_ONCE, run.problem.size // _CITIES_PER_REGION_AT_ONCE)
    if not all_ranks_timed(run):
        return count
    threads = run.share(run.threads, operator.add)
    return max(-(-count // threads), _REGIONS_PER_THREAD) * threads


def _partition(graph: Graph, count: int, run: Run) -> Array:
    """Each city's region, by repeated bisection across random lines."""
    node_of_city, rng = graph.nodes_of_stops[-1, : run.problem.size], run.rng()
    region_of_node = np.zeros(graph.size, np.int32)
    nodes = np.flatnonzero(np.bincount(node_of_city))
    parts, regions = [(nodes, min(count, len(nodes)))], 0
    while parts:
        nodes, count = parts.pop()
        if count == 1:
            region_of_node[nodes] = regions
            regions += 1
            continue
        share = int(rng.integers(max(1, count // 3), count // 2 + 1))
        cut = len(nodes) * share // count
        order = np.argpartition(_along_random_line(graph, nodes, rng), cut)
        parts += [(nodes[order[:cut]], share), (nodes[order[cut:]], count - share)]
    return region_of_node[node_of_city]


def _along_random_line(graph: Graph, nodes: Array, rng: np.random.Generator) -> Array:
    """Where each node lies on the line from a random one to another far from it."""
    if graph.general.points.size:
        points = graph.general.points.take(nodes, axis=1)
        sample = points[:, rng.integers(len(nodes), size=8)]
        offsets = sample - sample[:, :1]
        line = offsets[:, (offsets**2).sum(axis=0).argmax()]
        return np.einsum("i,ij->j", line, points)  # type: ignore[no-any-return]

    def distances_to(node: int) -> Array:
        entry = max(node - graph.general.directed, 0)  # a city's entry comes just before its exit
        return edge_lengths(graph.metric, nodes, np.array(entry)).astype(np.float64)

    near = distances_to(rng.choice(nodes))
    return near**2 - distances_to(nodes[near.argmax()]) ** 2  # type: ignore[no-any-return]
