"""What watches a run from outside the loop: a callback, a lower bound and the progress bar."""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from eafix.core.result import Progress, Record
from eafix.core.run import Run
from eafix.jit import ahead
from eafix.jit.arrays import Array
from eafix.jit.decorators import on_compile

_BOUND_SHARE_OF_TIME = 0.3  # a guess
_MOST_SECONDS_WITHOUT_CALLBACK = 3.0  # in a timed run of a cost in Python


class Monitor:
    """Watches a run from outside the loop: a callback, a progress bar, a checkpoint file."""

    def open(self, run: Run) -> None:
        """Before any order is priced."""

    def begin(self, run: Run) -> None:
        """Before the first generation."""

    def between_calls(self, run: Run) -> None:
        """Within a generation, on one rank alone, before the evaluator makes another call."""

    def after_generation(self, run: Run) -> None:
        """When a generation has been recorded, and before the ranks decide whether to go on."""

    def end(self, run: Run) -> None:
        """After the last generation."""

    def close(self) -> None:
        """Last of all, even after an exception."""


class CallbackMonitor(Monitor):
    """Shows the run to the caller's function, which stops it by returning True."""

    def __init__(self, callback: Callable[[Progress], object]) -> None:
        self._callback, self._last_seconds = callback, 0.0

    def between_calls(self, run: Run) -> None:
        is_due = run.timed and run.seconds >= self._last_seconds + _MOST_SECONDS_WITHOUT_CALLBACK
        if (run.limits.evaluations or is_due) and self._wants_to_stop(run, *_so_far(run)):
            run.alarm.ring("callback")

    def after_generation(self, run: Run) -> None:
        if self._wants_to_stop(run, run.ledger.history[-1], run.ledger.best.permutation):
            run.stop("callback")

    def _wants_to_stop(self, run: Run, record: Record, best: Array) -> bool:
        permutation = run.problem.canonical(best).astype(np.int64)
        calls = None if run.evaluator is None else run.evaluator.count
        progress = Progress(*record, permutation, run.fixed, calls, run.votes, run.trait)
        answer = self._callback(progress)
        self._last_seconds = run.seconds
        return isinstance(answer, bool | np.bool_) and bool(answer)


def _so_far(run: Run) -> tuple[Record, Array]:
    """A record of the generation that is under way, and the best order that has been priced."""
    assert run.evaluator is not None
    assert run.evaluator.best is not None
    permutation, cost = run.evaluator.best
    last = run.ledger.history[-1] if run.ledger.history else Record(0, 0.0, cost, cost, 0.0)
    seconds = last.seconds + run.ledger.unrecorded_seconds
    return Record(run.generation + 1, seconds, float(cost), *last[3:]), permutation


class BoundMonitor(Monitor):
    """Asks the problem for a lower bound before the search, and ends a run that meets it."""

    def __init__(self) -> None:
        self.bound: float | None = None

    def begin(self, run: Run) -> None:
        seconds = max(run.seconds_left, 0) * _BOUND_SHARE_OF_TIME if run.timed else math.inf
        own = run.problem.cost_bound(run, seconds)
        found = run.topology.combine([] if own is None else [own], operator.add)
        self.bound = max(found, default=None)

    def after_generation(self, run: Run) -> None:
        best = run.ledger.best
        # The ledger's cost is rounded to a float, so the exact one has the last word.
        near = self.bound is not None and best.cost <= float(self.bound) < math.inf
        if near and self.bound is not None and run.problem.cost(best.permutation) <= self.bound:
            run.stop("optimal")


class ProgressBar(Monitor):
    """Fills towards the nearest limit, on standard error."""

    def __init__(self) -> None:
        from tqdm import tqdm  # slow to import, and most runs show no bar

        layout = "{percentage:3.0f}%|{bar}| {elapsed} {desc}"
        self._bar: Any = tqdm(total=1.0, bar_format=layout, file=sys.stderr, miniters=0)

    def begin(self, run: Run) -> None:
        on_compile.append(self._say_compiling)

    def between_calls(self, run: Run) -> None:
        self._show(run, _so_far(run)[0])

    def after_generation(self, run: Run) -> None:
        self._show(run, run.ledger.history[-1])

    def end(self, run: Run) -> None:
        if run.evaluator is not None and run.ledger.history:  # the last checks were calls too
            self._show(run, run.ledger.history[-1]._replace(best_cost=run.ledger.best.cost))

    def _show(self, run: Run, record: Record) -> None:
        limits, calls = run.limits, run.evaluator.count if run.evaluator else 0
        done = max(
            run.seconds / (limits.time_limit or math.inf),
            calls / (limits.evaluations or math.inf),
            run.generation / (limits.generations or math.inf),
            run.ledger.stagnant_generations(run.generation) / (limits.stagnation or math.inf),
        )
        count = f"generation {record.generation}" + (f", {calls} calls" if calls else "")
        count = f"{calls}/{limits.evaluations} calls" if limits.evaluations else count
        description = f"{count}, best {record.best_cost:.10g}, {record.fixed_share:.0%} fixed"
        self._bar.set_description_str(description, refresh=False)
        self._bar.update(min(done, 1.0) - self._bar.n)

    def close(self) -> None:
        if self._say_compiling in on_compile:
            on_compile.remove(self._say_compiling)
        self._bar.close()

    def _say_compiling(self) -> None:
        self._bar.set_description_str(ahead.progress())
