"""The paper's two parallel models, over mpi4py."""

from __future__ import annotations

import contextlib
import functools
import math
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from eafix.core.errors import InputError
from eafix.core.topology import Topology, Value
from eafix.jit.clock import preparation
from eafix.jit.threads import allowed_cores, usable_cores
from eafix.topology.launcher import OtherRankError, abort_job, job_guard, start_mpi

_SPIN_SECONDS = 0.0005
_INTERRUPTED_CHECK_SECONDS = 4.0  # to finish a check that an exception, such as Ctrl-C, cut short
# A check finds the highest rank that has failed and the highest that has left, or else -1, and the
# most seconds that any rank has spent compiling since the last check.
_FAILED, _LEFT, _COMPILING = range(3)
_open: list[Channel] = []
_closed_while_pending: list[Channel] = []  # kept for the life of the process

_FAILURE_TIMEOUT_SECONDS = 4.0  # for the other ranks to hear of an exception; then the job aborts


class Channel:
    """A duplicate of the user's communicator."""

    def __init__(self, theirs: Any) -> None:
        self.comm = theirs.Dup()
        host = self.comm.Split_type(start_mpi().COMM_TYPE_SHARED)
        cores = allowed_cores()
        self.ranks_sharing_cores = sum(not cores.isdisjoint(c) for c in host.allgather(cores))
        host.Free()
        # mpi4py keeps no reference to the buffers of a pending Iallreduce, so the channel does.
        self._sent, self._received = np.full(3, -1.0), np.full(3, -1.0)
        self._request: Any = None
        self._prepared = preparation.seconds()

    def check_alive(self, failing: bool = False, timeout: float = math.inf) -> str | None:
        """Wait for every rank. Returns the reason if one has raised an exception or left.

        The wait for a rank that compiles is off the clock, like this rank's own compiling. The
        cause of a wait is known only afterwards, so the clock stops and then catches up.
        """
        with preparation:
            began = preparation.seconds()
            self.start_check(failing=failing)
            self.finish_check(timeout)
            excused = float(self._received[_COMPILING] - self._sent[_COMPILING])
            preparation.discount(max(0.0, preparation.seconds() - began - max(0.0, excused)))
        self._prepared = preparation.seconds()
        failed, left = self._received[_FAILED], self._received[_LEFT]
        if left >= 0:
            return f"rank {left:.0f} has left"
        return f"rank {failed:.0f} raised an exception" if failed >= 0 else None

    def start_check(self, failing: bool = False, leaving: bool = False) -> None:
        """Send this rank's status without waiting. Once a rank has left, nothing more is sent."""
        self.finish_check(_INTERRUPTED_CHECK_SECONDS)
        if self._received[_LEFT] < 0:
            self._sent[_FAILED] = self.comm.rank if failing else -1
            self._sent[_LEFT] = self.comm.rank if leaving else -1
            self._sent[_COMPILING] = preparation.seconds() - self._prepared
            self._request = self.comm.Iallreduce(self._sent, self._received, op=start_mpi().MAX)

    def finish_check(self, timeout: float) -> None:
        """Wait for the other ranks' status, or raise TimeoutError."""
        began = time.monotonic()
        while self._request is not None and not self._request.Test():
            waited = time.monotonic() - began
            if waited > timeout:
                raise TimeoutError("the other ranks did not answer in time; ending the job")
            if waited > _SPIN_SECONDS:  # MPI would spin, on a core that another rank may need
                time.sleep(min(waited / 50, 0.01))
        self._request = None

    def close(self) -> None:
        _open.remove(self)
        if self._request is None:
            self.comm.Free()
        else:  # MPI still uses the buffers, and Open MPI crashes if the communicator is freed
            _closed_while_pending.append(self)


def channel_of(comm: Any) -> Channel:
    """The channel for `comm`, which is freed with it: MPI allows only some 2,000 communicators."""
    channel: Channel | None = comm.Get_attr(_attribute_key())
    if channel is None:
        _open.append(channel := Channel(comm))
        comm.Set_attr(_attribute_key(), channel)
    return channel


@functools.cache
def _attribute_key() -> int:
    """The key under which a communicator keeps its channel. Also hooks into this rank's exit."""
    mpi = start_mpi()
    job_guard.announce_exit = _announce_exit
    # MPI.Finalize begins by deleting the attributes of COMM_SELF, which calls this.
    on_finalize = mpi.Comm.Create_keyval(delete_fn=lambda *_: _announce_exit(math.inf))
    mpi.COMM_SELF.Set_attr(on_finalize, True)
    return int(mpi.Comm.Create_keyval(delete_fn=lambda _, __, channel: channel.close()))


def _announce_exit(timeout: float) -> bool:
    """Say in a last check on every channel that this rank is leaving. True if all ranks heard."""
    deadline = time.monotonic() + timeout
    try:
        for channel in _open:
            channel.start_check(leaving=True)
        for channel in _open:
            channel.finish_check(deadline - time.monotonic())
    except TimeoutError:
        return False
    return bool(_open)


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
