"""What problems share whose elements have labels, and of which some must come before others."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable

import numpy as np
from numpy.typing import ArrayLike

from eafix.core.errors import InputError
from eafix.core.labels import Labels
from eafix.core.precedence import Precedences
from eafix.jit.arrays import Array, Population
from eafix.problem import Problem


class OrderedElements(Problem):
    """A problem that takes `labels=` and `before=`."""

    labels: Labels

    @abstractmethod
    def stated_precedences(self) -> Precedences:
        """Internal: what was given as `before`."""

    def keeps_constraints(self, permutation: Array) -> bool:
        return self.stated_precedences().kept_by(permutation)

    def repair_starts(self, starts: Population) -> None:
        for start in starts if len(self.stated_precedences()) else ():
            start[:] = self.stated_precedences().repaired(start)

    def explain_infeasible(self, permutation: Array) -> str | None:
        return self.stated_precedences().explain(permutation)

    def warm_start(self, initial: ArrayLike) -> Array:
        order = self.labels.permutation(initial, "initial")
        if fault := self.stated_precedences().explain(order):
            raise InputError(f"initial is not a feasible order: {fault}")
        return order

    def label(self, permutation: Array) -> list[Hashable] | None:
        return self.labels.of(np.asarray(permutation))
