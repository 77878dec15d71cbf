"""The paper's two parallel models, over mpi4py."""

from __future__ import annotations

import contextlib
import math
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from eafix.core.errors import InputError
from eafix.core.topology import Topology, Value
from eafix.kernels.workers import allowed_cores, usable_cores
from eafix.topology.launcher import OtherRankError, abort_job, start_mpi

_SPIN_SECONDS = 0.0005
_FAILURE_PATIENCE_SECONDS = 4.0


class _OverMPI(Topology):
    def __init__(self, comm: Any = None) -> None:
        self._mpi = start_mpi()
        comm = self._mpi.COMM_WORLD if comm is None else comm
        if not isinstance(comm, self._mpi.Intracomm) or comm == self._mpi.COMM_NULL:
            raise InputError(f"comm must be an mpi4py intracommunicator of this rank, not {comm!r}")
        self._comm, self._rivals = _private_copy(self._mpi, comm)
        self.rank, self.size = self._comm.rank, self._comm.size

    def __repr__(self) -> str:
        return f"{type(self).__name__}(rank={self.rank}, size={self.size})"

    def combine(self, value: Value, merge: Callable[[Value, Value], Value]) -> Value:
        if (failed := self._roll_call(failing=False)) is not None:
            raise OtherRankError(f"rank {failed} raised an exception")
        # mpi4py reduces objects along a binomial tree, so a rank merges at most log₂(size) times.
        merged: Value = self._comm.allreduce(value, op=merge)
        return merged

    def default_threads(self) -> int:
        return max(1, usable_cores() // self._rivals)

    @contextlib.contextmanager
    def session(self) -> Iterator[None]:
        try:
            yield
            self.combine(None, lambda *_: None)  # nobody leaves while another can still fail
        except OtherRankError:
            raise
        except BaseException:
            try:
                self._roll_call(failing=True)
            except TimeoutError:
                traceback.print_exc()
                abort_job()
            raise

    def _roll_call(self, failing: bool) -> int | None:
        """Wait for every rank, and return one that is failing, if there is any."""
        own, worst = np.array([self.rank if failing else -1], np.int32), np.empty(1, np.int32)
        request = self._comm.Iallreduce(own, worst, op=self._mpi.MAX)
        began = time.monotonic()
        while not request.Test():
            waited = time.monotonic() - began
            if waited > (_FAILURE_PATIENCE_SECONDS if failing else math.inf):
                raise TimeoutError("the other ranks are busy; ending the job")
            if waited > _SPIN_SECONDS:  # MPI would spin, on a core that another rank may need
                time.sleep(min(waited / 50, 0.01))
        return int(worst[0]) if worst[0] >= 0 else None


_keyvals: list[int] = []


def _private_copy(mpi: Any, comm: Any) -> tuple[Any, int]:
    """A duplicate of `comm` for our traffic, and how many of its ranks compete for our cores.

    Both are kept on `comm` and freed with it, since MPI has only some 2,000 communicators to give.
    """
    if not _keyvals:
        _keyvals.append(mpi.Comm.Create_keyval(delete_fn=lambda _, __, kept: kept[0].Free()))
    kept: tuple[Any, int] | None = comm.Get_attr(_keyvals[0])
    if kept is None:
        private = comm.Dup()
        host = private.Split_type(mpi.COMM_TYPE_SHARED)
        cores = allowed_cores()
        kept = private, sum(not cores.isdisjoint(theirs) for theirs in host.allgather(cores))
        host.Free()
        comm.Set_attr(_keyvals[0], kept)
    return kept


class Cooperative(_OverMPI):
    """Ranks act as one population: they sum their votes and hold the same fixed set.

    `comm` is an mpi4py communicator, by default the world. All its ranks must make this together.
    """


class Independent(_OverMPI):
    """Each rank evolves alone, with its own Φ and Γ, and all return the best result.

    `phi` and `gamma` list a value for each rank. Left out, rank 0 keeps the policy's, and the
    others spread around it: Φ by up to a quarter, Γ by up to a factor of two.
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
        # Steps by irrational numbers fill the square evenly for any number of ranks.
        across, up = ((self.rank * step + 0.5) % 1 * 2 - 1 for step in (0.7548777, 0.5698403))
        return (
            min(phi * (1 + across / 4), max(phi, 1.0))
            if self._phi is None
            else self._phi[self.rank],
            gamma * 2**up if self._gamma is None else self._gamma[self.rank],
        )
