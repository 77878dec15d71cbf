"""The one place through which every call of a user's uncompiled or budgeted cost goes.

It keeps the budget, remembers what each order cost, and decides what a failure means. Once the
budget is spent it calls no more, and answers that an unknown order costs infinity. So a search
needs to know nothing of it, and the ranks stay in step.
"""

from __future__ import annotations

import math
import operator
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from eafix.core.calls import Call, CallQueue, shown_permutation, timed
from eafix.core.ledger import Shortlist, Solution
from eafix.core.stopping import Alarm, Limits
from eafix.core.topology import Topology
from eafix.core.trials import CostMemory, Trial, Trials, TrialTable
from eafix.core.worker_pool import WorkersOption
from eafix.jit.arrays import Array, Population

if TYPE_CHECKING:
    from eafix.problem import Problem

DEAR_SECONDS = 1e-3
"""A call that takes this long is saved even without a budget, and is not spent on a mere check."""
SHARE_FOR_THE_WINNER = 0.1
"""Of the calls or the time, for pricing the order that is reported for a noisy cost."""

_MOST_TRIALS_KEPT, _MOST_ELEMENTS_KEPT = 10**5, 10**7  # without a budget
_SECONDS_BETWEEN_REPORTS = 0.1  # without a budget; with one, every call is reported
_SECONDS_FOR_FIRST_CALLS = 0.1  # which may be slow even if the cost is cheap
_SECONDS_TO_REMEMBER, _CALLS_TO_TIME = 2e-6, 5000  # a row that is priced quicker is not looked up
_LEAST_BATCH, _BATCHES_IN_A_BUDGET = 8, 100
_MOST_FOR_THE_WINNER = 100
_LARGEST = sys.float_info.max
_PLAIN_NUMBERS: dict[type, Callable[[Any], float]] = {
    int: int,
    float: float,
    np.int64: int,
    np.float64: float,
}


class Winner(NamedTuple):
    """The order that is reported for a noisy cost, and the trials that went to choosing it."""

    permutation: Array
    chosen_after: int


class Evaluator:
    """Prices orders for one rank of one run. Only `settle` involves the other ranks.

    Attributes
    ----------
    best, shortlist
        The cheapest call so far, or None; and the cheapest few.
    winner
        Of a noisy cost, once the search has chosen it.
    keeps_all
        Whether every call is kept as a trial, and none is spent on a mere check.
    is_told
        Whether the costs are measured elsewhere, so that there is nothing to call.
    idle_rounds
        How often in a row `settle` has found no new call.
    width
        How many orders are best kept out at once.
    held_back
        The calls of the budget that are kept for pricing the winner of a noisy cost.
    is_incomplete
        Whether an order was given an infinite cost that may not be its own, which rules out proofs.
    reported_count
        The count of calls at the last report, so that none is reported twice.
    report, log
        The first is called between calls, and the second with each trial that is worth saving.
    """

    def __init__(
        self,
        problem: Problem,
        topology: Topology,
        limits: Limits,
        alarm: Alarm,
        workers: WorkersOption | None = None,
        skips_failures: bool = False,
        is_told: bool = False,
    ) -> None:
        self.cost = cost = problem.cost_calls()
        self.budget, self.noisy = limits.evaluations, cost.noisy
        self.takes_batches, self.skips_failures = cost.many is not None, skips_failures
        self.best: Solution | None = None
        self.shortlist = Shortlist(problem.canonical)
        self.winner: Winner | None = None
        self.idle_rounds, self.is_told = 0, is_told
        self.keeps_all = is_told or self.budget is not None
        self.held_back = repeats_of_winner(self.budget) if self.noisy and self.budget else 0
        self.is_incomplete = self.has_succeeded = False
        self.failures = 0
        self.first_failure: BaseException | None = None
        self.report: Callable[[], object] | None = None
        self.log: Callable[[Trial], object] | None = None
        self.queue = CallQueue(cost, alarm, workers, self._log_if_dear)
        self.width = self.queue.pool.width if self.queue.pool else 1
        if self.takes_batches:
            self.width = max(self.width, _LEAST_BATCH, (self.budget or 0) // _BATCHES_IN_A_BUDGET)
        self._one = cost.one if workers is None else None
        self._size, self._allows, self._topology = problem.size, problem.keeps_constraints, topology
        self._target = limits.target if self.budget and limits.target is not None else -math.inf
        self._memory = CostMemory(self._size, cost.seen, bounded=not self.keeps_all)
        self.key = self._memory.key
        self._table, self._new_trials = TrialTable(self._size), list[Trial]()
        self._most_trials = min(_MOST_TRIALS_KEPT, _MOST_ELEMENTS_KEPT // self._size)
        self._settled_count = self._new_count = self.reported_count = self._timed_count = 0
        self._seconds = self._next_report = 0.0
        self._share = math.inf  # of the budget, for this rank until the next `settle`
        self._deal()

    @property
    def count(self) -> int:
        """The calls of all ranks and all runs of the checkpoint, as far as this rank knows."""
        return self._settled_count + self._new_count

    @property
    def calls_left(self) -> float:
        """How many more this rank may begin before the next `settle`."""
        return self._share - self._new_count - self.queue.order_count

    @property
    def is_spent(self) -> bool:
        """Whether this rank has neither calls left nor answers to wait for."""
        return self._share <= self._new_count

    @property
    def seconds_per_call(self) -> float:
        return self._seconds / max(self._timed_count, 1)

    @property
    def may_check(self) -> bool:
        """Whether calls are so plentiful that some may be spent on checks that are not vital."""
        is_cheap = self._seconds < _SECONDS_FOR_FIRST_CALLS + DEAR_SECONDS * self._timed_count
        return is_cheap and not (self.keeps_all or self.noisy or self.queue.pool)

    @property
    def trials(self) -> Trials:
        """The trials of all ranks, up to the last `settle`.

        Without a budget they are only the dear calls, and those that were the best so far.
        """
        return self._table.trials()

    @property
    def pending(self) -> Population:
        """The orders that have been sent out and not yet collected."""
        none = np.empty((0, self._size), np.int32)
        return np.concatenate([none, *(call.orders for call in self.queue.calls)], dtype=np.int32)

    def is_priced(self, order: Array) -> bool:
        """Whether `price` would answer from memory."""
        return not self.noisy and self._memory.get(self.key(order)) is not None

    def has_failed(self, order: Array) -> bool:
        return self.key(order) in self._memory.failed

    def knows(self, order: Array) -> bool:
        """Whether the order is priced or pending, so that a call would tell nothing new."""
        return self.is_priced(order) or (not self.noisy and self.key(order) in self._memory.pending)

    def price(self, order: Array) -> float:
        """The exact cost of a valid order: infinity if it is infeasible, fails or is refused."""
        key = self.key(order)
        if not self.noisy and (cost := self._memory.get(key)) is not None:
            return cost
        if self._one is None or self.queue.calls:
            return self._priced_together([order])[0]
        if not (self.cost.allows_all or self._allows(order)) or not self._may_call():
            return math.inf
        return self._called_here(self._one, order, key)

    def price_all(self, orders: Population) -> Array:
        """Price each row, as a float. The rows go out as one batch, or to all workers."""
        return np.array(self.exact_costs(orders), np.float64)

    def exact_costs(self, orders: Population) -> list[float]:
        if self.cost.many and self.may_check and not self.queue.calls and len(orders):
            return self._priced_in_bulk(self.cost.many, orders)
        if self.queue.pool or self.takes_batches:
            return self._priced_together(orders)
        return [self.price(order) for order in orders]

    def priced_again(self, order: Array) -> Iterator[float]:
        """What a known order costs now. Each value is a new call, by `cost` and then by `costs`.

        There is none if the budget allows no call, or the call fails.
        """
        ways = [self._one, None] if self._one and self.takes_batches else [self._one]
        for one in () if self.is_told else ways:
            successes = self.count - self.failures
            if one is None:
                cost = self._sent_and_collected([order])[0]
            elif self._may_call():
                cost = self._called_here(one, order, self.key(order))
            if self.count - self.failures > successes:
                yield cost

    def submit(self, orders: Sequence[Array] | Population) -> int:
        """Send out orders that are valid and new, as far as the budget goes. Says how many."""
        if not len(orders) or not self._may_call():
            return 0
        rows = np.array(orders, np.int32)[: int(min(len(orders), self.calls_left))]
        self.is_incomplete |= len(rows) < len(orders)
        self._memory.pending.update(map(self.key, rows))
        self.queue.send(rows)
        return len(rows)

    def hand_out(self, order: Array) -> None:
        """Note that an order is being measured elsewhere."""
        self._memory.pending.add(self.key(order))
        self.queue.add(Call(order[None].astype(np.int32)))

    def withdraw(self, order: Array) -> float:
        """Undo `hand_out`, if the order is out. Returns the seconds for which it was."""
        key = self.key(order)
        self._memory.pending.discard(key)
        for call in self.queue.calls:
            if self.key(call.orders[0]) == key:
                self.queue.remove(call)
                return time.perf_counter() - call.began
        return 0.0

    def collect(self, most_pending: int, in_order: bool = True) -> list[Call]:
        """Wait for calls until at most so many orders are out, and return those calls.

        A run repeats only if they are taken `in_order`, whichever is answered first.
        """
        calls = []
        while self.queue.order_count > most_pending:
            # When time is up, a cheap cost may still have to price a result that was forgotten.
            calls.append(self.queue.next_answered(self.best is None or self.may_check, in_order))
            self.take(calls[-1])
        return calls

    def take(self, call: Call) -> None:
        """Record a call that has left the queue, and raise its error unless that is skipped."""
        self.is_incomplete |= not call.trials
        keys = [self.key(order) for order in call.orders]
        self._memory.pending.difference_update(keys)
        for trial, key in zip(call.trials, keys, strict=False):
            self._record(trial, key)
        if call.error is not None:
            self._raise_or_skip(call.error, [t.order for t in call.trials if t.cost != t.cost])

    def settle(self) -> bool:
        """Exchange the new trials, and deal the budget anew. Says whether all of it is spent.

        All ranks must call it.
        """
        own = [(self._new_trials, self._new_count, self.queue.order_count)]
        of_ranks = self._topology.combine(own, operator.add)
        self._new_trials, self._new_count = [], 0
        for rank, (trials, count, _) in enumerate(of_ranks):
            self.add_settled(trials, count, are_known=rank == self._topology.rank)
        self._deal(sum(pending for _, _, pending in of_ranks))
        self.idle_rounds = 0 if any(count for _, count, _ in of_ranks) else self.idle_rounds + 1
        for order, cost in () if self.keeps_all else self.shortlist.solutions():
            self._memory.add(self.key(order), cost)  # which may have forgotten the best
        return self.budget is not None and self.count >= self.budget - self.held_back

    def add_settled(self, trials: Sequence[Trial], count: int, are_known: bool = False) -> None:
        """Take in calls that all ranks take in alike, such as those of a checkpoint."""
        self._settled_count += count
        for trial in trials:
            self._table.append(trial)
            if not are_known:
                self._learn(trial, self.key(trial.order))

    def saved(self) -> tuple[list[float], int, list[Trial]]:
        """For a checkpoint: the exact costs of `trials`, a count of calls, and the later trials.

        The count leaves out the later trials, which only this rank knows.
        """
        later = self._new_trials + [trial for call in self.queue.calls for trial in call.trials]
        return self._table.exact_costs, self.count - len(self._new_trials), later

    def _deal(self, pending_on_all_ranks: int = 0) -> None:
        if self.budget is not None:
            left = self.budget - self.held_back - self._settled_count - pending_on_all_ranks
            each, more = divmod(max(left, 0), self._topology.size)
            self._share = each + (self._topology.rank < more) + self.queue.order_count

    def _priced_together(self, orders: Sequence[Array] | Population) -> list[float]:
        self.collect(0)
        keys: Sequence[Any] = range(len(orders)) if self.noisy else list(map(self.key, orders))
        costs = {key: None if self.noisy else self._memory.get(key) for key in keys}
        unknown = {key: row for key, row in zip(keys, orders, strict=True) if costs[key] is None}
        new = {key: order for key, order in unknown.items() if self._allows(order)}
        costs |= zip(new, self._sent_and_collected(list(new.values())), strict=True)
        return [math.inf if (cost := costs[key]) is None else cost for key in keys]

    def _priced_in_bulk(self, costs_of: Callable[[Array], Any], orders: Population) -> list[float]:
        """A cheap batch without the queue, in which its rows would spend most of their time."""
        is_timed = self._timed_count > _CALLS_TO_TIME and self.cost.allows_all
        if is_timed and self.seconds_per_call < _SECONDS_TO_REMEMBER and self._may_call():
            costs = self._called_in_bulk(costs_of, Call(orders.copy()), keys=[])
            return costs or [math.inf] * len(orders)
        keys = self._memory.keys(orders)
        known, found = self._memory.get_all(keys), dict[bytes, float]()
        unknown = {key: row for row, key in enumerate(keys) if known[row] is None}
        new = unknown
        if not self.cost.allows_all:
            new = {key: row for key, row in unknown.items() if self._allows(orders[row])}
        if new and self._may_call():
            called = self._called_in_bulk(costs_of, Call(orders[list(new.values())]), list(new))
            found.update(zip(new, called, strict=False))
        pairs = zip(keys, known, strict=True)
        return [found.get(key, math.inf) if cost is None else cost for key, cost in pairs]

    def _called_in_bulk(
        self, costs_of: Callable[[Array], Any], call: Call, keys: list[bytes]
    ) -> list[float]:
        """If all goes well, only the rows that may enter the shortlist get a trial of their own.

        The others are remembered under their `keys`, if there are any.
        """
        count = len(call.orders)
        try:
            values, seconds = timed(costs_of, call.orders.astype(np.int64))
        except (Exception, KeyboardInterrupt) as error:
            self.queue.fail(call, error)
        else:
            is_usual = seconds < DEAR_SECONDS * count and not self.queue.alarm.is_signalled
            if is_usual and _are_finite_costs(values, count):
                costs: list[float] = values.tolist()
                leading = np.flatnonzero(values < self.shortlist.threshold).tolist()
                for row in leading:
                    order = call.orders[row]
                    self._record(Trial(order, costs[row], 0.0), self.key(order))
                if keys:
                    self._memory.add_all(keys, costs)
                self._new_count += count - len(leading)
                self._timed_count += count - len(leading)
                self._seconds += seconds
                return costs
            self.queue.succeed(call, values, seconds, is_batch=True)
        self.take(call)
        return [trial.cost if trial.cost == trial.cost else math.inf for trial in call.trials]

    def _sent_and_collected(self, orders: Sequence[Array]) -> list[float]:
        """Price the orders, known or not. No others may be pending."""
        self.submit(orders)
        costs: list[float] = []
        for call in self.collect(0):
            costs += [trial.cost for trial in call.trials] or [math.inf] * len(call.orders)
        costs += [math.inf] * (len(orders) - len(costs))
        return [cost if cost == cost else math.inf for cost in costs]

    def _called_here(self, cost_of: Callable[[Array], Any], order: Array, key: bytes) -> float:
        """One call without the queue, in which a cheap cost would spend most of its time."""
        began = time.perf_counter()
        try:
            value = cost_of(order.astype(np.int64))
        except (Exception, KeyboardInterrupt) as error:
            self.queue.fail(call := Call(order[None].copy(), began=began), error)
        else:
            seconds, plain = time.perf_counter() - began, _PLAIN_NUMBERS.get(type(value))
            no_alarm = self.queue.alarm.reason is None
            if plain and no_alarm and -_LARGEST < (cost := plain(value)) < _LARGEST:
                is_dear = self.keeps_all or seconds >= DEAR_SECONDS
                if cost >= self.shortlist.threshold and not is_dear:
                    self._memory.add(key, cost)  # nothing else is kept of a cheap, poor call
                    self._new_count += 1
                    self._timed_count += 1
                    self._seconds += seconds
                else:
                    self._log_if_dear(trial := Trial(order, cost, seconds))
                    self._record(trial, key)
                return cost
            self.queue.succeed(call := Call(order[None].copy()), value, seconds, is_batch=False)
        self.take(call)
        return call.trials[0].cost if call.trials and not call.error else math.inf

    def _may_call(self) -> bool:
        is_due = self.report and (self.budget or time.perf_counter() >= self._next_report)
        if is_due and self.report and self.reported_count != self.count:
            self.reported_count = self.count
            self._next_report = time.perf_counter() + _SECONDS_BETWEEN_REPORTS
            self.report()
        if self.budget is None and self.queue.pool is None:
            return True  # even when time is up, a search may price what it found
        alarm = self.queue.alarm
        if self.calls_left > 0 and not (alarm.ringing and self.best is not None):
            return True
        self.is_incomplete = True
        if self.calls_left <= 0 and self._topology.size == 1:
            alarm.ring("evaluations")
        return False

    def _is_dear(self, trial: Trial) -> bool:
        return self.keeps_all or trial.seconds >= DEAR_SECONDS

    def _log_if_dear(self, trial: Trial) -> None:
        if self.log is not None and self._is_dear(trial):
            self.log(trial)

    def _record(self, trial: Trial, key: bytes) -> None:
        self._new_count += 1
        is_best, is_dear = self._learn(trial, key), self._is_dear(trial)
        if not is_best and not is_dear:
            return
        if self.log is not None and not is_dear:
            self.log(trial)
        has_room = len(self._table) + len(self._new_trials) < self._most_trials
        if is_best or self.keeps_all or has_room:
            self._new_trials.append(trial._replace(order=trial.order.astype(np.int32)))
        if trial.cost <= self._target:
            self.queue.alarm.ring("target")

    def _learn(self, trial: Trial, key: bytes) -> bool:
        """Remember a trial, and say whether it is the best so far. An order's first cost stays."""
        order, cost, seconds = trial
        self._timed_count += 1
        self._seconds += seconds
        if not self._memory.add(key, cost) and not self.noisy:
            return False
        if cost != cost:
            cost, self.is_incomplete = math.inf, True
        else:
            self.has_succeeded = True
        if cost < self.shortlist.threshold:
            self.shortlist.offer(order, cost)
        if self.best is not None and cost >= self.best.cost:
            return False
        self.best = Solution(order.astype(np.int32), cost)
        return True

    def _raise_or_skip(self, error: BaseException, failed: list[Array]) -> None:
        self.failures += len(failed)
        if self.first_failure is None:
            self.first_failure = error
        elif self.skips_failures:
            return
        others = f", and for {len(failed) - 1} more in its batch" if len(failed) > 1 else ""
        add_note(error, f"The cost failed for the order {shown_permutation(failed[0])}{others}.")
        if not self.skips_failures:
            if self.best is not None and self.best.cost < math.inf:
                best = f"{shown_permutation(self.best.permutation)}, at {self.best.cost}"
                add_note(error, f"The best of {self.count} calls so far is {best}.")
            add_note(error, 'To go on after a failed call, pass on_error="skip".')
            raise error


def _are_finite_costs(values: Any, count: int) -> bool:
    is_numbers = type(values) is np.ndarray and values.dtype.kind in "iuf"
    return is_numbers and values.shape == (count,) and bool(np.isfinite(values).all())


def repeats_of_winner(calls: int) -> int:
    """How many of so many calls of a noisy cost go to estimating the winner's mean."""
    return min(max(round(SHARE_FOR_THE_WINNER * calls), 2), _MOST_FOR_THE_WINNER, calls - 1)


def add_note(error: BaseException, note: str) -> None:
    """As `BaseException.add_note`, which Python 3.10 lacks."""
    vars(error).setdefault("__notes__", []).append(note)
