"""The paper's two parallel models, over mpi4py."""

from __future__ import annotations

import contextlib
import traceback
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from eafix.core.errors import InputError
from eafix.core.topology import Topology, Value
from eafix.kernels.workers import usable_cores
from eafix.topology.channel import channel_of
from eafix.topology.exit_guard import OtherRankError, abort_job
from eafix.topology.launcher import start_mpi

_FAILURE_TIMEOUT_SECONDS = 4.0  # for the other ranks to hear of an exception; then the job aborts


class _OverMPI(Topology):
    def __init__(self, comm: Any = None) -> None:
        mpi = start_mpi()
        comm = mpi.COMM_WORLD if comm is None else comm
        if not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
            raise InputError(f"comm must be an mpi4py intracommunicator of this rank, not {comm!r}")
        self._channel = channel_of(comm)
        self.rank, self.size = comm.rank, comm.size

    def __repr__(self) -> str:
        return f"{type(self).__name__}(rank={self.rank}, size={self.size})"

    def combine(self, value: Value, merge: Callable[[Value, Value], Value]) -> Value:
        if reason := self._channel.check_alive():
            raise OtherRankError(reason)
        # mpi4py reduces objects along a binomial tree, so a rank merges at most log₂(size) times.
        merged: Value = self._channel.comm.allreduce(value, op=merge)
        return merged

    def default_threads(self) -> int:
        return max(1, usable_cores() // self._channel.ranks_sharing_cores)

    @contextlib.contextmanager
    def session(self) -> Iterator[None]:
        try:
            yield
            self.combine(None, lambda *_: None)  # nobody leaves while another can still fail
        except OtherRankError:
            raise
        except BaseException:
            try:
                self._channel.check_alive(failing=True, timeout=_FAILURE_TIMEOUT_SECONDS)
            except TimeoutError:
                traceback.print_exc()
                abort_job()
            raise


class Cooperative(_OverMPI):
    """Ranks act as one population: they sum their votes and hold the same fixed set.

    Every rank builds the same problem and passes this as `topology=`, and every rank gets the best
    result. Launch the script with `mpiexec -n 4 python script.py`; without a launcher it is one
    rank. `topology="cooperative"` is short for `Cooperative()`.

    Parameters
    ----------
    comm
        An mpi4py communicator, by default the world. All its ranks must make this together.

    Attributes
    ----------
    rank, size
        This rank's number from 0, and the number of ranks.

    Examples
    --------
    >>> import eafix
    >>> square = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)])
    >>> eafix.solve(square, topology=eafix.Cooperative()).cost
    4.0
    """


class Independent(_OverMPI):
    """Each rank evolves alone, with its own Φ and Γ, and all return the best result.

    Ranks share only the best cost and the decision to stop. Launch the script with
    `mpiexec -n 4 python script.py`. `topology="independent"` is short for `Independent()`.

    Parameters
    ----------
    comm
        An mpi4py communicator, by default the world. All its ranks must make this together.
    phi, gamma
        The fixing policy's thresholds Φ and Γ, a value for each rank. Left out, rank 0 keeps the
        policy's, and the others spread around it: Φ by up to a quarter, Γ by up to a factor of two.

    Examples
    --------
    >>> import eafix
    >>> square = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)])
    >>> eafix.solve(square, topology=eafix.Independent()).cost
    4.0
    """

    cooperative = False

    def __init__(
        self,
        comm: Any = None,
        *,
        phi: Sequence[float] | None = None,
        gamma: Sequence[float] | None = None,
    ) -> None:
        super().__init__(comm)
        for name, values in (("phi", phi), ("gamma", gamma)):
            if values is not None and np.shape(values) != (self.size,):
                raise InputError(f"{name} must list one value for each of the {self.size} ranks")
        self._phi, self._gamma = phi, gamma

    def thresholds(self, phi: float, gamma: float) -> tuple[float, float]:
        # Steps of 1/ρ and 1/ρ², for the plastic number ρ, fill a square evenly with any number of
        # ranks. How far Φ and Γ spread is a guess.
        across, up = ((self.rank * step + 0.5) % 1 * 2 - 1 for step in (0.7548777, 0.5698403))
        spread_phi = min(phi * (1 + across / 4), max(phi, 1.0))
        return (
            spread_phi if self._phi is None else self._phi[self.rank],
            gamma * 2**up if self._gamma is None else self._gamma[self.rank],
        )
