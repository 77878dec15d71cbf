"""The permutation flow shop, and its `auto` preset."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, get_args

from numpy.typing import ArrayLike

from eafix.annealing.space import Pins
from eafix.core.errors import InputError
from eafix.core.inputs import as_numbers, digest, exact_sum
from eafix.core.labels import row_labels
from eafix.core.precedence import Pairs
from eafix.core.protocols import LocalSearch, Parts
from eafix.core.run import Run
from eafix.core.stopping import Limits
from eafix.function.step_searches import StepDescent, StepEnumeration, step_parts
from eafix.jit.arrays import Array
from eafix.parts.survival import EliteSurvival
from eafix.parts.traits import Positions
from eafix.scheduling.dispatch import DispatchSampler
from eafix.scheduling.flowshop.completion import BeamCompletion, WindowFixing
from eafix.scheduling.flowshop.flow_time import FlowTimeBeam
from eafix.scheduling.flowshop.insertion import FlowShopSearch
from eafix.scheduling.flowshop.makespan import bound_with_release, makespan_bound
from eafix.scheduling.inputs import Objective, checked_terms, index_of, shop_arguments
from eafix.scheduling.jobs import JobProblem, LineSteps
from eafix.subclassing import KernelProblem

_BEAM_SHARE = 0.7  # of the time, for a flow time; a guess

ALWAYS_ENUMERATED = 8  # StepEnumeration solves every shop of so many jobs
# On a large shop the time is better spent on beams. This and the settings below are guesses.
_OPERATIONS_IN_A_DESCENT = 300_000


class FlowShop(JobProblem):
    """Jobs pass through the machines in one order. By default the cost is when the last ends.

    Parameters
    ----------
    times
        A row for each job, with its time on each machine. Integers or floats, none negative.
    objective
        "makespan" (the default); "flowtime", the sum of each job's time from its release to its
        end; or "tardiness", the sum of how long after its due date each job ends.
    release
        The earliest start of each job on the first machine.
    due
        A due date for each job, which only "tardiness" uses.
    weights
        What a unit of each job's flow time or tardiness costs. By default 1.
    before
        Pairs (a, b) of labels or indices: job a must come before job b.
    pinned
        `{job: place}`, with places from 0, such as for the jobs that have begun.
    labels
        A name for each job. By default the index of a pandas frame. Pandas series among the
        other arguments are matched with the jobs by name.
    columns
        For a frame whose headings are not the usual ones, the heading for each role.

    Attributes
    ----------
    size, machines
        n, the number of jobs; and the number of machines.
    times : array of shape (n, machines)
        Read-only.
    job_terms
        Has the `objective`, `release`, `due`, `weights` and `before`.

    Examples
    --------
    >>> import eafix
    >>> shop = eafix.FlowShop([[3, 1], [1, 4]])
    >>> shop.cost([0, 1]), shop.cost([1, 0])
    (8, 6)
    >>> shop.schedule([1, 0]).start.tolist()
    [[1, 5], [0, 1]]
    """

    read_only = frozenset({"times", "size", "machines", "job_terms"})
    times: Array
    machines: int

    def __init__(
        self,
        times: ArrayLike,
        *,
        objective: Objective | None = None,
        release: ArrayLike | None = None,
        due: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        before: Pairs | None = None,
        labels: Iterable[Hashable] | None = None,
        columns: Mapping[str, Any] | None = None,
        pinned: Pins | None = None,
    ) -> None:
        chosen = "makespan" if objective is None else objective
        index = index_of(times)
        times, self.source_table, labels, release, due, weights, before = shop_arguments(
            times,
            chosen,
            columns,
            labels=labels,
            release=release,
            due=due,
            weights=weights,
            before=before,
        )
        self.times = as_numbers(times, "times", dimensions=2)
        self.size, self.machines = self.times.shape
        self.labels = row_labels(labels, index_of(times), self.size)
        self.job_terms = terms = checked_terms(
            chosen,
            self.labels,
            times,
            index,
            before,
            pinned,
            release=release,
            due=due,
            weights=weights,
        )
        terms.check_range(exact_sum(self.times))
        self._line_steps = LineSteps(self.times, None, terms)
        if chosen == "makespan" and (weights is not None or (due is not None and not objective)):
            warnings.warn(
                "the makespan takes no account of due dates or weights; "
                "for those, give objective='tardiness' or 'flowtime'",
                stacklevel=2,
            )

    def __repr__(self) -> str:
        terms, words = self.job_terms, [f"{self.size} jobs", f"{self.machines} machines"]
        if terms.objective != "makespan":
            words.append("weighted " * (terms.weights is not None) + terms.objective)
        return f"FlowShop({', '.join(words + terms.constraints())})"

    def with_objective(self, objective: Objective) -> FlowShop:
        """State the same jobs for another objective.

        Parameters
        ----------
        objective
            "makespan", "flowtime" or "tardiness".

        Returns
        -------
        FlowShop
            A plain one, also if this is of a subclass.
        """
        _, release, due, weights, before = self.job_terms
        shop = FlowShop(
            self.times,
            objective=objective,
            release=release,
            due=due,
            weights=None if objective == "makespan" else weights,
            before=[(self.labels.name(a), self.labels.name(b)) for a, b in before.pairs],
            labels=self.labels.names,
            pinned={self.labels.name(job): place for job, place in before.pins.items()},
        )
        shop.source_table = self.source_table
        return shop

    def cost_bound(self, run: Run, seconds: float) -> float | None:
        if self.job_terms.objective != "makespan":
            return super().cost_bound(run, seconds)
        if self.job_terms.release is None:
            return makespan_bound(self.times)
        return bound_with_release(self.times, self.job_terms.release)

    def fingerprint(self) -> str:
        terms = [] if self._is_plain else [*self.job_terms[:-1], *self.job_terms.rules()]
        return digest("FlowShop", self.times, *terms)

    @property
    def _is_plain(self) -> bool:
        return self.job_terms.objective == "makespan" and not self.job_terms.constraints()

    def parent_variants(self) -> list[KernelProblem]:
        shops = []
        for objective in get_args(Objective):
            with contextlib.suppress(InputError):  # it has no due dates, or its sums would overflow
                shops.append(self.with_objective(objective).as_parent())
        return shops

    def kernel_descent(self) -> LocalSearch:
        return FlowShopSearch() if self._is_plain else StepDescent()

    def kernel_parts(self, name: str) -> Parts | None:
        if name != "auto":
            return None
        if self._is_plain:
            return flow_shop_parts(self)
        parts, terms = step_parts(self.size, first=DispatchSampler()), self.job_terms
        plain = terms.weights is None and not terms.constraints()
        if terms.objective == "flowtime" and plain and self.size > ALWAYS_ENUMERATED:
            parts["sampler"] = FlowTimeBeam(then=parts["sampler"], share=_BEAM_SHARE)
        return parts


def flow_shop_parts(shop: FlowShop) -> Parts:
    """Fix the ends of a good schedule, fill the middle by a beam, and polish by insertion."""
    moves = 2 + _OPERATIONS_IN_A_DESCENT // shop.times.size
    search = FlowShopSearch(kicks=min(30, 1000 // shop.size), moves=moves)
    parts = Parts(
        trait=Positions(),
        fixing=WindowFixing(),
        survival=EliteSurvival(8),
        population=4,
        default_limits=Limits(stagnation=40),
    )
    if shop.size <= ALWAYS_ENUMERATED:
        return parts | Parts(local_search=StepEnumeration(search))
    return parts | Parts(sampler=BeamCompletion(), local_search=search)
