"""The command and its terminal: what it prints, and Ctrl-C and SIGTERM outside a run."""

from __future__ import annotations

import contextlib
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from types import FrameType
from typing import TypeVar

from eafix.core.stopping import stop_signals_to
from eafix.jit.decorators import on_compile

_COMPILING = "compiling kernels. This happens once, and does not count towards the time limit"

Value = TypeVar("Value")

_RETRY_SECONDS = 0.05


def on_a_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def say(message: str, end: str = "\n") -> None:
    """A line on standard error, in place of any progress bar."""
    with contextlib.suppress(OSError):
        if sys.stderr is not None:
            erase = "\r\x1b[K" if on_a_terminal() and os.name != "nt" else ""
            print(f"{erase}eafix: {message}", end=end, file=sys.stderr, flush=True)


def show_progress(message: str) -> None:
    """On a terminal, a line that the next one replaces."""
    if on_a_terminal():
        say(message, end="\r")


def show(content: str) -> None:
    """Print a result. A closed pipe, as after `head`, is no error."""
    if sys.stdout is None:
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        sys.stdout.write(content)
        sys.stdout.flush()
    except OSError as error:
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), sys.stdout.fileno())  # Python flushes once more at exit
        if not isinstance(error, BrokenPipeError):
            raise


@contextlib.contextmanager
def notices(speaking: bool) -> Iterator[None]:
    """Turn warnings into plain lines, and say once that the wait is for the compiler."""
    unsaid = [_COMPILING] if speaking else []

    def say_compiling() -> None:
        with contextlib.suppress(IndexError):
            say(unsaid.pop())

    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        on_compile.append(say_compiling)
        try:
            yield
        finally:
            on_compile.remove(say_compiling)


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
