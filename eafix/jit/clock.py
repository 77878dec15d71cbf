"""A clock that stands still while code is being compiled or loaded."""

from __future__ import annotations

import os
import threading
from time import perf_counter


class _Preparation:
    """Adds up the time in which any thread is preparing code. Spans may nest and overlap."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._open_spans = 0
        self._since = 0.0
        self._total = 0.0
        if hasattr(os, "register_at_fork"):  # the alarm's thread may hold the lock just then
            os.register_at_fork(after_in_child=lambda: setattr(self, "_lock", threading.RLock()))

    def begin(self) -> None:
        with self._lock:
            if not self._open_spans:
                self._since = perf_counter()
            self._open_spans += 1

    def end(self) -> None:
        with self._lock:
            self._open_spans -= 1
            if not self._open_spans:
                self._total += perf_counter() - self._since

    def seconds(self) -> float:
        with self._lock:
            return self._total + (perf_counter() - self._since if self._open_spans else 0.0)

    def discount(self, seconds: float) -> None:
        """Put part of an open span back on the clock: it has turned out not to be preparation."""
        with self._lock:
            self._total -= seconds

    def __enter__(self) -> None:
        self.begin()

    def __exit__(self, *_: object) -> None:
        self.end()


preparation = _Preparation()


class Clock:
    """Times one run, leaving out the time in which code is prepared."""

    def __init__(self) -> None:
        self._started = perf_counter()
        self._prepared_before = preparation.seconds()

    @property
    def compile_seconds(self) -> float:
        return preparation.seconds() - self._prepared_before

    @property
    def seconds(self) -> float:
        return max(0.0, perf_counter() - self._started - self.compile_seconds)
