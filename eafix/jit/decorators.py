"""The decorators that compile kernels. Private options that numba lacks are left out.

numba optimises every subroutine and makes machine code of it, then copies it into each caller,
where it does both again. Only the kernel's copy ever runs. Optimising twice pays only in the
innermost subroutines: without the first time the flow shop's search is 65% slower.
"""

from __future__ import annotations

import contextlib
import functools
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import binding, ir

from eafix.jit import ahead, cache
from eafix.jit.clock import preparation
from eafix.jit.store import store

# A mistake here would abort the interpreter, so it is off for untested versions of numba.
_TESTED_VERSIONS = ((0, 61), (0, 68))

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETED = bool(numba.config.DISABLE_JIT)
"""Whether kernels run as plain Python, under NUMBA_DISABLE_JIT=1."""

_CACHING = not INTERPRETED and cache.is_supported()

widen: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""In a kernel: an element of a narrow array as a plain integer, so that signatures stay few."""

unsigned: Callable[[Any], int] = np.uint32  # type: ignore[assignment]
"""In a kernel: an index that cannot be negative, which spares numba its test for that."""

on_compile = ahead.on_compile
"""Called when a kernel is missing from the cache, and now and then during the wait for it."""


@functools.cache
def _pipeline_options() -> dict[str, Any]:
    """What to pass to `numba.njit`."""
    if not _TESTED_VERSIONS[0] <= numba.version_info.short <= _TESTED_VERSIONS[1]:
        return {}
    try:
        return {"pipeline_class": _compiler(numba.core.compiler.Compiler, *_libraries())}
    except AttributeError:
        return {}


def _libraries() -> tuple[type, type]:
    class ForRunning(numba.core.codegen.JITCodeLibrary):  # type: ignore[misc]
        def add_ir_module(self, module: Any) -> None:
            """The wrapper for Python is long, runs once in a call, and gains nothing."""
            for function in module.functions if module.name == "wrapper" else ():
                if function.name.startswith("_ZN7cpython"):
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
            super().add_ir_module(module)

    class ForLinking(ForRunning):
        def _optimize_final_module(self) -> None:
            """Only for a subroutine that is not inlined, and has no other one linked in."""
            not_inlined = [
                function.linkage
                for function in self.get_defined_functions()
                if function.name.startswith("_ZN5eafix")
                and b"alwaysinline" not in b" ".join(function.attributes)
            ]
            if not_inlined == [binding.Linkage.external]:
                super()._optimize_final_module()

        def _finalize_final_module(self) -> None:
            """Make no machine code: numba needs only somewhere to note the function's globals."""
            whole, stub = self._final_module, self._codegen._create_empty_module(self.name)  # type: ignore[has-type]
            for variable in whole.global_variables:
                if "NumbaEnv" in variable.name:
                    slot = ir.GlobalVariable(stub, ir.IntType(8).as_pointer(), variable.name)
                    slot.linkage, slot.initializer = "common", slot.value_type(None)
            self._final_module = binding.parse_assembly(str(stub))
            super()._finalize_final_module()
            self._final_module = whole

    return ForRunning, ForLinking


def _compiler(base: Any, for_running: type, for_linking: type) -> type:
    class Compiler(base):  # type: ignore[misc]
        def compile_extra(self, function: Any) -> Any:
            library = for_linking if self.state.flags.no_cpython_wrapper else for_running
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return Compiler


def kernel(function: Function) -> Function:
    """Compile, on first use, a function that Python calls. It releases the GIL and is cached."""
    if INTERPRETED:
        return _interpreted(function)
    dispatcher = _compiled(function)
    if not _CACHING:
        warnings.warn(
            f"eafix cannot cache its kernels with numba {numba.__version__}, and compiles them in "
            "every process: upgrade eafix, or install an older numba",
            stacklevel=1,
        )
    return cast(Function, dispatcher)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _for_kernels(function, inlined=False)


def inline(function: Function) -> Function:
    """Compile a small subroutine into its callers, where a call would cost more than its work."""
    return _for_kernels(function, inlined=True)


def is_cached(function: Any) -> bool:
    """Whether a kernel is loaded or in the cache, for any types of argument. It loads nothing."""
    if INTERPRETED or function.signatures:
        return True
    prefix = function._cache.prefix() if _CACHING else None
    return prefix is not None and any(name.startswith(prefix) for name in store().names())


def _for_kernels(function: Function, inlined: bool) -> Function:
    if INTERPRETED:
        function.py_func = function  # type: ignore[attr-defined]
        return function
    dispatcher = _compiled(function, no_cpython_wrapper=True, forceinline=inlined)
    with contextlib.suppress(AttributeError):
        resolve, plain = dispatcher.get_call_template, numba.types.unliteral
        # Left alone, numba compiles a subroutine again for each constant that it is called with.
        dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(plain, args)), kws)
    return cast(Function, dispatcher)


def _compiled(function: Callable[..., Any], **private: bool) -> Any:
    # Without numba's runtime there are no atomic reference counts, and no allocation:
    # callers hand kernels their work arrays.
    private |= {"_nrt": False, "no_cfunc_wrapper": True}
    known = getattr(getattr(numba.core, "cpu", None), "CPUTargetOptions", None)
    options = {name: value for name, value in private.items() if hasattr(known, name)}
    options |= _pipeline_options()
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if _CACHING:  # subroutines too, so that processes which compile side by side share them
        cache.KernelCache(dispatcher)
    return dispatcher


def _interpreted(function: Function) -> Function:
    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):  # hashes and random numbers overflow on purpose
            return function(*_with_attributes(arguments), **keywords)

    call.py_func = function  # type: ignore[attr-defined]
    return cast(Function, call)


def _with_attributes(value: Any) -> Any:
    """In a kernel, the fields of a structured array's rows are attributes too."""
    if isinstance(value, tuple):
        return getattr(type(value), "_make", tuple)(map(_with_attributes, value))
    return value.view(np.recarray) if type(value) is np.ndarray and value.dtype.names else value


with contextlib.suppress(ImportError, AttributeError, ValueError):
    from numba.core import event

    class _Listener(event.Listener):  # type: ignore[misc]
        def __init__(self, start: Callable[[], object], end: Callable[[], object]) -> None:
            self._start, self._end = start, end

        def on_start(self, _: Any) -> None:
            self._start()

        def on_end(self, _: Any) -> None:
            self._end()

    event.register("numba:compiler_lock", _Listener(preparation.begin, preparation.end))
    event.register("numba:run_pass", _Listener(ahead.poll, lambda: None))
