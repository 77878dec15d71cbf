"""Functions that the user compiled, and how kernels can call them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeAlias

import numba
from numba.core.cpu import CPUTargetOptions
from numba.extending import intrinsic

from eafix.jit.cache import names_in

CostFunction: TypeAlias = Callable[..., Any]

_NO_REFERENCE_COUNTS = {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


def is_compiled(function: Callable[..., Any]) -> bool:
    """Whether kernels can call it."""
    options = getattr(function, "targetoptions", {})
    return bool(numba.extending.is_jitted(function) and not options.get("forceobj"))


def allows_threads(function: Callable[..., Any]) -> bool:
    """Whether it is compiled, and several threads may call it at once.

    Not if it, or any function that it calls, has `parallel=True`: it has threads of its own, and
    numba's default pool of them aborts the interpreter when two callers meet.
    """
    return is_compiled(function) and not any(
        caller.targetoptions.get("parallel") for caller in call_tree(function)
    )


def call_tree(function: Any) -> list[Any]:
    """A compiled function, and all the compiled functions that it reaches."""
    reached = [function]
    for caller in reached:  # which grows meanwhile
        named = filter(numba.extending.is_jitted, named_values(caller.py_func))
        reached += [callee for callee in dict.fromkeys(named) if callee not in reached]
    return reached


def named_values(function: Any) -> list[Any]:
    """What a Python function names: as globals, defaults, in its closure, tuples or modules."""
    names = sorted(set(names_in(function.__code__)))
    values = [function.__globals__.get(name) for name in names]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    values += function.__defaults__ or ()
    opened = set()
    for value in values:  # which grows meanwhile
        if isinstance(value, tuple):
            values += value
        elif isinstance(value, ModuleType) and value not in opened:
            opened.add(value)
            values += [vars(value).get(name) for name in names]
    return values


def compile_for(function: Any, *arguments: Any) -> None:
    """Call before a loop is compiled round it: as a callee it would inherit the loop's options."""
    function.get_call_template(tuple(map(numba.typeof, arguments)), {})


def around_user_code(loop: Callable[..., Any]) -> Any:
    """Compile a loop that calls the user's functions. It cannot be cached."""
    return numba.njit(nogil=True, **_NO_REFERENCE_COUNTS)(loop)


def called_by_address(kernel: Any) -> Any:
    """For such a loop: a large kernel of three arguments, to be called where it lies in memory.

    Called by name it would be copied into each loop and optimised again, which takes seconds.
    """

    def typed(_: Any, first: Any, second: Any, third: Any) -> Any:
        kernel.get_call_template((first, second, third), {})  # loads or compiles it
        compiled = kernel.overloads[first, second, third]
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)

        def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            convention, types = context.call_conv, (signature.return_type, signature.args)
            pointer = context.get_constant(numba.uintp, address)
            callee = builder.inttoptr(pointer, convention.get_function_type(*types).as_pointer())
            status, result = convention.call_function(builder, callee, *types, arguments)
            with builder.if_then(status.is_error, likely=False):
                convention.return_status_propagate(builder, status)
            return result

        return compiled.signature, call

    return intrinsic(typed)


def has_machine_code(function: Any) -> bool:
    """Whether it has been compiled, or may be loaded from numba's cache on disk."""
    cache = getattr(function, "_cache", None)
    return bool(function.signatures) or type(cache).__name__ != "NullCache"


def can_compile(function: Any) -> bool:
    """Whether a compiled function takes new types of argument: not if its signature was stated."""
    return bool(getattr(function, "_can_compile", True))


def callable_from_kernels(function: Any) -> CostFunction:
    """The function, or a stand-in if kernels could not call it with an int64 array first."""
    if not is_compiled(function):
        return function  # type: ignore[no-any-return]
    if function.signatures and not can_compile(function):
        taken = [getattr(signature[0], "dtype", numba.int64) for signature in function.signatures]
        if numba.int64 not in taken:
            return _converting(function, taken[0])
    return not_inlined(function)


@functools.lru_cache(maxsize=32)
def not_inlined(function: Any) -> CostFunction:
    """Inlined into a kernel, a function with `inline="always"` could not allocate."""
    if getattr(function, "targetoptions", {}).get("inline", "never") == "never":
        return function  # type: ignore[no-any-return]
    return compiled_like(function, function.py_func, inline="never")


def compiled_like(model: Any, plain: Callable[..., Any], **changes: Any) -> CostFunction:
    """A Python function, compiled with the options of the model."""
    options = {name: value for name, value in model.targetoptions.items() if name != "nopython"}
    return numba.njit(locals=model.locals, **options | changes)(plain)  # type: ignore[no-any-return]


@functools.lru_cache(maxsize=16)
def _converting(function: CostFunction, dtype: Any) -> CostFunction:
    return numba.njit(lambda order, *rest: function(order.astype(dtype), *rest))  # type: ignore[no-any-return]
