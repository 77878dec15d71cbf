"""Total weighted tardiness on one machine, and its `auto` preset."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import cast

from numpy.typing import ArrayLike

from eafix.annealing.space import Pins
from eafix.core.errors import InputError
from eafix.core.inputs import as_numbers, as_permutation, digest, exact_sum
from eafix.core.labels import row_labels
from eafix.core.precedence import Pairs
from eafix.core.protocols import LocalSearch, Parts, Sampler
from eafix.core.stopping import Limits
from eafix.function.step_searches import StepDescent, exact_if_tiny, step_parts
from eafix.jit.arrays import Array
from eafix.parts.policies import AdaptiveFixing
from eafix.parts.samplers import OrderSplicing, SharedWithMate
from eafix.parts.survival import EliteSurvival
from eafix.parts.traits import RelativeOrder
from eafix.scheduling.dispatch import DispatchSampler
from eafix.scheduling.inputs import checked_setups, checked_terms, index_of
from eafix.scheduling.jobs import JobProblem, LineSteps
from eafix.scheduling.tardiness.changeovers import LeastChangeovers, setup_time
from eafix.scheduling.tardiness.search import TardinessSearch

_MOST_TO_BREED_BY_PAIRS = 500  # sorting out conflicting pairs takes n², and cannot be interrupted
_MOST_FOR_FULL_DESCENTS = 1000  # beyond that, one of them takes seconds


class WeightedTardiness(JobProblem):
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
    pinned
        `{job: place}`, with places from 0, such as for the jobs that have begun.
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
    processing: Array
    weights: Array
    due: Array
    setups: Array | None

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
        pinned: Pins | None = None,
    ) -> None:
        self.processing = as_numbers(processing, "processing", dimensions=1)
        self.size, index = len(self.processing), index_of(processing)
        counts = len(as_numbers(weights, "weights", 1)), len(as_numbers(due, "due", 1, True))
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
            pinned,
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

    def changeover_time(self, permutation: ArrayLike) -> float:
        """Add up the set-up times of an order, with that of the idle machine for the first job.

        Among the orders in which no job is late, `solve` returns the one with the least such time
        that it finds. The cost does not include it.

        Parameters
        ----------
        permutation
            The jobs by index, such as `Result.permutation`.

        Returns
        -------
        int or float
            0 if there are no `setups`.

        Examples
        --------
        >>> import eafix
        >>> jobs = eafix.WeightedTardiness([4, 2], [1, 1], [99, 99], setups=[[0, 9], [1, 0]])
        >>> jobs.changeover_time([0, 1]), jobs.changeover_time(eafix.solve(jobs).permutation)
        (9, 1)
        """
        order = as_permutation(permutation, self.size)
        return 0 if self.setups is None else setup_time(self.setups, order)

    def fingerprint(self) -> str:
        plain = self.processing, self.weights, self.due, self.setups
        terms = self.job_terms
        constraints = (terms.release, *terms.rules()) if terms.constraints() else ()
        return digest("WeightedTardiness", *plain, *constraints)

    def kernel_descent(self) -> LocalSearch:
        return StepDescent() if self.job_terms.constraints() else TardinessSearch()

    def kernel_parts(self, name: str) -> Parts | None:
        if name != "auto":
            return None
        if self.job_terms.constraints():
            parts = step_parts(self.size, first=DispatchSampler())
        else:
            parts = tardiness_parts(self)
        if self.setups is not None:
            parts["local_search"] = LeastChangeovers(parts["local_search"])
        return parts


# The settings below are guesses.


def tardiness_parts(problem: WeightedTardiness) -> Parts:
    """Breed an elite by relative order, and search each child for a short while."""
    long = problem.size > _MOST_FOR_FULL_DESCENTS
    search = TardinessSearch(kicks=min(20, 4000 // problem.size), reach=30 if long else None)
    return Parts(
        trait=RelativeOrder(),
        fixing=AdaptiveFixing(0.7, phi=0.6 if problem.size > _MOST_TO_BREED_BY_PAIRS else 0.1),
        sampler=_order_breeder(problem.size),
        local_search=exact_if_tiny(problem.size, search),
        survival=EliteSurvival(5, spacing=0.05),
        population=2 if long else 4,
        default_limits=Limits(stagnation=20),
    )


def _order_breeder(size: int) -> Sampler:
    if size > _MOST_TO_BREED_BY_PAIRS:
        return OrderSplicing(DispatchSampler())
    return SharedWithMate(inherit=1, free=0, first=DispatchSampler())
