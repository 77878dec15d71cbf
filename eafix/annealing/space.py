"""The orders that are searched, and what the cost sees of each.

A search always moves through permutations of all n elements. The cost sees only

    kinds[order[:chosen]]

and only orders that keep the pins and the precedences. Moves, the enumeration and the memory of
orders all go by this one map, so none of them prices an order that the cost cannot tell apart.
"""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Set
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from eafix.core.errors import InputError
from eafix.core.labels import Labels
from eafix.core.precedence import Pairs, Precedences
from eafix.jit.arrays import Array

if TYPE_CHECKING:
    from eafix.problem import Problem

Pins: TypeAlias = Mapping[Any, int] | Iterable[tuple[Hashable, int]]

KIND, IS_PINNED = range(2)
"""The rows of `OrderSpace.table`."""

_MOST_ORDERS_COUNTED = 10**9


class OrderSpace(Precedences):
    """Precedences, with pinned places, interchangeable elements and a number of elements to choose.

    A pair of `before` binds only where both its elements are chosen.

    Attributes
    ----------
    pins
        The place of each pinned element, by index.
    kinds
        A number for each element, which is the same for those that the cost cannot tell apart.
    chosen
        How many places, from the first, the cost sees.
    """

    def __init__(
        self,
        before: Pairs | None,
        labels: Labels,
        pinned: Pins | None = None,
        kinds: Array | None = None,
        chosen: int | None = None,
    ) -> None:
        self.pins: dict[int, int] = {}
        self.kinds, self.chosen = np.arange(labels.size) if kinds is None else kinds, labels.size
        super().__init__(before, labels)  # which looks for a cycle among all the elements
        self.chosen = chosen or self.size
        self.pins = self._checked_pins(pinned)
        if self.pins and len(placed := self._filled(self._by_urgency())) < self.chosen:
            raise InputError(f"no order keeps both pinned and before: {self._obstacle(placed)}")

    def __len__(self) -> int:
        return len(self.pairs) + len(self.pins)

    @cached_property
    def hides_differences(self) -> bool:
        """Whether some permutations look the same to the cost."""
        return self.chosen < self.size or bool((self.kinds != np.arange(self.size)).any())

    def seen(self, order: Array) -> Array:
        seen: Array = self.kinds[order[..., : self.chosen]]
        return seen

    @cached_property
    def table(self) -> Array:
        """For kernels: the rows KIND and IS_PINNED, or empty rows if moves need to mind neither."""
        table = np.array([self.kinds, np.isin(np.arange(self.size), list(self.pins))], np.int32)
        return table if self.pins or self.hides_differences else np.empty((2, 0), np.int32)

    def broken_by(self, permutation: Array) -> Array:
        broken = super().broken_by(permutation)
        if len(broken) and self.chosen < self.size:
            broken = broken[np.isin(broken[:, 0], permutation[: self.chosen])]
        return broken

    def kept_by(self, permutation: Array) -> bool:
        is_misplaced = self.pins and self._misplaced(permutation) is not None
        return not is_misplaced and super().kept_by(permutation)

    def explain(self, permutation: Array) -> str | None:
        element = self._misplaced(permutation)
        return super().explain(permutation) if element is None else self._described(element)

    def repaired(self, permutation: Array) -> Array:
        """An order that keeps all the rules, and as much of this one as is easily kept."""
        if self.kept_by(permutation) or (not self.pins and self.chosen == self.size):
            return super().repaired(permutation)
        placed = self._filled(permutation.tolist())
        for order in (permutation, None):
            if len(placed) < self.chosen:
                placed = self._filled(self._by_urgency(order))
        return self._completed(placed, permutation)

    def canonical(self, order: Array) -> Array:
        """The order with interchangeable elements, and those not chosen, sorted by index."""
        if not self.hides_differences:
            return order
        groups, same = self._groups, np.empty_like(order)
        same[groups[order].argsort(kind="stable")] = groups.argsort(kind="stable")
        same[self.chosen :].sort()
        return same

    def count(self) -> float:
        """How many orders the cost could tell apart if there were no `before`."""
        if self.chosen - len(self.pins) > 20 and not self.hides_differences:
            return math.inf
        ways, places = Counter({0: 1}), self.chosen - len(self.pins)  # by the length of a sequence
        for copies in np.bincount(np.delete(self._groups, list(self.pins))).tolist():
            for length, count in list(ways.items()):
                for more in range(1, min(copies, places - length) + 1):
                    ways[length + more] += count * math.comb(length + more, more)
                    if ways[length + more] > _MOST_ORDERS_COUNTED:
                        return math.inf
        return ways[places]

    def orders(self) -> Iterator[Array]:
        """Every order that keeps the rules, once for each that `canonical` tells apart."""
        unused: dict[int, list[int]] = {}  # by group; the lowest index is last
        for element in reversed(range(self.size)):
            unused.setdefault(self._groups[element], []).append(element)
        pinned_at = {place: [unused.pop(self._groups[each])] for each, place in self.pins.items()}
        placed, sources, done = list[int](), list[list[int]](), set[int]()
        choices = [iter(pinned_at.get(0, unused.values()))]  # one for each place so far
        while choices:
            if len(placed) == len(choices):
                done.remove(placed[-1])
                sources.pop().append(placed.pop())
            group = next((g for g in choices[-1] if g and self._may_follow(done, g[-1])), None)
            if group is None:
                choices.pop()
                continue
            sources.append(group)
            placed.append(group.pop())
            done.add(placed[-1])
            if len(placed) == self.chosen:
                yield self._completed(placed, np.arange(self.size))
            else:
                choices.append(iter(pinned_at.get(len(placed), unused.values())))

    @cached_property
    def _groups(self) -> Array:
        """As `kinds`, but elements that the rules treat differently have different numbers."""
        numbers: dict[object, int] = {}
        roles = zip(
            self.kinds.tolist(), map(self.pins.get, range(self.size)), *self._lists, strict=True
        )
        return np.array([numbers.setdefault(role, len(numbers)) for role in roles])

    @cached_property
    def _lists(self) -> list[list[frozenset[int]]]:
        """The predecessors of each element, and the successors of each."""
        return [
            [frozenset(members[first:end].tolist()) for first, end in pairwise(bounds.tolist())]
            for bounds, members in (self.predecessors, self.successors)
        ]

    def _awaited(self, element: int) -> Set[int]:
        """The predecessors that are sure to be chosen, and so must be placed first."""
        earlier = self._lists[0][element]
        return earlier if self.chosen == self.size else earlier & self.pins.keys()

    def _may_follow(self, placed: set[int], element: int) -> bool:
        return self._awaited(element) <= placed and self._lists[1][element].isdisjoint(placed)

    def _filled(self, order: list[int]) -> list[int]:
        """Give each place its pin, or the first element of `order` that may come next.

        It stops early at a place that cannot be filled.
        """
        pinned_at = {place: element for element, place in self.pins.items()}
        rank = {element: rank for rank, element in enumerate(order) if element not in self.pins}
        ready, placed, done = list(rank.values()), list[int](), set[int]()
        while len(placed) < self.chosen and (ready or len(placed) in pinned_at):
            element = pinned_at.get(len(placed))
            element = order[heapq.heappop(ready)] if element is None else element
            if element not in done and self._may_follow(done, element):
                placed.append(element)
                done.add(element)
                for later in self._lists[1][element] & rank.keys():
                    heapq.heappush(ready, rank[later])
            elif element in self.pins:
                break
        return placed

    def _by_urgency(self, order: Array | None = None) -> list[int]:
        """Sort by the first pin that an element must precede: earliest deadline first.

        If all elements are chosen and any order keeps the rules, `_filled` makes one of this.
        """
        order = np.arange(self.size) if order is None else order
        pairs_alone = Precedences(self.pairs.astype(np.int64), Labels(None, self.size))
        ranked, deadline = pairs_alone.repaired(order).tolist(), dict[int, int]()
        for element in reversed(ranked):
            later = (deadline[each] for each in self._lists[1][element])
            deadline[element] = min([self.pins.get(element, self.size), *later])
        return sorted(ranked, key=deadline.__getitem__)

    def _completed(self, placed: list[int], order: Array) -> Array:
        """The chosen elements, and then the others as `order` has them."""
        is_left = np.ones(self.size, np.bool_)
        is_left[placed] = False
        return np.concatenate([placed, order[is_left[order]]], dtype=np.int32)

    def _misplaced(self, order: Array) -> int | None:
        return next((each for each, place in self.pins.items() if order[place] != each), None)

    def _described(self, element: int) -> str:
        return f"{self._labels.shown(element)!r} is pinned to place {self.pins[element]}"

    def _obstacle(self, placed: list[int]) -> str:
        """Why `_filled` could not fill the place after these."""
        pins = sorted(self.pins.keys() - placed, key=self.pins.__getitem__)
        if not pins or self.pins[pins[0]] > len(placed):
            bound = [
                self._described(each)
                for each in self.pins
                if self._lists[0][each] or self._lists[1][each]
            ]
            return f"no element may stand at place {len(placed)}, as {' and '.join(bound[:8])}"
        earlier = [pins[0]]
        while earlier[-1] not in pins[1:] and (waits := self._awaited(earlier[-1]) - set(placed)):
            earlier.append(min(waits))
        name = repr(self._labels.shown(earlier[-1]))
        why = self._described(earlier[-1]) if earlier[-1] in pins else "no earlier place is left"
        return f"{self._described(pins[0])}, but {name} must come before it, and {why}"

    def _checked_pins(self, pinned: Any) -> dict[int, int]:
        pins, occupants = dict[int, int](), dict[int, int]()
        for name, place in pin_pairs(pinned):
            element = self._labels.index(name, "pinned")
            shown = repr(self._labels.shown(element))
            if not isinstance(place, int | np.integer) or not 0 <= place < self.chosen:
                raise InputError(
                    f"pinned puts {shown} at {place!r}, but the places are 0 to {self.chosen - 1}"
                )
            if pins.setdefault(element, place := int(place)) != place:
                raise InputError(f"pinned puts {shown} at both place {pins[element]} and {place}")
            if occupants.setdefault(place, element) != element:
                other = self._labels.shown(occupants[place])
                raise InputError(f"pinned puts both {other!r} and {shown} at place {place}")
        return pins


def space_of(problem: Problem) -> OrderSpace:
    """The problem's own space, or else one with its precedences alone."""
    stated = problem.stated_precedences()
    if isinstance(stated, OrderSpace):
        return stated
    return OrderSpace(stated.pairs.astype(np.int64), Labels(None, problem.size))


def pin_pairs(pinned: Any) -> list[tuple[Any, Any]]:
    """The pairs of an element and its place, from a mapping or from a list of them."""
    given = () if pinned is None else pinned.items() if hasattr(pinned, "items") else pinned
    try:
        return [(element, place) for element, place in given]
    except (TypeError, ValueError):
        raise InputError(f"pinned must map elements to places, not be {pinned!r}") from None
