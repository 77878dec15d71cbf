"""A clock that stands still while code is being compiled or loaded."""

from __future__ import annotations

import threading
from time import perf_counter


class _Preparation:
    """Adds up the time in which any thread is preparing code. Spans may nest and overlap."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._open_spans = 0
        self._since = 0.0
        self._total = 0.0

    def begin(self) -> None:
        with self._lock:
            if not self._open_spans:
                self._since = perf_counter()
            self._open_spans += 1

    def end(self) -> bool:
        """Close a span, and say whether it was the last one open."""
        with self._lock:
            self._open_spans -= 1
            if not self._open_spans:
                self._total += perf_counter() - self._since
            return not self._open_spans

    def seconds(self) -> float:
        with self._lock:
            return self._total + (perf_counter() - self._since if self._open_spans else 0.0)

    def __enter__(self) -> None:
        self.begin()

    def __exit__(self, *_: object) -> None:
        self.end()


preparation = _Preparation()


class Clock:
    """Times one run."""

    def __init__(self) -> None:
        self._started = perf_counter()
        self._prepared_before = preparation.seconds()

    @property
    def compile_seconds(self) -> float:
        return preparation.seconds() - self._prepared_before

    @property
    def seconds(self) -> float:
        return max(0.0, perf_counter() - self._started - self.compile_seconds)
