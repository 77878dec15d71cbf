"""The protocol that chooses which minima stay."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Protocol

from eafix.core.settings import Part
from eafix.core.votes import Minima
from eafix.kernels.types import Array, Population

if TYPE_CHECKING:
    from eafix.core.run import Run


class Survival(Part, Protocol):
    """Chooses the minima that vote and breed. Without one, each generation's replace the last.

    Subclass this, write `select`, and pass an instance as `survival=`. `EliteSurvival` comes with
    eafix.

    Examples
    --------
    Keep the five cheapest minima found so far:

    >>> import eafix, numpy as np
    >>> class BestFive(eafix.Survival):
    ...     def select(self, run, survivors, minima):
    ...         pool = np.concatenate([survivors.permutations, minima.permutations])  # (k, n)
    ...         costs = np.concatenate([survivors.costs, minima.costs])  # (k,)
    ...         best = np.argsort(costs, kind="stable")[:5]
    ...         return pool[best], costs[best]
    >>> minutes = np.array([7, 2, 9, 4])
    >>> waiting = eafix.FunctionProblem(4, lambda order: minutes[order].cumsum().sum())
    >>> eafix.Evolver(waiting, survival=BestFive(), population=8).run(generations=3).cost
    43
    >>> eafix.testing.check_survival(waiting, BestFive())
    """

    @abstractmethod
    def select(self, run: Run, survivors: Minima, minima: Minima) -> tuple[Population, Array]:
        """Choose from the earlier survivors and this generation's minima. Change neither in place.

        Parameters
        ----------
        run
            The `Run`.
        survivors
            The `Minima` that were chosen last; none in the first generation.
        minima
            The `Minima` that the search has just returned on this rank.

        Returns
        -------
        permutations : int32 array of shape (k, n)
            The minima that stay, at least one.
        costs : array of shape (k,)
            The cost of each.
        """
