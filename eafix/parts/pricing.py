"""The local search for a dear cost: it searches nothing, and only has the starts priced."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Iterator

import numpy as np

from eafix.core.errors import InputError
from eafix.core.evaluator import Evaluator
from eafix.core.protocols import LocalSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet
from eafix.jit.arrays import Array, Population

_TRIES_NEARBY = 50


class PriceStarts(LocalSearch):
    """Prices each start with one call, and leaves all the searching to the sampler.

    A start that has been priced before is replaced by a new order near it. When none is left, the
    best is proved optimal. With workers or a batch cost, the loop asks the sampler for as many
    starts as keep them busy, even if `population` is fewer.

    Examples
    --------
    Random search:

    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> evolver = eafix.Evolver(problem, local_search=eafix.PriceStarts(), fixing=eafix.NoFixing())
    >>> result = evolver.run(evaluations=100)
    >>> result.cost, result.evaluations, result.stop_reason  # 24 orders, and one check
    (10, 25, 'optimal')
    """

    def starts_wanted(self, run: Run, population: int) -> int:
        """Internal: how many starts to draw now, so that enough calls are out."""
        evaluator = evaluator_of(run)
        room = max(population, evaluator.width) - evaluator.queue.order_count
        return int(max(min(room, evaluator.calls_left), 1))

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        evaluator, queue = evaluator_of(run), evaluator_of(run).queue
        if not queue.pool and run.seconds_left < evaluator.seconds_per_call * len(starts):
            run.alarm.ring("time_limit")  # these calls would end after it
        most = 0 if run.alarm.ringing and evaluator.best else evaluator.calls_left
        orders = new_orders(run, starts[: int(min(len(starts), most))])
        is_exhausted = not orders and not queue.calls and evaluator.calls_left > 0
        evaluator.submit(_without_those_of_lower_ranks(run, orders))
        # Workers go on with the younger calls while the sampler makes use of the oldest.
        overlaps = queue.pool and not evaluator.takes_batches
        calls = evaluator.collect(max(queue.order_count - 1, 0) if overlaps else 0, not run.timed)
        if is_exhausted and not run.should_stop:
            run.stop("optimal")
        priced = [(trial.order, trial.cost) for call in calls for trial in call.trials]
        permutations, costs = zip(*priced or [evaluator.best or (starts[0], math.inf)], strict=True)
        return np.array(permutations), np.fmin(np.array(costs, np.float64), math.inf)


def new_orders(run: Run, starts: Population) -> list[Array]:
    """For each start, it or else an order near it that is feasible, not priced and not pending.

    There are fewer only if the problem has no more such orders, or the run should stop.
    """
    evaluator, problem = evaluator_of(run), run.problem
    orders: list[Array] = []
    keys: set[bytes] = set()
    all_orders = itertools.takewhile(lambda _: not run.should_stop, problem.all_orders())
    for member, start in enumerate(starts):
        for order in itertools.chain([start], _nearby(run, start, member), all_orders):
            is_new = evaluator.noisy or not (evaluator.key(order) in keys or evaluator.knows(order))
            if is_new and problem.keeps_constraints(order):
                orders.append(order.astype(np.int32))
                keys.add(evaluator.key(order))
                break
    return orders


def _nearby(run: Run, start: Array, member: int) -> Iterator[Array]:
    """Random swaps of the start: one at first, and more as those turn out to be known."""
    rng = run.rng(member)
    for tries in range(_TRIES_NEARBY):
        order = start.copy()
        for places in rng.integers(len(order), size=(1 + tries // 10, 2)):
            order[places] = order[places[::-1]]
        run.problem.repair_starts(order[None])
        yield order


def _without_those_of_lower_ranks(run: Run, orders: list[Array]) -> list[Array]:
    """Ranks may propose the same order, or one that another has pending. All must call this."""
    evaluator, rank = evaluator_of(run), run.topology.rank
    if run.topology.size == 1 or evaluator.noisy:
        return orders
    own = [list(map(evaluator.key, rows)) for rows in (evaluator.pending, orders)]
    pending, proposed = zip(*run.topology.combine([own], operator.add), strict=True)
    taken = set(itertools.chain(*pending, *proposed[:rank]))
    return [order for order in orders if evaluator.key(order) not in taken]


def evaluator_of(run: Run, part: str = "PriceStarts") -> Evaluator:
    if run.evaluator is None:
        raise InputError(
            f"{part} needs a cost that is called for each order: one in plain Python, or a "
            "compiled one with evaluations="
        )
    return run.evaluator
