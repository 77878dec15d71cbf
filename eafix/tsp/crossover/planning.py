"""How large each attempt's population is, and how long it breeds: pure functions of sizes and time.

A larger population ends on a much shorter tour, but only if it has the time to converge. So under
a time limit, the last attempt is sized to converge as time runs out.
"""

from __future__ import annotations

import math

from eafix.core.votes import Votes

PILOT_MEMBERS = 6
"""Drawn ahead of the rest, to show how long a member takes and how much members differ."""

FEWEST_MEMBERS = 4

# Measured on tours of 1,000 to 6,000 cities.
_LEAST_ROUNDS, _ROUNDS_PER_DIFFERING_EDGE = 10, 0.125
_CITIES_SEARCHED_PER_MATING = 70  # a mating takes as long as drawing and searching so many

# Each pause sends all members through the local search again. Pausing only where a stage lasts
# this long lowered the mean gap on seven tours at 2.5 s from 0.047% to 0.037%.
_LEAST_SECONDS_FOR_A_STAGE = 2.0

# Guesses, as are the two public numbers above.
_FIRST_UNTIMED_POPULATION, _FIRST_TIMED_POPULATION = 24, 16
_UNTIMED_GROWTH, _TIMED_GROWTH = 2, 4
_ROOM_FOR_AN_EARLY_ATTEMPT = 14  # the time left must allow so many times its members
_MOST_STAGES, _LEAST_ROUNDS_IN_A_STAGE = 3, 12
_OVERRUN = 0.1  # a population that is overdue is taken to need this share of its rounds again
_LEAST_SHARE_KEPT = 0.7  # so that one slow moment does not cost many members


def untimed_population(last: int) -> int:
    """The members of the attempt after one of `last` members. 0 stands for no attempt yet."""
    return _UNTIMED_GROWTH * last or _FIRST_UNTIMED_POPULATION


def timed_population(last: int, affordable: float) -> int:
    """All the members that time allows, unless there is room for a small attempt first.

    The small one gives a good tour early, in case the run is stopped.
    """
    small = _TIMED_GROWTH * last or _FIRST_TIMED_POPULATION
    if affordable > _ROOM_FOR_AN_EARLY_ATTEMPT * small:
        return small
    return max(round(affordable), FEWEST_MEMBERS)


def rounds_to_converge(votes: Votes) -> float:
    """An estimate from the number of edges in which two members differ."""
    differing = (votes.counts * (1 - votes.shares)).sum() / max(votes.voters - 1, 1)
    return float(_LEAST_ROUNDS + _ROUNDS_PER_DIFFERING_EDGE * differing)


def seconds_per_member(seconds_to_draw: float, rounds: float, cities: int) -> float:
    """The time to draw and search one member, and to mate it in each round."""
    return seconds_to_draw * (1 + rounds * _CITIES_SEARCHED_PER_MATING / cities)


def rounds_in_a_stage(rounds: float, seconds_left: float) -> float:
    """How many of `rounds` to breed before a generation ends, for callbacks and checkpoints."""
    stages = min(seconds_left / _LEAST_SECONDS_FOR_A_STAGE, _MOST_STAGES)
    return max(rounds / stages, _LEAST_ROUNDS_IN_A_STAGE) if stages > 1 else math.inf


def members_to_keep(
    members: int, rounds: float, rounds_done: int, seconds_per_round: float, seconds_left: float
) -> int:
    """As many as can finish their `rounds` in the time left."""
    rounds_left = max(rounds - rounds_done, _OVERRUN * rounds)
    share = seconds_left / (rounds_left * max(seconds_per_round, 1e-9))
    return max(math.ceil(min(max(share, _LEAST_SHARE_KEPT), 1) * members), FEWEST_MEMBERS)
