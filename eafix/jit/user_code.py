"""Functions that the user compiled with numba, and how a search loop can call them."""

from __future__ import annotations

import functools
import math
import sys
from collections.abc import Callable
from types import CellType, FunctionType, ModuleType
from typing import Any, TypeAlias

import numba
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import cpu_target
from numba.extending import intrinsic, is_jitted, overload

from eafix.jit.cache import names_in

CostFunction: TypeAlias = Callable[..., Any]

_NO_REFERENCE_COUNTS = {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}
_LIBRARIES = {"numpy", "numba", *sys.stdlib_module_names}  # which hold none of the user's code


def is_compiled(function: Callable[..., Any]) -> bool:
    """Whether kernels can call the function."""
    options = getattr(function, "targetoptions", {})
    return bool(is_jitted(function) and not options.get("forceobj"))


def allows_threads(function: Callable[..., Any]) -> bool:
    """Whether the function is compiled, and several threads may call it at once.

    They may not if it, or any function that it calls, has `parallel=True`: numba's default pool of
    threads aborts the interpreter when two callers use it at the same time.
    """
    return is_compiled(function) and not any(
        caller.targetoptions.get("parallel") for caller in filter(is_jitted, call_tree(function))
    )


def call_tree(function: Any) -> list[Any]:
    """List a compiled function, and all the user's functions that numba compiles into it."""
    reached = [function]
    for caller in reached:  # which grows meanwhile
        named = [value for value in values_named_by(caller) if _sources(value)]
        reached += [callee for callee in dict.fromkeys(named) if callee not in reached]
    return reached


def values_named_by(function: Any) -> list[Any]:
    """List the globals, closure and defaults of a function, looking into tuples and modules."""
    found = []
    for source in _sources(function):
        names, opened = sorted(set(names_in(source.__code__))), set()
        values = [source.__globals__.get(name) for name in names]
        values += [cell.cell_contents for cell in source.__closure__ or ()]
        values += source.__defaults__ or ()
        for value in values:  # which grows meanwhile
            if isinstance(value, tuple):
                values += value
            elif isinstance(value, ModuleType) and value not in opened:
                opened.add(value)
                values += [vars(value).get(name) for name in names]
        found += values
    return found


def _sources(value: Any) -> list[Any]:
    """The Python functions from which numba compiles a value. Other values have none."""
    if dispatcher := _dispatcher(value):
        return [dispatcher.py_func]
    implementations = [template._overload_func for template in _overloads(value)]
    return implementations and [value, *implementations]


def _dispatcher(value: Any) -> Any:
    """What holds the source and machine code of a `njit` or `vectorize` function, or else None."""
    if type(value).__name__ == "DUFunc":
        return value._dispatcher
    return value if is_jitted(value) else None


def _overloads(value: Any) -> list[Any]:
    """numba's records of a user's function with `register_jitable` or `overload`."""
    if not isinstance(value, FunctionType) or _is_library(value.__module__):
        return []
    cpu_target.typing_context.refresh()
    try:
        templates = cpu_target.typing_context.resolve_value_type(value).templates
    except ValueError:
        return []
    return [template for template in templates if hasattr(template, "_overload_func")]


def _is_library(module: str | None) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


def has_machine_code(function: Any) -> bool:
    """Whether numba has compiled the function, or may load it from its cache on disk."""
    if dispatcher := _dispatcher(function):
        cache = getattr(dispatcher, "_cache", None) or dispatcher.cache
        return bool(dispatcher.overloads) or type(cache).__name__ != "NullCache"
    return any(template._impl_cache for template in _overloads(function))


def rebuilt(function: Any, compiled: bool) -> Any:
    """Copy a compiled function from its source, and likewise the functions that it calls.

    The copies read the present values of their globals. Unless `compiled`, they are plain Python.
    """
    copies: dict[Any, Any] = {}

    def members(space: dict[str, Any], names: frozenset[str]) -> dict[str, Any]:
        return space | {name: copy(space[name], names) for name in names & space.keys()}

    def copy(value: Any, names: frozenset[str]) -> Any:
        if type(value) is tuple:
            return tuple(copy(entry, names) for entry in value)
        if isinstance(value, ModuleType) and not _is_library(value.__name__):
            if (value, names) not in copies:
                module = copies[value, names] = ModuleType(value.__name__)
                vars(module).update(members(vars(value), names))
            return copies[value, names]
        if (sources := _sources(value)) and value not in copies:
            clones = [_empty_clone(source) for source in sources]
            copies[value] = _decorated_like(value, clones) if compiled else clones[0]
            for source, clone in zip(sources, clones, strict=True):
                names = frozenset(names_in(source.__code__))
                clone.__globals__.update(members(source.__globals__, names))
                for old, new in zip(source.__closure__ or (), clone.__closure__ or (), strict=True):
                    new.cell_contents = copy(old.cell_contents, names)
        return copies[value] if sources else value

    return copy(function, frozenset())


def _empty_clone(source: Any) -> Any:
    """The same code, whose globals and closure are yet to be filled."""
    cells = tuple(CellType() for _ in source.__closure__ or ())
    space = {"__name__": source.__module__}
    return FunctionType(source.__code__, space, source.__name__, source.__defaults__, cells)


def _decorated_like(model: Any, clones: list[Any], **changes: Any) -> Any:
    if is_jitted(model):
        options = {name: on for name, on in model.targetoptions.items() if name != "nopython"}
        return numba.njit(locals=model.locals, **options | changes)(clones[0])
    if _dispatcher(model):
        return numba.vectorize(clones[0])
    for template, implementation in zip(_overloads(model), clones[1:], strict=True):
        overload(clones[0], jit_options=template._jit_options, strict=False)(implementation)
    return clones[0]


def can_compile(function: Any) -> bool:
    """Whether a compiled function takes new types of argument: not if its signature was stated."""
    return bool(getattr(function, "_can_compile", True))


def taking_int64(function: Any) -> CostFunction:
    """The function, wrapped if it was compiled only for orders of another integer type."""
    if is_compiled(function) and function.signatures and not can_compile(function):
        taken = [getattr(signature[0], "dtype", numba.int64) for signature in function.signatures]
        if numba.int64 not in taken:
            return _converting(function, taken[0], _machine_code(function))
    return function  # type: ignore[no-any-return]


def compiled_for(function: Any, *arguments: Any) -> tuple[CostFunction, object]:
    """Compile a user's function for these arguments, before a loop is compiled round it.

    As a callee it would inherit the loop's options, and could not allocate. Returns the function to
    call, and a key for caching the loop, which changes when the user calls `recompile()`.
    """
    function.get_call_template(tuple(map(numba.typeof, arguments)), {})
    if function.targetoptions.get("inline", "never") != "never":
        return compiled_for(_not_inlined(function, _machine_code(function)), *arguments)
    return function, _machine_code(function)


def _machine_code(function: Any) -> object:
    return tuple(compiled.library for compiled in function.overloads.values())


@functools.lru_cache(maxsize=32)
def _not_inlined(function: Any, _key: object) -> Any:
    return _decorated_like(function, [function.py_func], inline="never")


@functools.lru_cache(maxsize=32)
def _converting(function: CostFunction, dtype: Any, _key: object) -> CostFunction:
    return numba.njit(lambda order, *rest: function(order.astype(dtype), *rest))  # type: ignore[no-any-return]


def as_float(value: Any) -> float:
    """What a user's function returned, as a float. What is no number becomes NaN."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


@overload(as_float, jit_options={"forceinline": True})
def _as_float_compiled(value):  # type: ignore[no-untyped-def]
    """numba's own `float` takes no bool, optional number or array without dimensions."""
    kinds = numba.types
    if isinstance(value, kinds.Optional):
        return lambda value: math.nan if value is None else value + 0.0
    if isinstance(value, kinds.Array) and not value.ndim:
        return lambda value: value[()] + 0.0
    if isinstance(value, kinds.Boolean | kinds.Integer | kinds.Float):
        return lambda value: value * 1.0
    return lambda value: math.nan


def around_user_code(loop: Callable[..., Any]) -> Any:
    """Compile a loop that calls the user's functions. It cannot be cached."""
    return numba.njit(nogil=True, **_NO_REFERENCE_COUNTS)(loop)


def called_by_address(kernel: Any) -> Any:
    """Let such a loop call a large kernel of three arguments at its address in memory.

    Called by name, the kernel would be copied into each loop and optimised again, for seconds.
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
