"""A walk by swaps, insertions and reversals that asks for one cost at a time.

`advance` takes the cost of the trial and writes the next trial. It never calls the cost function
itself, so one cached kernel serves Python costs and compiled ones alike.

Moves come in families, by kind and by span (1, 2-3, 4-7, ...). Each family is swept in a scattered
order, and is drawn in proportion to its size and to how far its moves have lately shifted the cost.
So the walk learns which moves suit a problem that it knows nothing about.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from eafix.kernels.jit import inline, kernel
from eafix.kernels.random import random_unit
from eafix.kernels.types import Array

#                0 1 2 3 4    a move from position 1 over a span of 3
SWAP = 0  #      0 4 2 3 1
FORWARD = 1  #   0 2 3 4 1
BACKWARD = 2  #  0 4 1 2 3
REVERSAL = 3  #  0 4 3 2 1
KINDS = {"swap": (SWAP,), "insertion": (FORWARD, BACKWARD), "reversal": (REVERSAL,)}

CURRENT, BEST, TRIAL = range(3)

_FAMILY = np.dtype(
    [
        ("kind", "i8"),
        ("least_span", "i8"),
        ("slots", "i8"),  # spans × positions; a slot whose move would pass the end is skipped
        ("stride", "i8"),  # coprime to slots
        ("cursor", "i8"),
        ("untried", "i8"),  # slots not seen since the walk last moved
        ("moves", "f8"),
        ("payoff", "f8"),  # a running mean of the squared shift in cost by one trial
        ("trials", "f8"),
    ]
)
_STATUS = np.dtype(
    [
        ("cost", "f8"),
        ("best_cost", "f8"),
        ("family", "i8"),  # the move on trial; -1 before the first
        ("first", "i8"),
        ("last", "i8"),
        ("target", "f8"),
        ("heat", "f8"),  # the share of moves for the worse to take at first; 0 for a descent
        ("progress", "f8"),  # how far an annealing has come, from 0 to 1
        ("progress_per_trial", "f8"),  # what each trial adds to that
        ("temperature", "f8"),
    ]
)

_LAST_HEAT = 0.0003
_THERMOSTAT_GAIN = 0.02
_PAYOFF_MEMORY = 1000  # trials
_ALLOWANCE = 0.3  # of the mean payoff, granted to every family so that none starves


class Walk(NamedTuple):
    """The arguments of `advance`."""

    status: Array
    families: Array
    orders: Array  # rows CURRENT, BEST and TRIAL
    random: Array


def move_families(moves: Sequence[str], size: int) -> Array:
    """The families of these moves on `size` elements. A span of 1 is the same in every kind."""
    kinds = sorted({kind for move in moves for kind in KINDS[move]})
    rows = []
    for power in range((size - 1).bit_length()):
        spans = range(1 << power, min(2 << power, size))
        slots = len(spans) * size
        stride = round(0.382 * slots)
        while math.gcd(stride, slots) != 1:
            stride += 1
        count = slots - len(spans) * (spans[0] + spans[-1]) / 2
        for kind in kinds if power else kinds[:1]:
            rows.append((kind, spans[0], slots, stride, 0, slots, count, 0.0, 0.0))
    return np.array(rows, _FAMILY)


def new_walk(families: Array, start: Array, seed: np.uint64, target: float | None) -> Walk:
    """A descent whose first trial is `start` itself."""
    status, families = np.zeros(1, _STATUS), families.copy()
    status["cost"] = status["best_cost"] = math.inf
    status["family"] = -1
    status["target"] = -math.inf if target is None else target
    families["cursor"] = int(seed >> np.uint64(1)) % families["slots"]
    return Walk(status, families, np.tile(start.astype(np.int64), (3, 1)), np.array([seed]))


@kernel
def advance(statuses: Array, families: Array, orders: Array, random: Array, cost: float) -> bool:
    """Judge the trial by its cost and write the next, in O(n). False once the walk has ended."""
    status = statuses[0]
    if status["family"] < 0:
        status["cost"] = status["best_cost"] = cost
    else:
        _judge(status, families, orders, random, cost)
    status["progress"] += status["progress_per_trial"]
    if status["progress"] >= 1 or cost <= status["target"]:
        return False
    if not _choose_move(status, families, orders.shape[1], random):
        return False
    _copy(orders[CURRENT], orders[TRIAL])
    _move(orders[TRIAL], families[status["family"]]["kind"], status["first"], status["last"])
    return True


@inline
def _judge(status: Any, families: Array, orders: Array, random: Array, cost: float) -> None:
    family, rise = families[status["family"]], cost - status["cost"]
    taken = cost < status["cost"]
    if status["heat"] > 0 and not taken:
        taken = cost == status["cost"] or random_unit(random) < _uphill_chance(status, rise)
    payoff = min(rise * rise, 1e200) if taken and math.isfinite(rise) else 0.0
    family["trials"] = min(family["trials"] + 1, _PAYOFF_MEMORY)
    family["payoff"] += (payoff - family["payoff"]) / family["trials"]
    if taken:
        _move(orders[CURRENT], family["kind"], status["first"], status["last"])
        status["cost"] = cost
        _begin_sweeps(families)
        if cost <= status["best_cost"]:
            status["best_cost"] = cost
            _copy(orders[CURRENT], orders[BEST])


@inline
def _uphill_chance(status: Any, rise: float) -> float:
    """Metropolis' rule. Steering the temperature by the share taken frees it of the cost's unit."""
    if rise == math.inf:
        return 0.0
    if status["temperature"] == 0:
        status["temperature"] = 2 * rise * status["heat"]
    chance = math.exp(-rise / status["temperature"])
    wanted = status["heat"] * min(1.0, _LAST_HEAT / status["heat"]) ** status["progress"]
    status["temperature"] *= 1 + _THERMOSTAT_GAIN * (wanted - chance)
    return chance


@inline
def _choose_move(status: Any, families: Array, size: int, random: Array) -> bool:
    while True:
        chosen = _draw_family(families, random)
        if chosen < 0:
            if status["heat"] == 0 or not len(families):
                return False
            _begin_sweeps(families)
            continue
        family = families[chosen]
        while family["untried"]:
            family["untried"] -= 1
            family["cursor"] = (family["cursor"] + family["stride"]) % family["slots"]
            first = family["cursor"] % size
            last = first + family["least_span"] + family["cursor"] // size
            if last < size:
                status["family"], status["first"], status["last"] = chosen, first, last
                return True


@inline
def _begin_sweeps(families: Array) -> None:
    for index in range(len(families)):
        families[index]["untried"] = families[index]["slots"]


@inline
def _draw_family(families: Array, random: Array) -> int:
    """One of the families that have untried moves, or -1."""
    moves = payoff = 0.0
    for family in families:
        if family["untried"]:
            moves += family["moves"]
            payoff += family["moves"] * family["payoff"]
    if moves == 0:
        return -1
    allowance = _ALLOWANCE * payoff / moves if payoff > 0 else 1.0
    ticket, chosen = random_unit(random) * (payoff + allowance * moves), -1
    for index in range(len(families)):
        family = families[index]
        if family["untried"]:
            chosen = index
            ticket -= family["moves"] * (family["payoff"] + allowance)
            if ticket < 0:
                break
    return chosen


@inline
def _move(order: Array, kind: int, first: int, last: int) -> None:
    head, tail = order[first], order[last]
    if kind == FORWARD:
        for position in range(first, last):
            order[position] = order[position + 1]
        order[last] = head
    elif kind == BACKWARD:
        for position in range(last, first, -1):
            order[position] = order[position - 1]
        order[first] = tail
    else:
        for step in range(1 if kind == SWAP else (last - first + 1) // 2):
            order[first + step], order[last - step] = order[last - step], order[first + step]


@inline
def _copy(source: Array, target: Array) -> None:
    for position in range(len(source)):
        target[position] = source[position]
