"""SIMD vectors for kernels: 16 numbers as one value, which LLVM keeps in vector registers.

The rows of a delta table are too short for loops that the compiler vectorises by itself: checks
for overlap and leftovers would cost more than the work. Vectors have `+`, `-` and `*`, and those
of floats `/`. Integer arithmetic wraps on overflow, so only final results need to fit their type.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from eafix.jit.arrays import Array
from eafix.jit.decorators import INTERPRETED, inline

WIDTH = 16
_LINE_BYTES = 64
# mypy cannot see through numba's decorators.
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros that begin on a cache line, so that no vector straddles two lines."""
    length = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(length + _LINE_BYTES, np.uint8)
    first = -memory.ctypes.data % _LINE_BYTES
    aligned: Array = memory[first : first + length].view(dtype)
    return aligned.reshape(shape)


@inline
def blocks(count: int) -> int:
    """How many vectors hold so many numbers."""
    return (count + WIDTH - 1) // WIDTH


class _SimdVector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"SimdVector({dtype})")


@register_model(_SimdVector)
class _SimdVectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _SimdVector) -> None:
        number = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(number, WIDTH))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    index = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    ]
    if context.enable_boundscheck:
        last = [*index[:-1], builder.add(index[-1], index[-1].type(WIDTH - 1))]
        cgutils.get_item_pointer(context, builder, array_type, array, last, boundscheck=True)
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(
        pointer, context.get_value_type(_SimdVector(array_type.dtype)).as_pointer()
    )


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector that begins at an index tuple of a C-contiguous array."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=1)

    return _SimdVector(array.dtype)(array, index), build


@_intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector from an index tuple onwards."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=1)

    return types.void(array, index, _SimdVector(array.dtype)), build


@_intrinsic
def broadcast(_: Any, number: Any, like: Any) -> Any:
    """A vector of 16 copies of a number, in the type of the array `like`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        blank = context.get_value_type(signature.return_type)(ir.Undefined)
        value = context.cast(builder, arguments[0], number, like.dtype)
        first = builder.insert_element(blank, value, ir.IntType(32)(0))
        return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return _SimdVector(like.dtype)(number, like), build


@_intrinsic
def if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then if left < right else otherwise`, element by element."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        compare = builder.fcmp_ordered if left.dtype in types.real_domain else builder.icmp_signed
        return builder.select(compare("<", *arguments[:2]), *arguments[2:])

    return then(left, left, then, then), build


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    @_intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        name = "f" + instruction if left.dtype in types.real_domain else instruction
        return left(left, left), lambda _, builder, __, values: getattr(builder, name)(*values)

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the annotations
        return (lambda left, right: apply(left, right)) if isinstance(left, _SimdVector) else None

    overload(operation)(choose)


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
_define(operator.truediv, "div")


def _load(array: Array, index: tuple[int, ...]) -> Array:
    return np.array(array[index[:-1]][index[-1] :][:WIDTH])


def _store(array: Array, index: tuple[int, ...], vector: Array) -> None:
    array[index[:-1]][index[-1] :][:WIDTH] = vector


def _broadcast(number: float, like: Array) -> Array:
    return np.full(WIDTH, number).astype(like.dtype)


def _if_less(left: Array, right: Array, then: Array, otherwise: Array) -> Array:
    return np.where(left < right, then, otherwise)


if INTERPRETED:  # kernels are plain Python, so vectors are short arrays
    load, store, broadcast, if_less = _load, _store, _broadcast, _if_less
