"""The sampler of the `auto` preset: populations that are sized to the time, and bred to the end.

A larger population ends on a much shorter tour, but only if it has the time to converge. So under
a time limit, the last attempt is sized to converge as time runs out. Earlier attempts are not
wasted: on five tours, 40 members left 0.027%, and 40 more with the best of those 0.010%.
"""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from eafix.core import guards
from eafix.core.inputs import whole_number
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.jit.arrays import Population
from eafix.tsp.crossover.breeding import Breeding, can_breed
from eafix.tsp.model.graph import graph_of
from eafix.tsp.search.candidates import fit_lists_to, search_data
from eafix.tsp.search.greedy import GreedySampler
from eafix.tsp.search.lin_kernighan import LinKernighan

PILOT_MEMBERS = 6
"""Drawn ahead of the rest, to show how long a member takes and how much members differ."""

FEWEST_MEMBERS = 4

LARGE_TOUR = 6000
"""Above so many cities, an attempt takes seconds."""

# From `examples/benchmarks/fit_rounds.py`. A mating takes as long as drawing and searching
# 12 cities and a share of all, since it has steps over the whole tour.
_LEAST_ROUNDS, _ROUNDS_PER_DIFFERING_EDGE, _MEMBERS_FOR_HALF_THE_ROUNDS = 7.5, 0.16, 8
_CITIES_SEARCHED_PER_MATING, _SHARE_SEARCHED_PER_MATING = 12, 0.007

# Each pause sends all members through the local search again. Pausing only where a stage lasts
# this long lowered the mean gap on seven tours at 2.5 s from 0.047% to 0.037%.
_LEAST_SECONDS_FOR_A_STAGE = 2.0

# Seconds for each city, timed on one core: for a deep search, and for the least breeding that beats
# it. On four tours at 2.5 s, where it takes 3% of the time, it left 0.024% in place of 0.022%.
_DEEP_SEARCH, _LEAST_BREEDING, _NEGLIGIBLE_SHARE = 1e-5, 3e-5, 0.01

# Guesses, as are the public numbers above.
_FIRST_POPULATION, _FIRST_POPULATION_OF_A_LARGE_TOUR = 24, 16
_FAST_GROWTH, _AMPLE_POPULATION, _SLOW_GROWTH = 2, 64, 1.25
_TIMED_GROWTH = 3
_MANY_EARLY_MEMBERS, _FEW_EARLY_MEMBERS, _LEAST_EARLY_SECONDS = 48, 12, 2.0
_MOST_STAGES, _LEAST_ROUNDS_IN_A_STAGE = 3, 12
_MEMBERS_PER_SURVIVOR = 8
_DEPTH_OF_FIRST_TOUR = 10
_OVERRUN = 0.1  # a population that is overdue is taken to need this share of its rounds again
_LEAST_SHARE_KEPT = 0.7  # so that one slow moment does not cost many members

# An attempt's phases, in order. Checkpoints hold these words.
_PILOTS_DRAWN, _ALL_DRAWN, _BREEDING, _CONVERGED = "scouting", "drawn", "breeding", "converged"


def untimed_population(last: int, cities: int) -> int:
    """The members of the attempt after one of `last` members. 0 stands for no attempt yet."""
    if not last:
        return _FIRST_POPULATION if cities <= LARGE_TOUR else _FIRST_POPULATION_OF_A_LARGE_TOUR
    return math.ceil(last * (_FAST_GROWTH if last < _AMPLE_POPULATION else _SLOW_GROWTH))


def timed_population(last: int, affordable: float, seconds: float, most: int, ranks: int) -> int:
    """A rank's members in the next attempt, given how many the `seconds` left allow it in all.

    Attempts triple, and the last takes three quarters of the time. So a run that is stopped early
    has a converged tour.
    """
    wanted = _TIMED_GROWTH * last or _first_population(affordable, seconds, ranks)
    if affordable < _TIMED_GROWTH * wanted:
        wanted = affordable
    if wanted > most:  # in equal attempts, so that the last is not a small remainder
        wanted = affordable / math.ceil(affordable / most)
    return min(max(round(wanted), FEWEST_MEMBERS), most)


def _first_population(members: float, seconds: float, ranks: int) -> float:
    """Quarter the affordable members for as long as the result is worth an attempt of its own."""
    while True:
        fewer, seconds = members / (1 + _TIMED_GROWTH), seconds / (1 + _TIMED_GROWTH)
        least = _FEW_EARLY_MEMBERS if seconds >= _LEAST_EARLY_SECONDS else _MANY_EARLY_MEMBERS
        if fewer < max(least / ranks, FEWEST_MEMBERS):
            return members
        members = fewer


def differing_edges(votes: Votes) -> float:
    """How many edges one voter has and another lacks, on average."""
    return float((votes.counts * (1 - votes.shares)).sum() / max(votes.voters - 1, 1))


def rounds_to_converge(votes: Votes, members: float) -> float:
    """An estimate from the number of edges in which two voters differ. Few members need fewer."""
    share = members / (members + _MEMBERS_FOR_HALF_THE_ROUNDS)
    return _LEAST_ROUNDS + _ROUNDS_PER_DIFFERING_EDGE * share * differing_edges(votes)


def affordable_members(pilots: Votes, draws: float, cities: int, ranks: int) -> float:
    """How many members a rank can draw and breed in the time that so many `draws` would take."""
    mating = _CITIES_SEARCHED_PER_MATING / cities + _SHARE_SEARCHED_PER_MATING
    members = draws
    for _ in range(3):  # the rounds depend on the members in turn
        members = draws / (1 + mating * rounds_to_converge(pilots, max(ranks * members, 1)))
    return members


def rounds_in_a_stage(rounds: float, seconds_left: float) -> float:
    """How many of `rounds` to breed before a generation ends, for callbacks and checkpoints."""
    stages = min(seconds_left / _LEAST_SECONDS_FOR_A_STAGE, _MOST_STAGES)
    return max(rounds / stages, _LEAST_ROUNDS_IN_A_STAGE) if stages > 1 else math.inf


def members_when_converged(members: int) -> int:
    """Converged members are much alike, and only the best repay another local search."""
    return max(members // _MEMBERS_PER_SURVIVOR, 1)


def members_to_keep(
    members: int, rounds: float, rounds_done: int, seconds_per_round: float, seconds_left: float
) -> int:
    """How many members can finish their `rounds` in the time left."""
    rounds_left = max(rounds - rounds_done, _OVERRUN * rounds)
    share = seconds_left / (rounds_left * max(seconds_per_round, 1e-9))
    return max(math.ceil(min(max(share, _LEAST_SHARE_KEPT), 1) * members), FEWEST_MEMBERS)


class _Attempt(NamedTuple):
    """How far the latest attempt has come. `run.state` keeps it, as "attempts.<field>"."""

    phase: str = _ALL_DRAWN  # minima that another sampler began with are bred like its own
    members: int = 0
    rounds: float = 0.0  # that it is expected to need
    rounds_done: int = 0
    longest: int = 0  # the limit on its cycles

    @classmethod
    def load(cls, run: Run) -> _Attempt:
        keys = {name: f"attempts.{name}" for name in cls._fields}
        return cls(**{name: run.state[key] for name, key in keys.items() if key in run.state})

    def save(self, run: Run) -> None:
        run.state.update({f"attempts.{name}": value for name, value in self._asdict().items()})


def _repays_a_first_tour(run: Run) -> bool:
    """Whether a deep search is all that the time allows, or takes a negligible share of it."""
    seconds = run.seconds_left / run.problem.size if run.timed else math.inf
    is_ample = _NEGLIGIBLE_SHARE * seconds > _DEEP_SEARCH
    return run.problem.size > LARGE_TOUR and (is_ample or _DEEP_SEARCH < seconds < _LEAST_BREEDING)


def _first_tour(run: Run) -> Minima:
    """One tour that is searched deeply. Breeding takes five times as long to get as far."""
    with run.showing(population=1, step="first tour"):
        start = GreedySampler(noise=0).sample(run, FixedSet(), run.votes, run.minima)
        return LinKernighan(_DEPTH_OF_FIRST_TOUR).improve(run, start, FixedSet())


def all_ranks_timed(run: Run) -> bool:
    """Whether `run.timed` holds on every cooperating rank. All of them must call it."""
    return run.share(run.timed, min)


@dataclass(frozen=True)
class GrowingEAX(Sampler):
    """Edge assembly crossover on a TSP, restarted with ever larger populations.

    An attempt draws a population, adds the best tour so far, and breeds it as `EAXSampler` does
    until few members can be improved. It swaps in short cycles of edges first, and longer ones as
    those run out. Attempts have 24, 48, 96, 120, 150, ... members (16, 32, 64, 80, ... above 6,000
    cities), up to the Evolver's `population`. Each takes two generations: to draw, and to breed.
    Above 6,000 cities the very first member is a greedy tour that is searched deeply, so that the
    run has a good tour early. A time limit of some seconds is better spent without it.

    Under a time limit without `generations=`, six pilot members are drawn first. The time that
    they take sizes the attempts, so that the last converges at the limit. Where there is time for
    many members, a smaller attempt converges within about the first quarter.

    Parameters
    ----------
    children
        The most cycles that are tried for each pair of parents, until long ones are needed.
    first
        Draws the members of each attempt, given the fixed set.

    Examples
    --------
    >>> import numpy as np, eafix
    >>> problem = eafix.TSP.from_coordinates(np.random.default_rng(0).random((200, 2)))
    >>> parts = {"sampler": eafix.GrowingEAX(children=10), "local_search": eafix.LinKernighan()}
    >>> drawn, bred = eafix.Evolver(problem, **parts).run(generations=2, seed=1).history
    >>> bred.mean_cost < drawn.mean_cost
    True
    """

    children: int = 30
    first: Sampler = field(default_factory=lambda: GreedySampler(noise=0.5, keep=0.25))

    def __post_init__(self) -> None:
        whole_number(self.children, "children", least=1)
        object.__setattr__(self, "first", guards.conforming(self.first, Sampler, "first"))

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        graph_of(run, self).check_trait(run)
        attempt, kept = _Attempt.load(run), minima.permutations[: run.population]
        if attempt.phase in (_ALL_DRAWN, _BREEDING) and can_breed(run, kept):
            return self._breed(run, attempt, votes, kept)
        members, only_pilots = self.members(run, votes)
        # Pilots from a checkpoint were not timed, so their attempt begins again.
        if attempt.phase == _PILOTS_DRAWN and _Attempt in run.scratch:
            kept = kept[:members]
        else:
            self.choose_lists(run, members)
            search_data(run)  # for the whole population, and before the members are timed
            leads = run.topology.rank == 0 or not run.topology.cooperative
            kept = run.best.permutation[None] if run.best is not None and leads else kept[:0]
            if run.best is None and leads and members > 1 and _repays_a_first_tour(run):
                kept, costs = _first_tour(run)
                members = 1 if run.limits.reached(0, 0, costs[0]) else members
            run.scratch[_Attempt] = run.seconds, len(kept)  # when it began, and with how many
        _Attempt(_PILOTS_DRAWN if only_pilots else _ALL_DRAWN, members).save(run)
        if not (missing := members - len(kept)):
            return kept
        # Ranks may miss different numbers of members, so their seeds must differ by the step.
        with run.showing(population=missing, step=f"{run.step} for rank {run.topology.rank}"):
            drawn = self.first.sample(run, fixed, votes, minima)
        return np.concatenate([kept, np.asarray(drawn)[:missing]])

    def members(self, run: Run, votes: Votes) -> tuple[int, bool]:
        """Internal: collective. How many members to have next, and whether they are only pilots."""
        attempt = _Attempt.load(run)
        if not all_ranks_timed(run):
            members = untimed_population(attempt.members, run.problem.size)
            return min(members, run.population), False
        if _Attempt not in run.scratch:
            return min(PILOT_MEMBERS, run.population), True
        began, given = run.scratch[_Attempt]
        spent = max(run.seconds - began, 1e-6)
        last, left, ranks = attempt.members, run.seconds_left, run.share(1, operator.add)
        if attempt.phase == _PILOTS_DRAWN:  # they stay, so their time is not lost
            draws = last + left / spent * max(last - given, 1)
            last, affordable = 0, affordable_members(votes, draws, run.problem.size, ranks)
        else:
            affordable = left / spent * last
        affordable, left = run.share((affordable, left), min)
        return timed_population(last, affordable, left, run.population, ranks), False

    def choose_lists(self, run: Run, members: int) -> None:
        """Internal: collective. Called when an attempt begins, with so many members or pilots."""
        fit_lists_to(run, run.share(members, operator.add))

    def deadline(self, run: Run) -> float:
        """Internal: collective. The `run.seconds` by which to converge."""
        return run.seconds + run.seconds_left if all_ranks_timed(run) else math.inf

    def converged(self, run: Run) -> None:
        """Internal: called when an attempt ends."""

    def _breed(self, run: Run, attempt: _Attempt, votes: Votes, members: Population) -> Population:
        """Breed until the population converges, or until it is time to end the generation."""
        rounds, done, deadline = attempt.rounds, attempt.rounds_done, self.deadline(run)
        if attempt.phase == _ALL_DRAWN:
            rounds, done = rounds_to_converge(votes, votes.voters), 0
        # Stages are generations, and would count towards `stagnation` before the attempt is over.
        in_stages = math.isfinite(deadline) and run.limits.stagnation is None
        seconds = run.share(deadline - run.seconds if in_stages else 0, min)
        pause, phase = done + rounds_in_a_stage(rounds, seconds), _BREEDING
        breeding = Breeding(run, votes, members, self.children, attempt.longest)
        while done < pause:
            began, report = run.seconds, breeding.advance(breeding.rounds_in_a_step)
            done += breeding.rounds_in_a_step
            if report.cut_short:
                break
            if report.converged:
                phase = _CONVERGED
                breeding.keep_best(members_when_converged(breeding.members))
                self.converged(run)
                break
            pace = (run.seconds - began) / breeding.rounds_in_a_step, deadline - run.seconds
            breeding.keep_best(members_to_keep(breeding.members, rounds, done, *pace))
        _Attempt(phase, attempt.members or len(members), rounds, done, breeding.longest).save(run)
        return breeding.permutations()
