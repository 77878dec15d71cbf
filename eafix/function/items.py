"""A user's own objects as the elements of a problem."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Hashable, Iterable, Mapping, Set
from typing import Any

import numpy as np

from eafix.annealing.space import OrderSpace, pin_pairs
from eafix.core.errors import InputError
from eafix.core.inputs import whole_number
from eafix.core.labels import Labels
from eafix.jit.arrays import Array


class _Index(int):
    """An element's index, which cannot be mistaken for an item that is an integer."""


class Items(Labels):
    """Translates between items and indices. Equal items that are hashable are of one kind.

    A value is looked up among the items first, and then as `Labels` does. An integer is taken as
    an index only if no item is an integer.
    """

    def __init__(self, items: Any, choose: int | None, labels: Iterable[Hashable] | None) -> None:
        is_list = isinstance(items, Iterable) and not isinstance(items, Set | Mapping)
        items = list(items) if is_list and not hasattr(items, "columns") else []
        if not items:
            raise InputError("items must be a list of at least one object, in a fixed order")
        super().__init__(labels, len(items))
        self.chosen = self.size if choose is None else whole_number(choose, "choose", least=1)
        if self.chosen > self.size:
            raise InputError(f"choose is {choose}, but there are only {self.size} items")
        self.objects, self.kinds = np.fromiter(items, object), np.arange(self.size)
        self._copies: dict[Hashable, list[int]] = {}
        for index, item in enumerate(items):
            with contextlib.suppress(TypeError):
                self._copies.setdefault(item, []).append(index)
                self.kinds[index] = self._copies[item][0]
        self._takes_indices &= not any(isinstance(item, int | np.integer) for item in items)

    def chosen_in(self, orders: Array) -> list[Any]:
        """The list of chosen items for an order, or such a list for each row."""
        return self.objects[orders[..., : self.chosen]].tolist()  # type: ignore[no-any-return]

    def copies(self, name: Any, what: str) -> list[int]:
        """The indices of all items that equal `name`, or else the one that it labels."""
        with contextlib.suppress(TypeError, KeyError):
            return self._copies[name]
        found = [index for index, item in enumerate(self.objects) if item is name]
        with contextlib.suppress(TypeError, ValueError):  # arrays have no plain equality
            found = found or [index for index, item in enumerate(self.objects) if item == name]
        with contextlib.suppress(InputError, TypeError):
            return found or [super().index(name, what)]
        raise InputError(f"{what}: {name!r} is not one of the items")

    def index(self, name: Any, what: str) -> int:
        return name if isinstance(name, _Index) else self.copies(name, what)[0]

    def shown(self, index: int) -> Any:
        return self.objects[index] if self.names is None else self.names[index]

    def space(self, before: Any, pinned: Any) -> OrderSpace:
        """A pair of `before` binds all copies of its items, and a pin takes one copy."""
        with contextlib.suppress(TypeError):  # `OrderSpace` will say what is wrong
            before = before if isinstance(before, str | Mapping) else [*before]
            if all(len(pair) == 2 and not isinstance(pair, str | Set) for pair in before):
                ends = [[self.copies(end, "before") for end in pair] for pair in before]
                before = [(_Index(a), _Index(b)) for one, two in ends for a in one for b in two]
        used: set[int] = set()
        pins = [(self._unused(name, "pinned", used), at) for name, at in pin_pairs(pinned)]
        return OrderSpace(before, self, pins, self.kinds, self.chosen)

    def start(self, values: Any, pins: dict[int, int]) -> Array:
        """A permutation from an array of indices, or from a list of the chosen items."""
        is_array = isinstance(values, np.ndarray) and values.dtype.kind in "iu"
        if is_array and np.array_equal(np.sort(values), np.arange(self.size)):
            return np.array(values, np.int32)
        if not isinstance(values, Iterable) or len(values := [*values]) < self.chosen:
            raise InputError(f"initial must list {self.chosen} of the items")
        pinned_at, used, order = {place: each for each, place in pins.items()}, set(pins), []
        for place, name in enumerate(values):
            copies = self.copies(name, "initial")
            is_pinned_here = pinned_at.get(place) in copies
            if not is_pinned_here and used.issuperset(copies) and pins.keys() & copies:
                raise InputError(f"initial has {name!r} at place {place}, but it is pinned")
            order.append(
                pinned_at[place] if is_pinned_here else self._unused(name, "initial", used)
            )
        return np.array([*order, *sorted(set(range(self.size)) - set(order))], np.int32)

    def _unused(self, name: Any, what: str, used: set[int]) -> _Index:
        index = next((index for index in self.copies(name, what) if index not in used), None)
        if index is None:
            raise InputError(f"{what} has {name!r} more often than the items do")
        used.add(index)
        return _Index(index)


class CostOfItems:
    """A cost of an order, made from one of a list of items. Unlike a closure, it can be pickled."""

    def __init__(self, cost: Callable[..., Any], items: Items) -> None:
        self._cost, self._items = cost, items
        self.__name__ = getattr(cost, "__name__", type(cost).__name__)

    def __call__(self, orders: Array, *data: Any) -> Any:
        return self._cost(self._items.chosen_in(orders), *data)
