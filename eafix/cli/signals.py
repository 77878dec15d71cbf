"""Ctrl-C and SIGTERM outside a run, which catches its own."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType
from typing import TypeVar

from eafix.core.stopping import stop_signals_to

Value = TypeVar("Value")

_RETRY_SECONDS = 0.05


class Signals:
    """Records a signal as the exit status. It interrupts reading, but never saving a result."""

    def __init__(self) -> None:
        self.status = 0
        self._abandon = False
        self._solving = False
        self._interrupts = 0

    def caught(self) -> contextlib.AbstractContextManager[None]:
        return stop_signals_to(self._handle)

    def unless_signalled(self, action: Callable[[], Value]) -> Value | None:
        """Do something that a signal may abandon at any point."""
        try:
            self._abandon = True
            return None if self.status else action()
        except KeyboardInterrupt:
            return None
        finally:
            self._abandon = False

    @contextlib.contextmanager
    def passed_to_the_run(self) -> Iterator[None]:
        self._solving = True
        if self.status:
            self._send_again(self.status - 128)
        try:
            yield
        finally:
            self._solving = False

    def _handle(self, number: int, _: FrameType | None) -> None:
        self.status = 128 + number
        if self._abandon:
            self._abandon = False
            raise KeyboardInterrupt
        if signal.getsignal(number) != self._handle:  # the run has caught it, and passes it on
            self._interrupts += number == signal.SIGINT
            if number == signal.SIGINT and self._interrupts > 1:
                raise KeyboardInterrupt
        elif self._solving:  # the run is not listening yet, or no longer
            self._send_again(number)

    def _send_again(self, number: int) -> None:
        def send() -> None:
            if self._solving:
                signal.raise_signal(number)

        timer = threading.Timer(_RETRY_SECONDS, send)
        timer.daemon = True
        timer.start()
