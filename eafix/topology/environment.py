"""What the launcher's variables say of this process. Reading them starts no MPI."""

from __future__ import annotations

import os
from typing import NamedTuple

# In this order: an mpiexec inside a Slurm job has srun start one helper for each host.
_SIZES_AND_RANKS = {
    "PMI_SIZE": "PMI_RANK",
    "OMPI_COMM_WORLD_SIZE": "OMPI_COMM_WORLD_RANK",
    "SLURM_STEP_NUM_TASKS": "SLURM_PROCID",
}


class Launch(NamedTuple):
    rank: int = 0
    ranks: int | None = 1  # None under PMIx, which tells only the MPI library
    by_srun: bool = False

    @property
    def least_ranks(self) -> int:
        return max(self.ranks or 1, self.rank + 1)

    @property
    def local_ranks(self) -> int:
        """On this host, if MPICH's launcher started them; else 0."""
        return _number("MPI_LOCALNRANKS") or 0

    @property
    def local_open_mpi_ranks(self) -> int:
        return _number("OMPI_COMM_WORLD_LOCAL_SIZE") or 0


def launch() -> Launch:
    pmix_rank = _number("PMIX_RANK")
    for size, rank in _SIZES_AND_RANKS.items():
        if (ranks := _number(size)) and (pmix_rank or 0) < ranks:
            return Launch(_number(rank) or 0, ranks, size.startswith("SLURM"))
    return Launch() if pmix_rank is None else Launch(pmix_rank, None)


def launched_ranks() -> int:
    """How many ranks the launcher says that it started. Does not start MPI.

    A launcher that speaks only PMIx does not say, and counts as at least two.

    Returns
    -------
    int
        1 if there is no launcher.

    Examples
    --------
    >>> import eafix
    >>> "cooperative" if eafix.topology.launched_ranks() > 1 else "serial"
    'serial'
    """
    found = launch()
    return found.ranks or max(2, found.least_ranks)


def _number(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None
