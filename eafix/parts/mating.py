"""A sampler that lets two minima vote on each start."""

from __future__ import annotations

import numpy as np

from eafix.core.guards import conforming
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Features, Population
from eafix.parts.adaptive import checked_share
from eafix.parts.samplers import UniformSampler


class SharedWithMate(Sampler):
    """Each start keeps the fixed set and what a minimum shares with a random mate.

    The rest is drawn by the trait. Works best with `EliteSurvival`, which keeps mates unlike.

    Parameters
    ----------
    inherit
        The chance that a feature of only one parent is kept too, if it fits.
    free
        The least share of the features to leave to chance, so that a start is not its parent.
    first
        Draws the starts, with nothing fixed, while there are no two minima. By default uniformly.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> sampler = eafix.SharedWithMate(inherit=0.5)
    >>> eafix.Evolver(problem, sampler=sampler, population=5).run(generations=3).cost
    10
    """

    def __init__(
        self, *, inherit: float = 0.0, free: float = 0.1, first: Sampler | None = None
    ) -> None:
        self.inherit = checked_share(inherit, "inherit")
        self.free = checked_share(free, "free")
        self.first = conforming(first or UniformSampler(), Sampler, "first")

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        count = len(minima.costs)
        if count < 2:
            return self.first.sample(run, FixedSet(), votes, minima)
        ballots = np.asarray(run.trait.features(minima.permutations))
        starts = minima.permutations[np.arange(run.population) % count]
        seeds = run.seeds()
        rng = run.rng(0)
        parents = np.resize(rng.permutation(count), run.population)
        mates = (parents + rng.integers(1, count, run.population)) % count
        for member, couple in enumerate(zip(parents, mates, strict=True)):
            features = self._heritage(run, fixed, ballots[list(couple)], rng)
            starts[member] = run.trait.complete(features, run.problem.size, seeds[member, None])[0]
            if run.should_stop:
                break  # the others start from a minimum
        return starts

    def _heritage(
        self, run: Run, fixed: FixedSet, couple: Features, rng: np.random.Generator
    ) -> Features:
        """The features for one start: the fixed, then the shared, then those of one parent."""
        features, counts = np.unique(couple, return_counts=True)
        lots = rng.random(len(features)) - (counts == 2)  # below 0 if shared
        features = features[np.argsort(lots)[: np.count_nonzero(lots < self.inherit)]]
        features = np.concatenate([fixed.features, features])
        features = features[np.asarray(run.trait.compatible(features, run.problem.size), bool)]
        heritage: Features = features[: max(len(fixed), int((1 - self.free) * couple.shape[1]))]
        return heritage
