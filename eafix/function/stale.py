"""Whether a user's compiled function still sees the present values of what it reads.

numba copies the globals and the closure of a function into the machine code. A later change to
them is not seen, so the function would be solved for old data, silently.
"""

from __future__ import annotations

import numbers
import weakref
import zlib
from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np

from eafix.kernels.identity import digest, names_in
from eafix.kernels.user_code import (
    call_tree,
    compiled_like,
    has_machine_code,
    is_compiled,
    named_values,
)

_known_good: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


def may_be_stale(function: Any) -> bool:
    """Whether it may have been compiled with other values than it would read now."""
    if not is_compiled(function) or not (values := _values_read(function)):
        return False
    if not any(map(has_machine_code, call_tree(function))):
        _known_good[function] = values  # it is yet to be compiled; each run asks again
    return _known_good.get(function) != values


def note_up_to_date(function: Any) -> None:
    """Spare it further comparisons, until what it reads changes."""
    if is_compiled(function):
        _known_good[function] = _values_read(function)


def compiled_afresh(function: Any, copies: dict[Any, Any] | None = None) -> Any:
    """The same function from its Python form, and likewise the compiled functions that it calls.

    The Python form itself will not do for comparing: its small integers overflow where numba's do
    not, and the functions that it calls would be the stale ones.
    """
    copies = {} if copies is None else copies
    if not is_compiled(function):
        return function
    if function not in copies:
        plain = function.py_func
        names = set(names_in(plain.__code__))
        space, cells = dict(plain.__globals__), [CellType() for _ in plain.__closure__ or ()]
        clone = FunctionType(
            plain.__code__, space, plain.__name__, plain.__defaults__, tuple(cells)
        )
        copies[function] = compiled_like(function, clone)
        space.update({name: _afresh(space[name], names, copies) for name in names & space.keys()})
        for cell, old in zip(cells, plain.__closure__ or (), strict=True):
            cell.cell_contents = _afresh(old.cell_contents, names, copies)
    return copies[function]


def _afresh(value: Any, names: set[str], copies: dict[Any, Any]) -> Any:
    if isinstance(value, ModuleType):
        called = {name for name in names & vars(value).keys() if is_compiled(vars(value)[name])}
        if called:
            original, value = value, ModuleType(value.__name__)
            vars(value).update(vars(original))
            vars(value).update({n: compiled_afresh(vars(original)[n], copies) for n in called})
        return value
    return compiled_afresh(value, copies)


def _values_read(function: Any) -> str:
    """A digest of the arrays and numbers that it and its callees name; empty if there are none."""
    values = [value for each in call_tree(function) for value in named_values(each.py_func)]
    facts = [
        (value.shape, zlib.crc32(value.tobytes())) if isinstance(value, np.ndarray) else value
        for value in values
        if isinstance(value, np.ndarray | np.generic | numbers.Number | str)
        and getattr(value, "dtype", None) != np.dtype(object)
    ]
    return digest(facts) if facts else ""
