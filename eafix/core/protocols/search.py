"""The protocol of a local search."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Protocol

from eafix.core.settings import Part
from eafix.core.votes import FixedSet
from eafix.kernels.types import Array, Population

if TYPE_CHECKING:
    from eafix.core.run import Run


class LocalSearch(Part, Protocol):
    """Improves each of a generation's starts to a local minimum.

    Subclass this, write `improve`, and pass an instance as `local_search=`, or return one from
    your problem's `descent`. It is the paper's LocalOpt, for a whole population at once.

    Examples
    --------
    Swap neighbours for as long as that gains:

    >>> import eafix, numpy as np
    >>> class SwapNeighbours(eafix.LocalSearch):
    ...     def improve(self, run, starts, fixed):  # (k, n) -> (k, n) and (k,)
    ...         for order in starts:
    ...             place = 0
    ...             while place < len(order) - 1 and not run.should_stop:
    ...                 trial = order.copy()
    ...                 trial[[place, place + 1]] = order[[place + 1, place]]
    ...                 if run.problem.cost(trial) < run.problem.cost(order):
    ...                     order[:], place = trial, 0
    ...                 else:
    ...                     place += 1
    ...         return starts, run.problem.costs(starts)
    >>> minutes = np.array([7, 2, 9, 4])
    >>> waiting = eafix.FunctionProblem(4, lambda order: minutes[order].cumsum().sum())
    >>> eafix.solve(waiting, local_search=SwapNeighbours(), generations=2).permutation
    array([1, 3, 0, 2])
    >>> eafix.testing.check_search(waiting, SwapNeighbours())
    """

    @abstractmethod
    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        """Search from each start. Once `run.should_stop`, return soon with what there is.

        Parameters
        ----------
        run
            The `Run`, which has the problem, random numbers and threads.
        starts : int32 array of shape (k, n)
            A permutation in each row. The search may overwrite them.
        fixed
            The `FixedSet`. The search may hold these features, or move them.

        Returns
        -------
        permutations : int32 array of shape (j, n)
            The local minima: as a rule one for each start, and at least one.
        costs : array of shape (j,)
            The cost of each.
        """


class KernelSearch(LocalSearch):
    """A search with a cost built in, which cannot follow a subclass that overrides `cost`."""
