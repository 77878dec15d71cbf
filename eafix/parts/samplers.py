"""Samplers that work for any problem and trait."""

from __future__ import annotations

import numpy as np

from eafix.core.guards import conforming
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Population


class UniformSampler(Sampler):
    """The paper's NewPop (Algorithm 3): keep what is fixed and draw the rest uniformly."""

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        return run.trait.complete(fixed.features, run.problem.size, run.seeds())


class BestSoFar(Sampler):
    """Starts every member from the best permutation, and from `first` until there is one."""

    def __init__(self, first: Sampler | None = None) -> None:
        self.first = conforming(first or UniformSampler(), Sampler, "first")

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        if run.best is None:
            return self.first.sample(run, fixed, votes, minima)
        return np.tile(run.best.permutation, (run.population, 1))
