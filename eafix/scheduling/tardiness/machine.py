"""What the parts for weighted tardiness need of the problem."""

from __future__ import annotations

import numpy as np

from eafix.core.errors import InputError
from eafix.core.run import Run
from eafix.kernels.types import Array
from eafix.scheduling.jobs import JobProblem
from eafix.scheduling.tardiness.lateness import Jobs

_SMALL_SETUP = 0.5  # of the median set-up time


class OneMachine(JobProblem):
    """The data of a `WeightedTardiness`, which adds the costs and names the parts."""

    processing: Array
    weights: Array
    due: Array
    setups: Array | None


def kernel_jobs(run: Run, part: object) -> Jobs:
    """The run's problem as the kernels take it, made once in a run."""
    problem = run.problem
    if not isinstance(problem, OneMachine):
        raise InputError(
            f"{type(part).__name__} needs a WeightedTardiness, not a {type(problem).__name__}"
        )
    if constraints := problem.job_terms.constraints():
        raise InputError(
            f"{type(part).__name__} cannot keep {' or '.join(constraints)}; "
            "use StepAnnealing() or StepDescent()"
        )
    if Jobs not in run.scratch:
        setups = np.empty((0, 0)) if problem.setups is None else problem.setups
        run.scratch[Jobs] = Jobs(
            problem.processing.astype(np.float64),
            problem.weights.astype(np.float64),
            problem.due.astype(np.float64),
            setups.astype(np.float64),
            small_setup=_SMALL_SETUP * float(np.median(setups)) if len(setups) else 0.0,
        )
    jobs: Jobs = run.scratch[Jobs]
    return jobs
