"""Calling a cost in other processes: our own, or those of the user's executor.

What runs in a worker is written as local functions, which are pickled whole. So a worker does not
import eafix and numba, which would take longer than many calls do.
"""

from __future__ import annotations

import contextlib
import copyreg
import itertools
import math
import multiprocessing
import numbers
import os
import pickle
import signal
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from typing import Any, TypeAlias

from eafix.core.errors import InputError
from eafix.core.inputs import whole_number

WorkersOption: TypeAlias = int | Executor | tuple[Executor, int]

# Results are used in the order of the calls, so that a run repeats. A worker then stays busy only
# if some calls wait in the queue. Each one more is proposed without the latest result.
_CALLS_OUT_FOR_A_WORKER = 1.5
_SECONDS_BETWEEN_LOOKS, _SECONDS_TO_EXIT = 0.2, 1.0
_ASSUMED_WORKERS = 8  # of an executor, which has no public way to say


class WorkerPool:
    """Runs one function on the workers that `workers=` names."""

    def __init__(self, workers: WorkersOption, function: Callable[[Any], Any]) -> None:
        executor, count = workers if isinstance(workers, tuple) else (workers, None)
        self._task, self._tickets = _TimedCall(function), itertools.count()
        self._own: _Processes | None = None
        if isinstance(executor, Executor):
            count = getattr(executor, "num_workers", _ASSUMED_WORKERS) if count is None else count
            self.count, self._executor = whole_number(count, "the count of workers", 1), executor
        elif isinstance(workers, numbers.Integral):
            self.count = whole_number(workers, "workers", least=1)
            self._own = _Processes(self.count, self._task.pickled())
        else:
            hint = "; pass its get_executor()" if hasattr(workers, "get_executor") else ""
            raise InputError(
                "workers must be a number of processes, a concurrent.futures.Executor, or a pair "
                f"of an executor and its number of workers, not {workers!r}{hint}"
            )
        self.width = math.floor(_CALLS_OUT_FOR_A_WORKER * self.count)

    def submit(self, argument: Any) -> Future[tuple[Any, float]]:
        """The future has the function's value, and the seconds that it took."""
        if self._own is not None:
            return self._own.submit(argument)
        # Without the ticket, Dask would answer a repeated call from its cache.
        return self._executor.submit(self._task, argument, (time.time(), next(self._tickets)))

    def close(self) -> None:
        """End our own processes. The user's executor is theirs to shut down."""
        if self._own is not None:
            self._own.close()


class _TimedCall:
    """A timed function that plain pickle can send, even if it is a lambda or from a notebook."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        def timed(argument: Any, _ticket: object = None) -> tuple[Any, float]:
            began = time.perf_counter()
            return function(argument), time.perf_counter() - began

        self._timed, self._pickled = timed, b""

    def __call__(self, argument: Any, ticket: object) -> tuple[Any, float]:
        return self._timed(argument)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self.pickled(),)

    def pickled(self) -> bytes:
        import cloudpickle

        try:
            self._pickled = self._pickled or cloudpickle.dumps(self._timed)
        except Exception as error:  # whatever an object's own pickling raises
            raise InputError(
                f"the cost cannot be sent to a worker process ({error}); open files, locks and "
                "connections inside it, or pass a ThreadPoolExecutor as workers="
            ) from error
        return self._pickled


class _Processes:
    """Worker processes with a pipe to each, so that one which dies fails only its own call.

    A loky executor would fail all calls then, and its queues take a millisecond more for each.
    """

    def __init__(self, count: int, task: bytes) -> None:
        self._task, self._threads = task, ThreadPoolExecutor(count, "eafix-worker")
        self._lock, self._is_closed = threading.Lock(), False
        self._idle = [_Worker() for _ in range(count)]
        self._busy: set[_Worker] = set()

    def submit(self, argument: Any) -> Future[tuple[Any, float]]:
        return self._threads.submit(self._call, argument)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._busy:
                worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._idle:
            worker.pipe.close()
        for worker in self._idle:
            worker.end()

    def _call(self, argument: Any) -> Any:
        with self._lock:
            if self._is_closed:
                raise CancelledError
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy.add(worker)
        try:
            answer = worker.answer(self._task, argument)
        except (EOFError, OSError):
            worker.end()
            raise BrokenExecutor(f"a worker died, with the status {worker.status}") from None
        finally:
            with self._lock:
                self._busy.remove(worker)
                self._idle += [] if worker.pipe.closed else [worker]
        outcome = pickle.loads(answer)
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome


class _Worker:
    """One process. It leads a group, to which the programs that the cost starts belong."""

    def __init__(self) -> None:
        from loky.backend import get_context

        self.pipe, theirs = multiprocessing.Pipe()
        self._process = get_context("loky").Process(target=_server(), args=(theirs, os.getpid()))
        self._process.start()
        theirs.close()
        self._has_task = False

    @property
    def status(self) -> int | None:
        return self._process.exitcode  # type: ignore[no-any-return]

    def answer(self, task: bytes, argument: Any) -> bytes:
        if not self._has_task:
            self.pipe.send_bytes(task)
            self._has_task = True
        self.pipe.send_bytes(pickle.dumps(argument))
        while not self.pipe.poll(_SECONDS_BETWEEN_LOOKS):
            if self.status is not None:  # a child of its own may keep the pipe open
                raise EOFError
        return self.pipe.recv_bytes()

    def kill(self) -> None:
        with contextlib.suppress(OSError, AttributeError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.terminate()  # it may have no group yet

    def end(self) -> None:
        """Give it a moment to exit by itself, so that the cost's files are flushed."""
        self.pipe.close()
        self._process.join(_SECONDS_TO_EXIT if self._has_task else 0)
        self.kill()
        self._process.join()


def _server() -> Callable[[Any, int], None]:
    import cloudpickle

    def serve(pipe: Any, parent: int) -> None:
        def end_with_parent() -> None:
            while os.getppid() == parent:
                time.sleep(_SECONDS_BETWEEN_LOOKS)
            os.killpg(0, signal.SIGKILL)

        if hasattr(os, "setsid"):  # Ctrl-C then reaches only the parent, which ends the workers
            os.setsid()
            threading.Thread(target=end_with_parent, daemon=True).start()
        with contextlib.suppress(EOFError, ConnectionError):
            task = pipe.recv_bytes()
            while True:
                argument = pickle.loads(pipe.recv_bytes())
                try:
                    task = pickle.loads(task) if isinstance(task, bytes) else task
                    answer = cloudpickle.dumps(task(argument))
                except BaseException as error:
                    answer = pickled(error)
                pipe.send_bytes(answer)

    def pickled(error: BaseException) -> bytes:
        kind, trace = type(error), "".join(traceback.format_exception(error))
        vars(error).setdefault("__notes__", []).append(f"In the worker:\n{trace}")
        for _ in range(2):
            with contextlib.suppress(Exception):
                pickle.loads(answer := cloudpickle.dumps(error))
                return bytes(answer)
            # Its __init__ may take other arguments than those that it keeps.
            copyreg.pickle(kind, lambda e: (kind.__new__, (kind, *e.args), vars(e)))
        return pickle.dumps(RuntimeError(f"the cost raised an error in a worker:\n{trace}"))

    return serve
