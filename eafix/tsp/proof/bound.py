"""A lower bound for any route: that of Held and Karp (1970), without windows and precedence.

A potential adds the same to every tour, so any potentials give a bound. They are improved on a few
edges, in stages. After each, a 1-tree over all edges gives a valid bound and brings in the edges
that were lacking. Only those 1-trees count.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from eafix.core.inputs import EXACT_IN_FLOATS
from eafix.core.run import Run
from eafix.core.votes import pack, unpack
from eafix.jit.arrays import NEVER_STOP, Array, Features
from eafix.jit.decorators import kernel, unsigned
from eafix.tsp.constrained.timing import Timing
from eafix.tsp.model.graph import assignment_duals
from eafix.tsp.model.route import Route, StepCosts
from eafix.tsp.proof.branching import TOLERANCE, proof_of
from eafix.tsp.proof.one_tree import EdgeCosts
from eafix.tsp.route_problem import RouteProblem
from eafix.tsp.search.spanning import Forest, shortest_forest

# Tuned on fl1577 and rl5915, whose clusters make them slow to converge.
_STAGES = 40
_FIRST_STEP, _LAST_STEP = 0.2, 0.005  # as shares of the gap around a cluster
_MOMENTUM = 0.8
_SETBACK = 0.003  # a stage that loses more than this share, for want of edges, is undone
_ASCENT_FOR_EACH_CHECK = 2.5  # in time, at least
_FEWEST_STEPS, _MOST_STEPS, _MOST_NODE_STEPS = 300, 4000, 2e7  # later gains are too small
_ROUNDING = 2.0**-46  # of all that was added: a hundred times what a float can lose
_ABOVE_FORCED = 1e-300

MOST_STOPS_BY_CUTS = 200
"""Up to here cutting planes are as quick as 1-trees, stronger, and need no compiling."""

_MOST_ROUNDS_OF_CUTS = 60  # a guess
# Cautious speeds of work that is left out where there is no time to finish it.
_EDGES_A_SECOND = 4e4  # of cutting planes, to their end
_STOPS_A_SECOND = 5e5  # of building a k-d tree
_ENTRIES_A_SECOND, _ASSIGNMENT_STEPS_A_SECOND = 1e7, 1e9


def held_karp_bound(graph: EdgeCosts, start: Array, run: Run, deadline: float) -> float | None:
    """A cost that no tour beats, from the potentials `start`. None if time ends before a tree."""

    def out_of_time() -> bool:
        return run.should_stop or run.seconds >= deadline

    began, trees = run.seconds, _OneTrees(graph)
    if (best := trees.check(start, out_of_time)) is None:
        return None
    checking, began = run.seconds - began + 1e-9, run.seconds
    if (seconds := deadline - began - 1.5 * checking) <= 0 or not trees.stage:
        return best
    steps = min(_MOST_STEPS, max(_MOST_NODE_STEPS / graph.nodes, _FEWEST_STEPS))
    stages = int(min(_STAGES, steps / 30, seconds / checking / (1 + _ASCENT_FOR_EACH_CHECK)))
    ascent, taken, progress = _ClusterAscent(trees, start), 0, 0.0
    for end in np.linspace(0, 1, max(stages, 1) + 1)[1:] ** 1.5:  # early stages lack more edges
        estimate, best_potentials = -math.inf, start
        while progress < end and not run.should_stop:
            here = ascent.potentials.copy()
            if (
                value := ascent.step(_FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** progress)
            ) > estimate:
                estimate, best_potentials = value, here
            taken += 1
            progress = max(taken / steps, (run.seconds - began) / seconds)
        if best_potentials is not start:
            if (bound := trees.check(best_potentials, out_of_time)) is None:
                break
            if bound >= best:
                best, start = bound, best_potentials
            elif estimate > best and best - bound > _SETBACK * abs(best):
                ascent.return_to(start)
    return best


class _OneTrees:
    """1-trees over all edges, and over the few that have lately been of use."""

    def __init__(self, graph: EdgeCosts) -> None:
        self._graph = graph
        nodes, home = np.arange(graph.nodes), graph.home
        at_home = pack(np.minimum(nodes, home), np.maximum(nodes, home))
        self._home_costs = np.where(nodes == home, math.inf, graph.costs(at_home))
        forced = np.isin(at_home, graph.forced_edges)
        self._forced_at_home = np.flatnonzero(forced).tolist()
        self._home_choices = np.where(forced, math.inf, self._home_costs)
        self._edges, self._used = np.empty(0, np.int64), np.empty(0, np.int64)
        self.stage = 0  # `_used` has the last in which each edge was in a tree

    def check(self, potentials: Array, out_of_time: Callable[[], bool]) -> float | None:
        """The bound for these potentials, less all that rounding could have added."""
        graph = self._graph
        tree, runners_up, complete = graph.span(potentials, out_of_time)
        if not complete:  # where no cost is negative, part of a tree is a bound too
            plain = graph.is_geometric and not potentials.any()
            return math.fsum(graph.costs(tree).tolist()) * (1 - _ROUNDING) if plain else None
        costs, excess = self._one_tree(np.array(unpack(tree)), graph.costs(tree), potentials)
        self.stage += 1
        self._take(np.append(self._edges[self._used >= self.stage - 3], runners_up))
        summed = np.abs(costs).sum() + (np.abs(potentials) * (excess + 4)).sum()
        if not math.isfinite(summed):
            return None
        return math.fsum(np.append(costs, excess * potentials).tolist()) - _ROUNDING * float(summed)

    def estimate(self, potentials: Array) -> tuple[float, Array]:
        """The bound if there were no other edges, and by how much each node's degree exceeds 2."""
        chosen = self._forest(self._lengths(potentials)).edges()
        self._used[chosen] = self.stage
        ends, costs = self._ends.take(chosen, axis=1), self._costs.take(chosen)
        costs, excess = self._one_tree(ends, costs, potentials)
        return costs.sum() + excess @ potentials, excess

    def clusters(self, potentials: Array) -> tuple[Array, Array, float]:
        """The tree's dendrogram, its lengths ascending from 0, and that of a typical short edge."""
        forest = self._forest(lengths := self._lengths(potentials), traced=True)
        short, median = np.quantile(lengths[lengths > 0], [0.1, 0.5]) if lengths.any() else (0, 0)
        typical = min(median, 100 * short)  # the median may be a stand-in for "no road"
        return forest.dendrogram(), lengths[forest.edges()], typical

    def _lengths(self, potentials: Array) -> Array:
        """With the potentials, and less the shortest. A forced edge has 0 too."""
        lengths: Array = self._costs + potentials.take(self._ends[0])
        lengths += potentials.take(self._ends[1])
        lengths -= lengths.min(initial=np.finfo(float).max)
        lengths[self._forced] = 0
        return lengths

    def _forest(self, lengths: Array, traced: bool = False) -> Forest:
        keys = (lengths + _ABOVE_FORCED).view(np.int64)  # positive floats sort as their bits
        keys[self._forced] = 0
        return shortest_forest(self._graph.nodes, self._ends, keys, NEVER_STOP, traced)

    def _one_tree(self, ends: Array, costs: Array, potentials: Array) -> tuple[Array, Array]:
        weights, partners = self._home_choices + potentials, list(self._forced_at_home)
        while len(partners) < 2:
            partners.append(int(weights.argmin()))
            weights[partners[-1]] = math.inf
        excess = np.bincount(ends.ravel(), minlength=len(potentials)) - 2.0
        for partner in partners:
            excess[partner] += 1
        excess[self._graph.home] = 0
        return np.concatenate([costs, self._home_costs[partners]]), excess

    def _take(self, edges: Features) -> None:
        edges = np.sort(edges)
        edges = edges[np.diff(edges, prepend=-1) > 0]
        used = np.full(len(edges), self.stage - 1)
        if len(self._edges):
            before = np.searchsorted(self._edges, edges).clip(max=len(self._edges) - 1)
            used = np.where(self._edges[before] == edges, self._used[before], used)
        self._edges, self._used, self._ends = edges, used, np.array(unpack(edges), np.int32)
        self._costs = self._graph.costs(edges)
        self._forced = np.flatnonzero(np.isin(edges, self._graph.forced_edges))


class _ClusterAscent:
    """Subgradient steps for whole clusters, each in proportion to its distance from the others.

    The clusters are those of single linkage, single nodes included. Moved node by node, a remote
    cluster would take thousands of steps to get the potentials that it needs.
    """

    def __init__(self, trees: _OneTrees, start: Array) -> None:
        self._trees, self.potentials = trees, start.copy()
        self._parents, lengths, typical = trees.clusters(start)
        heights = np.append(np.zeros(len(start)), lengths)
        self._gaps = heights[self._parents] - heights
        self._gaps[: len(start)] += typical / 2  # or else cities in one place could never part
        self._memory = np.zeros((3, len(heights)))

    def step(self, size: float) -> float:
        """Returns the estimate of the bound before the step."""
        estimate, excess = self._trees.estimate(self.potentials)
        _move(self._parents, self._gaps, excess, size, self._memory, self.potentials)
        return estimate

    def return_to(self, potentials: Array) -> None:
        self.potentials[:], self._memory[1] = potentials, 0


@kernel
def _move(
    parents: Array, gaps: Array, excess: Array, size: float, memory: Array, potentials: Array
) -> None:
    """Sum the excess up the dendrogram, and each cluster's step down again.

    A step follows the recent mean of the excess, and is shorter where that has been erratic.
    """
    sums, direction, spread = memory[0], memory[1], memory[2]
    for cluster in range(len(sums)):
        sums[cluster] = excess[cluster] if cluster < len(excess) else 0.0
    for cluster in range(len(sums)):
        own = sums[cluster]
        sums[unsigned(parents[cluster])] += own
        direction[cluster] += (1 - _MOMENTUM) * (own - direction[cluster])
        spread[cluster] += 0.05 * (own * own - spread[cluster])
        sums[cluster] = size * gaps[cluster] * direction[cluster] / math.sqrt(1 + spread[cluster])
    for cluster in range(len(sums) - 1, -1, -1):
        sums[cluster] += sums[unsigned(parents[cluster])]
    for node in range(len(potentials)):
        potentials[node] += sums[node]


def route_bound(problem: RouteProblem, run: Run, seconds: float) -> float | None:
    """A cost that no route beats: an int for integer data. None if floats cannot hold it."""
    rules, costs = problem.route_rules, problem.route_costs
    route, timing = rules.route, rules.timing
    if timing and timing.objective != "cost":
        bound = _time_bound(route, costs, timing, run, seconds)
    else:
        bound = _length_bound(route, costs, run, seconds)
        if costs.are_integers:
            return math.ceil(bound)
    if abs(bound) >= 2**1023:
        return None
    # Floats this large round whole numbers, and a dearer route's cost must not come out equal.
    return float(bound - abs(bound) / 2**50 if abs(bound) >= EXACT_IN_FLOATS else bound)


def _time_bound(
    route: Route, costs: StepCosts, timing: Timing, run: Run, seconds: float
) -> Fraction:
    """Add all service to the least travel. Nor can a makespan end before any city is served."""
    if (travel := timing.travel) is not None:
        costs = StepCosts("matrix", travel if route.directed else np.minimum(travel, travel.T))
    earliest, service = ([*map(Fraction, t.tolist())] for t in (timing.earliest, timing.service))
    bound = _length_bound(route, costs, run, seconds) / Fraction(timing.speed) + sum(service)
    if timing.objective == "makespan":
        begin = min(earliest) if route.first is None else earliest[route.first]
        bound = max(begin + bound, *map(operator.add, earliest, service))
    return bound - TOLERANCE * (abs(bound) + max(map(abs, earliest)))  # times are added as floats


def _length_bound(route: Route, costs: StepCosts, run: Run, seconds: float) -> Fraction:
    deadline, stops = run.seconds + seconds, route.stops
    if 2 < stops <= MOST_STOPS_BY_CUTS and seconds * _EDGES_A_SECOND > stops**2:
        proof = proof_of(run, route, costs)
        proof.work(run, deadline, _MOST_ROUNDS_OF_CUTS, split=False)
        return proof.graph.cost(proof.bound)
    least = 0 if costs.matrix is None else costs.values.item(costs.values.argmin())
    bound = Fraction(least) * route.size  # at most 0, which the diagonal holds
    if stops > 2 and seconds * _STOPS_A_SECOND > stops:
        with np.errstate(over="ignore", invalid="ignore"):
            start = _first_potentials(route, costs, seconds)
            found = held_karp_bound(EdgeCosts(route, costs), start, run, deadline)
        if found is not None:
            bound = max(bound, Fraction(found))
    return bound


def _first_potentials(route: Route, stated: StepCosts, seconds: float) -> Array:
    """Zeros or, for a directed route, minus the unavoidable cost to leave and enter each stop.

    With the duals of the cheapest choice of successors, the first bound is that choice's cost.
    """
    stops = route.stops
    if not route.directed or stops**2 > seconds * _ENTRIES_A_SECOND:
        return np.zeros(stops << route.directed)
    table, allowed = stated.table(route)
    costs, entering = np.where(allowed, table.astype(float), math.inf), np.zeros(stops)
    if stops**3 < min(seconds, 3) * _ASSIGNMENT_STEPS_A_SECOND:
        entering = assignment_duals(costs)[1]
    leaving = (costs - entering).min(axis=1)
    potentials = -np.append(leaving, (costs - leaving[:, None]).min(axis=0))
    return np.where(np.isfinite(potentials), potentials, 0)
