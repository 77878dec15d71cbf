"""`eafix warmup`: compile what the recorded runs needed, on all cores, and then rehearse them."""

from __future__ import annotations

import time
from collections.abc import Sequence

from eafix.cli import screen
from eafix.cli.rehearsals import KINDS
from eafix.cli.signals import Signals
from eafix.core.arrays import whole_number
from eafix.core.errors import InputError
from eafix.kernels import forecast
from eafix.kernels.ahead import Crew
from eafix.kernels.store import store
from eafix.kernels.workers import usable_cores


def warm_up(kinds: Sequence[str], processes: int | None, signals: Signals) -> int:
    """Returns the exit status."""
    kinds = list(dict.fromkeys(kinds or KINDS))
    processes = usable_cores() if processes is None else whole_number(processes, "--processes", 1)
    if not store().writable:
        raise InputError(
            f"cannot write to the cache in {store().folders[-1]}; name a folder in NUMBA_CACHE_DIR"
        )
    began = time.perf_counter()
    crew = Crew(processes, give_up=lambda: bool(signals.status))
    with crew.at_work():
        crew.expect(forecast.jobs_of_kinds(kinds))
        while crew.take_a_job():
            screen.show_progress("compiled {} of {} kernels".format(*crew.progress()))
        for kind in kinds:  # which waits for the last kernels, and adds any that the record lacks
            for rehearsal in KINDS[kind]():
                with signals.passed_to_the_run():
                    rehearsal.run(threads=processes)
                if signals.status:
                    return signals.status
            screen.say(f"{kind} is ready ({time.perf_counter() - began:.1f} s)")
    screen.say(f"the kernels are in {store().folders[-1]}")
    return 0
