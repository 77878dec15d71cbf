"""An elite of minima that are good and unlike each other."""

from __future__ import annotations

import math

import numpy as np

from eafix.core.inputs import checked_share, whole_number
from eafix.core.protocols import Survival, Trait
from eafix.core.run import Run
from eafix.core.votes import Minima
from eafix.jit.arrays import Array, Population

_MOST_POPULATIONS = 4  # in the elite: every rank merges it, in a time that grows as its square


class EliteSurvival(Survival):
    """Keeps the best minima found so far, but none that is close to a better one.

    The distance between two minima is the share of the trait's features in which they differ.
    Cooperating ranks keep one elite between them.

    Parameters
    ----------
    size
        How many to keep. By default one rank's population for every two cooperating ranks, from
        one up to four: a smaller elite converges too early, and a larger one not in time.
    spacing
        The distance to keep at first. It narrows to nothing as the time limit nears or, if the
        run is not timed, over `patience` generations at a time: explore first, then refine.
    patience
        After so many generations in which the elite's costs reach no new low, it has converged.
        Only the best stays, and the sampler draws afresh when there is no mate.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> parts = {"survival": eafix.EliteSurvival(4, spacing=0.1), "sampler": eafix.SharedWithMate()}
    >>> eafix.Evolver(problem, population=5, **parts).run(generations=3).cost
    10
    """

    def __init__(
        self, size: int | None = None, *, spacing: float = 0.2, patience: int = 50
    ) -> None:
        self.size = None if size is None else whole_number(size, "size", least=1)
        self.spacing = checked_share(spacing, "spacing")
        self.patience = whole_number(patience, "patience", least=1)

    def select(self, run: Run, survivors: Minima, minima: Minima) -> tuple[Population, Array]:
        pairs = run.topology.size // 2 if run.topology.cooperative else 0
        size = self.size or min(max(pairs, 1), _MOST_POPULATIONS) * run.population
        spacing = self.spacing * (1 - run.share(self._progress(run), max))

        def merge(first: Minima, second: Minima) -> Minima:
            pool = Minima(*map(np.concatenate, zip(first, second, strict=True)))
            return _spread_out(pool, run.trait, size, spacing)

        # New minima come first and so win ties, which lets the elite drift along a plateau.
        elite = run.share(merge(minima, survivors), merge)
        kept = 1 if self._converged(run, elite) else size
        return elite.permutations[:kept], elite.costs[:kept]

    def _progress(self, run: Run) -> float:
        if run.timed and run.limits.time_limit:
            return min(1.0, run.seconds / run.limits.time_limit)
        return run.generation % self.patience / self.patience

    def _converged(self, run: Run, elite: Minima) -> bool:
        lowest, since = "EliteSurvival.lowest", "EliteSurvival.since"
        feasible = elite.costs[np.isfinite(elite.costs)]
        mean = float(feasible.mean()) if len(feasible) else math.inf
        if len(run.minima.costs) < 2 or since not in run.state or mean < run.state[lowest]:
            run.state[lowest], run.state[since] = mean, run.generation
        return bool(run.generation - run.state[since] >= self.patience)


def _spread_out(pool: Minima, trait: Trait, size: int, spacing: float) -> Minima:
    """Again and again take the best minimum that is far enough from all those taken.

    If there is none, take the farthest, unless it is a copy.
    """
    ranking = np.argsort(pool.costs, kind="stable")
    ballots = np.asarray(trait.features(pool.permutations[ranking]))
    distinct, numbers = np.unique(ballots, return_inverse=True)
    numbers, width = numbers.reshape(ballots.shape), ballots.shape[1]
    enough = max(1, spacing * width)
    nearest = np.full(len(ranking), width)
    taken = [0]
    while len(taken) < size:
        lacks = np.ones(len(distinct), np.bool_)
        lacks[numbers[taken[-1]]] = False
        nearest = np.minimum(nearest, lacks[numbers].sum(axis=1))
        if not nearest.any():
            break
        taken.append(int(np.minimum(nearest, enough).argmax()))
    chosen = ranking[np.sort(taken)]
    return Minima(pool.permutations[chosen], pool.costs[chosen])
