"""Pairs of elements of which the first must come before the second."""

from __future__ import annotations

import heapq
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from eafix.core.errors import InputError
from eafix.core.labels import Labels
from eafix.jit.arrays import Array

Pairs: TypeAlias = Iterable[tuple[Hashable, Hashable]]

_MOST_NAMES_SHOWN = 12


class Lists(NamedTuple):
    """A list for each element, for kernels: `members[bounds[a] : bounds[a + 1]]`, both int32."""

    bounds: Array
    members: Array


class Precedences:
    """A checked `before=`: pairs (a, b) of labels or indices, with no cycle among them.

    Attributes
    ----------
    pairs
        The indices, a row for each pair: int32, sorted, with no repeats.
    predecessors, successors
        The same pairs by their second and by their first element.
    """

    def __init__(self, before: Pairs | None, labels: Labels) -> None:
        self._labels, self.size = labels, labels.size
        self.pairs = _indices(before, labels)
        self.pairs.flags.writeable = False
        self.successors = _grouped(self.pairs, labels.size)
        self.predecessors = _grouped(self.pairs[:, ::-1], labels.size)
        placed = self.repaired(np.arange(labels.size))
        if len(placed) < labels.size:
            raise InputError(f"before has a cycle, so no order can keep it: {self._cycle(placed)}")

    def __len__(self) -> int:
        return len(self.pairs)

    def broken_by(self, permutation: Array) -> Array:
        """The rows of `pairs` that a permutation has the wrong way round."""
        position = np.empty(self.size, np.intp)
        position[permutation] = np.arange(len(position))
        broken: Array = self.pairs[position[self.pairs[:, 0]] >= position[self.pairs[:, 1]]]
        return broken

    def kept_by(self, permutation: Array) -> bool:
        return not len(self.pairs) or not len(self.broken_by(permutation))

    def explain(self, permutation: Array) -> str | None:
        """Names a pair that the permutation breaks, if there is one."""
        broken = self.broken_by(permutation)
        if not len(broken):
            return None
        first, second = map(self._labels.shown, broken[0])
        others = f" ({len(broken)} pairs are the wrong way round)" if len(broken) > 1 else ""
        return f"{first!r} must come before {second!r}{others}"

    def repaired(self, permutation: Array) -> Array:
        """The same order, except that each element waits for its predecessors (Kahn 1962)."""
        if self.kept_by(permutation):
            return np.array(permutation, np.int32)
        order, position = np.asarray(permutation).tolist(), np.argsort(permutation).tolist()
        bounds, members = (array.tolist() for array in self.successors)
        waits_for = np.diff(self.predecessors.bounds).tolist()
        ready = [place for place, element in enumerate(order) if not waits_for[element]]
        placed = []
        while ready:
            element = order[heapq.heappop(ready)]
            placed.append(element)
            for follower in members[bounds[element] : bounds[element + 1]]:
                waits_for[follower] -= 1
                if not waits_for[follower]:
                    heapq.heappush(ready, position[follower])
        return np.array(placed, np.int32)

    def orders(self) -> Iterator[Array]:
        """Every permutation that keeps the pairs, once."""
        bounds, members = (array.tolist() for array in self.successors)
        waits_for, placed = np.diff(self.predecessors.bounds).tolist(), list[int]()

        def mark(element: int, change: int) -> None:
            for other in (element, *members[bounds[element] : bounds[element + 1]]):
                waits_for[other] += change  # a placed element has -1

        candidate = 0
        while placed or candidate < self.size:
            if candidate == self.size:
                mark(candidate := placed.pop(), 1)
                candidate += 1
            elif waits_for[candidate]:
                candidate += 1
            else:
                placed.append(candidate)
                mark(candidate, -1)
                candidate = 0
                if len(placed) == self.size:
                    yield np.array(placed, np.int32)

    def _cycle(self, placed: Array) -> str:
        """Whatever could not be placed waits for another such, so going back finds a cycle."""
        stuck = np.ones(self.size, np.bool_)
        stuck[placed] = False
        bounds, members = self.predecessors
        element, seen_at = int(stuck.argmax()), dict[int, int]()
        while element not in seen_at:
            seen_at[element] = len(seen_at)
            earlier = members[bounds[element] : bounds[element + 1]]
            element = int(earlier[stuck[earlier].argmax()])
        cycle = [element, *reversed(list(seen_at)[seen_at[element] :])]
        names = [repr(self._labels.shown(member)) for member in cycle]
        if len(names) > _MOST_NAMES_SHOWN:
            names[_MOST_NAMES_SHOWN - 2 : -1] = [f"{len(names) - _MOST_NAMES_SHOWN + 1} more"]
        return " before ".join(names)


def _indices(before: Any, labels: Labels) -> Array:
    if isinstance(before, str | Mapping) or not isinstance(before, Iterable | None):
        raise InputError(
            f"before must be a list of pairs such as [(a, b)], not a {type(before).__name__}"
        )
    if hasattr(before, "to_numpy"):  # iterating over a data frame would give its columns
        before = cast(Any, before).to_numpy()
    pairs = before if _are_indices(before, labels) else _looked_up(before, labels)
    codes = np.unique(pairs[:, 0] * labels.size + pairs[:, 1])
    return np.column_stack(np.divmod(codes, labels.size)).astype(np.int32)


def _are_indices(before: Any, labels: Labels) -> bool:
    """An array that needs no look-up, pair by pair."""
    plain = isinstance(before, np.ndarray) and before.dtype == np.int64 and labels.names is None
    return plain and before.shape[1:] == (2,) and ((before >= 0) & (before < labels.size)).all()


def _looked_up(before: Any, labels: Labels) -> Array:
    if isinstance(before, np.ndarray):
        before = before.tolist()
    rows = []
    for number, pair in enumerate(() if before is None else before):
        ordered = isinstance(pair, Iterable) and not isinstance(pair, str | set | frozenset)
        ends = list(pair) if ordered else []
        if len(ends) != 2:
            raise InputError(f"before[{number}] must be a pair (first, second), not {pair!r}")
        rows.append([labels.index(end, f"before[{number}]") for end in ends])
    return np.array(rows, np.int64).reshape(-1, 2)


def _grouped(pairs: Array, size: int) -> Lists:
    bounds = np.append(0, np.bincount(pairs[:, 0], minlength=size).cumsum())
    return Lists(bounds.astype(np.int32), pairs[np.argsort(pairs[:, 0], kind="stable"), 1])
