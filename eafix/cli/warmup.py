"""`eafix warmup`: compiles the kernels that the recorded runs of each kind of problem have used."""

from __future__ import annotations

import time
from collections.abc import Sequence

from eafix.cli.terminal import Signals, say, show_progress
from eafix.core.errors import InputError
from eafix.core.inputs import whole_number
from eafix.jit.ahead import CompilePool, jobs_of_kinds
from eafix.jit.decorators import INTERPRETED
from eafix.jit.store import store
from eafix.jit.threads import usable_cores

KINDS = ("tsp", "constrained-tsp", "qap", "flowshop", "tardiness", "function")


def warm_up(kinds: Sequence[str], processes: int | None, signals: Signals) -> int:
    """Compile the kernels for these kinds of problem, or for all. Returns the exit status."""
    kinds = list(dict.fromkeys(kinds or KINDS))
    processes = usable_cores() if processes is None else whole_number(processes, "--processes", 1)
    if not store().writable:
        raise InputError(
            f"cannot write to the cache in {store().folders[-1]}; name a folder in NUMBA_CACHE_DIR"
        )
    if INTERPRETED:
        raise InputError("nothing can be compiled while NUMBA_DISABLE_JIT is set")
    began = time.perf_counter()
    pool = CompilePool(processes, give_up=lambda: bool(signals.status))
    with pool.active():
        pool.submit(jobs_of_kinds(kinds))
        while pool.compile_next():
            show_progress("compiled {} of {} kernels".format(*pool.progress()))
        for kind in kinds:
            for job in jobs_of_kinds([kind]):  # this waits for those that others are compiling
                dispatcher, signature = job.resolve()
                dispatcher.compile(signature)
            say(f"{kind} is ready ({time.perf_counter() - began:.1f} s)")
    say(f"the kernels are in {store().folders[-1]}")
    return signals.status
