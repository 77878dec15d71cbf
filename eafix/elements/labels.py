"""The caller's own names for the elements of a problem."""

from __future__ import annotations

import contextlib
import numbers
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from eafix.core.arrays import as_permutation
from eafix.core.errors import InputError
from eafix.kernels.types import Array


class Labels:
    """Translates between names and indices. Without names, indices are the names.

    Where there are names, a value is looked up among them first. An integer is taken as an
    index only if no name is an integer, so that it can never be mistaken.
    """

    first_number = 0  # for unnamed elements in messages; the command sets 1, as its flags count

    def __init__(self, names: Iterable[Hashable] | None, size: int) -> None:
        self.size = size
        self.names: tuple[Hashable, ...] | None = None
        kinds: set[type] = set()
        if names is not None:
            self.names = tuple(names)
            kinds = set(map(type, self.names))
            if any(issubclass(kind, np.generic) for kind in kinds):
                self.names = tuple(n.item() if isinstance(n, np.generic) else n for n in self.names)
                kinds = set(map(type, self.names))
            _check_names(self.names, size)
        self._takes_indices = not any(issubclass(kind, int) for kind in kinds)

    @cached_property
    def _indices(self) -> dict[Hashable, int]:
        return {name: index for index, name in enumerate(self.names or ())}

    def index(self, name: Any, what: str) -> int:
        """The index that a name or index stands for. `what` tells an error where it came from."""
        if isinstance(name, Hashable) and name in self._indices:
            return self._indices[name]
        if (
            self._takes_indices
            and isinstance(name, numbers.Integral)
            and not isinstance(name, bool)
        ):
            if 0 <= int(name) < self.size:
                return int(name)
            raise InputError(f"{what}: {name} is not an index from 0 to {self.size - 1}")
        known = "one of the labels" if self.names else "an index, and there are no labels"
        raise InputError(f"{what}: {name!r} is not {known}")

    def name(self, index: int) -> Hashable:
        return int(index) if self.names is None else self.names[index]

    def shown(self, index: int) -> Hashable:
        """What a message calls an element."""
        return int(index) + self.first_number if self.names is None else self.names[index]

    def of(self, permutation: Array) -> list[Hashable] | None:
        """The names in the order of a permutation, or None if there are none."""
        return None if self.names is None else [self.names[i] for i in permutation.tolist()]

    def permutation(self, values: Any, what: str) -> Array:
        """A checked permutation from a list of names, or from a numpy array of indices.

        An integer array that is a permutation of the indices is one, whatever the names: that
        is how `Result.permutation` goes back in.
        """
        integers = isinstance(values, np.ndarray) and values.dtype.kind in "iu"
        indices = integers and np.array_equal(np.sort(values, axis=None), np.arange(self.size))
        if self.names is not None and not indices and isinstance(values, Iterable):
            values = [self.index(value, what) for value in values]
        return as_permutation(values, self.size, what)


def _check_names(names: tuple[Hashable, ...], size: int) -> None:
    if len(names) != size:
        raise InputError(f"there are {len(names)} labels for {size} elements")
    with contextlib.suppress(TypeError):
        if len(set(names)) == size:
            return
    first_at: dict[Hashable, int] = {}
    for index, name in enumerate(names):
        try:
            earlier = first_at.setdefault(name, index)
        except TypeError:
            raise InputError(f"label {index} is not hashable: {name!r}") from None
        if earlier != index:
            raise InputError(f"elements {earlier} and {index} are both labelled {name!r}")
