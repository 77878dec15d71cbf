"""Replaces numba's cache with our store. This relies on numba's internals.

numba's cache misses a change in a subroutine from another file. It also keeps its index apart
from the code, so a failed write can leave the index pointing at the code for other types.
"""

from __future__ import annotations

import contextlib
import functools
import gc
import itertools
import os
import pickle
import threading
from typing import Any

import numba

from eafix.kernels import ahead, identity
from eafix.kernels.clock import preparation
from eafix.kernels.forecast import Job
from eafix.kernels.store import store

_FORMAT = 2  # raise it when the same source compiles differently, or the entries' layout changes


def is_supported() -> bool:
    """Whether this numba has the private names that the cache needs."""
    try:
        from numba.core.runtime import rtsys

        probe, result = numba.njit(lambda: None), numba.core.compiler.CompileResult
        needed = (
            *(rtsys.initialize, result._reduce, result._rebuild, numba.core.serialize.dumps),
            *(probe._cache.load_overload, probe._cache.save_overload, probe.compile),
            probe.targetctx.codegen().magic_tuple,
            numba.core.bytecode.FunctionIdentity._unique_ids,
        )
    except (ImportError, AttributeError):
        return False
    return all(needed)


class KernelCache:
    """The entries of one kernel. Its methods are those that numba's dispatcher calls."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._compile = dispatcher.compile
        self._claimed: dict[tuple[int, Any], str] = {}
        dispatcher._cache, dispatcher.compile = self, self.compile

    @property
    def cache_path(self) -> str:
        return str(store().folders[-1])

    def prefix(self) -> str | None:
        """The common start of the names of this kernel's entries, for its source and machine."""
        source = identity.source_digest(self._dispatcher)
        processor = self._dispatcher.targetctx.codegen().magic_tuple()
        made_by = identity.digest(_FORMAT, source, processor, identity.toolchain())
        return source and f"{self._dispatcher.__name__.strip('<_>')}-{made_by}-"

    def name(self, signature: Any) -> str | None:
        """The name of an entry, or None if this kernel or signature cannot be cached."""
        types = [identity.describe_type(kind) for kind in getattr(signature, "args", signature)]
        prefix, takes_a_function = self.prefix(), " at 0x" in repr(types)
        return prefix + identity.digest(types) if prefix and not takes_a_function else None

    def compile(self, signature: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # the compiler makes millions of objects, which would be scanned over and over
        try:
            return self._compile(signature)
        finally:
            if name := self._claimed.pop((threading.get_ident(), signature), None):
                store().release(name)
            if collecting:
                if name:
                    _collect_off_the_clock()
                gc.enable()

    def load_overload(self, signature: Any, context: Any) -> Any:
        ahead.note_use(self._dispatcher, signature)
        name = self.name(signature)
        if name and (compiled := _load(name, context)):
            return compiled
        _keep_symbols_apart(os.getpid())
        if name is None:
            return None
        self._claimed[threading.get_ident(), signature] = name
        ahead.wait_for_claim(Job.of(self._dispatcher, signature), name)
        return _load(name, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):  # what cannot be saved is compiled again
            if (name := self.name(signature)) and not compiled.library.has_dynamic_globals:
                store().write(name, numba.core.serialize.dumps(compiled._reduce()))

    def flush(self) -> None:
        """Does nothing: a changed kernel has a new name, so no entry is ever stale."""


def _collect_off_the_clock() -> None:
    """Collect the compiler's garbage now, or it would be collected in the run's time."""
    with preparation:
        gc.collect(2 if gc.get_count()[2] >= gc.get_threshold()[2] else 1)


def _load(name: str, context: Any) -> Any:
    """Unlike numba, this does not import the whole compiler, which takes half a second."""
    from numba.core.runtime import rtsys

    if content := store().read(name):
        with contextlib.suppress(Exception):  # what cannot be loaded is compiled again
            rtsys.initialize(context)
            return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(content))
    return None


@functools.cache
def _keep_symbols_apart(process: int) -> None:
    """numba tells functions of one name apart by a count, which starts at 1 in every process.

    Entries from two processes could then hold different code under one symbol.
    """
    start = int.from_bytes(os.urandom(6), "big")
    numba.core.bytecode.FunctionIdentity._unique_ids = itertools.count(start)
