"""Total weighted tardiness on one machine."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from eafix.core.arrays import as_permutation, as_population, digest
from eafix.core.errors import InputError
from eafix.core.protocols import LocalSearch, Parts
from eafix.core.stopping import Limits
from eafix.kernels.types import Array, Population
from eafix.scheduling.jobs import (
    Schedule,
    as_numbers,
    check_entries,
    check_no_overflow,
    index_of,
    job_labels,
    total,
)
from eafix.scheduling.tardiness.iterated_search import TardinessSearch
from eafix.scheduling.tardiness.machine import OneMachine
from eafix.scheduling.tardiness.presets import tardiness_parts


class WeightedTardiness(OneMachine):
    """One machine does the jobs in turn; each costs its weight times how late it ends.

    Parameters
    ----------
    processing, weights, due
        A number for each job. Only due dates may be negative: such a job is overdue at the start.
    setups
        `setups[a, b]` is the time to prepare for job b after job a; the diagonal is ignored. An
        extra last row gives the time to prepare the idle machine for the first job.
    labels
        A name for each job. By default the index of `processing`, if that is a pandas series.

    Examples
    --------
    >>> jobs = WeightedTardiness(processing=[4, 2], weights=[1, 3], due=[4, 3])
    >>> jobs.cost([0, 1]), jobs.cost([1, 0])
    (9, 2)
    >>> jobs.schedule([1, 0]).end.tolist()
    [[6], [2]]
    """

    def __init__(
        self,
        processing: ArrayLike,
        weights: ArrayLike,
        due: ArrayLike,
        *,
        setups: ArrayLike | None = None,
        labels: Iterable[Hashable] | None = None,
    ) -> None:
        self.processing = check_entries(as_numbers(processing, "processing", 1), "processing")
        self.weights = check_entries(as_numbers(weights, "weights", 1), "weights")
        self.due = check_entries(as_numbers(due, "due", 1), "due", may_be_negative=True)
        self.size = len(self.processing)
        if not self.size == len(self.weights) == len(self.due):
            raise InputError(
                f"there are {self.size} processing times, {len(self.weights)} weights and "
                f"{len(self.due)} due dates; each job needs one of each"
            )
        indexes = [index for index in map(index_of, (processing, weights, due)) if index]
        if any(index != indexes[0] for index in indexes):
            raise InputError("processing, weights and due have different indexes; align them first")
        self.setups = None if setups is None else _checked_setups(setups, self.size)
        self.labels = job_labels(labels, processing, self.size)

        horizon = total(self.processing)
        if self.setups is not None:
            horizon += total(self.setups.max(axis=0))
        check_no_overflow(horizon, "the sum of the times")
        latest = horizon + abs(min(self.due.min(), self.due.dtype.type(0)).item())
        check_no_overflow(latest, "the tardiness of a job")
        check_no_overflow(latest * total(self.weights), "the weighted tardiness")

    def __repr__(self) -> str:
        return f"WeightedTardiness({self.size} jobs{'' if self.setups is None else ', set-ups'})"

    def cost(self, permutation: ArrayLike) -> float:
        """The total weighted tardiness: an exact integer if all the data are integers."""
        tardiness: float = WeightedTardiness.costs(
            self, as_permutation(permutation, self.size)[None]
        ).item()
        return tardiness

    def costs(self, population: Population) -> Array:
        orders = as_population(population, self.size, "the caller of WeightedTardiness.costs")
        late = np.maximum(self._ends(orders) - self.due[orders], 0)
        return np.asarray((self.weights[orders] * late).sum(axis=1))

    def schedule(self, permutation: ArrayLike) -> Schedule:
        """The start and end of each job, in one column. A job starts when its set-up is over."""
        order = as_permutation(permutation, self.size)
        ends = self._ends(order[None])[0]
        starts = np.append(0, ends[:-1]) + self._setup_times(order[None])[0]
        positions = np.argsort(order)
        return Schedule(starts[positions, None], ends[positions, None])

    def fingerprint(self) -> str:
        return digest("WeightedTardiness", self.processing, self.weights, self.due, self.setups)

    def kernel_descent(self) -> LocalSearch:
        return TardinessSearch()

    def kernel_parts(self, name: str, limits: Limits) -> Parts | None:
        return tardiness_parts(self) if name == "auto" else None

    def _ends(self, orders: Population) -> Array:
        return np.cumsum(self._setup_times(orders) + self.processing[orders], axis=1)

    def _setup_times(self, orders: Population) -> Array:
        if self.setups is None:
            return np.zeros_like(orders)
        return self.setups[np.insert(orders[:, :-1], 0, self.size, axis=1), orders]


def _checked_setups(values: ArrayLike, size: int) -> Array:
    """Set-up times with a row for the idle machine, and zeros on the diagonal."""
    given = as_numbers(values, "setups", 2)
    if given.shape not in ((size, size), (size + 1, size)):
        raise InputError(
            f"setups must have shape {(size, size)}, or {(size + 1, size)} with a last row for "
            f"the idle machine, but has shape {given.shape}"
        )
    setups = np.zeros((size + 1, size), given.dtype)
    setups[: len(given)] = given
    np.fill_diagonal(setups, 0)
    return check_entries(setups, "setups")
