"""The protocol that draws a generation's starts."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Protocol

from eafix.core.settings import Part
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Population

if TYPE_CHECKING:
    from eafix.core.run import Run


class Sampler(Part, Protocol):
    """Draws the permutations from which each generation's local searches start.

    This is where fixing takes effect: as a rule a start has the fixed features, and the rest is
    left to chance or taken from earlier minima. Subclass this, write `sample`, and pass an instance
    as `sampler=`. The paper calls this step NewPop, and does it as `UniformSampler` does.

    Examples
    --------
    Start from the best permutation so far, with three of its elements shuffled:

    >>> import eafix, numpy as np
    >>> class ShuffleThree(eafix.Sampler):
    ...     def sample(self, run, fixed, votes, minima):  # -> (run.population, n)
    ...         if run.best is None:
    ...             return run.trait.complete(fixed.features, run.problem.size, run.seeds())
    ...         starts = np.tile(run.best.permutation, (run.population, 1))
    ...         for member, start in enumerate(starts):
    ...             places = run.rng(member).choice(len(start), 3, replace=False)
    ...             start[places] = start[np.sort(places)]
    ...         return starts
    >>> minutes = np.array([7, 2, 9, 4])
    >>> waiting = eafix.FunctionProblem(4, lambda order: minutes[order].cumsum().sum())
    >>> eafix.Evolver(waiting, sampler=ShuffleThree(), population=5).run(generations=3).cost
    43
    >>> eafix.testing.check_sampler(waiting, ShuffleThree())
    """

    @abstractmethod
    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        """Draw this generation's starts. In the first, `fixed`, `votes` and `minima` are empty.

        Parameters
        ----------
        run
            The `Run`. Take random numbers from `run.rng(member)` or `run.seeds()`.
        fixed
            The `FixedSet`: the features that the starts should have.
        votes
            The `Votes` of the last generation.
        minima
            The `Minima` that cast those votes on this rank. Do not change them in place.

        Returns
        -------
        int32 array of shape (k, n)
            A permutation in each of 1 to `run.population` rows.
        """
