"""How long to anneal and how many layouts to grow, so that a dozen generations fit the time."""

from __future__ import annotations

from typing import NamedTuple

from eafix.core.run import Run
from eafix.qap.model.data import QAPData
from eafix.qap.model.structure import density

_GENERATIONS = 12  # 7 lost 2% on rough meshes, and 20 lost 0.7% on maps
# Timed on one core: a move, each link that it evaluates, and one growth for each size².
_MOVE_SECONDS, _LINK_SECONDS, _GROWTH_SECONDS = 6e-8, 8e-9, 8e-9
# Guesses, as are the limits in `plan_effort`.
_ANNEALING_SHARE = 0.75
_UNTIMED_SECONDS = 0.01  # for each location; stands in for the limit in a run that is not timed


class SparseEffort(NamedTuple):
    """For one start: the sweeps of `SparseAnnealing`, and the tries of `GrownLayout`."""

    sweeps: int
    tries: int


def plan_effort(size: int, link_density: float, population: int, seconds: float) -> SparseEffort:
    """The effort for a run of so many seconds."""
    each = seconds / (population * _GENERATIONS)
    sweep = size * (_MOVE_SECONDS + _LINK_SECONDS * link_density * size)
    sweeps = _ANNEALING_SHARE * each / sweep
    tries = (1 - _ANNEALING_SHARE) * each / (_GROWTH_SECONDS * size**2)
    return SparseEffort(round(min(max(sweeps, 30), 30 * size)), round(min(max(tries, 1), 8)))


def run_effort(run: Run, problem: QAPData) -> SparseEffort:
    """`plan_effort` for a run."""

    def plan() -> SparseEffort:
        limit = run.limits.time_limit if run.timed else None
        seconds = _UNTIMED_SECONDS * problem.size if limit is None else limit
        sparser = min(density(problem.flow), density(problem.distance))
        return plan_effort(problem.size, sparser, run.population, seconds)

    return run.cached(SparseEffort, plan)
