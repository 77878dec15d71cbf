"""Simulated annealing on a `Walk`, which finds its own temperature and price of lateness."""

from __future__ import annotations

import math

import numpy as np

from eafix.kernels.jit import inline, kernel
from eafix.kernels.random import random_below, random_unit
from eafix.kernels.types import Array
from eafix.tsp.constrained import proposals
from eafix.tsp.constrained.course import Course
from eafix.tsp.constrained.network import Neighbours, Network
from eafix.tsp.constrained.walk import (
    HELD,
    Walk,
    added_warp,
    keeps_precedence,
    new_walk,
    rearrange,
    refresh,
)

_ROUND = 256  # tries between two adjustments
_STATUS = np.dtype(
    [
        ("cost", np.int64),
        ("late", np.int64),  # how many stops
        ("warp", np.float64),
        ("best_cost", np.int64),
        ("best_warp", np.float64),
        ("heat", np.float64),
        ("price", np.float64),  # of a unit of warp
        ("t0", np.float64),
        ("t1", np.float64),
        ("t2", np.float64),
        ("t3", np.float64),
        ("t4", np.float64),
    ],
    align=True,
)
TUNE = [0.5, 0.2, 0.05, 0.3, 0.5]
PRICE, FAULT, MHOT, MCOLD = 10.0, 4.0, 1.0, 0.05
NO_STEPS = np.empty((0, 2), np.int64)


class Annealer:
    """One walk from one order. `best` is the cheapest feasible order seen, or the least faulty.

    Effort is counted in sweeps: one try at each cut that is not held.
    """

    def __init__(self, course: Course, order: Array, seed: int, stop: Array) -> None:
        self._course, self._random, self._stop = course, np.array([seed], np.uint64), stop
        self._order, self.best = order.copy(), order.copy()
        self._status = np.zeros(1, _STATUS)
        self._moves = np.zeros((proposals.MOST_MOVES, 5), np.int64)
        self._status["cost"] = course.standing(order).cost
        self.forget()
        self._guess_heat_and_price()
        for k, v in enumerate(TUNE):
            self._status[f"t{k}"] = v

    def forget(self) -> None:
        """Let the walk from here on decide what is `best`."""
        self._status["best_cost"], self._status["best_warp"] = 2**62, math.inf

    def anneal(self, sweeps: float, first: float, last: float, held: Array = NO_STEPS) -> None:
        """Keep the share of tries that go uphill falling from `first` to `last`."""
        self._run(sweeps, first, last, held, mending=False)

    def quench(self, sweeps: float) -> None:
        self._run(sweeps, 0.0, 0.0, NO_STEPS, mending=False)

    def mend(self, sweeps: float, hot: bool) -> None:
        """Anneal on lateness and wrong edges, with the cost as a tie-break, until there are none."""
        penalty = self._course.network.penalty
        self._status["price"] = penalty / FAULT / self._course.usual_time
        first, last = (penalty / FAULT * MHOT, penalty / FAULT * MCOLD) if hot else (0.0, 0.0)
        self._run(sweeps, first, last, NO_STEPS, mending=True)
        self._order[:], self._status["cost"] = self.best, self._status["best_cost"]
        self._guess_heat_and_price()

    def _guess_heat_and_price(self) -> None:
        cost, time = self._course.usual_cost, self._course.usual_time
        self._status["heat"], self._status["price"] = cost / 5, PRICE * cost / time

    def _run(self, sweeps: float, first: float, last: float, steps: Array, mending: bool) -> None:
        course, order, held = self._course, self._order, self._course.held_steps(steps)
        rounds = math.ceil(sweeps * np.count_nonzero(held[order[:-1]] != order[1:]) / _ROUND)
        cooling = (last / first) ** (1 / max(rounds, 1)) if first else 1.0
        work = new_walk(order, held), self._moves, self._status, self.best, self._random, self._stop
        _anneal(course.network, course.neighbours, *work, rounds, float(first), cooling, mending)


@kernel
def _anneal(
    network: Network,
    near: Neighbours,
    walk: Walk,
    moves: Array,
    statuses: Array,
    best: Array,
    random: Array,
    stop: Array,
    rounds: int,
    level: float,
    cooling: float,
    mending: bool,
) -> None:
    """Visit the cuts in turn. At each, draw how far uphill to go, and take a move within that.

    `level` is the wanted share of tries that go uphill or, when mending, the temperature itself.
    """
    status, cuts, anchor = statuses[0], len(walk.order) - 1, walk.order[0]
    walk.begin[0], walk.latest[cuts] = network.earliest[anchor], network.deadline[anchor]
    status.late, status.warp = refresh(network, walk, 0, cuts - 1)
    _keep_if_best(network, walk, status, best)
    i = random_below(random, cuts)
    for _ in range(rounds):
        uphill = in_time = 0
        heat = level if mending or not level else status.heat
        for _ in range(_ROUND):
            for _ in range(cuts):
                i = i + 1 if i + 1 < cuts else 0
                if walk.gain[i] != HELD:
                    break
            is_mended = mending and not status.late and status.cost < network.ceiling
            if stop[0] or is_mended or walk.gain[i] == HELD:
                return
            allowed = -heat * math.log(1 - random_unit(random))
            count = _propose(network, near, walk, i, allowed, mending, status, moves, random)
            if count:
                rise = _take_one(network, near, walk, moves, count, allowed, status, best, random)
                uphill += rise > 0
            in_time += status.late == 0
        if not mending:
            wanted = level * _ROUND
            status.heat *= math.exp(0.2 * max(wanted - uphill, -2 * wanted - 4) / (wanted + 4))
            status.heat = min(max(status.heat, 1.0), network.penalty / cuts)
            status.price *= math.exp(status.t3 * (status.t4 - in_time / _ROUND))
            status.price = min(max(status.price, 1e-100), 1e100)
        level *= cooling


@inline
def _propose(
    network: Network,
    near: Neighbours,
    walk: Walk,
    i: int,
    allowed: float,
    mending: bool,
    status: np.record,
    moves: Array,
    random: Array,
) -> int:
    """Moves of one kind at cut i. They may also spend what an earlier departure would gain."""
    excess = max(walk.begin[i] + walk.drive[i] - walk.latest[i + 1], 0.0) if status.late else 0.0
    slack = int(min(allowed + status.price * excess, 4.0 * network.penalty))
    kind = random_unit(random)
    if kind > (status.t0 if excess or mending else status.t2) + status.t1:
        only = random_below(random, near.costs.shape[1]) if mending else -1
        return proposals.exchanges(network, near, walk, i, slack, only, moves)
    if kind < status.t1:
        count = proposals.turns(network, near, walk, i, slack, moves)
    else:
        count = proposals.shifts(walk, i, random, moves)
    return proposals.price(network, walk, count, slack, moves)


@inline
def _take_one(
    network: Network,
    near: Neighbours,
    walk: Walk,
    moves: Array,
    count: int,
    allowed: float,
    status: np.record,
    best: Array,
    random: Array,
) -> float:
    """Make one of the moves that, with its lateness, adds less than allowed. Returns how much."""
    row = random_below(random, count)
    for _ in range(count):
        row = row + 1 if row + 1 < count else 0
        i, j, k, turn = moves[row, 0], moves[row, 1], moves[row, 2], moves[row, 3]
        if not keeps_precedence(near, walk, i, j, k, turn):
            continue
        rise = float(moves[row, 4])
        if network.timed:
            most = (allowed - rise) / status.price
            rise += status.price * added_warp(network, walk, i, j, k, turn, most, status.late > 0)
        if rise < allowed:
            rearrange(walk, i, j, k, turn)
            late, warp = refresh(network, walk, i, k)
            status.cost += moves[row, 4]
            status.late += late
            status.warp = max(status.warp + warp, 1e-300) if status.late else 0.0
            _keep_if_best(network, walk, status, best)
            return rise
    return 0.0


@inline
def _keep_if_best(network: Network, walk: Walk, status: np.record, best: Array) -> None:
    """First the edges must be right, then the windows. A tie goes to the newer."""
    if status.best_cost >= network.ceiling:
        faults = (status.cost - network.ceiling) // network.penalty
        fewer = (status.best_cost - network.ceiling) // network.penalty - faults
    else:
        fewer = -1 if status.cost >= network.ceiling else 0
    as_late = status.warp == status.best_warp and status.cost <= status.best_cost
    if fewer > 0 or (fewer == 0 and (status.warp < status.best_warp or as_late)):
        status.best_cost, status.best_warp = status.cost, status.warp
        for place in range(len(best)):
            best[place] = walk.order[place]
