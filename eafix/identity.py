"""Whether two processes, or a process and a checkpoint, have the same problem."""

from __future__ import annotations

import copy
import itertools
from typing import NamedTuple

from eafix.core.errors import InputError
from eafix.core.inputs import digest
from eafix.core.ledger import same_cost
from eafix.core.run import Run
from eafix.problem import Problem, probes

_FIRST_PROBES = 3
_MOST_SECONDS, _MOST_SHARE_OF_TIME = 0.25, 0.03


class Identity(NamedTuple):
    """A problem's fingerprint and, where that does not cover its cost, the costs of `probes`.

    A slow cost affords few probes and a budget none, so two lists are compared as far as both go.
    The fingerprint is empty if the problem has only the default one, which would price many more.
    """

    fingerprint: str
    costs: tuple[float, ...] = ()
    is_sampled: bool = False

    @classmethod
    def of(cls, run: Run) -> Identity:
        problem, evaluator = run.problem, run.evaluator
        by_default = getattr(problem.fingerprint, "__func__", None) is Problem.fingerprint
        if not by_default and not problem.cost_is_overridden():
            return cls(problem.fingerprint())
        deadline, costs = checking_deadline(run), list[float]()
        for probe in probes(problem):
            is_late = len(costs) >= _FIRST_PROBES and run.seconds > deadline
            if is_late or (evaluator is not None and not evaluator.may_check):
                break
            now = evaluator.priced_again(probe) if evaluator else iter([problem.cost(probe)])
            costs.append(float(next(now, "nan")))
        return cls("" if by_default else problem.fingerprint(), tuple(costs), is_sampled=True)

    def matches(self, other: Identity) -> bool:
        both = zip(self.costs, other.costs, strict=False)
        return (
            self.fingerprint in ("", other.fingerprint)
            and self.is_sampled == other.is_sampled
            and all(same_cost(a, b) for a, b in both if a == a and b == b)  # NaN: the call failed
        )


def checking_deadline(run: Run) -> float:
    """The reading of the run's clock at which to stop calling the cost merely to check it."""
    return run.seconds + min(_MOST_SECONDS, _MOST_SHARE_OF_TIME * run.seconds_left)


class _ThreeProbes(Problem):
    def fingerprint(self) -> str:
        first = itertools.islice(probes(self), _FIRST_PROBES)
        return digest(self.size, [f"{self.cost(probe):.9g}" for probe in first])


def fingerprint_without_probes(problem: Problem) -> str:
    """As in checkpoints that list no probes, where the default fingerprint priced three."""
    try:
        clone = copy.copy(problem)
        clone.__class__ = type(type(clone).__name__, (type(clone), _ThreeProbes), {})
        vars(clone)["cost"] = problem.cost  # which may count the calls
    except TypeError:  # its class cannot be extended, or its data not copied
        return _ThreeProbes.fingerprint(problem)  # type: ignore[arg-type]
    return clone.fingerprint()


def check_same_task(run: Run) -> None:
    """Raise unless every rank has the same problem and population. All ranks must call it."""
    if run.topology.size == 1:
        return
    own, sizes = Identity.of(run), (run.problem.size, run.population, run.limits.evaluations)
    first, first_sizes = run.topology.combine((own, sizes), lambda first, _: first)
    odd = [] if own.matches(first) and sizes == first_sizes else [run.topology.rank]
    if odd := run.topology.combine(odd, lambda first, second: first or second):
        raise InputError(
            f"ranks 0 and {odd[0]} were given different problems or population sizes, or budgets; "
            "build the same problem on every rank (seed any random data)"
        )
