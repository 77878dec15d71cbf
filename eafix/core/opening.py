"""Before the first generation: the evaluator is set up, and the caller's starts are priced."""

from __future__ import annotations

import contextlib
import itertools
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from eafix.core.counted_problem import counted
from eafix.core.errors import InputError
from eafix.core.evaluator import Evaluator, add_note
from eafix.core.ledger import Solution
from eafix.core.monitors import Monitor
from eafix.core.run import Run
from eafix.core.worker_pool import WorkersOption
from eafix.jit.arrays import Array

if TYPE_CHECKING:
    from eafix.problem import Problem

_MOST_FIRST_FAILURES = 10


@contextlib.contextmanager
def evaluating(run: Run, workers: WorkersOption | None, on_error: str) -> Iterator[None]:
    """Give the run an evaluator, unless its searches price orders without calling Python."""
    if on_error not in ("raise", "skip"):
        raise InputError(f"on_error must be 'raise' or 'skip', not {on_error!r}")
    cost, skips = run.problem.cost_calls(), on_error == "skip"
    given = {
        "evaluations=": run.limits.evaluations,
        "workers=": workers,
        "on_error=": skips or None,
    }
    asked = [option for option, value in given.items() if value is not None]
    if cost.bypassed_by and asked:
        raise InputError(
            f"{asked[0]} is for a cost of your own that is called once for each order, but this "
            f"{type(run.problem).__name__} is searched by {cost.bypassed_by}; use time_limit= or "
            "generations=, and threads= for several cores"
        )
    if cost.noisy and run.limits.target is not None:
        raise InputError("a noisy cost can have no target, since one lucky call would meet it")
    if cost.bypassed_by or (cost.compiled and not (asked or cost.noisy or cost.many)):
        yield
        return
    run.evaluator = Evaluator(run.problem, run.topology, run.limits, run.alarm, workers, skips)
    run.problem = counted(run.problem, run.evaluator)
    with contextlib.closing(run.evaluator.queue):
        yield


def begin(
    run: Run, starts: list[Array], monitors: Sequence[Monitor], stack: contextlib.ExitStack
) -> None:
    """Open the monitors, then price the starts, so that a checkpoint sees every call."""

    def report() -> None:
        for monitor in monitors:
            monitor.between_calls(run)

    for monitor in monitors:
        stack.callback(monitor.close)
        monitor.open(run)
    start_from(run, starts)
    _require_a_success(run)
    for monitor in monitors:
        monitor.begin(run)
    if run.evaluator is not None:
        run.evaluator.settle()
        run.evaluator.report = report if monitors else None


def checked_starts(problem: Problem, initial: Any) -> list[Array]:
    """The caller's `initial=`, which is one start or a list of them."""
    if initial is None:
        return []
    initial = list(initial) if isinstance(initial, Iterator) else initial
    try:
        return [problem.warm_start(initial)]
    except InputError:
        rows = initial if isinstance(initial, list | tuple) or np.ndim(initial) == 2 else ()
        if not len(rows) or not all(map(_is_sequence, rows)):
            raise
    starts = []
    for number, start in enumerate(initial):
        try:
            starts.append(problem.warm_start(start))
        except InputError as error:
            raise InputError(f"in initial[{number}], {error}") from None
    return starts


def _is_sequence(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def start_from(run: Run, starts: list[Array]) -> None:
    """Price the caller's starts, and make the cheapest the run's best. All ranks must call it."""
    evaluator, topology = run.evaluator, run.topology
    if evaluator is not None and starts:
        new = list({evaluator.key(s): s for s in starts if not evaluator.knows(s)}.values())
        if evaluator.budget is not None and len(new) > evaluator.budget - evaluator.held_back:
            raise InputError(
                f"evaluations={evaluator.budget} is too few to price {len(new)} starts"
            )
        if evaluator.budget is not None or evaluator.queue.pool:
            evaluator.exact_costs(np.array(new[topology.rank :: topology.size]))
            evaluator.settle()
        if evaluator.noisy and evaluator.count:
            run.best = evaluator.best
            return
    solutions = [Solution(start, run.problem.cost(start)) for start in starts]
    run.ledger.warm_starts = sorted(solutions, key=operator.attrgetter("cost"))
    for permutation, cost in reversed(run.ledger.warm_starts):
        run.best = Solution(permutation, float(cost))
        run.ledger.shortlist.offer(*run.best)


def _require_a_success(run: Run) -> None:
    """If failures are skipped, raise when the first calls all fail. All ranks must call it.

    It tries unrelated orders, since a search would try the neighbours of one that has failed.
    """
    evaluator = run.evaluator
    if evaluator is None or not evaluator.skips_failures:
        return
    rng, at_once = run.rng(0), evaluator.queue.pool.count if evaluator.queue.pool else 1
    for tries in itertools.count():
        is_over = evaluator.settle() or (run.alarm.ringing and tries > 0)
        is_over |= max(tries, evaluator.failures) >= _MOST_FIRST_FAILURES
        if run.topology.combine(evaluator.has_succeeded, operator.or_):
            return
        if run.topology.combine(is_over, operator.or_):
            break
        orders = np.array([rng.permutation(run.problem.size) for _ in range(at_once)], np.int32)
        run.problem.repair_starts(orders)
        evaluator.exact_costs(orders)
    if evaluator.first_failure is not None:
        add_note(evaluator.first_failure, f"The first {evaluator.count} calls all failed.")
        raise evaluator.first_failure
