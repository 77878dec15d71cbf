"""The half of a walk that knows no cost: it proposes moves, and takes or undoes them.

A move rearranges the places from `first` up to `end`. All kinds but the reversal exchange two
blocks, of which one may be a single element:

    prefix [A] [between] [B] rest   ->   prefix [B] [between] [A] rest

A descent tries every move of single elements in turn. An annealing draws its moves from families,
by kind and by span, and gives most work to those that have lately shifted the cost the most.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from eafix.elements.precedence import Lists
from eafix.kernels.jit import inline, kernel, subroutine, unsigned
from eafix.kernels.random import random_below, random_unit
from eafix.kernels.types import Array

CURRENT, TRIAL, BEST, SEEN_IN = range(4)
_FORWARD, _BACKWARD, _SWAP, _REVERSAL, _BLOCK_FORWARD, _BLOCK_BACKWARD, _EXCHANGE = range(7)
_LEAST_SPAN = (2, 3, 3, 4, 4, 4, 8)  # of each kind: a shorter move is one of an earlier kind
_SHORT_BLOCK = 6

_FAMILY = np.dtype(
    [
        ("kind", "i8"),
        ("least_span", "i8"),
        ("spans", "i8"),
        ("trials", "f8"),  # this and the next two fade
        ("work", "f8"),
        ("payoff", "f8"),  # the sum of the squared changes in cost that were taken
    ]
)
_STATUS = np.dtype(
    [
        ("counts_faults", "?"),  # the cost is the number of infinite steps
        ("ended", "?"),
        ("cost", "f8"),
        ("best_cost", "f8"),
        ("best_is_saved", "?"),  # if not, the current order is the best
        ("target", "f8"),
        ("work", "f8"),  # in steps
        ("pause_at", "f8"),
        ("trials", "i8"),
        # The move on trial
        ("family", "i8"),
        ("first", "i8"),
        ("end", "i8"),
        ("allowance", "f8"),  # the greatest change in cost at which it is taken
        ("doubt_from", "i8"),  # the place from which it may be given up: see `pricing`
        ("audited", "?"),  # it is priced to the end even so
        ("doubted", "?"),
        ("patience", "f8"),
        # A descent
        ("cursor", "i8"),
        ("stride", "i8"),
        ("untried", "i8"),
        # An annealing
        ("heat", "f8"),  # the share of moves for the worse to take at first; 0 for a descent
        ("cooled", "f8"),  # how far it has come, from 0 to 1
        ("cooling", "f8"),  # what each unit of work adds to that
        ("uphill_share", "f8"),
        ("temperature", "f8"),
    ],
    align=True,
)

_WORK_OF_A_TRIAL = 12  # proposing and judging take about as long as so many simple steps
_TICKETS = 256  # trials between two reviews of the families
_FADING = 0.99
_ALLOWANCE = 0.3  # of the mean payoff, granted to every family so that none starves
_FIRST_PATIENCE = 12
_THERMOSTAT_GAIN = 0.03
_ROUNDING = 1e-14


class Walk(NamedTuple):
    """One search from one start. TRIAL differs from CURRENT only where the move on trial is."""

    status: Array
    orders: Array  # rows CURRENT, TRIAL, BEST and, for each element, the trial it was SEEN_IN
    states: Array  # before each place of CURRENT, after the last, and one to work in
    added: Array  # by the step at each place, and by the finish
    families: Array
    tickets: Array  # a family for each trial until the next review
    random: Array
    successors: Lists

    @classmethod
    def of(cls, start: Array, first_state: Array, successors: Lists, seed: np.uint64) -> Walk:
        """A descent from a start that keeps the precedences."""
        size, status = len(start), np.zeros(1, _STATUS)
        slots = status["untried"] = 2 * size * size
        stride = round(0.382 * slots)
        while math.gcd(stride, slots) != 1:
            stride += 1
        status["stride"], status["cursor"] = stride, int(seed) % slots
        status["ended"], status["patience"] = size < 2, _FIRST_PATIENCE
        orders = np.array([start, start, start, np.full(size, -1)], np.int64)
        states, families = np.tile(first_state, (size + 2, 1)), _families(size).copy()
        tickets, random = np.zeros(_TICKETS, np.uint8), np.array([seed])
        return cls(
            status, orders, states, np.zeros(size + 1), families, tickets, random, successors
        )

    @property
    def best(self) -> Array:
        order: Array = self.orders[BEST if self.status[0]["best_is_saved"] else CURRENT]
        return order


@functools.lru_cache(maxsize=4)
def _families(size: int) -> Array:
    """Each kind with spans of 2, 3-4, 5-8 and so on."""
    rows = []
    for power in range((size - 1).bit_length()):
        for kind, least in enumerate(_LEAST_SPAN):
            if spans := range(max(least, 2**power + 1), min(2 ** (power + 1), size) + 1):
                rows.append((kind, spans[0], len(spans), 1.0, _WORK_OF_A_TRIAL + spans[0], 0.0))
    return np.array(rows, _FAMILY)


@kernel
def propose(walk: Walk, stop: Array) -> bool:
    """Write a move that keeps the precedences into TRIAL. False if it is time to pause or end."""
    status = walk.status[0]
    while not status["ended"] and status["work"] < status["pause_at"] and not stop[0]:
        status["trials"] += 1
        if status["heat"] > 0:
            kind, first, end = _drawn_move(walk, status)
        else:
            kind, first, end = _next_move(status, walk.orders.shape[1])
        status["first"], status["end"] = first, end
        _write_trial(walk, kind, first, end)
        if _keeps_precedences(walk, first, end, status["trials"]):
            return True
        judge(walk, math.inf, (end - first) // 4)
    return False


@kernel
def judge(walk: Walk, change: float, steps: int) -> bool:
    """Take the trial or undo it, given its change in cost and the steps spent on finding that."""
    status, orders = walk.status[0], walk.orders
    taken = change <= status["allowance"]
    status["work"] += _WORK_OF_A_TRIAL + steps
    if status["heat"] > 0:
        _learn(status, walk.families[status["family"]], change, _WORK_OF_A_TRIAL + steps)
    elif taken:
        status["untried"] = 2 * orders.shape[1] ** 2
    if not taken:
        _copy(orders, CURRENT, TRIAL, status["first"], status["end"])
        status["ended"] = status["cooled"] >= 1 or status["untried"] <= 0
        return False
    if change > 0 and not status["best_is_saved"]:
        _copy(orders, CURRENT, BEST, 0, orders.shape[1])
        status["best_is_saved"] = True
    _copy(orders, TRIAL, CURRENT, status["first"], status["end"])
    status["cost"] += change
    if status["cost"] <= status["best_cost"]:
        status["best_cost"], status["best_is_saved"] = status["cost"], False
    status["ended"] = status["cooled"] >= 1 or status["cost"] <= status["target"]
    return True


@inline
def _next_move(status: Any, size: int) -> tuple[int, int, int]:
    """Each pair of places has four slots: two insertions, the swap and the reversal."""
    status["allowance"] = -_ROUNDING * abs(status["cost"]) - 1e-300
    status["doubt_from"] = size
    while True:
        status["untried"] -= 1
        slot = status["cursor"] = (status["cursor"] + status["stride"]) % (2 * size * size)
        one, other = slot // 2 % size, slot // 2 // size
        if one != other:
            return 2 * (slot % 2) + (one > other), min(one, other), max(one, other) + 1


@inline
def _drawn_move(walk: Walk, status: Any) -> tuple[int, int, int]:
    size, random = walk.orders.shape[1], walk.random
    if status["trials"] % _TICKETS == 1:
        _review(walk.families, walk.tickets, random)
        status["uphill_share"] = status["heat"] * (1 - status["cooled"]) ** 2
    status["family"] = walk.tickets[random_below(random, _TICKETS)]
    family = walk.families[status["family"]]
    span = family["least_span"] + random_below(random, family["spans"])
    first = random_below(random, size - span + 1)
    temperature = status["temperature"] * (1 - status["cooled"])  # the thermostat alone lags
    # Metropolis' rule, drawn beforehand so that pricing knows when a move is lost.
    status["allowance"] = -temperature * math.log(1 - random_unit(random))
    status["doubt_from"] = first + span + int(status["patience"])
    status["audited"], status["doubted"] = status["trials"] % (8 + size // 4) == 0, False
    return family["kind"], first, first + span


@subroutine
def _review(families: Array, tickets: Array, random: Array) -> None:
    """Deal the tickets anew, so that a family's share of the work follows its payoff for work."""
    mean_rate = 0.0
    for family in families:
        mean_rate += family["payoff"] / family["work"] / len(families)
    allowance = _ALLOWANCE * mean_rate if mean_rate > 0 else 1.0
    total = 0.0
    for family in families:
        total += _claim(family, allowance)
    reach, dealt = random_unit(random), 0
    for index in range(len(families)):
        family = families[index]
        reach += len(tickets) * _claim(family, allowance) / total
        while dealt < min(int(reach), len(tickets)):
            tickets[dealt] = index
            dealt += 1
        if family["trials"] > 1:
            family["trials"] *= _FADING
            family["work"] *= _FADING
            family["payoff"] *= _FADING


@inline
def _claim(family: Any, allowance: float) -> float:
    # Without the root, short moves take over, and the temperature falls too low for long ones.
    work_share: float = (family["payoff"] / family["work"] + allowance) * math.sqrt(family["spans"])
    trials_for_work: float = family["trials"] / family["work"]
    return work_share * trials_for_work


@inline
def _learn(status: Any, family: Any, change: float, work: int) -> None:
    taken = change <= status["allowance"]
    status["cooled"] += status["cooling"] * work
    family["trials"] += 1
    family["work"] += work
    if taken:
        family["payoff"] += min(change * change, 1e200)
    # Steering the temperature by the share taken frees it of the cost's unit.
    if _ROUNDING * abs(status["cost"]) < change < math.inf:
        if status["temperature"] == 0:
            status["temperature"] = 2 * change * status["heat"]
        status["temperature"] *= 1 + _THERMOSTAT_GAIN * (status["uphill_share"] - taken)
    # Patience settles where about one gain in ten would have been given up.
    if status["audited"] and change < 0:
        patience = status["patience"]
        status["patience"] = min(1.5 * patience + 1, 1e9) if status["doubted"] else 0.95 * patience


@inline
def _write_trial(walk: Walk, kind: int, first: int, end: int) -> None:
    current, trial = walk.orders[CURRENT], walk.orders[TRIAL]
    if kind == _REVERSAL:
        for place in range(first, end):
            trial[unsigned(place)] = current[unsigned(first + end - 1 - place)]
        return
    length = 1
    if kind >= _BLOCK_FORWARD:
        longest = end - first - 2 if kind == _EXCHANGE else min(_SHORT_BLOCK, end - first - 2)
        length = 2 + random_below(walk.random, longest - 1)
    between = end - length if kind in (_BACKWARD, _BLOCK_BACKWARD) else first + length
    second = end - 1 if kind == _SWAP else between
    place = first
    for low, high in ((second, end), (between, second), (first, between)):
        for source in range(low, high):
            trial[unsigned(place)] = current[unsigned(source)]
            place += 1


@inline
def _keeps_precedences(walk: Walk, first: int, end: int, trial: int) -> bool:
    bounds, members = walk.successors
    if not len(members):
        return True
    for place in range(first, end):
        element = walk.orders[TRIAL, place]
        for entry in range(bounds[element], bounds[element + 1]):
            if walk.orders[SEEN_IN, members[entry]] == trial:
                return False
        walk.orders[SEEN_IN, element] = trial
    return True


@inline
def _copy(orders: Array, source: int, target: int, first: int, end: int) -> None:
    for place in range(first, end):
        orders[target, unsigned(place)] = orders[source, unsigned(place)]
