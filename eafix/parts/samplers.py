"""Samplers that work for any problem and trait."""

from __future__ import annotations

import numpy as np

from eafix.core.guards import conforming
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Population


class UniformSampler(Sampler):
    """A sampler that keeps what is fixed, and draws the rest at random.

    This is the paper's NewPop (Algorithm 3), for any trait, and an `Evolver`'s default.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> eafix.Evolver(problem, sampler=eafix.UniformSampler(), population=5).run(generations=2).cost
    10
    """

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        return run.trait.complete(fixed.features, run.problem.size, run.seeds())


class BestSoFar(Sampler):
    """A sampler that starts every member from the best permutation so far.

    It suits a search that leaves a minimum by itself, as an annealing or `ContractAndEvolve` does.

    Parameters
    ----------
    first
        Draws the starts until there is a best permutation. By default uniformly.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> eafix.Evolver(problem, sampler=eafix.BestSoFar(), population=1).run(generations=1).cost
    10
    """

    def __init__(self, first: Sampler | None = None) -> None:
        self.first = conforming(first or UniformSampler(), Sampler, "first")

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        if run.best is None:
            return self.first.sample(run, fixed, votes, minima)
        return np.tile(run.best.permutation, (run.population, 1))
