"""The caller's own names for the elements, and tables whose rows and columns carry them."""

from __future__ import annotations

import contextlib
import numbers
import warnings
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from eafix.core.errors import InputError
from eafix.core.inputs import as_permutation
from eafix.jit.arrays import Array

Names: TypeAlias = Sequence[Hashable] | None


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
        is_index = isinstance(name, numbers.Integral) and not isinstance(name, bool)
        if is_index and self._takes_indices:
            if 0 <= int(name) < self.size:
                return int(name)
            raise InputError(f"{what}: {name} is not an index from 0 to {self.size - 1}")
        known = "one of the labels" if self.names else "an index, and there are no labels"
        raise InputError(f"{what}: {name!r} is not {known}")

    def name(self, index: int) -> Hashable:
        return int(index) if self.names is None else self.names[index]

    def shown(self, index: int) -> Hashable:
        """Return the name or number by which a message refers to an element."""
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


def split_names(table: Any, width: int | None = None) -> tuple[Any, Names, Names]:
    """A table's entries, row names and column names. An axis without names gives None.

    A frame's first column holds the row names if it is one more than `width`, the number of
    columns expected. That is how polars, which has no index, keeps them.
    """
    is_pandas = hasattr(table, "iloc")
    rows = list(table.index) if is_pandas else None
    if not hasattr(table, "columns") or len(getattr(table, "shape", ())) != 2:
        return table, rows, None
    columns = list(table.columns)
    if len(columns) - 1 == width:
        cells = table.iloc if is_pandas else table
        first = list(cells[:, 0])
        if all(isinstance(name, str) for name in first) or same_names(first, columns[1:]):
            table, rows, columns = cells[:, 1:], first, columns[1:]
    made_up_by_polars = columns == [f"column_{place}" for place in range(len(columns))]
    return table, rows, None if made_up_by_polars else columns


def row_labels(labels: Iterable[Hashable] | None, rows: Names, size: int) -> Labels:
    """The given labels, or else a table's row names unless those are 0, 1, 2..."""
    if labels is None:
        return Labels(None if rows == list(range(size)) else rows, size)
    given, own = Labels(labels, size), real_names(rows)
    if own and given.names and same_names(own, given.names) and _keys(own) != _keys(given.names):
        warnings.warn(
            "the labels are the table's own row names in another order, but rename its rows by "
            "position; to reorder the rows, use .loc instead",
            stacklevel=3,
        )
    return given


def real_names(names: Names) -> Names:
    """The names, unless they only count from 0, as those do that pandas makes up."""
    return None if names is None or _keys(names) == _keys(range(len(names))) else names


def same_names(names: Names, others: Names) -> bool:
    """Whether both have the same names, each once, in any order. 7 is the same as "7"."""
    if names is None or others is None:
        return False
    keys = set(_keys(names))
    return len(keys) == len(names) == len(others) and keys == set(_keys(others))


def order_by_name(names: Names, what: str, *references: Names) -> Array | slice:
    """The index that puts an axis in the order of the first reference that has the same names.

    If none has, the axis keeps its order. Where that may not be meant, there is a warning or,
    if the names contradict it, an error. `what` names the axis, as in "the rows of linear".
    """
    if names is None:
        return slice(None)
    places = {key: place for place, key in enumerate(_keys(names))}
    for reference in references:
        if reference is not None and same_names(names, reference):
            return np.array([places[key] for key in _keys(reference)])
    wanted = next(filter(None, map(real_names, references)), None)
    if real_names(names) is None or (wanted is not None and _keys(wanted) == _keys(names)):
        return slice(None)
    if wanted is not None:
        absent = [name for name in wanted if name_key(name) not in places]
        fault = f"{what} lack {absent[0]!r}" if absent else f"{what} have other names"
        if any(places.get(key, place) != place for place, key in enumerate(_keys(wanted))):
            raise InputError(f"{fault}, so they can be matched neither by name nor by position")
    elif same_names(names, range(len(names))):
        fault = f"{what} are numbered out of order, and the other data have no names"
    else:
        return slice(None)
    warnings.warn(
        f"{fault}, so they are matched by position; "
        "give all tables the same names, or confirm with .to_numpy()",
        stacklevel=4,
    )
    return slice(None)


def square_order(rows: Names, columns: Names, name: str) -> tuple[Names, Array | slice]:
    """For a square table: its names, and the index that puts its columns in its rows' order."""
    if real_names(rows) is None and columns is not None and not same_names(rows, columns):
        return columns, slice(None)
    return rows, order_by_name(columns, f"the columns of {name}", rows)


def _keys(names: Sequence[Hashable]) -> list[str]:
    return [name_key(name) for name in names]


def name_key(name: Hashable) -> str:
    """The name as text: pandas reads a file's headings so, but its first column as numbers."""
    return str(int(name) if isinstance(name, float) and name.is_integer() else name).strip()
