"""Compiling ahead: child processes compile the kernels that a run will need next.

numba compiles on one thread, so this takes processes. They share only the cache. Each claims a
missing entry and compiles it; one that needs an entry which is claimed compiles others meanwhile.
"""

from __future__ import annotations

import contextlib
import contextvars
import gc
import json
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numba

from eafix.kernels import forecast
from eafix.kernels.forecast import Job
from eafix.kernels.store import store

_BYTECODE_FOR_A_CHILD = 8000  # compiles in about the two seconds that a child takes to start
_MOST_CHILDREN = 15  # each takes some 250 MB
_CLAIM_TIMEOUT_SECONDS = 120.0  # the process that holds a claim may have been suspended
_IDLE_SECONDS = 2.0  # without work, after which a child exits
_NOTICE_SECONDS = 0.25
_LAUNCHERS = ("PMI_", "PMIX_", "OMPI_", "SLURM_")
_CHILD = "import sys; sys.path[:] = sys.argv[1:]; from eafix.kernels.ahead import serve; serve()"

on_compile: list[Callable[[], None]] = []
_current: contextvars.ContextVar[CompilePool | None] = contextvars.ContextVar("pool", default=None)
_used: list[tuple[Any, Any]] = []


class CompilingAbandoned(KeyboardInterrupt):
    """Compiling was given up, because the run is to stop."""


class CompilePool:
    """This process and up to `processes - 1` children, which are started when there is work.

    `classes` names the run's problem and parts. `give_up` is polled between compiler passes.
    """

    def __init__(
        self,
        processes: int,
        classes: Sequence[str] = (),
        give_up: Callable[[], bool] = lambda: False,
    ) -> None:
        self._processes, self._classes, self.give_up = processes, classes, give_up
        self._first_use = len(_used)
        self._entries: dict[Job, str] = {}
        self._tried: set[Job] = set()
        self._children: dict[subprocess.Popen[bytes], set[Job]] = {}  # and what each was sent
        self.next_notice = 0.0

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        """Serve the kernels that are missed in this context. No child outlives it."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)
            for child in self._children:
                child.kill()
            for child in self._children:
                with contextlib.suppress(OSError), child:  # which closes its pipe, and waits
                    pass

    def prefetch(self, needed: set[Job], own: str = "") -> None:
        """Submit the kernels that a run is likely to need if it needs one of these."""
        earlier = [Job.of(*use) for use in reversed(_used[self._first_use :])]
        self.submit(forecast.likely_jobs(needed, [*self._classes, *earlier]), own)

    def submit(self, jobs: Sequence[Job], own: str = "") -> None:
        """Add jobs, and send the children all that are not cached, except the entry `own`."""
        cached = store().names()
        for job in jobs:
            if job not in self._entries and (name := _entry_name(job)) and name not in cached:
                self._entries[job] = name
        sizes = forecast.recorded()[0]
        left = [job for job, name in self._entries.items() if name not in cached and name != own]
        wanted = min(sum(sizes[job] for job in left) // _BYTECODE_FOR_A_CHILD, len(left))
        working = [child for child in self._children if child.poll() is None]
        failed = any(child.returncode for child in self._children)
        with contextlib.suppress(OSError):  # this process can do it all
            while not failed and len(working) < min(wanted, _most_children(self._processes)):
                working.append(_start_child())
                self._children[working[-1]] = set()
        numbers = {job: number for number, job in enumerate(sizes)}
        for child in working:
            if child.stdin and (unsent := set(left) - self._children[child]):
                self._children[child] |= unsent
                with contextlib.suppress(OSError):
                    child.stdin.write(json.dumps([numbers[job] for job in unsent]).encode() + b"\n")

    def compile_next(self) -> bool:
        """Compile one kernel that nobody has claimed. False if there is none."""
        sizes, cached = forecast.recorded()[0], store().names()
        for job in sorted(self._entries, key=lambda job: sizes[job], reverse=True):
            name = self._entries[job]
            if job not in self._tried and name not in cached and store().claim(name):
                self._tried.add(job)
                try:
                    with contextlib.suppress(Exception):  # the record may be out of date
                        dispatcher, signature = job.resolve()
                        dispatcher.compile(signature)
                finally:
                    store().release(name)
                return True
        return False

    def progress(self) -> tuple[int, int]:
        """How many of the submitted kernels are ready, and how many there are."""
        return len(store().names().intersection(self._entries.values())), len(self._entries)


def progress() -> str:
    """A line for the user on how far compiling is, for the run on this thread."""
    pool = _current.get()
    ready, total = pool.progress() if pool else (0, 0)
    return "compiling kernels, once" + (f": {ready} of {total}" if ready < total else "")


def compile_in_background(kernel: Any) -> None:
    """Start the children on a kernel and those that come with it, and return at once.

    For a part that has other work meanwhile. Does nothing where the run may start no child.
    """
    if pool := _current.get():
        pool.prefetch(forecast.jobs_of_kernel(kernel))


def note_use(dispatcher: Any, signature: Any) -> None:
    """Record a kernel that the run is about to load or compile, as evidence for the forecast."""
    if not store().claimed:  # else it is needed by another kernel or a job, not by the run
        _used.append((dispatcher, signature))


def wait_for_claim(job: Job, name: str) -> None:
    """Wait until this process has claimed a missing entry. Another may have compiled it by then."""
    # Taking a job while holding a claim could leave two processes waiting for each other.
    pool = None if store().claimed else _current.get()
    claimed = store().claim(name)
    if pool:
        pool.prefetch({job}, own=name)
    _notify()
    deadline = time.monotonic() + _CLAIM_TIMEOUT_SECONDS
    while not claimed and time.monotonic() < deadline:
        poll()
        if not (pool and pool.compile_next()):
            time.sleep(0.02)
        claimed = store().claim(name)


def poll() -> None:
    """Between compiler passes: abandon compiling if the run is to stop, or else show progress."""
    if pool := _current.get():
        if pool.give_up():
            raise CompilingAbandoned
        if time.monotonic() > pool.next_notice:
            pool.next_notice = time.monotonic() + _NOTICE_SECONDS
            _notify()


def serve() -> None:
    """A child's main loop. Each line of its input lists jobs, by their numbers in the record."""
    pool, jobs = CompilePool(processes=1), list(forecast.recorded()[0])
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            lines.put(line)
        os._exit(0)  # the parent has gone

    gc.freeze()
    threading.Thread(target=listen, daemon=True).start()
    with contextlib.suppress(queue.Empty):
        while True:
            pool.submit([jobs[number] for number in json.loads(lines.get(timeout=_IDLE_SECONDS))])
            while lines.empty() and pool.compile_next():
                pass
    os._exit(0)


def _notify() -> None:
    for notify in on_compile:
        notify()


def _entry_name(job: Job) -> str | None:
    with contextlib.suppress(Exception):  # the record may be out of date
        dispatcher, signature = job.resolve()
        return dispatcher._cache.name(signature)  # type: ignore[no-any-return]
    return None


def _most_children(processes: int) -> int:
    chosen = os.environ.get("EAFIX_COMPILE_PROCESSES", "")
    # An application that embeds Python would be started anew, and Windows has no claims.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if not is_python or hasattr(sys, "frozen") or os.name != "posix" or not store().writable:
        return 0
    return int(chosen) - 1 if chosen.isdecimal() else min(processes - 1, _MOST_CHILDREN)


def _start_child() -> subprocess.Popen[bytes]:
    """A fresh interpreter that knows nothing of the user's script, terminal or MPI job."""
    variables = {name: text for name, text in os.environ.items() if not name.startswith(_LAUNCHERS)}
    variables |= {"EAFIX_COMPILE_PROCESSES": "1", "OPENBLAS_NUM_THREADS": "1"}
    if numba.config.CACHE_DIR:
        variables["NUMBA_CACHE_DIR"] = str(store().folders[0].parent)
    return subprocess.Popen(
        [sys.executable, "-c", _CHILD, *map(str, sys.path)],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=variables,
        start_new_session=True,
    )
