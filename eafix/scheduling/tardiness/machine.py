"""What the parts for weighted tardiness need of the problem."""

from __future__ import annotations

import numpy as np

from eafix.core.errors import InputError
from eafix.core.guards import problem_of
from eafix.core.run import Run
from eafix.jit.arrays import Array
from eafix.scheduling.jobs import JobProblem
from eafix.scheduling.tardiness.lateness import TardinessData

_SMALL_SETUP = 0.5  # of the median set-up time; a guess


class OneMachine(JobProblem):
    """A `WeightedTardiness`'s data, without its costs and presets, so that parts can import it."""

    processing: Array
    weights: Array
    due: Array
    setups: Array | None


def kernel_jobs(run: Run, part: object) -> TardinessData:
    """The run's problem as the kernels take it, made once in a run."""
    problem = problem_of(run, OneMachine, part, "WeightedTardiness")
    if constraints := problem.job_terms.constraints():
        raise InputError(
            f"{type(part).__name__} cannot keep {' or '.join(constraints)}; "
            "use StepAnnealing() or StepDescent()"
        )
    return run.cached(TardinessData, lambda: _in_floats(problem))


def _in_floats(problem: OneMachine) -> TardinessData:
    setups = np.empty((0, 0)) if problem.setups is None else problem.setups
    return TardinessData(
        problem.processing.astype(np.float64),
        problem.weights.astype(np.float64),
        problem.due.astype(np.float64),
        setups.astype(np.float64),
        small_setup=_SMALL_SETUP * float(np.median(setups)) if len(setups) else 0.0,
    )
