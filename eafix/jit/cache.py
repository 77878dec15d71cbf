"""Replaces numba's cache with one keyed on all that a kernel reaches. It uses numba's internals.

numba's cache misses a change in a subroutine from another file. It also keeps its index apart
from the code, so a failed write can leave the index pointing at the code for other types.
"""

from __future__ import annotations

import contextlib
import enum
import functools
import gc
import hashlib
import inspect
import itertools
import os
import pickle
import sys
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

from eafix.jit import ahead
from eafix.jit.ahead import Job
from eafix.jit.clock import preparation
from eafix.jit.store import store

# Their versions stand for their code, which is therefore not read.
_LIBRARIES = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names} - {"__main__"}
_FLAGS = (
    *("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "USING_SVML"),
    *("DEBUGINFO_DEFAULT", "EXTEND_VARIABLE_LIFETIMES", "DEBUG_JIT", "JIT_COVERAGE"),
)
_first_read: weakref.WeakKeyDictionary[Any, str | None] = weakref.WeakKeyDictionary()

_FORMAT = 2  # raise it when the same source compiles differently, or the entries' layout changes


def digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:24]


def toolchain() -> tuple[object, ...]:
    """The versions and settings that shape machine code."""
    versions = numba.__version__, llvmlite.__version__, np.__version__
    python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
    return versions, python, [getattr(numba.config, flag, None) for flag in _FLAGS]


def describe_type(kind: Any) -> Any:
    """A numba type in full: its own name leaves out which named tuple it is, and the fields."""
    if not isinstance(kind, numba.types.BaseTuple):
        return str(kind)
    record = getattr(kind, "instance_class", None)
    return record and (_name(record), record._fields), [describe_type(member) for member in kind]


def source_digest(kernel: Any) -> str | None:
    """Covers the bytecode of a kernel and of all that it calls, and every constant that they read.

    None if this process may hold code that was compiled from other values.
    """
    reached, facts = [kernel], []
    for function in reached:  # which grows meanwhile
        named: list[Any] = []
        text = repr(_describe_function(function, named))
        compiled_unread = function not in _first_read and getattr(function, "overloads", None)
        if compiled_unread or _first_read.setdefault(function, text) != text:
            _first_read[function] = None
            return None
        reached += [other for other in dict.fromkeys(named) if other not in reached]
        facts.append((text, [reached.index(other) for other in named]))
    return digest(facts)


def _describe_function(function: Any, named: list[Any]) -> Any:
    """One function as plain data. The functions that it uses are added to `named`."""
    plain = inspect.unwrap(function)
    code = plain.__code__
    names = sorted(set(names_in(code)))
    used = {name: plain.__globals__[name] for name in names if name in plain.__globals__}
    closure = [cell.cell_contents for cell in plain.__closure__ or ()]
    options = sorted(getattr(function, "targetoptions", {}).items())
    facts = [options, getattr(function, "locals", None), plain.__defaults__, closure, used]
    if not numba.extending.is_jitted(function):
        # An intrinsic, or the stub of an overload: its meaning may be anywhere in its module.
        source = Path(code.co_filename)
        facts.append(digest(source.read_bytes()) if source.is_file() else None)
        facts.append([v for v in plain.__globals__.values() if _in_same_module(v, plain)])
    return _name(plain), _describe_code(code, plain.__doc__), _describe(facts, names, named)


def _in_same_module(value: Any, function: Any) -> bool:
    return _is_function(value) and inspect.unwrap(value).__module__ == function.__module__


def _is_function(value: Any) -> bool:
    return callable(value) and isinstance(inspect.unwrap(value), FunctionType)


def names_in(code: CodeType) -> Iterator[str]:
    """The globals and attributes that code names, in its inner functions too."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def _describe_code(code: CodeType, docstring: str | None = None) -> Any:
    constants = [_describe(None if c is docstring else c, [], []) for c in code.co_consts]
    arguments = code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_freevars
    return code.co_code, getattr(code, "co_exceptiontable", 0), code.co_names, arguments, constants


def _describe(value: Any, attributes: list[str], named: list[Any]) -> Any:
    """A value as plain data. Of a module, only the given attributes count."""
    if isinstance(value, CodeType):
        return _describe_code(value)
    if isinstance(value, np.ndarray):
        return repr(value.dtype), value.shape, value.strides, digest(value.tobytes())
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, tuple | list | dict):
        items = value.items() if isinstance(value, dict) else value
        return getattr(value, "_fields", 0), [_describe(item, attributes, named) for item in items]
    if isinstance(value, ModuleType):
        if value.__name__.partition(".")[0] in _LIBRARIES:
            return value.__name__
        members = vars(value)
        return [
            _describe(members[name], [other for other in attributes if other != name], named)
            for name in attributes
            if name in members
        ]
    if isinstance(value, enum.EnumMeta):
        return _name(value), repr(dict(value.__members__))
    if isinstance(value, type):
        return _name(value), getattr(value, "_fields", 0), repr(vars(value).get("_field_defaults"))
    if _is_function(value):
        plain = inspect.unwrap(value)
        if str(plain.__module__).partition(".")[0] not in _LIBRARIES:
            named.append(value)
        return _name(plain)
    return type(value).__name__, repr(value)


def _name(definition: Any) -> str:
    return f"{definition.__module__}:{definition.__qualname__}"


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
        source = source_digest(self._dispatcher)
        processor = self._dispatcher.targetctx.codegen().magic_tuple()
        made_by = digest(_FORMAT, source, processor, toolchain())
        return source and f"{self._dispatcher.__name__.strip('<_>')}-{made_by}-"

    def name(self, signature: Any) -> str | None:
        """The name of an entry, or None if this kernel or signature cannot be cached."""
        types = [describe_type(kind) for kind in getattr(signature, "args", signature)]
        prefix, takes_a_function = self.prefix(), " at 0x" in repr(types)
        return prefix + digest(types) if prefix and not takes_a_function else None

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
