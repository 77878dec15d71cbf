"""What problems share whose elements have labels, and of which some must come before others."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable

import numpy as np
from numpy.typing import ArrayLike

from eafix.annealing.space import OrderSpace
from eafix.core.errors import InputError
from eafix.core.labels import Labels
from eafix.function.items import Items
from eafix.jit.arrays import Array, Population
from eafix.problem import Problem


class OrderedElements(Problem):
    """A problem that takes `labels=`, `before=` and `pinned=`."""

    labels: Labels

    @abstractmethod
    def stated_precedences(self) -> OrderSpace:
        """Internal: what was given as `before` and `pinned`."""

    def keeps_constraints(self, permutation: Array) -> bool:
        return self.stated_precedences().kept_by(permutation)

    def repair_starts(self, starts: Population) -> None:
        for start in starts if len(self.stated_precedences()) else ():
            start[:] = self.stated_precedences().repaired(start)

    def explain_infeasible(self, permutation: Array) -> str | None:
        return self.stated_precedences().explain(permutation)

    def warm_start(self, initial: ArrayLike) -> Array:
        space, labels = self.stated_precedences(), self.labels
        order = (
            labels.start(initial, space.pins)
            if isinstance(labels, Items)
            else labels.permutation(initial, "initial")
        )
        if fault := space.explain(order):
            raise InputError(f"initial is not a feasible order: {fault}")
        return order

    def label(self, permutation: Array) -> list[Hashable] | None:
        return self.labels.of(np.asarray(permutation))
