"""From a run that has ended to its `Result`."""

from __future__ import annotations

import math
import warnings

import numpy as np

from eafix.core.errors import InfeasibleError
from eafix.core.result import Result
from eafix.core.run import Run


def result_of(run: Run, bound_wanted: bool = False, bound: float | None = None) -> Result:
    """The best solution, priced afresh by the problem."""
    problem, ledger = run.problem, run.ledger
    assert ledger.stop_reason is not None
    permutation = problem.canonical(ledger.best.permutation)
    cost = problem.cost(permutation) if problem.keeps_constraints(permutation) else math.inf
    if ledger.warm_start is not None and ledger.warm_start.cost < cost:  # lost to a rounded sum
        permutation, cost = problem.canonical(ledger.warm_start.permutation), ledger.warm_start.cost
    cost = cost.item() if isinstance(cost, np.generic) else cost
    if cost == math.inf:
        raise InfeasibleError(_why_infeasible(run, problem.explain_infeasible(permutation)))
    if not math.isclose(cost, ledger.best.cost, rel_tol=1e-6, abs_tol=1e-9):
        warnings.warn(
            f"the search reported a cost of {ledger.best.cost} for a permutation that "
            f"costs {cost}; the result has the latter",
            RuntimeWarning,
            stacklevel=3,
        )
    if bound_wanted and ledger.stop_reason == "optimal":
        bound = cost
    return Result(
        permutation=permutation.astype(np.int64),
        cost=cost,
        stop_reason=ledger.stop_reason,
        seconds=run.seconds,
        compile_seconds=run.alarm.clock.compile_seconds,
        generations=run.generation,
        seed=run.seed,
        history=tuple(ledger.history),
        labels=problem.label(permutation),
        lower_bound=bound.item() if isinstance(bound, np.generic) else bound,
    )


def _why_infeasible(run: Run, fault: str | None) -> str:
    verdict = "no feasible solution exists"
    if run.ledger.stop_reason != "optimal":
        verdict = (
            f"no feasible solution found in {run.generation} generations and "
            f"{run.seconds:.1f} s (stop reason: {run.ledger.stop_reason})"
        )
    return f"{verdict}; in the best attempt, {fault}" if fault else verdict
