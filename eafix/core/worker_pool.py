"""Calling a cost in other processes: our own, or those of the user's executor.

What runs in a worker is written as local functions, which are pickled whole. So a worker does not
import eafix and numba, which would take longer than many calls do.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import numbers
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, TypeAlias

from eafix.core.errors import InputError
from eafix.core.inputs import whole_number

WorkersOption: TypeAlias = int | Executor | tuple[Executor, int]

# Results are used in the order of the calls, so that a run repeats. A worker then stays busy only
# if some calls wait in the queue. Each one more is proposed without the latest result.
_CALLS_OUT_FOR_A_WORKER = 1.5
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
        import pickle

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
    """Each process has a loky executor of its own, so that one which dies fails only its call."""

    def __init__(self, count: int, task: bytes) -> None:
        self._task, self._threads = task, ThreadPoolExecutor(count, "eafix-worker")
        self._lock, self._closed = threading.Lock(), False
        self._executors: dict[int, Any] = {}  # by the thread that waits for each
        self._groups: dict[int, int] = {}
        self._busy: set[int] = set()

    def submit(self, argument: Any) -> Future[tuple[Any, float]]:
        return self._threads.submit(self._call, argument)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for thread, executor in list(self._executors.items()):
            if is_busy := thread in self._busy:
                self._kill_group(thread)
            executor.shutdown(kill_workers=is_busy)
        self._threads.shutdown()

    def _call(self, argument: Any) -> Any:
        import loky

        thread, (begin, call) = threading.get_ident(), _worker_functions()
        try:
            with self._lock:
                if self._closed:
                    raise RuntimeError("the run has ended")
                self._busy.add(thread)
                if is_new := thread not in self._executors:
                    self._executors[thread] = loky.ProcessPoolExecutor(1)
                executor = self._executors[thread]
            if is_new:
                self._groups[thread] = executor.submit(begin, self._task, os.getpid()).result()
            return executor.submit(call, argument).result()
        except loky.BrokenProcessPool:
            self._kill_group(thread)
            self._executors.pop(thread).shutdown()
            raise
        finally:
            self._busy.discard(thread)

    def _kill_group(self, thread: int) -> None:
        """The worker and every program that the cost has started."""
        with contextlib.suppress(KeyError, OSError, AttributeError):
            os.killpg(self._groups.pop(thread), signal.SIGKILL)


def _worker_functions() -> tuple[Callable[..., int], Callable[..., Any]]:
    import copyreg
    import multiprocessing
    import pickle

    import cloudpickle

    def begin(task: bytes, parent: int) -> int:
        def end_with_parent() -> None:
            while os.getppid() == parent:
                time.sleep(0.2)
            os.killpg(0, signal.SIGKILL)

        if hasattr(os, "setsid"):  # Ctrl-C then reaches only the parent, which ends the workers
            os.setsid()
            threading.Thread(target=end_with_parent, daemon=True).start()
        vars(multiprocessing.current_process())["eafix_task"] = task
        return os.getpid()

    def call(argument: Any) -> Any:
        kept = vars(multiprocessing.current_process())
        if isinstance(kept["eafix_task"], bytes):
            kept["eafix_task"] = pickle.loads(kept["eafix_task"])
        try:
            return kept["eafix_task"](argument)
        except Exception as error:
            try:
                pickle.loads(cloudpickle.dumps(error))
            except TypeError:  # its __init__ takes other arguments than those that it keeps
                kind = type(error)
                copyreg.pickle(kind, lambda e: (kind.__new__, (kind, *e.args), vars(e)))
            raise

    return begin, call
