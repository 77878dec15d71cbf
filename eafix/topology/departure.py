"""Making sure that a rank which leaves does not keep the others waiting for ever."""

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

_SECONDS_FOR_THE_FIRST_WORD = 2.0  # left to the rank that has something to say
_SECONDS_TO_FOLLOW = 7.0  # left to the others after a rank has exited with a failure


class OtherRankError(RuntimeError):
    """Another rank raised an exception or left, so this one cannot go on."""


class _JobGuard:
    """Once installed, an uncaught exception or a failing `sys.exit` on this rank ends them all."""

    def __init__(self) -> None:
        self._process: int | None = None
        self._report = sys.excepthook
        self.status = 0
        self.on_its_own = False
        """Whether this rank has said that it has a task of its own."""
        self.farewell: Callable[[float], bool] = lambda patience: False
        """Tells the others that this rank is leaving. False if they did not all hear it in time."""

    def install(self) -> None:
        if self._process is None:
            self._process, self._report = os.getpid(), sys.excepthook
            sys.excepthook, sys.exit = self._report_and_abort, _exit
            atexit.register(self._leave)

    @property
    def _is_awaited(self) -> bool:
        if os.getpid() != self._process:  # a forked child
            return False
        if _world():
            return bool(_world().size > 1)
        mpi = sys.modules.get("mpi4py.MPI")
        return not self.on_its_own and not (mpi and mpi.Is_finalized())

    def _report_and_abort(
        self, kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        rank = _world().rank if _world() else launch().rank
        # Leave the word to the rank that failed, or to rank 0 where all have the same bad input.
        follows = isinstance(error, OtherRankError) or (isinstance(error, InputError) and rank > 0)
        if follows and self._is_awaited:
            time.sleep(_SECONDS_FOR_THE_FIRST_WORD)
        self._report(kind, error, trace)
        if self._is_awaited:
            abort_job()

    def _leave(self) -> None:
        if not self._is_awaited:
            return
        if _world():
            began = time.monotonic()
            if not self.farewell(_SECONDS_TO_FOLLOW if self.status else math.inf) and self.status:
                time.sleep(max(0.0, began + _SECONDS_FOR_THE_FIRST_WORD - time.monotonic()))
                abort_job(self.status)
        elif self.status and 0 < launch().local_ranks < launched_ranks():
            abort_job()  # no lookout on another host can see that this rank has gone


class _Exit(SystemExit):
    """Python shows the exit status to no hook, but asks the exception for it from no frame."""

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        if name == "code" and getattr(inspect.currentframe(), "f_back", True) is None:
            job_guard.status = value if isinstance(value, int) else int(value is not None)
        return value


def _exit(status: Any = None, /) -> NoReturn:
    raise _Exit if status is None else _Exit(status)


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
