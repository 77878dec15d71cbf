"""A script that ends a rank which waits for MPI to start, once another on its host has left.

It is a process and not a thread, because the rank holds the GIL for as long as it waits.
"""

import contextlib
import os
import signal
import sys
import time
from pathlib import Path

_POLL_SECONDS = 2.0
_OPEN_MPI = ("prte", "prted", "prterun", "orted", "orterun", "mpirun", "mpiexec")
_HYDRA = ("hydra_pmi_proxy", "pmi_proxy")


def _launcher(process: int) -> int:
    """The ancestor that started this host's ranks, by its name. Raises OSError if there is none."""
    names = _HYDRA if "MPI_LOCALNRANKS" in os.environ else _OPEN_MPI
    while Path(f"/proc/{process}/comm").read_text().strip() not in names:
        process = int(Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()[1])
    return process


def _living_children(parent: int) -> int:
    count = 0
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError, ValueError):
            state, its_parent = path.read_bytes().rpartition(b")")[2].split()[:2]
            count += int(its_parent) == parent and state != b"Z"
    return count


def _watch(rank: int, local_ranks: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with contextlib.suppress(OSError):
        launcher = _launcher(rank)
        while True:
            time.sleep(_POLL_SECONDS)
            if os.getppid() != rank:
                return
            # No children at all means that the launcher is in another container.
            if 0 < _living_children(launcher) < local_ranks:
                print("eafix: a rank left before MPI had started; ending the job", file=sys.stderr)
                time.sleep(0.2)  # launchers drop output that they have not yet forwarded
                os.kill(rank, signal.SIGKILL)
                return


if __name__ == "__main__":
    _watch(*map(int, sys.argv[1:]))
