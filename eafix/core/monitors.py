"""What watches a run from outside the loop: a callback, a lower bound and the progress bar."""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from eafix.core.result import Progress
from eafix.core.run import Run
from eafix.jit import ahead
from eafix.jit.decorators import on_compile

_BOUND_SHARE_OF_TIME = 0.3  # a guess


class Monitor:
    """Watches a run from outside the loop: a callback, a progress bar, a checkpoint file."""

    def begin(self, run: Run) -> None:
        """Before the first generation."""

    def after_generation(self, run: Run) -> None:
        """When a generation has been recorded, and before the ranks decide whether to go on."""

    def end(self, run: Run) -> None:
        """After the last generation."""

    def close(self) -> None:
        """Last of all, even after an exception."""


class CallbackMonitor(Monitor):
    """Shows each generation to the caller's function, which stops the run by returning True."""

    def __init__(self, callback: Callable[[Progress], object]) -> None:
        self._callback = callback

    def after_generation(self, run: Run) -> None:
        permutation = run.problem.canonical(run.ledger.best.permutation).astype(np.int64)
        answer = self._callback(Progress(*run.ledger.history[-1], permutation, run.fixed))
        if isinstance(answer, bool | np.bool_) and answer:
            run.stop("callback")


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

    def after_generation(self, run: Run) -> None:
        record, limits = run.ledger.history[-1], run.limits
        done = max(
            run.seconds / (limits.time_limit or math.inf),
            run.generation / (limits.generations or math.inf),
            run.ledger.stagnant_generations(run.generation) / (limits.stagnation or math.inf),
        )
        self._bar.set_description_str(
            f"generation {record.generation}, best {record.best_cost:.10g}, "
            f"{record.fixed_share:.0%} fixed",
            refresh=False,
        )
        self._bar.update(min(done, 1.0) - self._bar.n)

    def close(self) -> None:
        if self._say_compiling in on_compile:
            on_compile.remove(self._say_compiling)
        self._bar.close()

    def _say_compiling(self) -> None:
        self._bar.set_description_str(ahead.progress())
