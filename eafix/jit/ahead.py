"""Compiling ahead: child processes compile the kernels that recorded runs like this one needed.

numba compiles on one thread, so this takes processes. They share only the cache. Each claims a
missing entry and compiles it; one that needs an entry which is claimed compiles others meanwhile.

`tests/record_runs.py` writes the record. Where it is out of date, compiling takes longer; no result
depends on it.
"""

from __future__ import annotations

import ast
import contextlib
import contextvars
import functools
import gc
import importlib
import json
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from eafix.jit.store import store

RECORD = Path(__file__).with_name("recorded_runs.json")

_BYTECODE_FOR_A_CHILD = 8000  # compiles in about the two seconds that a child takes to start
_MOST_CHILDREN = 15  # each takes some 250 MB
_CLAIM_TIMEOUT_SECONDS = 120.0  # the process that holds a claim may have been suspended
_IDLE_SECONDS = 2.0  # without work, after which a child exits
_NOTICE_SECONDS = 0.25
_LAUNCHERS = ("PMI_", "PMIX_", "OMPI_", "SLURM_")
_CHILD = "import sys; sys.path[:] = sys.argv[1:]; from eafix.jit.ahead import serve; serve()"

on_compile: list[Callable[[], None]] = []
_current: contextvars.ContextVar[CompilePool | None] = contextvars.ContextVar("pool", default=None)
_used: list[tuple[Any, Any]] = []


class Job(NamedTuple):
    """A kernel for some types of argument, in a form that can be stored or sent."""

    kernel: str
    signature: str

    @classmethod
    def of(cls, dispatcher: Any, signature: Any) -> Job:
        arguments = getattr(signature, "args", signature)
        return cls(
            _path(dispatcher.py_func), json.dumps([_encode_type(kind) for kind in arguments])
        )

    def resolve(self) -> tuple[Any, tuple[Any, ...]]:
        """The dispatcher and numba's types. Raises if the source no longer has them."""
        return _find(self.kernel), tuple(map(_decode_type, json.loads(self.signature)))


class RecordedRun(NamedTuple):
    kind: str
    facts: frozenset[str | Job]  # the names of its problem's and parts' classes, and its jobs


@functools.cache
def recorded() -> tuple[dict[Job, int], list[RecordedRun]]:
    """All jobs with the sizes of their bytecode, and the runs."""
    try:
        record = json.loads(RECORD.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}, []
    sizes = {Job(kernel, json.dumps(signature)): size for kernel, size, signature in record["jobs"]}
    jobs = list(sizes)
    return sizes, [
        RecordedRun(kind, frozenset([*classes, *(jobs[index] for index in indices)]))
        for kind, classes, indices in record["runs"]
    ]


def jobs_of_kernel(dispatcher: Any) -> set[Job]:
    """A kernel with each of its recorded signatures."""
    return {job for job in recorded()[0] if job.kernel == _path(dispatcher.py_func)}


def likely_jobs(needed: set[Job], evidence: Sequence[str | Job]) -> list[Job]:
    """The jobs common to the recorded runs that had one of those `needed`, the largest first.

    Each piece of evidence in turn narrows those runs down, unless none would be left.
    """
    runs = [run.facts for run in recorded()[1] if needed & run.facts]
    for fact in evidence:
        runs = [facts for facts in runs if fact in facts] or runs
    return _largest_first(frozenset.intersection(*runs) if runs else ())


def jobs_of_kinds(kinds: Collection[str]) -> list[Job]:
    """What any run of these kinds needed, the largest first."""
    return _largest_first({f for run in recorded()[1] if run.kind in kinds for f in run.facts})


def _largest_first(facts: Iterable[str | Job]) -> list[Job]:
    sizes = recorded()[0]
    return sorted((job for job in facts if isinstance(job, Job)), key=lambda j: (-sizes[j], j))


def _encode_type(kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        members = [_encode_type(member) for member in kind]
        return {_path(kind.instance_class): members} if hasattr(kind, "instance_class") else members
    if isinstance(kind, types.Array):
        access = "w" if kind.mutable else "r"
        return f"{getattr(kind.dtype, 'dtype', kind.dtype)}/{kind.ndim}{kind.layout}{access}"
    return str(kind.dtype if isinstance(kind, types.Record) else kind)


def _decode_type(written: Any) -> Any:
    if isinstance(written, dict):
        [(record, members)] = written.items()
        return types.BaseTuple.from_types(list(map(_decode_type, members)), _find(record))
    if isinstance(written, list):
        return types.BaseTuple.from_types(list(map(_decode_type, written)))
    if written == "none":
        return types.none
    element, _, array = written.partition("/")
    kind = numba.from_dtype(np.dtype(ast.literal_eval(element) if element[0] in "[{" else element))
    return types.Array(kind, int(array[:-2]), array[-2], array[-1] == "r") if array else kind


def _path(definition: Any) -> str:
    return f"{definition.__module__}:{definition.__qualname__}"


def _find(path: str) -> Any:
    module, _, name = path.partition(":")
    return getattr(importlib.import_module(module), name)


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
        self.submit(likely_jobs(needed, [*self._classes, *earlier]), own)

    def submit(self, jobs: Sequence[Job], own: str = "") -> None:
        """Add jobs, and send the children all that are not cached, except the entry `own`."""
        cached = store().names()
        for job in jobs:
            if job not in self._entries and (name := _entry_name(job)) and name not in cached:
                self._entries[job] = name
        sizes = recorded()[0]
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
        sizes, cached = recorded()[0], store().names()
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
        pool.prefetch(jobs_of_kernel(kernel))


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
    pool, jobs = CompilePool(processes=1), list(recorded()[0])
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
