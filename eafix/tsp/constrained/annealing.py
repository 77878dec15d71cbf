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
    ],
    align=True,
)
# These were set on TSPLIB's SOP, Ohlmann and Thomas's windows, and tight planted instances.
_LEAST_ROUNDS_TO_WARM = 16
_REACH_OF_MENDING = 30
_FIRST_PRICE = 10.0  # a usual step's time of lateness costs so many usual steps
_STEPS_LATE_FOR_A_WRONG_EDGE = 4.0
_TURNS, _SHIFTS, _SHIFTS_IF_LATE = 0.15, 0.1, 0.5  # shares of the tries; the rest exchange
_WARMING, _COOLING, _SHORTENING, _MENDING = range(4)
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

    def forget(self) -> None:
        """Let the walk from here on decide what is `best`."""
        self._status["best_cost"], self._status["best_warp"] = 2**62, math.inf

    def warm(self, share: float, held: Array) -> None:
        """Find the temperature at which this share of the tries goes uphill."""
        rounds = max(self._rounds(2, held), _LEAST_ROUNDS_TO_WARM)
        self._run(_WARMING, rounds, held, share=share)

    def cool(self, sweeps: float, fall: float, held: Array = NO_STEPS, frozen: float = 0) -> None:
        """Divide the temperature by `fall`, but stop once only a `frozen` share goes uphill."""
        self._run(_COOLING, self._rounds(sweeps, held), held, fall, frozen)

    def descend(self) -> None:
        """Go downhill until a few sweeps gain nothing."""
        self._status["heat"], before = 0, math.inf
        while self._status["best_cost"][0] < before:
            before = int(self._status["best_cost"][0])
            self.cool(3, 1)

    def mend(self, sweeps: float) -> bool:
        """Make the walk feasible, and say whether it is.

        A long route is mostly late for being long, so moves that shorten it go first. Then the
        faults alone count, with the cost to break ties: in a descent, and then in an annealing.
        """
        course, status = self._course, self._status
        late_by_a_step = course.network.penalty / _STEPS_LATE_FOR_A_WRONG_EDGE
        stages = (_SHORTENING, 8, 0), (_MENDING, 20, 0), (_MENDING, sweeps, late_by_a_step)
        for phase, effort, heat in stages:
            if course.standing(self.best).feasible:
                break
            status["heat"] = heat
            if phase == _MENDING:
                status["price"] = late_by_a_step / course.usual_time
            self._run(phase, self._rounds(effort, NO_STEPS), NO_STEPS, fall=20)
            self._order[:], status["cost"] = self.best, status["best_cost"]
            self._guess_heat_and_price()
        return course.standing(self.best).feasible

    def _guess_heat_and_price(self) -> None:
        cost, time = self._course.usual_cost, self._course.usual_time
        self._status["heat"], self._status["price"] = cost / 5, _FIRST_PRICE * cost / time

    def _rounds(self, sweeps: float, held: Array) -> int:
        return max(1, math.ceil(sweeps * (len(self._order) - len(held)) / _ROUND))

    def _run(self, phase: int, rounds: int, held: Array, fall: float = 1, share: float = 0) -> None:
        course, walk = self._course, new_walk(self._order, self._course.held_steps(held))
        work = walk, self._moves, self._status, self.best, self._random, self._stop
        plan = phase, rounds, float(fall) ** (-1 / rounds), float(share * _ROUND)
        _anneal(course.network, course.neighbours, *work, *plan)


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
    phase: int,
    rounds: int,
    cooling: float,
    wanted: float,
) -> None:
    """Visit the cuts in turn. At each, draw how far uphill to go, and take a move within that.

    `wanted` is the number of uphill moves in a round at which to warm, or to stop cooling.
    """
    status, cuts, anchor = statuses[0], len(walk.order) - 1, walk.order[0]
    walk.begin[0], walk.latest[cuts] = network.earliest[anchor], network.deadline[anchor]
    status.late, status.warp = refresh(network, walk, 0, cuts - 1)
    _keep_if_best(network, walk, status, best)
    i, mending = random_below(random, cuts), phase == _MENDING
    lately, memory = 3 * wanted, max(rounds / 40, cuts / _ROUND, 4.0)
    for _ in range(rounds):
        uphill = in_time = 0
        for _ in range(_ROUND):
            for _ in range(cuts):
                i = i + 1 if i + 1 < cuts else 0
                if walk.gain[i] != HELD:
                    break
            is_mended = phase >= _SHORTENING and not status.late and status.cost < network.ceiling
            if stop[0] or is_mended or walk.gain[i] == HELD:
                return
            allowed, aim = -status.heat * math.log(1 - random_unit(random)), phase
            if mending and status.cost < network.ceiling and not _is_near_lateness(walk, i):
                allowed, aim = 0.0, _SHORTENING if random_below(random, 8) else phase
            count = _propose(network, near, walk, i, allowed, aim, status, moves, random)
            if count:
                rise = _take_one(network, near, walk, moves, count, allowed, status, best, random)
                uphill += rise > 0
            in_time += status.late == 0
        status.heat *= cooling
        lately += (uphill - lately) / memory
        if phase == _WARMING:
            status.heat *= math.exp(0.3 * max((wanted - uphill) / (wanted + 4), -2.0))
            status.heat = min(status.heat, network.penalty / cuts)
        elif lately < wanted:
            return
        if not mending:  # the walk is to be in time for half of its tries
            status.price *= math.exp(0.3 * (0.5 - in_time / _ROUND))
            status.price = min(max(status.price, 1e-100), 1e100)


@inline
def _is_near_lateness(walk: Walk, i: int) -> bool:
    """Mending heats only such cuts: the rest of a long route is not to melt."""
    warp = 0.0
    for place in range(max(i - 3, 0), min(i + _REACH_OF_MENDING, len(walk.warp))):
        warp += walk.warp[place]
    return warp > 0


@inline
def _propose(
    network: Network,
    near: Neighbours,
    walk: Walk,
    i: int,
    allowed: float,
    phase: int,
    status: np.record,
    moves: Array,
    random: Array,
) -> int:
    """Moves of one kind at cut i. They may also spend what an earlier departure would gain."""
    excess, is_blind = 0.0, phase == _MENDING and allowed > 0  # to costs
    if status.late and phase != _SHORTENING:
        excess = max(walk.begin[i] + walk.drive[i] - walk.latest[i + 1], 0.0)
    slack = int(min(allowed + status.price * excess, 4.0 * network.penalty))
    kind = random_unit(random)
    if kind > _TURNS + (_SHIFTS_IF_LATE if excess or is_blind else _SHIFTS):
        if len(near.successors.members) and not is_blind and random_below(random, 2):
            return proposals.scans(network, near, walk, i, slack, moves)
        only = random_below(random, near.costs.shape[1]) if is_blind else -1
        return proposals.exchanges(network, near, walk, i, slack, only, moves)
    if kind < _TURNS:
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
