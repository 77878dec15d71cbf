"""What the loop asks of a problem."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from eafix.core.arrays import as_permutation
from eafix.core.protocols.search import LocalSearch
from eafix.core.protocols.trait import Trait
from eafix.kernels.types import Array, Population

if TYPE_CHECKING:
    from eafix.core.run import Run


class BareProblem(Protocol):
    """What the loop asks of a problem. `eafix.Problem` adds the defaults that name parts."""

    size: int

    @abstractmethod
    def cost(self, permutation: Array) -> float:
        """Price one permutation. Lower is better.

        Parameters
        ----------
        permutation : integer array of shape (n,)
            Each of 0 to n - 1 once. Do not change it in place.

        Returns
        -------
        int or float
            The same each time for the same permutation. Infinity means infeasible.
        """

    def costs(self, population: Population) -> Array:
        """Price many permutations. Override it where that is quicker than `cost` for each.

        Parameters
        ----------
        population : int32 array of shape (k, n)
            A permutation in each row.

        Returns
        -------
        array of shape (k,)
            What `cost` gives for each row.
        """
        return np.array([self.cost(permutation) for permutation in population])

    @abstractmethod
    def default_trait(self) -> Trait:
        """Say what an `Evolver` votes on when it is given no trait.

        Returns
        -------
        Trait
            For a plain `Problem`, `Positions()`.
        """

    @abstractmethod
    def descent(self) -> LocalSearch:
        """Name the local search that an `Evolver` uses when it is given none.

        If it is a search of your own, the preset "auto" builds on it in place of the annealing.

        Returns
        -------
        LocalSearch
            For a plain `Problem`, `MoveDescent()`.
        """

    def bare_cost(self) -> Callable[[Array], Any]:
        """Internal: what a search calls to price an int64 permutation that needs no checking."""
        return self.cost

    def cost_is_overridden(self) -> bool:
        """Internal: whether `cost` is no longer the one that the kernels were written for."""
        return False

    def keeps_constraints(self, permutation: Array) -> bool:
        """Say whether a permutation obeys constraints that hold whatever a subclass's cost says.

        Parameters
        ----------
        permutation : integer array of shape (n,)
            The permutation to judge.

        Returns
        -------
        bool
            A plain `Problem` says True, and leaves it to an infinite `cost` to rule one out.
        """
        return True

    def repair_starts(self, starts: Population) -> None:
        """Make any sampler's starts keep a constraint that chance would hardly meet.

        Parameters
        ----------
        starts : int32 array of shape (k, n)
            A permutation in each row, to be changed in place. A plain `Problem` changes none.
        """
        return

    def explain_infeasible(self, permutation: Array) -> str | None:
        """Say why a permutation costs infinity, for the `InfeasibleError`.

        Parameters
        ----------
        permutation : integer array of shape (n,)
            The best of a run that found nothing feasible.

        Returns
        -------
        str or None
            A clause such as "job 3 is late", or None if the problem cannot tell.
        """
        return None

    def check_before_run(self) -> None:
        """Raise `InputError` if the problem cannot be solved as it now stands."""
        return

    def review_result(self, permutation: Array) -> None:
        """Warn if the best permutation suggests that the data do not mean what they say.

        Parameters
        ----------
        permutation : integer array of shape (n,)
            The result of the run that has just ended.
        """
        return

    def cost_bound(self, run: Run, seconds: float) -> float | None:
        """Compute a lower bound, for a run with `bound=True`.

        Parameters
        ----------
        run
            The `Run`. Return soon once `run.should_stop`.
        seconds
            The most time to take, which may be infinite.

        Returns
        -------
        float or None
            A cost that no permutation beats, or None if the problem has no bound.
        """
        return None

    def warm_start(self, initial: ArrayLike) -> Array:
        """Check a caller's `initial=`, and raise `InputError` if it will not do.

        Parameters
        ----------
        initial
            As it was given to `solve`: indices or, where the problem has them, labels.

        Returns
        -------
        integer array of shape (n,)
            The permutation to start from.
        """
        return as_permutation(initial, self.size, "initial")

    def canonical(self, permutation: Array) -> Array:
        """Choose the form in which to report a solution that several permutations describe.

        Parameters
        ----------
        permutation : integer array of shape (n,)
            Any of them, such as a tour from any of its cities.

        Returns
        -------
        integer array of shape (n,)
            A permutation of the same cost. For a plain `Problem`, the one given.
        """
        return permutation

    def label(self, permutation: Array) -> list[Hashable] | None:
        """Put a permutation in the caller's own names, for `Result.labels` and for files.

        Parameters
        ----------
        permutation : integer array of shape (n,)
            The elements by index.

        Returns
        -------
        list or None
            A name for each entry, or None if there are no names.
        """
        return None

    @abstractmethod
    def fingerprint(self) -> str:
        """Tell this problem from others, for checkpoints and between ranks.

        Returns
        -------
        str
            The same in every process for the same data. For a plain `Problem`, a hash of the costs
            of some permutations.
        """
