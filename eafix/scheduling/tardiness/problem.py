"""Total weighted tardiness on one machine."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import cast

from numpy.typing import ArrayLike

from eafix.core.arrays import as_permutation, as_population, digest
from eafix.core.errors import InputError
from eafix.core.protocols import LocalSearch, Parts
from eafix.core.stopping import Limits
from eafix.elements.axes import row_labels
from eafix.elements.numeric import exact_sum
from eafix.elements.precedence import Pairs
from eafix.function.presets import step_parts
from eafix.function.searches import StepDescent
from eafix.kernels.types import Array, Population
from eafix.scheduling.checks import check_entries, checked_setups, index_of, job_numbers
from eafix.scheduling.dispatch import DispatchSampler
from eafix.scheduling.line import LineSteps
from eafix.scheduling.tardiness.iterated_search import TardinessSearch
from eafix.scheduling.tardiness.machine import OneMachine
from eafix.scheduling.tardiness.presets import tardiness_parts
from eafix.scheduling.terms import checked_terms


class WeightedTardiness(OneMachine):
    """One machine does the jobs in turn; each costs its weight times how late it ends.

    Parameters
    ----------
    processing, weights, due
        A number for each job. Only due dates may be negative: such a job is overdue at the start.
    setups
        `setups[a, b]` is the time to prepare for job b after job a; the diagonal is ignored. An
        extra last row gives the time to prepare the idle machine for the first job.
    release
        The earliest start of each job. The machine may be set up for a job while it waits for it.
    before
        Pairs (a, b) of labels or indices: job a must come before job b.
    labels
        A name for each job. By default the index of `processing`, if that is a pandas series.
        Other series, and a frame of set-ups, are matched with the jobs by name.

    Attributes
    ----------
    size
        n, the number of jobs.
    processing, weights, due, setups
        The data as read-only arrays, by the jobs' indices.
    job_terms
        Has the `release` and `before` too.

    Examples
    --------
    >>> import eafix
    >>> jobs = eafix.WeightedTardiness(processing=[4, 2], weights=[1, 3], due=[4, 3])
    >>> jobs.cost([0, 1]), jobs.cost([1, 0])
    (9, 2)
    >>> jobs.schedule([1, 0]).end.tolist()
    [[6], [2]]
    """

    read_only = frozenset({"processing", "weights", "due", "setups", "size", "job_terms"})

    def __init__(
        self,
        processing: ArrayLike,
        weights: ArrayLike,
        due: ArrayLike,
        *,
        setups: ArrayLike | None = None,
        release: ArrayLike | None = None,
        before: Pairs | None = None,
        labels: Iterable[Hashable] | None = None,
    ) -> None:
        self.processing = check_entries(job_numbers(processing, "processing", 1), "processing")
        self.size, index = len(self.processing), index_of(processing)
        counts = len(job_numbers(weights, "weights", 1)), len(job_numbers(due, "due", 1))
        if counts != (self.size, self.size):
            raise InputError(
                f"there are {self.size} processing times, {counts[0]} weights and "
                f"{counts[1]} due dates; each job needs one of each"
            )
        self.labels = row_labels(labels, index, self.size)
        self.job_terms = terms = checked_terms(
            "tardiness",
            self.labels,
            processing,
            index,
            before,
            release=release,
            due=due,
            weights=weights,
        )
        self.weights, self.due = cast(Array, terms.weights), cast(Array, terms.due)
        self.setups = None if setups is None else checked_setups(setups, self.labels, index)
        longest_setups = 0 if self.setups is None else exact_sum(self.setups.max(axis=0))
        self.job_terms.check_range(exact_sum(self.processing) + longest_setups)
        self._line_steps = LineSteps(self.processing[:, None], self.setups, self.job_terms)

    def __repr__(self) -> str:
        has = ["set-ups"] * (self.setups is not None) + self.job_terms.constraints()
        return f"WeightedTardiness({', '.join([f'{self.size} jobs', *has])})"

    def cost(self, permutation: ArrayLike) -> float:
        """Price one order of the jobs.

        Parameters
        ----------
        permutation
            The jobs by index, in the order they are done.

        Returns
        -------
        int or float
            The total weighted tardiness: exact for integer data; infinite if it breaks `before`.
        """
        tardiness: float = WeightedTardiness.costs(
            self, as_permutation(permutation, self.size)[None]
        ).item()
        return tardiness

    def costs(self, population: Population) -> Array:
        orders = as_population(population, self.size, "the caller of WeightedTardiness.costs")
        return self._costs_by_steps(orders)

    def fingerprint(self) -> str:
        plain = self.processing, self.weights, self.due, self.setups
        terms = self.job_terms
        constraints = (terms.release, terms.before.pairs) if terms.constraints() else ()
        return digest("WeightedTardiness", *plain, *constraints)

    def kernel_descent(self) -> LocalSearch:
        return StepDescent() if self.job_terms.constraints() else TardinessSearch()

    def kernel_parts(self, name: str, limits: Limits) -> Parts | None:
        if name != "auto":
            return None
        if self.job_terms.constraints():
            return step_parts(self.size, first=DispatchSampler())
        return tardiness_parts(self)
