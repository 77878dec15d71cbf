"""A communicator for our traffic, and the roll call that comes before every exchange on it."""

from __future__ import annotations

import functools
import math
import time
from typing import Any

import numpy as np

from eafix.kernels.workers import allowed_cores
from eafix.topology.departure import job_guard
from eafix.topology.launcher import start_mpi

_SPIN_SECONDS = 0.0005
_SECONDS_FOR_A_BROKEN_CALL = 4.0  # one that an exception, such as Ctrl-C, cut into
_open: list[Channel] = []


class Channel:
    """A duplicate of the user's communicator. `rivals` counts its ranks that may use our cores."""

    def __init__(self, theirs: Any) -> None:
        self.comm = theirs.Dup()
        host = self.comm.Split_type(start_mpi().COMM_TYPE_SHARED)
        cores = allowed_cores()
        self.rivals = sum(not cores.isdisjoint(others) for others in host.allgather(cores))
        host.Free()
        self._call: Any = None
        self._failed_and_left = np.full(2, -1, np.int32)  # the highest such rank of each kind

    def roll_call(self, failing: bool = False, patience: float = math.inf) -> str | None:
        """Wait for every rank. Says why the exchange cannot take place, if it cannot."""
        self.answer(failing=failing)
        self.wait(patience)
        failed, left = self._failed_and_left
        if left >= 0:
            return f"rank {left} has left"
        return f"rank {failed} raised an exception" if failed >= 0 else None

    def answer(self, failing: bool = False, leaving: bool = False) -> None:
        """Begin this rank's part in a roll call. After a rank has left there are no more."""
        self.wait(_SECONDS_FOR_A_BROKEN_CALL)
        if self._failed_and_left[1] < 0:
            own = np.array([self.comm.rank if so else -1 for so in (failing, leaving)], np.int32)
            self._call = self.comm.Iallreduce(own, self._failed_and_left, op=start_mpi().MAX)

    def wait(self, patience: float) -> None:
        began = time.monotonic()
        while self._call is not None and not self._call.Test():
            waited = time.monotonic() - began
            if waited > patience:
                raise TimeoutError("the other ranks are busy; ending the job")
            if waited > _SPIN_SECONDS:  # MPI would spin, on a core that another rank may need
                time.sleep(min(waited / 50, 0.01))
        self._call = None

    def close(self) -> None:
        _open.remove(self)
        self.comm.Free()


def channel_of(comm: Any) -> Channel:
    """Kept on `comm` and freed with it, since MPI has only some 2,000 communicators to give."""
    channel: Channel | None = comm.Get_attr(_key())
    if channel is None:
        _open.append(channel := Channel(comm))
        comm.Set_attr(_key(), channel)
    return channel


@functools.cache
def _key() -> int:
    mpi = start_mpi()
    job_guard.farewell = _farewell
    # A call of MPI.Finalize begins by deleting what is kept on COMM_SELF.
    on_finalize = mpi.Comm.Create_keyval(delete_fn=lambda *_: _farewell(math.inf))
    mpi.COMM_SELF.Set_attr(on_finalize, True)
    return int(mpi.Comm.Create_keyval(delete_fn=lambda _, __, channel: channel.close()))


def _farewell(patience: float) -> bool:
    """Answer one last roll call everywhere. Ranks that leave too answer it in the same way."""
    deadline = time.monotonic() + patience
    try:
        for channel in _open:
            channel.answer(leaving=True)
        for channel in _open:
            channel.wait(deadline - time.monotonic())
    except TimeoutError:
        return False
    return bool(_open)
