"""Making calls of a cost, here or in workers, and turning what comes back into trials."""

from __future__ import annotations

import collections
import concurrent.futures
import functools
import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from eafix.core.errors import InputError
from eafix.core.stopping import Alarm
from eafix.core.trials import Trial
from eafix.core.worker_pool import WorkerPool, WorkersOption
from eafix.jit.arrays import Array, Population

if sys.platform != "win32":
    import resource


class CostCalls(NamedTuple):
    """How a problem's cost is called, on int64 orders that keep its constraints.

    Attributes
    ----------
    one, many
        Functions of one order and of an array of them. One of the two may be None.
    noisy
        Whether the cost varies from call to call.
    seen
        Gives the part of an order that the cost can see, if that is not all of it.
    compiled
        Whether kernels can call the cost.
    bypassed_by
        What the searches price by in place of calls, such as "its delta".
    allows_all
        Whether every order is known to keep the constraints, so that none need be tested.
    """

    one: Callable[[Array], Any] | None
    many: Callable[[Array], Any] | None = None
    noisy: bool = False
    seen: Callable[[Array], Array] | None = None
    compiled: bool = False
    bypassed_by: str = ""
    allows_all: bool = False


@dataclass(eq=False)
class Call:
    """Orders that were sent out together. It has no trials until it is answered."""

    orders: Population
    future: concurrent.futures.Future[Any] | None = None
    began: float = field(default_factory=time.perf_counter)
    trials: list[Trial] = field(default_factory=list)
    error: BaseException | None = None


class CallQueue:
    """The calls that are out, oldest first. Each answer is passed on as soon as it is seen."""

    def __init__(
        self,
        cost: CostCalls,
        alarm: Alarm,
        workers: WorkersOption | None,
        on_answer: Callable[[Trial], object],
    ) -> None:
        self.alarm, self._on_answer = alarm, on_answer
        self._function = cast(Callable[[Array], Any], cost.many or cost.one)
        self._takes_batches = cost.many is not None
        self.pool = None if workers is None else WorkerPool(workers, self._function)
        self.calls: collections.deque[Call] = collections.deque()
        self.order_count = 0
        self._children_at_first = _work_of_ended_children()

    def send(self, orders: Population) -> None:
        """Queue the orders. Without workers, a call is made only when its answer is awaited."""
        pieces = (self.pool.count if self.pool else 1) if self._takes_batches else len(orders)
        for piece in np.array_split(orders, min(pieces, len(orders))):
            self.add(Call(piece, self.pool.submit(self._argument(piece)) if self.pool else None))

    def add(self, call: Call) -> None:
        self.calls.append(call)
        self.order_count += len(call.orders)

    def remove(self, call: Call) -> None:
        self.calls.remove(call)
        self.order_count -= len(call.orders)

    def next_answered(self, must_call: bool, in_order: bool) -> Call:
        """Wait for the oldest call, or for any, and remove it. An urgent alarm gives it up."""
        call = self.calls[0]
        if self.pool is None and (must_call or not self.alarm.is_urgent):
            self.answer(call, functools.partial(timed, self._function, self._argument(call.orders)))
        while True:
            self._take_answers()
            call = call if in_order else next((c for c in self.calls if c.future is None), call)
            if call.future is None or self.alarm.is_urgent:
                break
            out = [other.future for other in self.calls if other.future is not None]
            concurrent.futures.wait(out, 0.05, concurrent.futures.FIRST_COMPLETED)
        if call.future is not None:
            call.future.cancel()
        self.remove(call)
        return call

    def answer(self, call: Call, outcome: Callable[[], tuple[Any, float]]) -> None:
        """Give a call its trials, from a function that returns the cost's value and seconds."""
        call.began = call.began if self.pool else time.perf_counter()
        try:
            value, seconds = outcome()
        except (Exception, KeyboardInterrupt, SystemExit) as error:
            self.fail(call, error)
        else:
            self.succeed(call, value, seconds, self._takes_batches)

    def succeed(self, call: Call, value: Any, seconds: float, is_batch: bool) -> None:
        """Take what the cost returned. A row whose value is no cost fails alone."""
        costs = [math.nan] * len(call.orders)
        try:
            values = one_for_each_row(value, len(costs)) if is_batch else [value]
        except InputError as error:
            call.error, values = error, []
        for row, one in enumerate(values):
            try:
                costs[row] = exact_cost(one, call.orders[row])
            except InputError as error:
                call.error = call.error or error
        self._finish(call, costs, seconds)

    def fail(self, call: Call, error: BaseException) -> None:
        """Take what the cost raised."""
        if isinstance(error, SystemExit) and self.pool is None:
            raise error
        if isinstance(error, KeyboardInterrupt):
            if self.alarm.is_signalled and self.pool is None:
                raise error  # this is a second Ctrl-C
            self.alarm.ring("interrupted")
        call.error = error
        self._finish(call, [math.nan] * len(call.orders), time.perf_counter() - call.began)

    def close(self) -> None:
        """Save the answers that have come in, and give up the calls that are still out."""
        try:
            self._take_answers()
            for call in self.calls:
                if call.future is not None:
                    call.future.cancel()
        finally:
            if self.pool is not None:
                self.pool.close()

    def _argument(self, orders: Population) -> Array:
        return np.array(orders if self._takes_batches else orders[0], np.int64)

    def _take_answers(self) -> None:
        for call in self.calls:
            if call.future is not None and call.future.done():
                future, call.future = call.future, None
                self.answer(call, future.result)

    def _runs_programs(self) -> bool:
        return _work_of_ended_children() != self._children_at_first

    def _finish(self, call: Call, costs: list[float], seconds: float) -> None:
        # Ctrl-C also ends a program that the cost runs. The cost then fails, or worse, it returns
        # whatever that program had written so far.
        if self.alarm.is_signalled and (call.error or math.inf in costs or self._runs_programs()):
            call.error = None
            return
        each = seconds / len(costs)
        call.trials = [Trial(*pair, each) for pair in zip(call.orders, costs, strict=True)]
        for trial in call.trials:
            self._on_answer(trial)


def _work_of_ended_children() -> int:
    """A count that grows with each program that this process has run and waited for."""
    return 0 if sys.platform == "win32" else resource.getrusage(resource.RUSAGE_CHILDREN).ru_minflt


def timed(function: Callable[[Array], Any], argument: Array) -> tuple[Any, float]:
    began = time.perf_counter()
    return function(argument), time.perf_counter() - began


def one_for_each_row(returned: Any, rows: int) -> list[Any]:
    """What a batch cost returned, as a list."""
    values = np.asarray(returned, object)
    if values.shape != (rows,):
        raise InputError(
            f"the cost was given {rows} orders and must return one number for each, but returned "
            f"an array of shape {values.shape}"
        )
    return list(values)


def check_cost(value: Any, permutation: Array) -> float:
    """What a cost function returned, as a float."""
    try:
        if value > -math.inf and not getattr(value, "ndim", 0):
            return float(value)
    except (TypeError, ValueError, ArithmeticError):
        pass
    is_nan = isinstance(value, float | np.floating) and math.isnan(value)
    raise InputError(
        f"the cost function returned {'NaN' if is_nan else repr(value)} for the permutation "
        f"{shown_permutation(permutation)}; it must return one number, or infinity (math.inf) if "
        "the permutation is infeasible"
    )


def exact_cost(value: Any, permutation: Array) -> float:
    """What a cost function returned, as a Python number, so that a whole one is not rounded."""
    check_cost(value, permutation)
    cost: float = value.item() if hasattr(value, "item") else value
    return cost


def shown_permutation(permutation: Array) -> str:
    return np.array2string(
        permutation, separator=", ", threshold=200, max_line_width=9999, formatter={"int": str}
    )
