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
    """When each job starts and ends on each machine, as a named tuple.

    `FlowShop.schedule` and `WeightedTardiness.schedule` return one. If your own problem's
    `schedule(permutation)` does too, `tabulate`, `write` and `eafix.plot.gantt` show its times.

    Attributes
    ----------
    start, end : array of shape (jobs, machines)
        A row for each job by its index, not by its place in the order. For one machine, your own
        may have the shape (jobs,). NaN says that a job is not on a machine, so that it gets no row
        or bar there.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> class Queue(eafix.Problem):
    ...     size, minutes = 3, np.array([7, 2, 4])
    ...
    ...     def schedule(self, permutation):
    ...         end = np.empty(self.size, int)
    ...         end[permutation] = self.minutes[permutation].cumsum()
    ...         return eafix.Schedule(end - self.minutes, end)
    ...
    ...     def cost(self, permutation):
    ...         return int(self.schedule(permutation).end.sum())
    >>> table = eafix.tabulate(Queue(), eafix.solve(Queue()))
    >>> table["job"], table["start"], table["end"]  # tables count from 1
    ([2, 3, 1], [0, 2, 6], [2, 6, 13])
    """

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
        """Work out when the jobs are done, if they go in this order.

        Parameters
        ----------
        permutation
            The jobs by index, such as `Result.permutation`.

        Returns
        -------
        Schedule
            The earliest `start` and `end` of each job on each machine, after any set-up.
        """
        return Schedule(*self.as_steps().starts_and_ends(as_permutation(permutation, self.size)))

    def due_dates(self) -> Array | None:
        """Give the due dates, for tables and pictures.

        Returns
        -------
        array of shape (n,), or None
            One for each job by its index; None if there are none.
        """
        return self.job_terms.due

    def stated_precedences(self) -> Precedences:
        return self.job_terms.before

    def cost_bound(self, run: Run, seconds: float) -> float | None:
        return tardiness_bound(self.as_steps().exact, run, seconds)

    def _costs_by_steps(self, orders: Population) -> Array:
        costs, before = self.as_steps().costs(orders), self.job_terms.before
        kept = [before.kept_by(order) for order in orders] if len(before) else []
        return costs if all(kept) else np.where(kept, costs, np.inf)
