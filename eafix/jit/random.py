"""Random numbers without global state: SplitMix64 (Steele, Lea and Flood 2014).

A kernel's generator is a one-element uint64 array, usually `seeds[member : member + 1]`.
"""

from __future__ import annotations

import hashlib

import numpy as np

from eafix.jit.arrays import Array
from eafix.jit.decorators import inline

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)


def member_seeds(key: tuple[int | str, ...], first: int, count: int) -> Array:
    """Unrelated seeds for members `first`, `first + 1`, ... that depend on nothing but `key`."""
    stream = hashlib.shake_128(repr(key).encode()).digest(8)
    members = np.arange(first, first + count, dtype=np.uint64)
    state = np.frombuffer(stream, "<u8") + members * _STEP
    return _scramble.py_func(state)  # type: ignore[attr-defined, no-any-return]


@inline
def _scramble(bits: Array) -> Array:
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MULTIPLIER
    return bits ^ (bits >> np.uint64(31))  # type: ignore[no-any-return]


@inline
def random_below(state: Array, bound: int) -> int:
    """A uniform integer in [0, bound), for a bound below 2³²."""
    state[0] += _STEP
    high_bits = _scramble(state[0]) >> np.uint64(32)
    return np.int64((high_bits * np.uint64(bound)) >> np.uint64(32))  # type: ignore[return-value]


@inline
def random_unit(state: Array) -> float:
    """A uniform float in [0, 1)."""
    state[0] += _STEP
    return float(_scramble(state[0]) >> np.uint64(11)) / 2.0**53


@inline
def shuffle(state: Array, values: Array) -> None:
    """Fisher-Yates, in place."""
    for last in range(len(values) - 1, 0, -1):
        other = random_below(state, last + 1)
        values[last], values[other] = values[other], values[last]
