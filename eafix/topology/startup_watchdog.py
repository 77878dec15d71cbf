"""A script that ends a rank which waits for MPI to start, once another on its host has left.

It is a process and not a thread, because the rank holds the GIL for as long as it waits.
"""

import contextlib
import os
import signal
import socket
import struct
import sys
import time
from pathlib import Path

_POLL_SECONDS = 2.0
_OPEN_MPI = ("prte", "prted", "prterun", "orted", "orterun", "mpirun", "mpiexec")


def _hydra_launcher(pmi_socket: int) -> int:
    """The process that started this host's ranks: the other end of their PMI socket."""
    with socket.socket(fileno=pmi_socket) as connection:
        peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("3i"))
    return int(struct.unpack("3i", peer)[0])


def _open_mpi_launcher(process: int) -> int:
    """The nearest ancestor with a name of Open MPI's. Raises OSError if there is none."""
    while Path(f"/proc/{process}/comm").read_text().strip() not in _OPEN_MPI:
        process = int(Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()[1])
    return process


def _living_children(parent: int) -> int:
    count = 0
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError, ValueError):
            state, its_parent = path.read_bytes().rpartition(b")")[2].split()[:2]
            count += int(its_parent) == parent and state != b"Z"
    return count


def _watch(rank: int, pmi_socket: int, local_ranks: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with contextlib.suppress(OSError):
        launcher = _hydra_launcher(pmi_socket) if pmi_socket >= 0 else _open_mpi_launcher(rank)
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
