"""The processes of a run: the protocol, and the topology of a single one."""

from __future__ import annotations

import contextlib
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Protocol, TypeVar

from eafix.core.errors import InputError
from eafix.core.settings import Part
from eafix.jit.threads import usable_cores

Value = TypeVar("Value")


class Topology(Part, Protocol):
    """Says how the processes of a run work together.

    Votes, the best solution and the decision to stop all go through one operation, `combine`. To
    use another transport, subclass this, write that method, set `rank` and `size`, and pass an
    instance as `topology=`. `Serial`, `Cooperative` and `Independent` come with eafix.

    Attributes
    ----------
    rank, size
        This process's number from 0, and the number of processes.
    cooperative
        If True, the default, the ranks act as one population. Otherwise they agree only on when to
        stop and on the result.

    Examples
    --------
    >>> import eafix, functools
    >>> from mpi4py import MPI
    >>> class Gathering(eafix.Topology):
    ...     rank, size = MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size
    ...
    ...     def combine(self, value, merge):
    ...         return functools.reduce(merge, MPI.COMM_WORLD.allgather(value))
    >>> square = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)])
    >>> eafix.solve(square, topology=Gathering()).cost
    4.0
    """

    rank: int = 0
    size: int = 1
    cooperative: bool = True

    @abstractmethod
    def combine(self, value: Value, merge: Callable[[Value, Value], Value]) -> Value:
        """Merge the values of all ranks. All call this equally often, and in the same order.

        Parameters
        ----------
        value
            This rank's: anything that can be pickled.
        merge
            Makes one value of two. Its first argument must come from the lower ranks.

        Returns
        -------
        object
            The merged value, the same on every rank.
        """

    def thresholds(self, phi: float, gamma: float) -> tuple[float, float]:
        """Give this rank thresholds of its own, as `Independent` does.

        Parameters
        ----------
        phi, gamma
            The policy's Φ and Γ in this generation.

        Returns
        -------
        phi, gamma : float
            Those that this rank uses; the same, unless this is overridden.
        """
        return phi, gamma

    def default_threads(self) -> int:
        """Say how many threads this rank uses when the caller names no number.

        Returns
        -------
        int
            The cores that this process may use or, under MPI, its share of them.
        """
        return usable_cores()

    @contextlib.contextmanager
    def session(self) -> Iterator[None]:
        """Wrap a run: the place to tell the other ranks of an exception on this one.

        Returns
        -------
        context manager
            It is entered before the run, and left after it.
        """
        yield

    def once(self, action: Callable[[], Value]) -> Value:
        """Do something on rank 0 alone, such as reading a file. All ranks must call this.

        Parameters
        ----------
        action
            A function without arguments. If it raises `InputError`, every rank does.

        Returns
        -------
        object
            What `action` returned, on every rank.
        """
        outcome: list[Value] | InputError = []
        if self.rank == 0:
            try:
                outcome = [action()]
            except InputError as error:
                outcome = error
        outcome = self.combine(outcome, lambda first, _: first)
        if isinstance(outcome, InputError):
            raise outcome
        return outcome[0]


class Serial(Topology):
    """The topology of one process, which starts no MPI. It is the default.

    Under `mpiexec`, `topology="serial"` also says that each rank has a task of its own.

    Examples
    --------
    >>> import eafix
    >>> square = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)])
    >>> eafix.solve(square, topology=eafix.Serial()).cost
    4.0
    """

    def combine(self, value: Value, merge: Callable[[Value, Value], Value]) -> Value:
        return value
