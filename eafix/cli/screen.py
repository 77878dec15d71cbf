"""What the command prints: the result on standard output, all else on standard error."""

from __future__ import annotations

import contextlib
import io
import os
import sys
import warnings
from collections.abc import Iterator

from eafix.kernels import jit

_COMPILING = "compiling kernels. This happens once, and does not count towards the time limit"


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
        jit.on_compile.append(say_compiling)
        try:
            yield
        finally:
            jit.on_compile.remove(say_compiling)
