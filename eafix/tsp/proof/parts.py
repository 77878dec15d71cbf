"""The parts that add a proof to a search for routes, and how they share the time with it."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eafix.core import guards
from eafix.core.protocols import KernelSearch, LocalSearch, Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.jit.ahead import compile_in_background
from eafix.jit.arrays import Array, Population
from eafix.jit.decorators import is_cached
from eafix.tsp.crossover.rounds import mate
from eafix.tsp.model.route import MOST_CITIES_TO_PROVE
from eafix.tsp.proof.branching import BranchAndCut, proof_of
from eafix.tsp.route_problem import RouteProblem, plain_route_problem
from eafix.tsp.search.lin_kernighan import optimise

# From `examples/benchmarks/proofs.py`: at 150 cities most proofs on TSPLIB still end, and the
# search has its last gain well within the patience. The powers of the size are guesses.
_CITIES_WITHIN_REACH, _PATIENCE = 150, 0.4
_PROOF_TO_SEARCH = 6  # in time, once the search has stalled; a guess
_EDGES_A_SECOND = 2e5  # in a proof's first step, which cannot be cut short
_LONGEST_TURN = 1.0  # seconds, so that callbacks and checkpoints keep coming
_SECONDS_FOR_60_CITIES = 0.06  # ample for the search

# From `examples/benchmarks/proofs.py first`. Up to the first size a proof takes a second or two, so
# nothing is compiled for it; up to the second it as a rule ends before the compiler does.
_MOST_CITIES_WITHOUT_COMPILING, _MOST_CITIES_BEFORE_SEARCH = 60, 120
_MOST_STEPS_BEFORE_SEARCH = 500  # linear programmes, of 5 to 20 ms each
_FIRST_STARTS = 24  # as many as `GrowingEAX` begins with


def search_is_compiled() -> bool:
    """Whether the search of a small tour can start without a long wait for the compiler."""
    return is_cached(mate) and is_cached(optimise)


def seconds_before_search(cities: int, seconds_left: float) -> float:
    """How long the proof may go first: all the time that the search will not need."""
    return seconds_left - _SECONDS_FOR_60_CITIES * max(cities / 60, 1) ** 2


def seconds_for_turn(
    cities: int, until_gain: float, since_gain: float, proved: float, seconds_left: float
) -> float:
    """How long the proof may work now, or 0.

    The search took `until_gain` seconds to find its best route. Since then it has had `since_gain`
    more, and the proof has had `proved`.
    """
    if seconds_left * _EDGES_A_SECOND < cities**2:
        return 0.0
    # The larger the route, the later the search still gains, and the rarer a proof.
    hardness = (cities / _CITIES_WITHIN_REACH) ** 4
    stalled = since_gain - max(until_gain, _PATIENCE * hardness)
    ratio = min(max(_PROOF_TO_SEARCH / hardness, 1), _PROOF_TO_SEARCH)
    return min(max(ratio * stalled - proved, 0.0), _LONGEST_TURN)


@dataclass
class TurnHistory:
    """Keeps the times that `seconds_for_turn` needs."""

    excluded: float  # seconds of the run that were not the search's
    best: float = math.inf
    until_gain: float = 0.0
    proved: float = 0.0

    def after_search(self, now: float, cost: float) -> tuple[float, float]:
        """The seconds of search until its last gain, and since."""
        searched = now - self.excluded
        if cost < self.best:
            self.best, self.until_gain, self.proved = cost, searched, 0.0
        return self.until_gain, searched - self.until_gain

    def after_proof(self, seconds: float) -> None:
        self.excluded += seconds
        self.proved += seconds


class _Answer(NamedTuple):
    proven: bool
    permutation: Array


class Proving(KernelSearch):
    """Runs another search for plain routes, and a proof that ends the run as "optimal".

    The proof is branch and cut. Under a time limit, on up to 400 cities, it takes turns with
    `search` while that finds nothing better. While the search's kernels are not compiled, on up to
    120 cities, it goes first. A run with `generations=` has the search alone, so that it repeats.

    Parameters
    ----------
    search
        Any local search for the route.

    Examples
    --------
    >>> import eafix
    >>> grid = eafix.TSP.from_coordinates([(x, y) for x in range(4) for y in range(5)])
    >>> parts = grid.preset() | {"local_search": eafix.Proving(eafix.TwoOpt())}
    >>> result = eafix.Evolver(grid, **parts).run(time_limit=600)
    >>> result.cost, result.stop_reason
    (20.0, 'optimal')
    """

    def __init__(self, search: LocalSearch) -> None:
        self.search = guards.conforming(search, LocalSearch, "search")

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        problem = plain_route_problem(run, self)
        fits = problem.size <= MOST_CITIES_TO_PROVE and not problem.cost_is_overridden()
        if not fits or run.limits.generations is not None:
            return self.search.improve(run, starts, fixed)
        is_early = not run.generation and problem.size <= _MOST_CITIES_BEFORE_SEARCH
        if is_early and (answers := run.share(_before_search(run, problem, starts), operator.add)):
            return _end_on(run, max(answers, key=lambda answer: answer.proven))
        if not run.timed:
            return self.search.improve(run, starts, fixed)
        history = run.cached(TurnHistory, lambda: TurnHistory(run.seconds))
        found = self.search.improve(run, starts, fixed)
        minima = guards.checked_minima(run, found, self.search, "improve")
        searched, stalled = history.after_search(run.seconds, minima.costs.min())
        seconds = seconds_for_turn(
            problem.size, searched, stalled, history.proved, run.seconds_left
        )
        seconds = run.share(seconds, min)  # ranks take equal turns, so that none waits for another
        if seconds <= 0 or run.should_stop or run.best is None:
            return minima
        began = run.seconds
        minima = _take_turn(run, problem, minima, began + seconds)
        history.after_proof(run.seconds - began)
        return minima


class ProofFirst(Sampler):
    """Draws a small route's first starts without compiling, so that a proof need not wait for that.

    On up to 120 cities the first generation is up to 24 random nearest-neighbour routes. All other
    starts come from `sampler`. It works beside any search, and helps `Proving` and `HeldKarp`.

    Parameters
    ----------
    sampler
        Any sampler for the route.

    Examples
    --------
    >>> import eafix
    >>> square = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)])
    >>> sampler = eafix.ProofFirst(eafix.UniformSampler())
    >>> eafix.Evolver(square, local_search=eafix.HeldKarp(), sampler=sampler).run().cost
    4.0
    """

    def __init__(self, sampler: Sampler) -> None:
        self.sampler = guards.conforming(sampler, Sampler, "sampler")

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        problem = run.problem
        is_first = not run.generation and problem.size <= _MOST_CITIES_BEFORE_SEARCH
        # Under another trait `sampler` is called at once, since it may have to refuse it.
        if is_first and isinstance(problem, RouteProblem) and run.trait == problem.default_trait():
            return _nearest_neighbour_routes(
                problem, min(_FIRST_STARTS, run.population), run.rng(0)
            )
        return self.sampler.sample(run, fixed, votes, minima)


def _nearest_neighbour_routes(
    problem: RouteProblem, count: int, rng: np.random.Generator
) -> Population:
    """From random stops, each step goes to one of the nearest that are left."""
    route, members = problem.route_rules.route, np.arange(count)
    costs, allowed = problem.route_costs.table(route)
    order = np.argsort(np.where(allowed, costs.astype(float), math.inf), kind="stable")
    ranks = np.argsort(order) + route.stops * ~allowed
    cycles, noise = np.empty((count, route.stops), np.int32), rng.random((count, route.stops))
    cycles[:, 0] = rng.integers(route.stops, size=count)
    handicaps = 3 * noise  # in ranks; a guess
    for place in range(1, route.stops):
        handicaps[members, cycles[:, place - 1]] = math.inf
        cycles[:, place] = (ranks[cycles[:, place - 1]] + handicaps).argmin(axis=1)
    return np.array([route.from_cycle(cycle) for cycle in cycles])


def _before_search(run: Run, problem: RouteProblem, starts: Population) -> list[_Answer]:
    """The route to end the run on, if the proof gets there or the run stops."""
    seconds = seconds_before_search(problem.size, run.seconds_left)
    if seconds <= 0 or search_is_compiled():
        return []
    if problem.size > _MOST_CITIES_WITHOUT_COMPILING:
        compile_in_background(optimise)
    proof, deadline = _proof_knowing(run, problem, starts), run.seconds + seconds
    for _ in range(_MOST_STEPS_BEFORE_SEARCH):
        proof.work(run, deadline, steps=1)
        if proof.proven or run.should_stop or run.seconds >= deadline or search_is_compiled():
            break
    best = problem.route_rules.route.from_cycle(proof.cycle)
    return [_Answer(proof.proven, best)] if proof.proven or run.should_stop else []


def _take_turn(run: Run, problem: RouteProblem, minima: Minima, deadline: float) -> Minima:
    """Go on with the proof. A better route that it finds replaces the worst of the minima."""
    assert run.best is not None
    permutations, costs = minima
    proof = _proof_knowing(run, problem, [run.best.permutation, permutations[costs.argmin()]])
    proof.work(run, deadline)
    best = problem.route_rules.route.from_cycle(proof.cycle)
    if proof.proven:
        return _end_on(run, _Answer(True, best))
    if (cost := problem.cost(best)) < min(run.best.cost, costs.min()):
        permutations, worst = permutations.copy(), costs.argmax()
        permutations[worst], costs[worst] = best, cost
    return Minima(permutations, costs)


def _proof_knowing(
    run: Run, problem: RouteProblem, routes: Population | list[Array]
) -> BranchAndCut:
    route = problem.route_rules.route
    proof = proof_of(run, route, problem.route_costs)
    for permutation in routes:
        proof.offer(route.as_cycle(permutation))
    return proof


def _end_on(run: Run, answer: _Answer) -> Minima:
    if answer.proven:
        guards.claim_optimum(run)
    return Minima(answer.permutation[None], run.problem.costs(answer.permutation[None]))
