"""When a run ends: its limits, and the alarm that reaches into running kernels."""

from __future__ import annotations

import contextlib
import math
import numbers
import select
import signal
import socket
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from types import FrameType
from typing import get_args

import numpy as np

from eafix.core.arrays import whole_number
from eafix.core.errors import InputError
from eafix.core.result import StopReason
from eafix.kernels.clock import Clock

_SIGNALS: dict[int, StopReason] = {signal.SIGINT: "interrupted", signal.SIGTERM: "terminated"}


@dataclass(frozen=True)
class Limits:
    """A run ends at the first of these that it meets.

    `time_limit` is in seconds, `target` is a cost to reach or beat, and `stagnation` counts
    generations without a better cost.
    """

    time_limit: float | None = None
    generations: int | None = None
    target: float | None = None
    stagnation: int | None = None

    def __post_init__(self) -> None:
        seconds, target = self.time_limit, self.target
        if seconds is not None and not (isinstance(seconds, numbers.Real) and seconds >= 0):
            raise InputError(f"time_limit must be 0 or more seconds, not {seconds!r}")
        if target is not None and not (isinstance(target, numbers.Real) and target == target):
            raise InputError(f"target must be a number, not {target!r}")
        for name in ("generations", "stagnation"):
            if getattr(self, name) is not None:
                whole_number(getattr(self, name), name, least=1)

    @property
    def bounded(self) -> bool:
        """Whether these alone will end a run. A target may never be reached."""
        return (self.time_limit, self.generations, self.stagnation) != (None, None, None)

    def reached(self, generations: int, stagnant: int, cost: float) -> StopReason | None:
        if self.target is not None and cost <= self.target:
            return "target"
        if self.generations is not None and generations >= self.generations:
            return "generations"
        if self.stagnation is not None and stagnant >= self.stagnation:
            return "stagnation"
        return None


def weightier(first: StopReason | None, second: StopReason | None) -> StopReason | None:
    """The one of two reasons to report."""
    return min(first, second, key=[*get_args(StopReason), None].index)


class Alarm:
    """Rings when time is up or a signal arrives. Kernels poll `flag[0]`."""

    def __init__(self, time_limit: float | None) -> None:
        self.clock = Clock()
        self.flag = np.zeros(1, np.uint8)
        self.reason: StopReason | None = None
        self._time_limit = math.inf if time_limit is None else float(time_limit)

    @property
    def seconds_left(self) -> float:
        return self._time_limit - self.clock.seconds

    @property
    def ringing(self) -> bool:
        if not self.flag[0] and self.seconds_left <= 0:
            self.ring("time_limit")
        return bool(self.flag[0])

    def ring(self, reason: StopReason | None) -> None:
        self.reason = weightier(self.reason, reason)
        self.flag[0] = 1

    @contextlib.contextmanager
    def armed(self) -> Iterator[None]:
        """Watch the clock and the signals from a thread: Python runs no handler in a kernel."""
        listener, bell = socket.socketpair()
        bell.setblocking(False)
        watcher = threading.Thread(target=self._watch, args=(listener,), daemon=True)
        watcher.start()
        try:
            with bell, self._catching_signals(bell):
                try:
                    yield
                finally:
                    bell.send(b"\0")
        finally:
            watcher.join()
            listener.close()

    def _watch(self, listener: socket.socket) -> None:
        while not self.ringing:
            if select.select([listener], [], [], min(max(self.seconds_left, 1e-3), 60))[0]:
                number = (listener.recv(1) or b"\0")[0]
                if not number:
                    return
                if number in _SIGNALS:
                    self.ring(_SIGNALS[number])

    @contextlib.contextmanager
    def _catching_signals(self, bell: socket.socket) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        found = {number: signal.getsignal(number) for number in _SIGNALS}
        found = {number: old for number, old in found.items() if old not in (None, signal.SIG_IGN)}
        seen: set[int] = set()

        def handle(number: int, frame: FrameType | None) -> None:
            self.ring(_SIGNALS[number])
            theirs = found[number]
            if callable(theirs) and (theirs is not signal.default_int_handler or number in seen):
                theirs(number, frame)
            seen.add(number)

        their_wakeup = signal.set_wakeup_fd(bell.fileno(), warn_on_full_buffer=False)
        if their_wakeup != -1:  # an event loop depends on it
            signal.set_wakeup_fd(their_wakeup)
        try:
            for number in found:
                signal.signal(number, handle)
            yield
        finally:
            signal.set_wakeup_fd(their_wakeup)
            for number, old in found.items():
                signal.signal(number, old)
