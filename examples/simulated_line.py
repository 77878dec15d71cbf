"""Sequence jobs through a SimPy model of a paint shop: on workers, past failures, and resumed.

Run `pip install simpy`, then `python examples/simulated_line.py`.
"""

import tempfile
from pathlib import Path

import numpy as np
import simpy

import eafix

JOBS, SHIFTS = 24, 8
_rng = np.random.default_rng(5)
MINUTES = _rng.integers(4, (20, 16, 28), (JOBS, 3))  # to sand, to spray and to dry
COLOUR = _rng.integers(4, size=JOBS)
DUE = _rng.integers(60, 400, JOBS)
FLUSH_MINUTES, MOST_WAIT = 9, 48


class PaintDriedError(Exception):
    """The model is not valid once a sprayed job has waited this long for the oven."""


def shift_lateness(order, rng):
    """One sander, one booth that is flushed between colours, one oven, and few racks between."""
    env = simpy.Environment()
    sanded, sprayed, late = simpy.Store(env, capacity=2), simpy.Store(env, capacity=3), []
    minutes = MINUTES * rng.lognormal(0, 0.15, MINUTES.shape)

    def sander():
        for job in order:
            yield env.timeout(minutes[job, 0])
            yield sanded.put(job)

    def booth():
        colour = COLOUR[order[0]]
        for _ in order:
            job = yield sanded.get()
            yield env.timeout(FLUSH_MINUTES * (COLOUR[job] != colour) + minutes[job, 1])
            colour = COLOUR[job]
            yield sprayed.put((job, env.now))

    def oven():
        for _ in order:
            job, since = yield sprayed.get()
            if env.now - since > MOST_WAIT:
                raise PaintDriedError(f"job {job} waited {env.now - since:.0f} minutes")
            yield env.timeout(minutes[job, 2])
            late.append(max(env.now - DUE[job], 0))

    for station in (sander, booth, oven):
        env.process(station())
    env.run()
    return sum(late)


def mean_lateness(order):
    """Every order meets the same random shifts, so the cost is the same each time."""
    return np.mean([shift_lateness(order, np.random.default_rng(s)) for s in range(SHIFTS)])


def main(calls=400, workers=2):
    problem, by_due_date = eafix.FunctionProblem(JOBS, mean_lateness), np.argsort(DUE)
    with tempfile.TemporaryDirectory() as folder:
        for evaluations in (calls // 2, calls):  # the second run goes on from the first
            result = eafix.solve(
                problem,
                evaluations=evaluations,
                workers=workers,
                on_error="skip",
                checkpoint=Path(folder, "paint.checkpoint"),
                initial=by_due_date,
                seed=1,
            )
            failed = np.isnan(result.trials.costs).sum()
            print(f"{result.evaluations} calls, {failed} failed: {result.cost:.0f} minutes late")
    print(f"By due date: {result.trials.costs[0]:.0f} minutes late")
    print("Order:", result.permutation)
    return result


if __name__ == "__main__":
    main()
