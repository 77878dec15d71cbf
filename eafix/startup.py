"""Imported first of all, so that the command loads quickly and Ctrl-C ends it quietly."""

import atexit
import contextlib
import gc
import os
import signal
import sys


def _is_the_command() -> bool:
    program = getattr(sys, "argv", None) and sys.argv[0]
    if program == "-m":  # Python has not found the module yet
        return sys.orig_argv[-len(sys.argv)] in ("eafix", "-meafix")
    return os.path.basename(program or "") in ("eafix", "eafix.exe")  # noqa: PTH119


def _exit_on_ctrl_c() -> None:
    """Exit at once, since an import could swallow a KeyboardInterrupt or be blamed for it."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        with contextlib.suppress(ValueError):  # not on the main thread
            signal.signal(signal.SIGINT, lambda number, _: os._exit(128 + number))


if _is_the_command():
    _exit_on_ctrl_c()
    # The collector would scan numba's many objects again and again while they load, and at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
