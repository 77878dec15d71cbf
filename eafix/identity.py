"""Whether two processes, or a process and a checkpoint, have the same problem."""

from __future__ import annotations

import copy
import itertools
import math
from typing import NamedTuple

from eafix.core.errors import InputError
from eafix.core.inputs import digest
from eafix.core.run import Run
from eafix.problem import Problem, probes

_FIRST_PROBES = 3
_MOST_SECONDS, _MOST_SHARE_OF_TIME = 0.25, 0.03


class Identity(NamedTuple):
    """A problem's fingerprint and, where that does not cover its cost, the costs of `probes`.

    A slow cost affords few probes, so two lists are compared as far as both go.
    """

    fingerprint: str
    costs: tuple[float, ...] = ()

    @classmethod
    def of(cls, run: Run) -> Identity:
        problem = run.problem
        by_default = getattr(problem.fingerprint, "__func__", None) is Problem.fingerprint
        if not by_default and not problem.cost_is_overridden():
            return cls(problem.fingerprint())
        deadline, costs = checking_deadline(run), []
        for probe in probes(problem):
            costs.append(problem.cost(probe))
            if len(costs) >= _FIRST_PROBES and run.seconds > deadline:
                break
        fingerprint = _short_digest(problem.size, costs) if by_default else problem.fingerprint()
        return cls(fingerprint, tuple(map(float, costs)))

    def matches(self, other: Identity) -> bool:
        return (
            self.fingerprint == other.fingerprint
            and bool(self.costs) == bool(other.costs)
            and all(map(same_cost, self.costs, other.costs))
        )


def checking_deadline(run: Run) -> float:
    """The reading of the run's clock at which to stop calling the cost merely to check it."""
    return run.seconds + min(_MOST_SECONDS, _MOST_SHARE_OF_TIME * run.seconds_left)


def same_cost(first: float, second: float, tolerance: float = 1e-12) -> bool:
    return math.isclose(first, second, rel_tol=tolerance, abs_tol=1e-9 * tolerance)


def _short_digest(size: int, costs: list[float]) -> str:
    return digest(size, [f"{cost:.9g}" for cost in costs[:_FIRST_PROBES]])


class _ThreeProbes(Problem):
    def fingerprint(self) -> str:
        first = itertools.islice(probes(self), _FIRST_PROBES)
        return _short_digest(self.size, [self.cost(probe) for probe in first])


def fingerprint_without_probes(problem: Problem) -> str:
    """As in checkpoints that list no probes, where an override that called `super()` got three."""
    try:
        clone = copy.copy(problem)
        clone.__class__ = type(type(problem).__name__, (type(problem), _ThreeProbes), {})
    except TypeError:  # its class cannot be extended, or its data not copied
        return problem.fingerprint()
    return clone.fingerprint()


def check_same_task(run: Run) -> None:
    """Raise unless every rank has the same problem and population. All ranks must call it."""
    if run.topology.size == 1:
        return
    own = Identity.of(run)
    first, population = run.topology.combine((own, run.population), lambda first, _: first)
    odd = [] if own.matches(first) and population == run.population else [run.topology.rank]
    if odd := run.topology.combine(odd, lambda first, second: first or second):
        raise InputError(
            f"ranks 0 and {odd[0]} were given different problems or population sizes; "
            "build the same problem on every rank (seed any random data)"
        )
