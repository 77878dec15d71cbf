"""Threads for kernels that release the GIL."""

from __future__ import annotations

import contextlib
import contextvars
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")


def allowed_cores() -> set[int]:
    """The cores that this process may be scheduled on."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def usable_cores() -> int:
    """How many of the allowed cores a container's quota lets this process keep busy."""
    cores = len(allowed_cores())
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, max(1, round(int(quota) / int(period))))
    return cores


class Workers:
    """The calling thread and `count - 1` more, started when first needed."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count - 1, "eafix") if count > 1 else None

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
        if self._pool is None or len(items) < 2:
            return [function(item) for item in items]
        values: dict[int, Value] = {}
        waiting = list(reversed(range(len(items))))

        def work() -> None:
            try:
                while True:
                    try:
                        index = waiting.pop()
                    except IndexError:
                        return
                    values[index] = function(items[index])
            finally:
                waiting.clear()  # after a failure the others start nothing new

        contexts = [contextvars.copy_context() for _ in range(min(self.count, len(items)) - 1)]
        helpers = [self._pool.submit(context.run, work) for context in contexts]
        work()
        wait(helpers)
        for helper in helpers:
            helper.result()
        return [values[index] for index in range(len(items))]

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()
