"""The progress bar."""

from __future__ import annotations

import math
import sys
from typing import Any

from eafix.core.monitors import Monitor
from eafix.core.run import Run
from eafix.kernels import ahead, jit


class ProgressBar(Monitor):
    """Fills towards the nearest limit, on standard error."""

    def __init__(self) -> None:
        from tqdm import tqdm  # slow to import, and most runs show no bar

        layout = "{percentage:3.0f}%|{bar}| {elapsed} {desc}"
        self._bar: Any = tqdm(total=1.0, bar_format=layout, file=sys.stderr, miniters=0)

    def begin(self, run: Run) -> None:
        jit.on_compile.append(self._say_compiling)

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
        if self._say_compiling in jit.on_compile:
            jit.on_compile.remove(self._say_compiling)
        self._bar.close()

    def _say_compiling(self) -> None:
        self._bar.set_description_str(ahead.progress())
