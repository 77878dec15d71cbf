"""When a run ends: its limits, and the alarm that reaches into running kernels."""

from __future__ import annotations

import contextlib
import math
import numbers
import os
import signal
import socket
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from types import FrameType
from typing import Any, get_args

import numpy as np

from eafix.core.errors import InputError
from eafix.core.inputs import whole_number
from eafix.core.result import StopReason
from eafix.jit.clock import Clock

_SIGNALS: dict[int, StopReason] = {signal.SIGINT: "interrupted", signal.SIGTERM: "terminated"}


@dataclass(frozen=True)
class Limits:
    """When a run ends: at the first of these that it meets. None sets no limit.

    `solve` takes them as keywords. This class is for an `Evolver`'s `default_limits`, and is what a
    part finds in `run.limits`.

    Parameters
    ----------
    time_limit
        In seconds, without compiling.
    generations
        The most generations.
    target
        A cost to reach or beat.
    stagnation
        The most generations in a row without a better cost.
    evaluations
        The most orders that your cost prices, over all ranks and all runs of a checkpoint.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> evolver = eafix.Evolver(problem, population=5, default_limits=eafix.Limits(stagnation=2))
    >>> evolver.run().stop_reason
    'stagnation'
    """

    time_limit: float | None = None
    generations: int | None = None
    target: float | None = None
    stagnation: int | None = None
    evaluations: int | None = None

    def __post_init__(self) -> None:
        seconds, target = self.time_limit, self.target
        if seconds is not None and not (isinstance(seconds, numbers.Real) and seconds >= 0):
            raise InputError(f"time_limit must be 0 or more seconds, not {seconds!r}")
        if target is not None and not (isinstance(target, numbers.Real) and target == target):
            raise InputError(f"target must be a number, not {target!r}")
        for name in ("generations", "stagnation", "evaluations"):
            if getattr(self, name) is not None:
                whole_number(getattr(self, name), name, least=1)

    @property
    def bounded(self) -> bool:
        """Whether these alone will end a run. A target may never be reached."""
        limits = (self.time_limit, self.generations, self.stagnation, self.evaluations)
        return any(limit is not None for limit in limits)

    @property
    def timed(self) -> bool:
        """Whether work may be sized to the time limit.

        It may not if generations or calls are limited too: that run must repeat on any machine.
        """
        is_counted = self.generations is not None or self.evaluations is not None
        return not is_counted and self.time_limit not in (None, math.inf)

    def reached(self, generations: int, stagnant: int, cost: float) -> StopReason | None:
        """Internal: the limit that is met, if any. The time limit is left to the `Alarm`."""
        if self.target is not None and cost <= self.target:
            return "target"
        if self.generations is not None and generations >= self.generations:
            return "generations"
        if self.stagnation is not None and stagnant >= self.stagnation:
            return "stagnation"
        return None


def weightier(first: StopReason | None, second: StopReason | None) -> StopReason | None:
    """Of two reasons to stop, return the one that a result should report."""
    return min(first, second, key=[*get_args(StopReason), None].index)


@contextlib.contextmanager
def stop_signals_to(handler: Any) -> Iterator[None]:
    """Set the handler of Ctrl-C and SIGTERM for a while, where they are ours to handle."""
    ours = _SIGNALS if threading.current_thread() is threading.main_thread() else {}
    heard = [number for number in ours if signal.getsignal(number) not in (None, signal.SIG_IGN)]
    found = {number: signal.signal(number, handler) for number in heard}
    try:
        yield
    finally:
        for number, theirs in found.items():
            signal.signal(number, theirs)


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

    @property
    def is_signalled(self) -> bool:
        return self.reason in _SIGNALS.values()

    @property
    def is_urgent(self) -> bool:
        """Whether calls that are under way must be given up: time is up, or a signal came."""
        return self.ringing and (self.is_signalled or self.seconds_left <= 0)

    def ring(self, reason: StopReason | None) -> None:
        self.reason = weightier(self.reason, reason)
        self.flag[0] = 1

    @contextlib.contextmanager
    def armed(self) -> Iterator[None]:
        """Watch the clock and the signals from a thread: Python runs no handler in a kernel."""
        listener, bell = socket.socketpair()
        bell.setblocking(False)
        process = os.getpid()
        watcher = threading.Thread(target=self._watch, args=(listener,), daemon=True)
        watcher.start()
        with listener, bell:
            try:
                with _signals.ringing(self, bell):
                    yield
            finally:
                if os.getpid() == process:  # a forked child shares the socket
                    bell.send(b"\0")
                    watcher.join()

    def _watch(self, listener: socket.socket) -> None:
        while not self.ringing:
            # A short sleep, because the clock can jump after a wait for another rank.
            listener.settimeout(min(max(self.seconds_left, 1e-3), 0.05))
            with contextlib.suppress(TimeoutError):
                number = (listener.recv(1) or b"\0")[0]
                if not number:
                    return
                _signals.ring(number)


class _SignalRouter:
    """Passes Ctrl-C and SIGTERM to the main thread's runs, of which one may be inside another."""

    def __init__(self) -> None:
        self._alarms: list[Alarm] = []
        self._their_handlers: dict[int, Any] = {}
        self._their_wakeup: int | None = None
        self._seen: set[int] = set()
        self._forking = threading.local()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(
                before=self._hold, after_in_parent=self._let_in, after_in_child=self._leave_child
            )

    @contextlib.contextmanager
    def ringing(self, alarm: Alarm, bell: socket.socket) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        outermost = not self._alarms
        try:
            self._alarms.append(alarm)
            if outermost:
                self._catch(bell)
            for number in self._seen.copy():
                alarm.ring(_SIGNALS[number])
            yield
        finally:
            if outermost:
                self._restore()
            elif alarm in self._alarms:
                self._alarms.remove(alarm)

    def ring(self, number: int) -> None:
        if number in _SIGNALS:
            for alarm in self._alarms.copy():
                alarm.ring(_SIGNALS[number])

    def _catch(self, bell: socket.socket) -> None:
        self._their_wakeup = signal.set_wakeup_fd(bell.fileno(), warn_on_full_buffer=False)
        if self._their_wakeup != -1:  # an event loop is using it, so give it back
            signal.set_wakeup_fd(self._their_wakeup)
        for number in _SIGNALS:
            if (theirs := signal.getsignal(number)) not in (None, signal.SIG_IGN):
                self._their_handlers[number] = theirs
                signal.signal(number, self._handle)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.ring(number)
        theirs, again = self._their_handlers.get(number), number in self._seen
        self._seen.add(number)
        if callable(theirs) and (theirs is not signal.default_int_handler or again):
            theirs(number, frame)

    def _restore(self) -> None:
        try:
            if self._their_wakeup is not None:
                signal.set_wakeup_fd(self._their_wakeup)
            for number, theirs in self._their_handlers.items():
                signal.signal(number, theirs)
        finally:
            self._alarms, self._their_handlers, self._their_wakeup = [], {}, None
            self._seen = set()

    def _hold(self) -> None:
        """A signal for a new child must wait until the child has its own handlers back."""
        held = _SIGNALS if self._alarms else ()
        self._forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, held)

    def _let_in(self) -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, self._forking.mask)

    def _leave_child(self) -> None:
        self._restore()
        self._let_in()


_signals = _SignalRouter()
