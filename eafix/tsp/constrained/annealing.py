"""Simulated annealing on a `TimedRoute`, which finds its own temperature and price of lateness."""

from __future__ import annotations

import math

import numpy as np

from eafix.jit.arrays import Array, copy_into
from eafix.jit.decorators import inline, kernel
from eafix.jit.random import random_below, random_unit
from eafix.tsp.constrained.instance import ConstrainedInstance
from eafix.tsp.constrained.moves import (
    HELD,
    MOST_MOVES,
    TimedRoute,
    added_warp,
    evaluate,
    exchanges,
    keeps_precedence,
    rearrange,
    refresh,
    scans,
    shifts,
    timed_route,
    turns,
)
from eafix.tsp.constrained.overhead import (
    IdleTables,
    added_lateness,
    all_lateness,
    idle_cost,
    idle_tables,
    lateness_cost,
    note_move,
)
from eafix.tsp.constrained.timed_costs import StopLists, TimedCosts

_ROUND = 256  # tries between two adjustments
_STATUS = np.dtype(
    [
        ("cost", np.int64),
        ("late", np.int64),  # how many stops
        ("warp", np.float64),
        ("idle", np.float64),  # the overhead for waiting
        ("lateness", np.float64),  # and for lateness in soft windows
        ("best_overhead", np.float64),
        ("best_cost", np.int64),
        ("best_warp", np.float64),
        ("usual_cost", np.float64),
        ("temperature", np.float64),
        ("warp_price", np.float64),  # of a unit of warp
        ("lateness_weight", np.float64),  # how much of soft lateness the annealing counts
        ("most_weight", np.float64),  # its limit, 1 at most
    ],
    align=True,
)
# These were set on TSPLIB's SOP, Ohlmann and Thomas's windows, and tight planted instances.
_LEAST_ROUNDS_TO_WARM = 16
_REACH_OF_REPAIR = 30
_FIRST_PRICE = 10.0  # a usual step's time of lateness costs so many usual steps
_STEPS_LATE_FOR_A_WRONG_EDGE = 4.0
_TURNS, _SHIFTS, _SHIFTS_IF_LATE = 0.15, 0.1, 0.5  # shares of the tries; the rest exchange
# On `routes.py large`, rising from 1 to 5 or staying at 3 left some stops late for longer.
_RISING_PRICES = np.geomspace(0.2, 2, 6).tolist()
# Where waiting absorbs any detour, a weight below 1 still favours short steps. On the four hardest
# days of `examples/benchmarks/routes.py duration`, 0.99 was quicker than 0.95, 0.5 and 0.2, and a
# hope of 0.3 steps was quicker than 1 and surer than 0.1.
_IDLE_WEIGHT, _USUAL_HOPE = 0.99, 0.3
_TIE_BREAK = 1 - 1e-6  # of two routes that take equally long, the one that drives less is better
_WARMING, _COOLING, _SHORTENING, _COMPRESSING, _REPAIRING = range(5)
NO_STEPS = np.empty((0, 2), np.int64)


class RouteAnnealer:
    """Anneals one order. `best` is the cheapest feasible order seen, or the least faulty.

    Effort is counted in sweeps: one try at each cut that is not held.
    """

    def __init__(
        self, instance: ConstrainedInstance, order: Array, seed: int, stop_flag: Array
    ) -> None:
        self._instance, self._stop_flag = instance, stop_flag
        self._random = np.array([seed], np.uint64)
        self._order, self.best = order.copy(), order.copy()
        self._status = np.zeros(1, _STATUS)
        self._first_price = _FIRST_PRICE * instance.usual_cost / instance.usual_time
        self._moves = np.zeros((MOST_MOVES, 5), np.int64)
        self._status["cost"] = instance.score(order).cost
        self._status["usual_cost"] = instance.usual_cost
        self._status["lateness_weight"] = self._status["most_weight"] = 1
        self.forget()
        self._guess_temperature_and_price()

    def forget(self) -> None:
        """Forget the best order so far, so that `best` comes from the tries after this."""
        self._status["best_cost"], self._status["best_warp"] = 2**62, math.inf

    def discount_lateness(self) -> None:
        """Until the next descent, lower high prices of lateness, which would block most moves.

        It begins at the price of time warp at most, and rises while the route is mostly late, until
        it weighs as much as the route's steps.
        """
        instance, status = self._instance, self._status
        if instance.data.has_prices:
            score, steps = instance.score(self._order), len(self._order) * instance.usual_cost
            status["most_weight"] = steps / max(score.total - score.cost, steps)
            first = self._first_price / instance.data.prices.max()
            status["lateness_weight"] = min(first, status["most_weight"].item())

    def warm(self, share: float, held: Array) -> None:
        """Find the temperature at which this share of the tries goes uphill."""
        rounds = max(self._rounds(2, held), _LEAST_ROUNDS_TO_WARM)
        self._run(_WARMING, rounds, held, share=share)

    def cool(self, sweeps: float, fall: float, held: Array = NO_STEPS, frozen: float = 0) -> None:
        """Divide the temperature by `fall`, but stop once only a `frozen` share goes uphill."""
        self._run(_COOLING, self._rounds(sweeps, held), held, fall, frozen)

    def descend(self) -> None:
        """Go downhill until a few sweeps gain nothing."""
        status, before = self._status, math.inf
        status["temperature"], status["lateness_weight"] = 0, 1
        while (best := status["best_cost"].item() + round(status["best_overhead"].item())) < before:
            before = best
            self.cool(3, 1)

    def repair(self, sweeps: float) -> bool:
        """Make the route feasible, and say whether it is.

        A long route is mostly late for being long, so moves that shorten it go first. Then the
        faults alone count, with the cost to break ties: in a descent, and then in an annealing of
        so many sweeps. With 0 sweeps the route is only shortened.
        """
        instance, status = self._instance, self._status
        late_by_a_step = instance.data.penalty / _STEPS_LATE_FOR_A_WRONG_EDGE
        descents = [(_SHORTENING, 8, 0.0), (_REPAIRING, min(sweeps, 20), 0)]
        for phase, effort, temperature in [*descents, (_REPAIRING, sweeps, late_by_a_step)]:
            if not effort or instance.score(self.best).feasible:
                break
            status["temperature"] = temperature
            if phase == _REPAIRING:
                status["warp_price"] = late_by_a_step / instance.usual_time
            self._run(phase, self._rounds(effort, NO_STEPS), NO_STEPS, fall=20)
            self._order[:], status["cost"] = self.best, status["best_cost"]
            self._guess_temperature_and_price()
        self.forget()  # these phases did not count the overhead
        return instance.score(self.best).feasible

    def compress(self, sweeps: float) -> Array:
        """Anneal while the price of time warp rises from low (Ohlmann and Thomas 2007).

        This shortens a late route as a whole, which a price that adapts at once would prevent.
        Returns the last order, which is short, and as a rule still a little late.
        """
        cost, time = self._instance.usual_cost, self._instance.usual_time
        rounds = self._rounds(sweeps / len(_RISING_PRICES), NO_STEPS)
        self._status["temperature"] = cost
        for price in _RISING_PRICES:
            self._status["warp_price"] = price * cost / time
            self._run(_COMPRESSING, rounds, NO_STEPS, fall=math.sqrt(2))
        return self._order

    def _guess_temperature_and_price(self) -> None:
        self._status["temperature"] = self._instance.usual_cost / 5
        self._status["warp_price"] = self._first_price

    def _rounds(self, sweeps: float, held: Array) -> int:
        return max(1, math.ceil(sweeps * (len(self._order) - len(held)) / _ROUND))

    def _run(self, phase: int, rounds: int, held: Array, fall: float = 1, share: float = 0) -> None:
        instance, route = self._instance, timed_route(self._order, self._instance.held_steps(held))
        work = idle_tables(len(self._order)), self._moves, self._status, self.best, self._random
        plan = phase, rounds, float(fall) ** (-1 / rounds), float(share * _ROUND)
        _anneal(instance.data, instance.lists, route, *work, self._stop_flag, *plan)


@kernel
def _anneal(
    data: TimedCosts,
    lists: StopLists,
    route: TimedRoute,
    tables: IdleTables,
    moves: Array,
    statuses: Array,
    best: Array,
    random: Array,
    stop_flag: Array,
    phase: int,
    rounds: int,
    cooling: float,
    wanted: float,
) -> None:
    """Visit the cuts in turn. At each, draw how far uphill to go, and take a move within that.

    `wanted` is the number of uphill moves in a round at which to warm, or to stop cooling.
    """
    status, cuts, anchor = statuses[0], len(route.order) - 1, route.order[0]
    route.begin[0], route.latest[cuts] = data.earliest[anchor], data.deadline[anchor]
    status.late, status.warp = refresh(data, route, 0, cuts - 1)
    priced = data.priced and phase < _SHORTENING
    status.idle = idle_cost(data, route, tables, (0, 0, 0, 0), math.inf) if priced else 0.0
    status.lateness = all_lateness(data, route) if priced else 0.0
    _keep_if_best(data, route, status, best)
    i, repairing = random_below(random, cuts), phase == _REPAIRING
    lately, memory = 3 * wanted, max(rounds / 40, cuts / _ROUND, 4.0)
    for _ in range(rounds):
        uphill = in_time = punctual = 0
        for _ in range(_ROUND):
            for _ in range(cuts):
                i = i + 1 if i + 1 < cuts else 0
                if route.gain[i] != HELD:
                    break
            is_repaired = phase >= _SHORTENING and not status.late and status.cost < data.ceiling
            if stop_flag[0] or is_repaired or route.gain[i] == HELD:
                return
            allowed, aim = -status.temperature * math.log(1 - random_unit(random)), phase
            if repairing and status.cost < data.ceiling and not _is_near_lateness(route, i):
                allowed, aim = 0.0, _SHORTENING if random_below(random, 8) else phase
            hoped = _hoped_saving(data, route, i, status, random) if priced else 0.0
            count = _propose(data, lists, route, i, allowed, hoped, aim, status, moves, random)
            if count:
                rise = _take_one(
                    data, lists, route, tables, moves, count, allowed, hoped, priced, status, random
                )
                if rise < math.inf:
                    _keep_if_best(data, route, status, best)
                    uphill += rise > 0
            in_time += status.late == 0
            punctual += status.lateness == 0
        status.temperature *= cooling
        lately += (uphill - lately) / memory
        if phase == _WARMING:
            status.temperature *= math.exp(0.3 * max((wanted - uphill) / (wanted + 4), -2.0))
            status.temperature = min(status.temperature, (data.penalty + status.lateness) / cuts)
        elif lately < wanted:
            return
        if phase <= _SHORTENING:  # the route is to be in time for half of the tries
            status.warp_price *= math.exp(0.3 * (0.5 - in_time / _ROUND))
            status.warp_price = min(max(status.warp_price, 1e-100), 1e100)
        if status.temperature > 0:
            weight = status.lateness_weight * math.exp(0.3 * (0.5 - punctual / _ROUND))
            status.lateness_weight = min(max(weight, 1e-100), status.most_weight)


@inline
def _hoped_saving(
    data: TimedCosts, route: TimedRoute, i: int, status: np.record, random: Array
) -> float:
    """How much overhead a move at cut i is hoped to save, and so may spend on dearer steps.

    Hoping for all of it would let every move through to be priced. So it is the lateness just
    after the cut, plus a random amount that is mostly a part of a step's cost.
    """
    chance = random_unit(random)
    hoped = _USUAL_HOPE * status.usual_cost * chance / (1 - chance)
    hoped += status.lateness_weight * lateness_cost(data, route.order[i + 1], route.begin[i + 1])
    overhead = _IDLE_WEIGHT * status.idle + status.lateness_weight * status.lateness
    return min(hoped, overhead)  # type: ignore[no-any-return]


@inline
def _is_near_lateness(route: TimedRoute, i: int) -> bool:
    """A repair goes uphill only at such cuts, so that the rest of a long route stays as it is."""
    warp = 0.0
    for place in range(max(i - 3, 0), min(i + _REACH_OF_REPAIR, len(route.warp))):
        warp += route.warp[place]
    return warp > 0


@inline
def _propose(
    data: TimedCosts,
    lists: StopLists,
    route: TimedRoute,
    i: int,
    allowed: float,
    hoped: float,
    phase: int,
    status: np.record,
    moves: Array,
    random: Array,
) -> int:
    """Moves of one kind at cut i. They may also spend what an earlier departure would gain."""
    excess, ignores_cost = 0.0, phase == _REPAIRING and allowed > 0
    if status.late and phase != _SHORTENING:
        excess = max(route.begin[i] + route.step_times[i] - route.latest[i + 1], 0.0)
    if hoped:  # no overhead is worth a wrong edge
        allowed = min(allowed + hoped, data.penalty / 2)
    slack = int(min(allowed + status.warp_price * excess, 4.0 * data.penalty))
    kind = random_unit(random)
    if kind > _TURNS + (_SHIFTS_IF_LATE if excess or ignores_cost else _SHIFTS):
        if len(lists.successors.members) and not ignores_cost and random_below(random, 2):
            return scans(data, lists, route, i, slack, moves)
        only = random_below(random, lists.costs.shape[1]) if ignores_cost else -1
        return exchanges(data, lists, route, i, slack, only, moves)
    if kind < _TURNS:
        count = turns(data, lists, route, i, slack, moves)
    else:
        count = shifts(route, i, random, moves)
    return evaluate(data, route, count, slack, moves)


@inline
def _take_one(
    data: TimedCosts,
    lists: StopLists,
    route: TimedRoute,
    tables: IdleTables,
    moves: Array,
    count: int,
    allowed: float,
    hoped: float,
    priced: bool,
    status: np.record,
    random: Array,
) -> float:
    """Make one of the moves that add less than allowed, all told. Returns how much, or inf."""
    row = random_below(random, count)
    for _ in range(count):
        row = row + 1 if row + 1 < count else 0
        i, j, k, turn = moves[row, 0], moves[row, 1], moves[row, 2], moves[row, 3]
        if not keeps_precedence(lists, route, i, j, k, turn):
            continue
        rise, idle, added = float(moves[row, 4]), status.idle, 0.0
        if data.timed:
            most = (allowed + hoped - rise) / status.warp_price
            rise += status.warp_price * added_warp(
                data, route, i, j, k, turn, most, status.late > 0
            )
        if priced:
            if rise >= allowed + hoped:
                continue
            limit = allowed + min(hoped, _IDLE_WEIGHT * idle)
            if data.has_prices:
                most = (limit - rise) / status.lateness_weight
                added = added_lateness(data, route, (i, j, k, turn), most, status.lateness)
                rise += status.lateness_weight * added
            if data.waiting_price and rise < limit:
                most = idle + (allowed - rise) / _IDLE_WEIGHT
                idle = idle_cost(data, route, tables, (i, j, k, turn), most)
                rise += _IDLE_WEIGHT * (idle - status.idle)
        if rise < allowed:
            rearrange(route, i, j, k, turn)
            late, warp = refresh(data, route, i, k)
            status.cost += moves[row, 4]
            status.late += late
            status.warp = max(status.warp + warp, 1e-300) if status.late else 0.0
            if priced:
                note_move(tables, i, k)
                status.idle, status.lateness = idle, status.lateness + added
                if status.lateness < -added:  # rounding errors would now weigh more
                    status.lateness = all_lateness(data, route)
            return rise
    return math.inf


@inline
def _keep_if_best(data: TimedCosts, route: TimedRoute, status: np.record, best: Array) -> None:
    """First the edges must be right, then the hard windows. A tie goes to the newer."""
    if status.best_cost >= data.ceiling:
        faults = (status.cost - data.ceiling) // data.penalty
        fewer = (status.best_cost - data.ceiling) // data.penalty - faults
    else:
        fewer = -1 if status.cost >= data.ceiling else 0
    overhead = _TIE_BREAK * status.idle + status.lateness
    is_cheaper = status.cost - status.best_cost <= status.best_overhead - overhead
    as_late = status.warp == status.best_warp and is_cheaper
    if fewer > 0 or (fewer == 0 and (status.warp < status.best_warp or as_late)):
        status.best_cost, status.best_warp = status.cost, status.warp
        status.best_overhead = overhead
        copy_into(best, route.order)
