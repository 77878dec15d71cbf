"""The numbers, names and objective of a set of jobs, checked."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from eafix.annealing.space import OrderSpace, Pins
from eafix.core.errors import InputError
from eafix.core.inputs import as_numbers, as_reals, check_no_overflow, exact_sum
from eafix.core.labels import (
    Labels,
    Names,
    name_key,
    order_by_name,
    real_names,
    same_names,
    split_names,
    square_order,
)
from eafix.core.precedence import Pairs
from eafix.jit.arrays import Array
from eafix.tables.kinds.detect import arguments_of

Objective: TypeAlias = Literal["makespan", "flowtime", "tardiness"]


def index_of(table: Any) -> list[Hashable] | None:
    """The row names of a pandas frame or series."""
    return list(table.index) if hasattr(table, "iloc") else None


def checked_setups(table: ArrayLike, labels: Labels, index: Names) -> Array:
    """Set-up times in the jobs' order, with a last row for the idle machine and a zero diagonal."""
    size = labels.size
    values, rows, columns = split_names(table, width=size)
    given = as_reals(values, "setups")
    if given.shape not in ((size, size), (size + 1, size)):
        raise InputError(
            f"setups must have shape {(size, size)}, or {(size + 1, size)} with a last row for "
            f"the idle machine, but has shape {given.shape}"
        )
    setups = np.zeros((size + 1, size), given.dtype)
    setups[: len(given)] = given
    if rows is not None and len(rows) > size:
        idle = _idle_row(rows, columns, index, labels.names)
        setups[idle:], rows = np.roll(setups[idle:], -1, axis=0), [*rows[:idle], *rows[idle + 1 :]]
    names, by_rows = square_order(rows, columns, "setups")
    numbered = None if real_names(columns) else columns  # in order, like jobs without names
    by_jobs = order_by_name(names, "the jobs in setups", index, labels.names, numbered)
    setups = setups[:, by_rows][:, by_jobs]
    setups[:size] = setups[:size][by_jobs]
    np.fill_diagonal(setups, 0)
    return as_numbers(setups, "setups", dimensions=2)


def _idle_row(rows: Sequence[Hashable], *references: Names) -> int:
    """The one row that is named after no job, or else the last."""
    for jobs in filter(None, references):
        keys = set(map(name_key, jobs))
        others = [place for place, row in enumerate(rows) if name_key(row) not in keys]
        if len(others) == 1:
            return others[0]
    return len(rows) - 1


def shop_arguments(
    times: Any, objective: str | None, columns: Any, **given: Any
) -> tuple[Any, ...]:
    """The times, the source table, then the `given` arguments, with a frame's for any None."""
    times, found = arguments_of(times, "flowshop", given | {"columns": columns}, objective)
    return times, *map(found.get, ["source_table", *given])


class Terms(NamedTuple):
    """The objective and what it needs. An array has a number for each job, or is None."""

    objective: Objective
    release: Array | None
    due: Array | None
    weights: Array | None
    before: OrderSpace

    def constraints(self) -> list[str]:
        """The names of the constraints that are present, for messages."""
        has = {"release dates": self.release is not None, "precedences": len(self.before.pairs)}
        has["pins"] = len(self.before.pins)
        return [words for words, stated in has.items() if stated]

    def rules(self) -> list[object]:
        """The precedences and any pins, for a fingerprint."""
        return [self.before.pairs, *sorted(self.before.pins.items())]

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
    pinned: Pins | None,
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
    return Terms(objective, release, due, weights, OrderSpace(before, labels, pinned))


def _column(values: ArrayLike | None, name: str, labels: Labels, index: Names) -> Array | None:
    if values is None:
        return None
    array = as_numbers(values, name, dimensions=1, may_be_negative=name == "due")
    if len(array) != labels.size:
        raise InputError(
            f"{name} has {len(array)} numbers for {labels.size} jobs; each job needs one"
        )
    array = array[order_by_name(index_of(values), f"the rows of {name}", index, labels.names)]
    array.flags.writeable = False
    return array
