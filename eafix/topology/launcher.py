"""The life of a rank: what its launcher says of it, starting MPI, and ending a job that fails."""

from __future__ import annotations

import atexit
import contextlib
import functools
import inspect
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from types import TracebackType
from typing import Any, NamedTuple, NoReturn

from eafix.core.errors import InputError
from eafix.core.stopping import stop_signals_to

# In this order: an mpiexec inside a Slurm job has srun start one helper for each host.
_SIZES_AND_RANKS = {
    "PMI_SIZE": "PMI_RANK",
    "OMPI_COMM_WORLD_SIZE": "OMPI_COMM_WORLD_RANK",
    "SLURM_STEP_NUM_TASKS": "SLURM_PROCID",
}

_SECONDS_TO_REPORT = 2.0  # for the rank with the cause to print it, before another aborts the job
_SECONDS_TO_EXIT = 7.0  # for the other ranks to end by themselves, after one exits with a failure

_OR_SERIAL = "If each rank has a task of its own, give --topology serial (topology='serial')"


class Launch(NamedTuple):
    rank: int = 0
    ranks: int | None = 1  # None if the launcher tells only the MPI library
    by_srun: bool = False

    @property
    def least_ranks(self) -> int:
        return max(self.ranks or self.local_ranks, self.rank + 1)

    @property
    def local_ranks(self) -> int:
        """On this host, if MPICH's launcher started them; else 0."""
        return _number("MPI_LOCALNRANKS") or 0


def launch() -> Launch:
    if "PMI_PORT" in os.environ and "PMI_SIZE" not in os.environ and _number("PMI_ID") is not None:
        return Launch(_number("PMI_ID") or 0, None)
    pmix_rank = _number("PMIX_RANK")
    for size, rank in _SIZES_AND_RANKS.items():
        if (ranks := _number(size)) and (pmix_rank or 0) < ranks:
            return Launch(_number(rank) or 0, ranks, size.startswith("SLURM"))
    return Launch() if pmix_rank is None else Launch(pmix_rank, None)


def launched_ranks() -> int:
    """How many ranks the launcher says that it started. Does not start MPI.

    A launcher that speaks only PMIx, or PMI over a port, does not say, and counts as at least two.

    Returns
    -------
    int
        1 if there is no launcher.

    Examples
    --------
    >>> import eafix
    >>> "cooperative" if eafix.topology.launched_ranks() > 1 else "serial"
    'serial'
    """
    found = launch()
    return found.ranks or max(2, found.least_ranks)


def _number(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None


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


@functools.cache
def start_mpi() -> Any:
    """Import `mpi4py.MPI`, which starts MPI, and check that it found the other ranks."""
    ranks = launch().ranks
    try:
        # Python runs no handler until MPI has started, which it never does if a rank stays away.
        with stop_signals_to(signal.SIG_DFL), _startup_watchdog():
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            "no MPI library was found. Load your cluster's MPI module, or install one with "
            "'pip install mpich' (the extra eafix[mpich])" + (f". {_OR_SERIAL}" * (ranks != 1))
        ) from error
    if MPI.COMM_WORLD.size == 1 < launch().least_ranks:
        raise InputError(_mismatch_message(MPI.get_vendor()[0]))
    if MPI.COMM_WORLD.size > 1:
        job_guard.install()
    return MPI


def _mismatch_message(library: str) -> str:
    found = launch()
    cure = "use the mpiexec that came with that library"
    if found.by_srun:
        cure = "give srun the plug-in for it, such as --mpi=pmi2 or --mpi=pmix (see --mpi=list)"
    return (
        f"{'srun' if found.by_srun else 'the launcher'} started {found.ranks or 'several'} ranks, "
        f"but the library ({library}) sees only one: {cure}. {_OR_SERIAL}"
    )


@contextlib.contextmanager
def _startup_watchdog() -> Iterator[None]:
    """Watch for a rank that exits before MPI has started, which a launcher may not act on."""
    local_ranks = launch().local_ranks or _number("OMPI_COMM_WORLD_LOCAL_SIZE") or 0
    child = None
    if sys.platform == "linux" and local_ranks > 1 and "mpi4py.MPI" not in sys.modules:
        script = Path(__file__).with_name("startup_watchdog.py")
        command = [sys.executable, "-I", "-S", str(script), str(os.getpid()), str(local_ranks)]
        with contextlib.suppress(OSError):
            child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    try:
        yield
    finally:
        if child is not None:
            child.kill()
            child.wait()
