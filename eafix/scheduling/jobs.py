"""What the scheduling problems share: jobs that pass through a line of machines in one order."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eafix.core.arrays import as_permutation
from eafix.core.run import Run
from eafix.elements.precedence import Precedences
from eafix.function.stepwise import Stepwise
from eafix.kernels.types import Array, Population
from eafix.scheduling.line import LineSteps
from eafix.scheduling.tardiness_bound import tardiness_bound
from eafix.scheduling.terms import Terms


class Schedule(NamedTuple):
    """When work starts and ends: `start[job, machine]`, with a row for each job by its index."""

    start: Array
    end: Array


class JobProblem(Stepwise):
    """A problem whose permutation lists jobs in the order they are done.

    `job_terms` has the objective, and the release dates, due dates, weights and precedences.
    """

    job_terms: Terms
    source_table: Any = None  # the file or frame that the jobs came from, for `eafix.tabulate`
    _line_steps: LineSteps

    def as_steps(self) -> LineSteps:
        return self._line_steps

    def schedule(self, permutation: ArrayLike) -> Schedule:
        """When the work is done, if the jobs go in this order.

        Returns
        -------
        Schedule
            The earliest `start` and `end` of each job on each machine, after any set-up.
        """
        return Schedule(*self.as_steps().starts_and_ends(as_permutation(permutation, self.size)))

    def due_dates(self) -> Array | None:
        """The due date of each job, or None if there are none."""
        return self.job_terms.due

    def stated_precedences(self) -> Precedences:
        return self.job_terms.before

    def cost_bound(self, run: Run, seconds: float) -> float | None:
        return tardiness_bound(self.as_steps().exact, run, seconds)

    def _costs_by_steps(self, orders: Population) -> Array:
        costs, before = self.as_steps().costs(orders), self.job_terms.before
        kept = [before.kept_by(order) for order in orders] if len(before) else []
        return costs if all(kept) else np.where(kept, costs, np.inf)
