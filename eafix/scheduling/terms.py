"""A schedule's objective, with its release dates, due dates, weights and precedences."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from eafix.core.errors import InputError
from eafix.elements.axes import Names, order_by_name, same_names
from eafix.elements.labels import Labels
from eafix.elements.numeric import exact_sum
from eafix.elements.precedence import Pairs, Precedences
from eafix.kernels.types import Array
from eafix.scheduling.checks import check_entries, check_no_overflow, index_of, job_numbers

Objective: TypeAlias = Literal["makespan", "flowtime", "tardiness"]


class Terms(NamedTuple):
    """The objective and what it needs. An array has a number for each job, or is None."""

    objective: Objective
    release: Array | None
    due: Array | None
    weights: Array | None
    before: Precedences

    def constraints(self) -> list[str]:
        """The names of the constraints that are present, for messages."""
        has = {"release dates": self.release is not None, "precedences": len(self.before)}
        return [words for words, stated in has.items() if stated]

    def check_range(self, busy: float) -> None:
        """Refuse sums that would overflow, given the longest that all the work can take."""
        horizon = busy + (0 if self.release is None else self.release.max().item())
        check_no_overflow(horizon, "the sum of the times")
        if self.objective != "makespan":
            overdue = 0 if self.due is None else -min(self.due.min(), self.due.dtype.type(0)).item()
            check_no_overflow(horizon + overdue, "the tardiness of a job")
            weight = self.before.size if self.weights is None else exact_sum(self.weights)
            check_no_overflow((horizon + overdue) * weight, f"the weighted {self.objective}")


def checked_terms(
    objective: Objective,
    labels: Labels,
    table: object,
    index: Names,
    before: Pairs | None,
    **columns: ArrayLike | None,
) -> Terms:
    """The `columns` are release, due and weights, and `table` has the times.

    A series is matched by name with `index`, that of the times as given, or else with the labels.
    """
    if not isinstance(objective, str) or objective not in get_args(Objective):
        raise InputError(
            f"objective must be 'makespan', 'flowtime' or 'tardiness', not {objective!r}"
        )
    if objective == "tardiness" and columns["due"] is None:
        raise InputError("the objective 'tardiness' needs due dates: give due=, one for each job")
    unmatched = {
        name: own
        for name, values in columns.items()
        if (own := index_of(values))
        and not (same_names(own, index) or same_names(own, labels.names))
    }
    indexes = list(filter(None, (index_of(table), *unmatched.values())))
    if any(other != indexes[0] for other in indexes):
        raise InputError(
            f"the times and {', '.join(unmatched)} have different indexes; align them first"
        )
    release, due, weights = (
        _column(columns[name], name, labels, index) for name in ("release", "due", "weights")
    )
    if release is not None and not np.any(release):
        release = None
    return Terms(objective, release, due, weights, Precedences(before, labels))


def _column(values: ArrayLike | None, name: str, labels: Labels, index: Names) -> Array | None:
    if values is None:
        return None
    array = check_entries(job_numbers(values, name, 1), name, may_be_negative=name == "due")
    if len(array) != labels.size:
        raise InputError(
            f"{name} has {len(array)} numbers for {labels.size} jobs; each job needs one"
        )
    array = array[order_by_name(index_of(values), f"the rows of {name}", index, labels.names)]
    array.flags.writeable = False
    return array
