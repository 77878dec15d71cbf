"""Ends the job when one rank fails or exits, so that the others do not wait for ever."""

from __future__ import annotations

import atexit
import contextlib
import inspect
import math
import os
import signal
import sys
import time
from collections.abc import Callable
from types import TracebackType
from typing import Any, NoReturn

from eafix.core.errors import InputError
from eafix.topology.environment import launch, launched_ranks

_SECONDS_TO_REPORT = 2.0  # for the rank with the cause to print it, before another aborts the job
_SECONDS_TO_EXIT = 7.0  # for the other ranks to end by themselves, after one exits with a failure


class OtherRankError(RuntimeError):
    """Another rank raised an exception or left, so this one cannot go on."""


class _JobGuard:
    """Once installed, an uncaught exception or a failing `sys.exit` on this rank ends them all."""

    def __init__(self) -> None:
        self._process: int | None = None
        self._report = sys.excepthook
        self.status = 0
        self.is_serial = False
        """Whether this rank asked for the serial topology, and so has a task of its own."""
        self.announce_exit: Callable[[float], bool] = lambda timeout: False
        """Tells the others that this rank is leaving. False if they did not all hear it in time."""

    def install(self) -> None:
        if self._process is None:
            self._process, self._report = os.getpid(), sys.excepthook
            sys.excepthook, sys.exit = self._report_and_abort, _exit
            atexit.register(self._at_exit)

    @property
    def _others_may_wait(self) -> bool:
        if os.getpid() != self._process:  # a forked child
            return False
        if _world():
            return bool(_world().size > 1)
        mpi = sys.modules.get("mpi4py.MPI")
        return not self.is_serial and not (mpi and mpi.Is_finalized())

    def _report_and_abort(
        self, kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        rank = _world().rank if _world() else launch().rank
        # Let the rank that failed report first, or rank 0 if all have the same bad input.
        repeats = isinstance(error, OtherRankError) or (isinstance(error, InputError) and rank > 0)
        if repeats and self._others_may_wait:
            time.sleep(_SECONDS_TO_REPORT)
        self._report(kind, error, trace)
        if self._others_may_wait:
            abort_job()

    def _at_exit(self) -> None:
        if not self._others_may_wait:
            return
        if _world():
            began = time.monotonic()
            heard = self.announce_exit(_SECONDS_TO_EXIT if self.status else math.inf)
            if self.status and not heard:
                time.sleep(max(0.0, began + _SECONDS_TO_REPORT - time.monotonic()))
                abort_job(self.status)
        elif self.status and 0 < launch().local_ranks < launched_ranks():
            abort_job()  # the start-up watchdog sees only the ranks of its own host


class _NotedExit(SystemExit):
    """Notes the exit status, which Python does not pass to `atexit` functions.

    When the exception ends the program, the interpreter itself reads `code`, with no calling
    frame. A program that catches the exception and reads `code` has a frame, and is not noted.
    """

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        if name == "code" and getattr(inspect.currentframe(), "f_back", True) is None:
            job_guard.status = value if isinstance(value, int) else int(value is not None)
        return value


def _exit(status: Any = None, /) -> NoReturn:
    raise _NotedExit if status is None else _NotedExit(status)


def abort_job(status: int = 1) -> None:
    """End every rank. After a plain exit the others would wait for this one, for ever."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()
    time.sleep(0.2)  # launchers drop output that they have not yet forwarded
    if world := _world():
        world.Abort(status)
    # Before MPI has started, only death by a signal makes MPICH's launcher end the job.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.raise_signal(signal.SIGTERM)


def _world() -> Any:
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi and mpi.Is_initialized() and not mpi.Is_finalized() else None


job_guard = _JobGuard()
if launched_ranks() > 1 and not launch().by_srun:  # a rank may fail before it asks for a topology
    job_guard.install()
