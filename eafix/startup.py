"""Imported first of all, so that Ctrl-C ends the command quietly while it is still loading."""

import contextlib
import os
import signal
import sys


def _is_the_command() -> bool:
    program = getattr(sys, "argv", None) and sys.argv[0]
    if program == "-m":  # Python has not found the module yet
        return sys.orig_argv[-len(sys.argv)] in ("eafix", "-meafix")
    return os.path.basename(program or "") in ("eafix", "eafix.exe")  # noqa: PTH119


if _is_the_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    with contextlib.suppress(ValueError):  # not on the main thread
        # An exception could be swallowed by the import that it lands in, or reported as its fault.
        signal.signal(signal.SIGINT, lambda number, _: os._exit(128 + number))
