"""The kernel of a walk: it judges one trial, sets the temperature and writes the next trial.

It never calls the cost itself, so one cached kernel serves every way of pricing.

An annealing finds its temperature whatever the cost's unit. Now and then it tries a probe, which is
a uniformly random move. The geometric mean of the probes' rises in cost is the scale. Of the
statistics that were compared, it told best at which temperature a problem's answer is decided: at
about a thirtieth of it, within a factor of two or three. With t for the progress from 0 to 1,

    temperature = heat × scale × ((1 - t)² + 2 (1 - t)¹²)

The short hot start lets the coarse order of the whole settle first. Where the scale misleads, a
correction keeps the share of moves that go uphill within bounds. The constants come from the same
trials as those in `families.py`.
"""

from __future__ import annotations

import math
from typing import Any

from eafix.annealing.families import BLOCK_SWAP, DRAWS, INSERTION, review
from eafix.annealing.moves import (
    Move,
    basic_move,
    blind_move,
    copy_stretch,
    keep_to_space,
    next_in_turn,
    restore_precedences,
    take_snapshot,
    voted_move,
    write_trial,
)
from eafix.annealing.state import BEST, COMBINED, CURRENT, PLACE, PROBE, START, TRIAL, Walk
from eafix.jit.arrays import Array
from eafix.jit.decorators import inline, kernel, unsigned
from eafix.jit.random import random_below, random_unit

_ROUNDING = 1e-14  # a change below this share of the cost counts as no change
_STAGES = 64  # of an annealing; each takes a snapshot and corrects the temperature
_MOST_DRAWS_BETWEEN_REVIEWS = 512

_LEAST_SAMPLE = 20  # probes, or moves uphill, that are needed for an estimate
_TRIALS_BETWEEN_PROBES = 64
_PROBE_FADING = 0.995
_FEWEST_UPHILL = 0.12  # as a share of the trials, at first, for each unit of heat
# Where costs vary smoothly, the mean rise that is accepted is about the temperature.
_FAR_BELOW, _FAR_ABOVE = 0.03, 2.0


@kernel
def advance(walk: Walk, cost: float, work: float) -> bool:
    """Judge the trial by its cost and the work that pricing it took, and write the next trial.

    Returns whether to go on at once: False if the walk has ended, or is to pause.
    """
    status = walk.status[0]
    if not cost > -math.inf:
        status["faulty"] = status["ended"] = True
        return False
    judge(status, walk.orders, walk.families, cost, work + status["trial_work"], True)
    status["ended"] = not propose(walk)
    return not status["ended"] and status["work"] < status["pause_at"]


@inline
def has_ended(status: Any, size: int) -> bool:
    is_finished = status["progress"] >= 1 or status["untried"] < 0
    return bool(is_finished or status["cost"] <= status["target"] or size < 2)


@inline
def propose(walk: Walk) -> bool:
    """Write the next trial, or return False if the walk has ended."""
    statuses, orders, families, voters, predecessors, space = walk
    status, size = statuses[0], orders.shape[1]
    while not has_ended(status, size):
        if status["heat"] > 0:
            move = _draw(statuses, orders, families, voters)
        else:
            move, status["family"] = next_in_turn(status, size), 0
            status["allowance"] = -_ROUNDING * min(abs(status["cost"]), 1e300) - 1e-300
        is_seen = move.first < status["chosen"] or move.a_end == move.first
        if 0 <= move.first < move.end <= size and is_seen and status["untried"] >= 0:
            if move.a_end > move.first:
                write_trial(orders, move)
            if len(predecessors.members) and status["chosen"] == size:
                move = restore_precedences(orders, predecessors, move)
            if space.shape[1]:
                move = keep_to_space(orders, predecessors, space, status["chosen"], move)
            if move.first < move.end:
                _put_on_trial(status, move)
                return True
        _count_work(status, families, status["skip_work"])
    return False


@inline
def is_accepted(old_cost: float, cost: float, move: Any) -> bool:
    change = 0.0 if cost == old_cost else cost - old_cost  # both may be infinite
    return bool(move["family"] == START or change <= move["allowance"])


@inline
def judge(
    status: Any, orders: Array, families: Array, cost: float, work: float, may_take: bool
) -> None:
    """Learn from the trial's cost, and then make it the current order or discard it."""
    change = 0.0 if cost == status["cost"] else cost - status["cost"]
    accepted = is_accepted(status["cost"], cost, status)
    status["trials"] += 1
    _count_work(status, families, work)
    if status["heat"] > 0 and status["family"] not in (START, COMBINED):
        is_level = abs(change) <= _ROUNDING * abs(cost) < math.inf
        _learn(status, families, 0.0 if is_level else change, accepted)
    first, end = status["first"], status["end"]
    is_afresh, status["is_afresh"] = status["is_afresh"] or status["family"] == START, False
    if not (accepted and may_take):
        copy_stretch(orders, CURRENT, TRIAL, first, end)
        return
    if change > 0 and not status["best_is_saved"]:
        copy_stretch(orders, CURRENT, BEST, 0, orders.shape[1])
        status["best_is_saved"] = True
    for place in range(first, end):
        element = orders[CURRENT, unsigned(place)] = orders[TRIAL, unsigned(place)]
        orders[PLACE, unsigned(element)] = place
    status["cost"], status["changed_first"], status["changed_end"] = cost, first, end
    status["peak"] = abs(cost) if is_afresh else max(status["peak"], abs(cost))
    status["untried"] = 2 * orders.shape[1] ** 2
    if cost <= status["best_cost"]:
        status["best_cost"], status["best_is_saved"] = cost, False


@inline
def _count_work(status: Any, families: Array, work: float) -> None:
    status["work"] += work
    status["progress"] += status["cooling"] * work
    if status["family"] >= 0:
        families[status["family"]]["draws"] += 1
        families[status["family"]]["work"] += work


@inline
def _learn(status: Any, families: Array, change: float, accepted: bool) -> None:
    """A probe adds to the estimate of the scale, and another move to its family's record."""
    if status["family"] == PROBE:
        if 0 < change < math.inf:
            status["log_rises"] = _PROBE_FADING * status["log_rises"] + math.log(change)
            status["rises"] = _PROBE_FADING * status["rises"] + 1
    elif accepted and change == 0:
        families[status["family"]]["level_moves"] += 1
    elif accepted and change > -math.inf:
        span = min(status["end"], status["chosen"]) - status["first"]
        families[status["family"]]["payoff"] += min(change * change, 1e200) * math.sqrt(span)
        if change > 0:
            status["taken_rises"] += change
            status["uphill_moves"] += 1


@inline
def _draw(statuses: Array, orders: Array, families: Array, voters: Array) -> Move:
    """Draw an annealing's next move, after any upkeep that is due."""
    status, size = statuses[0], orders.shape[1]
    random = status["random"]
    if status["progress"] * _STAGES >= status["snapshots"]:
        take_snapshot(status, orders, voters)
        _correct_temperature(status)
    status["drawn"] += 1
    if status["drawn"] > status["next_review"]:
        status["next_review"] += min(16 + status["drawn"] // 8, _MOST_DRAWS_BETWEEN_REVIEWS)
        review(statuses, families)
        _set_temperature(status)
    if status["trials"] >= status["next_probe"]:
        often = status["rises"] < _LEAST_SAMPLE and status["trials"] < 50 * _LEAST_SAMPLE
        status["next_probe"] = status["trials"] + (2 if often else _TRIALS_BETWEEN_PROBES)
        status["family"], kind = PROBE, max(random_below(random, 4) - 1, INSERTION)
        while not status["kinds"] >> kind & 1:
            kind = (kind + 1) % 3
        return basic_move(kind, random_below(random, status["chosen"]), random_below(random, size))
    status["family"] = status["draws"][random_below(random, DRAWS)]
    family = families[status["family"]]
    if family["kind"] > BLOCK_SWAP:
        return voted_move(status, family["kind"], orders, voters)
    return blind_move(family, size, status["chosen"], random)


@inline
def _put_on_trial(status: Any, move: Move) -> None:
    status["first"], status["end"], status["shift"] = move.first, move.end, 0
    if move.a_end == move.b_first and status["family"] != PROBE:
        if move.a_end == move.first + 1 and not move.reverses_b:
            status["shift"] = 1
        elif move.b_first == move.end - 1 and not move.reverses_a:
            status["shift"] = -1
    if status["heat"] > 0:
        # Metropolis' rule, drawn beforehand so that pricing can tell early when a move is lost.
        status["allowance"] = -status["temperature"] * math.log(1 - random_unit(status["random"]))


@inline
def _set_temperature(status: Any) -> None:
    """The temperature stays at 0 until a probe has raised the cost."""
    if status["rises"]:
        scale = status["correction"] * math.exp(status["log_rises"] / status["rises"])
        status["temperature"] = scale * _scheduled_heat(status)


@inline
def _scheduled_heat(status: Any) -> float:
    left = 1 - status["progress"]
    return status["heat"] * (left**2 + 2 * left**12)  # type: ignore[no-any-return]


@inline
def _correct_temperature(status: Any) -> None:
    """After a stage, adjust the temperature if too many or too few moves went uphill."""
    moves, temperature = status["uphill_moves"], status["temperature"]
    if moves < _LEAST_SAMPLE:
        return
    mean_rise = status["taken_rises"] / moves
    share = moves / (status["trials"] - status["stage_began"])
    too_few = share < _FEWEST_UPHILL * status["heat"] * (1 - status["progress"])
    most = status["most_uphill"] * _scheduled_heat(status)
    if mean_rise < _FAR_BELOW * temperature:  # penalties dwarf the rest: cool to that rest at once
        status["correction"] *= mean_rise / temperature
    elif share > most:  # as where far moves cost vastly more than near ones
        status["correction"] *= max((most / share) ** 1.5, 0.3)
    elif too_few and mean_rise < _FAR_ABOVE * temperature:  # frozen, and not on a plateau
        status["correction"] *= 1.15
    elif status["correction"] > 1:
        status["correction"] /= 1.05
    status["stage_began"], status["taken_rises"], status["uphill_moves"] = status["trials"], 0, 0
