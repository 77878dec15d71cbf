"""How large each attempt's population is, and how long it breeds: pure functions of sizes and time.

A larger population ends on a much shorter tour, but only if it has the time to converge. So under
a time limit, the last attempt is sized to converge as time runs out. Earlier attempts are not
wasted: on five tours, 40 members left 0.027%, and 40 more with the best of those 0.010%.
"""

from __future__ import annotations

import math

from eafix.core.votes import Votes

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

# Guesses, as are the public numbers above.
_FIRST_POPULATION, _FIRST_POPULATION_OF_A_LARGE_TOUR = 24, 16
_FAST_GROWTH, _AMPLE_POPULATION, _SLOW_GROWTH = 2, 64, 1.25
_TIMED_GROWTH = 3
_MANY_EARLY_MEMBERS, _FEW_EARLY_MEMBERS, _LEAST_EARLY_SECONDS = 48, 12, 2.0
_MOST_STAGES, _LEAST_ROUNDS_IN_A_STAGE = 3, 12
_MEMBERS_PER_SURVIVOR = 8
_OVERRUN = 0.1  # a population that is overdue is taken to need this share of its rounds again
_LEAST_SHARE_KEPT = 0.7  # so that one slow moment does not cost many members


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
    """All the members, or 1/4, 1/16, ...: while that is many, or a few that take a long time."""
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
    """As many as can finish their `rounds` in the time left."""
    rounds_left = max(rounds - rounds_done, _OVERRUN * rounds)
    share = seconds_left / (rounds_left * max(seconds_per_round, 1e-9))
    return max(math.ceil(min(max(share, _LEAST_SHARE_KEPT), 1) * members), FEWEST_MEMBERS)
