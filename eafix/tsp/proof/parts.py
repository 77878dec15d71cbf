"""The parts that put a proof round a search for routes."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass

import numpy as np

from eafix.core import guards
from eafix.core.protocols import KernelSearch, LocalSearch, Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Array, Population
from eafix.tsp.proof.branching import proof_of
from eafix.tsp.proof.held_karp import HeldKarp
from eafix.tsp.proof.statement import as_cycle, as_route, plain_route
from eafix.tsp.strategy import search_is_compiled

MOST_CITIES = 400
"""Beyond this one linear programme takes too long, and a proof is out of reach anyway."""

_MOST_CITIES_AT_ONCE = 60
_MOST_STEPS_AT_ONCE = 500  # linear programmes, of some 10 ms each: less than compiling takes
_SECONDS_KEPT_FOR_SEARCH = 0.06  # ample for so few cities
_CITIES_WITHIN_REACH = 150
_PATIENCE = 0.4  # seconds; at that size the search has its last gain on TSPLIB well within them
_PROOF_TO_SEARCH = 6  # in time, once the search has stalled
_EDGES_A_SECOND = 2e5  # in a proof's first step, which cannot be cut short
_LONGEST_TURN = 1.0  # seconds, so that callbacks and checkpoints keep coming


class Proving(KernelSearch):
    """Another search for routes, and a proof that ends the run as "optimal".

    Under a time limit, on up to 400 cities, branch and cut takes turns with `search` while that
    finds nothing better. A run with `generations=` has the search alone, so that it repeats.
    """

    def __init__(self, search: LocalSearch) -> None:
        self.search = guards.conforming(search, LocalSearch, "search")

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        route = plain_route(run, self)
        if answer := run.scratch.pop(ProofFirst, None):
            return _end_on(run, *answer)
        if not _may_prove(run, MOST_CITIES) or math.isinf(run.seconds_left):
            return self.search.improve(run, starts, fixed)
        turns = run.scratch.setdefault(Proving, _Turns(run.seconds))
        found = self.search.improve(run, starts, fixed)
        permutations, costs = guards.checked_minima(run, found, self.search, "improve")
        # Ranks take equal turns, so that none waits for another.
        seconds = run.share(turns.next(run, costs.min()), min)
        if seconds <= 0 or run.should_stop or run.best is None:
            return permutations, costs
        began, proof = run.seconds, proof_of(run, route)
        for permutation in (run.best.permutation, permutations[costs.argmin()]):
            proof.offer(as_cycle(route, permutation))
        known = proof.length
        proof.work(run, began + seconds)
        turns.spend(run.seconds - began)
        best = as_route(route, proof.cycle)
        # Where huge costs cancel, a rounded sum can keep a worse route at the head of the ledger.
        cost, rival = run.problem.cost(best), run.ledger.best.cost
        if proof.proven and (cost <= rival or math.isclose(cost, rival, rel_tol=1e-13)):
            return _end_on(run, True, best)
        if proof.length < known:
            permutations, worst = permutations.copy(), costs.argmax()
            permutations[worst], costs[worst] = best, cost
        return permutations, costs


class ProofFirst(Sampler):
    """Lets `Proving` try a route of up to 60 cities before `sampler` draws, or compiles, anything.

    It does so while the search's kernels are not in the cache, unless `generations=` is given.
    `HeldKarp` needs no draw either. With any other search this is just `sampler`.
    """

    def __init__(self, sampler: Sampler) -> None:
        self.sampler = guards.conforming(sampler, Sampler, "sampler")

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        first = not run.generation and isinstance(run.local_search, Proving)
        tried = first and _may_prove(run, _MOST_CITIES_AT_ONCE)
        if tried and (answers := run.share(self._answers(run), operator.add)):
            run.scratch[ProofFirst] = max(answers, key=operator.itemgetter(0))
        if ProofFirst in run.scratch or isinstance(run.local_search, HeldKarp):
            return np.arange(run.problem.size, dtype=np.int32)[None]  # it will not be looked at
        return self.sampler.sample(run, fixed, votes, minima)

    def _answers(self, run: Run) -> list[tuple[bool, Array]]:
        """The route to end the run on, if there is one, and whether it is proven."""
        route, seconds = plain_route(run, self), run.seconds_left - _SECONDS_KEPT_FOR_SEARCH
        if seconds <= 0 or search_is_compiled():
            return []
        proof, deadline = proof_of(run, route), run.seconds + seconds
        if run.best is not None:
            proof.offer(as_cycle(route, run.best.permutation))
        proof.work(run, deadline, _MOST_STEPS_AT_ONCE)
        ends = proof.proven or run.should_stop
        return [(proof.proven, as_route(route, proof.cycle))] if ends else []


def _may_prove(run: Run, most_cities: int) -> bool:
    fits = run.problem.size <= most_cities and not run.problem.cost_is_overridden()
    return fits and run.limits.generations is None


def _end_on(run: Run, proven: bool, permutation: Array) -> Minima:
    if proven:
        guards.claim_optimum(run)
    return Minima(permutation[None], np.array([run.problem.cost(permutation)], np.float64))


@dataclass
class _Turns:
    """How the time has been divided between search and proof."""

    excluded: float  # seconds of the run that were not the search's
    best: float = math.inf
    found_at: float = 0.0  # in seconds of search
    proving_since: float = 0.0  # seconds of proof since then

    def next(self, run: Run, cost: float) -> float:
        """The seconds that the proof may have now."""
        searched = run.seconds - self.excluded
        if cost < self.best:
            self.best, self.found_at, self.proving_since = cost, searched, 0.0
        if run.seconds_left * _EDGES_A_SECOND < run.problem.size**2:
            return 0.0
        # The larger the route, the later the search still gains, and the rarer a proof.
        hardness = (run.problem.size / _CITIES_WITHIN_REACH) ** 4
        stalled = searched - self.found_at - max(self.found_at, _PATIENCE * hardness)
        ratio = min(max(_PROOF_TO_SEARCH / hardness, 1), _PROOF_TO_SEARCH)
        return min(ratio * stalled - self.proving_since, _LONGEST_TURN)

    def spend(self, seconds: float) -> None:
        self.excluded += seconds
        self.proving_since += seconds
