"""`eafix warmup`: compile what the recorded runs needed, on all cores, then run the cases."""

from __future__ import annotations

import time
from collections.abc import Sequence

from eafix.cli import screen
from eafix.cli.signals import Signals
from eafix.cli.warmup_cases import KINDS as KINDS
from eafix.core.arrays import whole_number
from eafix.core.errors import InputError
from eafix.kernels import forecast
from eafix.kernels.ahead import CompilePool
from eafix.kernels.store import store
from eafix.kernels.workers import usable_cores


def warm_up(kinds: Sequence[str], processes: int | None, signals: Signals) -> int:
    """Compile the kernels for these kinds of problem, or for all. Returns the exit status."""
    kinds = list(dict.fromkeys(kinds or KINDS))
    processes = usable_cores() if processes is None else whole_number(processes, "--processes", 1)
    if not store().writable:
        raise InputError(
            f"cannot write to the cache in {store().folders[-1]}; name a folder in NUMBA_CACHE_DIR"
        )
    began = time.perf_counter()
    pool = CompilePool(processes, give_up=lambda: bool(signals.status))
    with pool.active():
        pool.submit(forecast.jobs_of_kinds(kinds))
        while pool.compile_next():
            screen.show_progress("compiled {} of {} kernels".format(*pool.progress()))
        for kind in kinds:  # which waits for the last kernels, and adds any that the record lacks
            for case in KINDS[kind]():
                with signals.passed_to_the_run():
                    case.run(threads=processes)
                if signals.status:
                    return signals.status
            screen.say(f"{kind} is ready ({time.perf_counter() - began:.1f} s)")
    screen.say(f"the kernels are in {store().folders[-1]}")
    return 0
