"""Sweeps over a large tour: which regions are freed next, how large, and with how many members.

A small population leaves more errors than the borders of its regions do, and a large one fewer. So
populations and regions grow together from sweep to sweep, and under a time limit the last sweep is
sized to end as time runs out.

Work is counted in cities times members, weighted by the size of the regions. Speed is the work that
one thread does in a second.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from eafix.core.inputs import whole_number
from eafix.core.policy import FixingPolicy
from eafix.core.protocols import Parts
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Votes, unpack
from eafix.jit.arrays import Array, Features
from eafix.parts.policies import ThresholdFixing
from eafix.tsp.crossover.attempts import FEWEST_MEMBERS, PILOT_MEMBERS, GrowingEAX, all_ranks_timed
from eafix.tsp.model.graph import Graph, graph_of
from eafix.tsp.model.metric import edge_lengths
from eafix.tsp.search.lin_kernighan import LinKernighan

# Guesses. A generation has steps over the whole tour, and must free enough to outweigh them.
_REGIONS_AT_ONCE, _CITIES_PER_REGION_AT_ONCE, _REGIONS_PER_THREAD = 16, 15_000, 4

# This policy's keys in `run.state`, as checkpoints hold them.
_FREED_IN = "regions.freed_in"  # for each city, the generation in which it was last free
_REGION_OF_CITY, _WAITING = "regions.of_city", "regions.waiting"  # of the sweep under way
_LAST_FREED, _LONG_EDGES, _REGIONS = "regions.turn", "long edges", "regions"  # a key, its values

# The cost of a sweep, measured on tours of 25,000 to 100,000 cities.
ASSUMED_SPEED = 3.5e5  # of one machine; it serves only until a sweep has been timed
_LISTS_IN_MEMBERS = 2.5  # the candidate lists of a region cost as much as so many members
_POLISH_IN_MEMBERS = 0.5
_USUAL_REGION, _POWER_OF_SIZE = 6000, 0.4  # a city costs more in a larger region

# On bby34656, 12 members left 0.45% in regions of 6,000 cities and 0.47% in one of them all, which
# took 1.7 times as long. 30 members left 0.23% and 0.08%.
_CITIES_PER_MEMBER, _MEMBERS_OF_THE_SMALLEST = 400, 8

# Guesses. Other sweep plans made no difference beyond the scatter between seeds.
SMALLEST_REGION, LARGEST_REGION = 1000, 40_000
LARGEST_POPULATION = 300
AMPLE_POPULATION = 50  # a sweep cannot change its borders, so several of these beat one of 200
_FIRST_POPULATION, _FAST_GROWTH, _SLOW_GROWTH = 12, 2.5, 1.2
_SHARE_TO_BORROW = 0.15  # of the time of the regions still to come
_ROOM_FOR_ANOTHER_SWEEP = 2.5  # times the work of the next sweep; with less, that is the last

_USUAL_POPULATION = 24  # where no sweep has been planned; a guess
# A sweep gains about a fifth of what the one before it did, and leaves less than that to gain.
_LEAST_GAIN = 0.005  # as a share of the cost, for a run without limits to have two more
_POPULATION, _COST_BEFORE = "effort.population", "effort.cost"  # checkpoints hold these keys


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


class SweepPlan(NamedTuple):
    regions: int
    population: int
    is_last: bool = False


def untimed_sweep(cities: int, last: int) -> SweepPlan:
    """The sweep after one with a population of `last`. 0 stands for no sweep yet."""
    return _sweep_of(_next_population(last), cities, threads=1)


def timed_sweep(cities: int, last: int, threads: int, work_left: float) -> SweepPlan:
    """The next sweep in the usual order or, without room for another, the largest that fits."""
    usual = _sweep_of(_next_population(last), cities, threads)
    if _ROOM_FOR_ANOTHER_SWEEP * work_of_sweep(cities, usual) < work_left:
        return usual
    plans = [_sweep_of(k, cities, threads) for k in range(FEWEST_MEMBERS, LARGEST_POPULATION + 1)]
    fitting = [plan for plan in plans if work_of_sweep(cities, plan) <= work_left]
    return (fitting[-1] if fitting else plans[0])._replace(is_last=True)


def work_of_sweep(cities: int, plan: SweepPlan) -> float:
    return plan.regions * work_of_region(cities / plan.regions, plan.population)


def work_of_region(cities: float, population: int) -> float:
    return (population + _LISTS_IN_MEMBERS) * _work_of_member(cities)


def work_of_polish(cities: int) -> float:
    """The work of searching the whole tour, after regions with so many cities in all."""
    return _POLISH_IN_MEMBERS * cities


def population_for(cities: float, work: float) -> int:
    """The inverse of `work_of_region`, within the limits on a population."""
    members = round(work / _work_of_member(cities) - _LISTS_IN_MEMBERS)
    return min(max(members, FEWEST_MEMBERS), LARGEST_POPULATION)


def seconds_for_region(seconds_left: float, regions_left: int, threads: int) -> float:
    """The next region's equal share of the time."""
    return seconds_left / math.ceil(max(regions_left, 1) / threads)


def with_overrun(seconds: float, seconds_left: float) -> float:
    """How long a region may take. Later ones can make up for it, which beats dropping members."""
    return seconds + min(seconds, _SHARE_TO_BORROW * (seconds_left - seconds))


def _work_of_member(cities: float) -> float:
    return cities * math.pow(cities / _USUAL_REGION, _POWER_OF_SIZE)


def _sweep_of(population: int, cities: int, threads: int) -> SweepPlan:
    """Regions that suit the population, and divide evenly among the threads."""
    size = min(_CITIES_PER_MEMBER * max(population, _MEMBERS_OF_THE_SMALLEST), LARGEST_REGION)
    regions = math.ceil(cities / size / threads) * threads
    return SweepPlan(min(regions, math.ceil(cities / SMALLEST_REGION)), population)


def _next_population(last: int) -> int:
    grown = min(_FAST_GROWTH * last, max(AMPLE_POPULATION, _SLOW_GROWTH * last))
    return min(round(grown), LARGEST_POPULATION) or _FIRST_POPULATION


@dataclass
class _TimedSweep:
    """The sweep that this rank is making. All its threads use the one object."""

    plan: SweepPlan
    cities_each: float
    own_regions: int
    began: float
    earlier_speed: float
    work_begun: list[float] = field(default_factory=list)  # of each region so far

    def speed(self, run: Run, still_running: int = 0) -> float:
        done = self.work_begun[: max(len(self.work_begun) - still_running, 0)]
        threads = min(run.threads, self.own_regions)
        return sum(done) / threads / max(run.seconds - self.began, 1e-6) or self.earlier_speed

    def begin_region(self, run: Run) -> tuple[int, float]:
        """The next region's population and deadline.

        Once a region has been timed, later populations are sized to the time left. Without that, a
        machine three times slower than assumed left 1.07% on ch71009 in 2 s, and not 0.75%.
        """
        left, population = self.own_regions - len(self.work_begun), self.plan.population
        polishing = work_of_polish(int((run.fixed.regions >= 0).sum()))
        seconds_left = run.seconds_left - polishing / self.earlier_speed
        seconds = seconds_for_region(seconds_left, left, run.threads)
        if len(self.work_begun) >= run.threads:
            work = seconds * self.speed(run, still_running=run.threads - 1)
            fitting = population_for(self.cities_each, work)
            population = fitting if self.plan.is_last else min(fitting, population)
        self.work_begun.append(work_of_region(self.cities_each, population))
        return population, run.seconds + with_overrun(seconds, seconds_left)


@dataclass(frozen=True)
class SweepPlanner:
    """Chooses the size of the regions and of their populations, for each sweep over a large tour.

    Give `region_size` to `OldestRegion`, and `parts` to `ContractAndEvolve`. Either also works
    alone. Populations grow from sweep to sweep: 12, 30, 50, 60, ... Under a time limit without
    `generations=`, the measured speed sizes the last sweep to end at the limit.

    Examples
    --------
    >>> import numpy as np, eafix
    >>> problem = eafix.TSP.from_coordinates(np.random.default_rng(0).random((500, 2)))
    >>> planner = eafix.SweepPlanner()
    >>> evolver = eafix.Evolver(
    ...     problem,
    ...     local_search=eafix.ContractAndEvolve(planner.parts),
    ...     fixing=eafix.OldestRegion(planner.region_size),
    ...     sampler=eafix.BestSoFar(),
    ...     population=1,
    ... )
    >>> first, swept = evolver.run(generations=2, seed=1).history
    >>> swept.best_cost < first.best_cost
    True
    """

    def region_size(self, run: Run) -> int:
        """Plan the next sweep. Call it once for each, on all cooperating ranks.

        A run with neither a time limit nor `generations=` is also told to stop after this
        generation, if it has 50 members or more and the last sweep has gained less than 0.5%.

        Parameters
        ----------
        run
            The `Run`.

        Returns
        -------
        int
            The most cities that a region should have.
        """
        cities, last = graph_of(run, self).places, run.state.get(_POPULATION, 0)
        if all_ranks_timed(run):
            plan = _begin_timed_sweep(run, cities, last)
        else:
            plan = untimed_sweep(cities, last)
            _stop_if_stalled(run, plan.population)
        run.state[_POPULATION] = plan.population
        return math.ceil(cities / plan.regions)

    def parts(self, run: Run) -> Parts:
        """Choose the parts that evolve the next region: one attempt of crossover.

        Parameters
        ----------
        run
            The `Run`, whose `fixed` is the set that is contracted.

        Returns
        -------
        Parts
            Keywords for the region's `Evolver`.
        """
        population, deadline = run.state.get(_POPULATION, _USUAL_POPULATION), math.inf
        if not (run.fixed.regions >= 0).any():  # not a step of the sweep: the long edges, say
            population = max(population, _USUAL_POPULATION)
        elif sweep := run.scratch.get(_TimedSweep):
            population, deadline = sweep.begin_region(run)
        return Parts(
            local_search=LinKernighan(depth=2),
            fixing=ThresholdFixing(phi=1),
            sampler=_OneAttempt(until=deadline),
            population=population,
        )


def _begin_timed_sweep(run: Run, cities: int, last: int) -> SweepPlan:
    """Collective. Plan by the speed of the last sweep on the slowest rank."""
    threads, before = run.share(run.threads, operator.add), run.scratch.get(_TimedSweep)
    speed = before.speed(run) if before else ASSUMED_SPEED
    work_left = threads * run.share(run.seconds_left * speed, min)
    plan = timed_sweep(cities, last, threads, work_left)
    own = math.ceil(plan.regions * run.threads / threads)
    run.scratch[_TimedSweep] = _TimedSweep(plan, cities / plan.regions, own, run.seconds, speed)
    return plan


def _stop_if_stalled(run: Run, population: int) -> None:
    """On a large tour nearly every sweep gains a little, so `stagnation` alone ends too late."""
    assert run.best is not None
    gain = run.state.get(_COST_BEFORE, math.inf) - run.best.cost
    run.state[_COST_BEFORE] = run.best.cost
    stalled = population >= AMPLE_POPULATION and gain < _LEAST_GAIN * abs(run.best.cost)
    if stalled and run.limits.generations is None:
        run.stop("stagnation")


@dataclass(frozen=True)
class _OneAttempt(GrowingEAX):
    """Ends the run when its first population converges, which should be by the time `until`.

    Pilot members go first here too, since their votes guide the draw of the others.
    """

    until: float = math.inf

    def members(self, run: Run, votes: Votes) -> tuple[int, bool]:
        only_pilots = run.generation == 0 and run.population > PILOT_MEMBERS
        return PILOT_MEMBERS if only_pilots else run.population, only_pilots

    def choose_lists(self, run: Run, members: int) -> None:
        super().choose_lists(run, run.population)

    def deadline(self, run: Run) -> float:
        return self.until

    def converged(self, run: Run) -> None:
        run.stop("stagnation")
