"""Gives a run its pool of compiling processes, and lets a signal end the wait for them."""

from __future__ import annotations

import contextlib
import signal
from collections.abc import Iterator

from eafix.core.loop import Loop
from eafix.core.run import Run
from eafix.kernels.ahead import CompilePool, CompilingAbandoned

# Giving up loses the search since the last generation. That more is worth the wait is a guess.
_MOST_SECONDS_TO_LOSE = 1.0


def classes_of(loop: Loop) -> list[str]:
    """The names of the classes that best predict which kernels a run will need."""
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
        return signalled and ledger.unrecorded_seconds < _MOST_SECONDS_TO_LOSE

    try:
        with CompilePool(run.workers.count, classes_of(loop), give_up).active():
            yield
    except CompilingAbandoned:
        if run.alarm.reason and ledger.history and run.step != first_step:
            ledger.request_stop(run.alarm.reason)
        elif run.alarm.reason == "terminated":
            raise SystemExit(128 + signal.SIGTERM) from None
        else:
            raise KeyboardInterrupt from None
