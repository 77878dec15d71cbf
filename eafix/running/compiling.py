"""A run's wait for the compiler: who shares it, and how a signal ends it."""

from __future__ import annotations

import contextlib
import signal
from collections.abc import Iterator

from eafix.core.loop import Loop
from eafix.core.run import Run
from eafix.kernels.ahead import Abandoned, Crew

_DISPENSABLE_SECONDS = 1.0  # of search since the last generation; more is worth the wait


def classes_of(loop: Loop) -> list[str]:
    """What tells most about the kernels that a run will need."""
    return [type(part).__name__ for part in (loop.local_search, loop.sampler, loop.problem)]


@contextlib.contextmanager
def compiling_for(loop: Loop, run: Run) -> Iterator[None]:
    """Compile on as many cores as the run has threads, until a signal arrives.

    The run then stops with the best so far. If it has none, the signal has its usual effect.
    Ranks finish compiling, since they must stop at the same point.
    """
    ledger, first_step = run.ledger, run.step

    def give_up() -> bool:
        signalled = run.alarm.reason in ("interrupted", "terminated") and run.topology.size == 1
        return signalled and ledger.unrecorded_seconds < _DISPENSABLE_SECONDS

    try:
        with Crew(run.workers.count, classes_of(loop), give_up).at_work():
            yield
    except Abandoned:
        if run.alarm.reason and ledger.history and run.step != first_step:
            ledger.request_stop(run.alarm.reason)
        elif run.alarm.reason == "terminated":
            raise SystemExit(128 + signal.SIGTERM) from None
        else:
            raise KeyboardInterrupt from None
