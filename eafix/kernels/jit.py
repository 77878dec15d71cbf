"""How kernels are compiled and cached. This rests on numba's internals."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import inspect
import pickle
import socket
import sys
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numba.core.runtime import rtsys
from numba.core.types import unliteral

from eafix.kernels.clock import preparation

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime there are no atomic reference counts, and no allocation:
# callers hand kernels their work arrays.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

widen: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""In a kernel: an element of a narrow array as a plain integer, so that signatures stay few."""

unsigned: Callable[[Any], int] = np.uint32  # type: ignore[assignment]
"""In a kernel: an index that cannot be negative, which spares numba its test for that."""

_SUBROUTINE_MODULES: set[str] = set()

on_compile: list[Callable[[], None]] = []
"""Called whenever a kernel is missing from the cache, before the wait for it begins."""


def kernel(function: Function) -> Function:
    """Compile, on first use, a function that Python calls. It releases the GIL and is cached."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError, OSError):  # nowhere to cache: compile in every process
        dispatcher._cache = _PackageCache(function)
    return cast(Function, dispatcher)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _for_kernels(function, inlined=False)


def inline(function: Function) -> Function:
    """Compile a small subroutine into its callers, where a call would cost more than its work."""
    return _for_kernels(function, inlined=True)


def _for_kernels(function: Function, inlined: bool) -> Function:
    _SUBROUTINE_MODULES.add(function.__module__)
    options = {"no_cpython_wrapper": True, "forceinline": inlined, **_OPTIONS}
    dispatcher = numba.njit(**options)(function)
    resolve = dispatcher.get_call_template
    # Left alone, numba compiles a subroutine again for each constant that it is called with.
    dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    return cast(Function, dispatcher)


@functools.cache
def _sources_digest(module: str) -> str:
    """Covers a module, and the subroutines that it imports, at any remove."""
    found, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name not in found and (name == module or name in _SUBROUTINE_MODULES):
            found.add(name)
            for value in vars(sys.modules[name]).values():
                waiting.append(str(getattr(value, "__module__", getattr(value, "__name__", ""))))
    state = hashlib.sha256(repr(numba.config.BOUNDSCHECK).encode())
    for name in sorted(found):
        state.update(Path(inspect.getfile(sys.modules[name])).read_bytes())
    return state.hexdigest()


class _PackageCache(caching.FunctionCache):  # type: ignore[misc]
    """A cache that goes stale with the subroutines too, and that one process fills at a time."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _sources_digest(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = self._load(signature, context)
        if compiled is None:
            for notify in on_compile:
                notify()
            _compiler.wait_for_turn(Path(self.cache_path))
            compiled = self._load(signature, context)
        return compiled

    def _load(self, signature: Any, context: Any) -> Any:
        """As numba does, but without importing its whole compiler, which takes half a second."""
        rtsys.initialize(context)
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk must not cost the run
            super().save_overload(signature, compiled)


class _CompilerWatch(event.Listener):  # type: ignore[misc]
    """Keeps compiling off the clock, and lets one process on a host compile while others wait."""

    def __init__(self) -> None:
        self._turn: IO[str] | None = None

    def wait_for_turn(self, folder: Path) -> None:
        if self._turn is None and sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                self._turn = (folder / f"{socket.gethostname()}.lock").open("w")
                fcntl.flock(self._turn, fcntl.LOCK_EX)

    def on_start(self, _: Any) -> None:
        preparation.begin()

    def on_end(self, _: Any) -> None:
        if preparation.end() and self._turn is not None:
            turn, self._turn = self._turn, None
            turn.close()


_compiler = _CompilerWatch()
event.register("numba:compiler_lock", _compiler)
