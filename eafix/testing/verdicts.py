"""What all the checks share."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import math
import pickle
import random
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from eafix.core.errors import InputError
from eafix.core.protocols import Trait
from eafix.jit.arrays import Array, Features

Value = TypeVar("Value")


def require(holds: object, fault: str) -> None:
    """Unlike `assert`, this survives `python -O`."""
    if not holds:
        raise AssertionError(fault)


@contextlib.contextmanager
def examining(name: str) -> Iterator[None]:
    """Makes a failure of what the library's own guards refuse, and of using global randomness."""
    before = _global_randomness()
    try:
        yield
    except InputError as error:
        raise AssertionError(str(error)) from error
    require(
        _global_randomness() == before,
        f"{name} used the global random state; use the seeds it is given, or run.rng()",
    )


def _global_randomness() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))


def call_harmlessly(source: str, method: Callable[..., Value], *arguments: Any) -> Value:
    """Call a method that must leave its arguments as they are."""
    before = copy.deepcopy(arguments)
    value = method(*arguments)
    require(equal(before, arguments), f"{source} changed an argument; work on a copy")
    return value


def equal(first: Any, second: Any) -> bool:
    """Compares arrays, and tuples and dataclasses of them."""
    if dataclasses.is_dataclass(first):
        first, second = tuple(vars(first).values()), tuple(vars(second).values())
    if isinstance(first, tuple):
        return len(first) == len(second) and all(map(equal, first, second))
    return np.array_equal(first, second)


def same_cost(first: float, second: float) -> bool:
    """Whole numbers must match exactly; others may differ by rounding."""
    first, second = float(first), float(second)
    if first.is_integer() and second.is_integer() and abs(first) < 2**50:
        return first == second
    return math.isclose(first, second, rel_tol=1e-6, abs_tol=1e-9)


def has_features(trait: Trait, permutation: Array, wanted: Features) -> bool:
    """A trait may list only some features of a permutation; it also has those that they imply."""
    listed = np.asarray(trait.features(permutation[None]))[0]
    together = np.concatenate([listed, np.setdiff1d(wanted, listed)])
    return bool(np.all(np.asarray(trait.compatible(together, len(permutation)))[len(listed) :]))
