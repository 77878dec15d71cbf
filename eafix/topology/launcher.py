"""Starts MPI so that a signal can end the wait, and checks that it sees the other ranks."""

from __future__ import annotations

import contextlib
import functools
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eafix.core.errors import InputError
from eafix.core.stopping import stop_signals_to
from eafix.topology.environment import launch
from eafix.topology.exit_guard import job_guard

_OR_SERIAL = "If each rank has a task of its own, give --topology serial (topology='serial')"


@functools.cache
def start_mpi() -> Any:
    """Import `mpi4py.MPI`, which starts MPI, and check that it found the other ranks."""
    ranks = launch().ranks
    try:
        # Python runs no handler until MPI has started, which it never does if a rank stays away.
        with stop_signals_to(signal.SIG_DFL), _startup_watchdog():
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            "no MPI library was found. Load your cluster's MPI module, or install one with "
            "'pip install mpich' (the extra eafix[mpich])" + (f". {_OR_SERIAL}" * (ranks != 1))
        ) from error
    if MPI.COMM_WORLD.size == 1 < launch().least_ranks:
        raise InputError(_mismatch_message(MPI.get_vendor()[0]))
    if MPI.COMM_WORLD.size > 1:
        job_guard.install()
    return MPI


def _mismatch_message(library: str) -> str:
    found = launch()
    cure = "use the mpiexec that came with that library"
    if found.by_srun:
        cure = "give srun the plug-in for it, such as --mpi=pmi2 or --mpi=pmix (see --mpi=list)"
    return (
        f"{'srun' if found.by_srun else 'the launcher'} started {found.ranks or 'several'} ranks, "
        f"but the library ({library}) sees only one: {cure}. {_OR_SERIAL}"
    )


@contextlib.contextmanager
def _startup_watchdog() -> Iterator[None]:
    """Watch for a rank that exits before MPI has started, which a launcher may not act on."""
    pmi_socket = os.environ.get("PMI_FD", "")
    local_ranks = launch().local_ranks if pmi_socket else launch().local_open_mpi_ranks
    child = None
    if sys.platform == "linux" and local_ranks > 1 and "mpi4py.MPI" not in sys.modules:
        script = Path(__file__).with_name("startup_watchdog.py")
        arguments = map(str, (script, os.getpid(), pmi_socket or -1, local_ranks))
        with contextlib.suppress(OSError, ValueError):
            child = subprocess.Popen(
                [sys.executable, "-I", "-S", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[int(pmi_socket)] if pmi_socket else [],
            )
    try:
        yield
    finally:
        if child is not None:
            child.kill()
            child.wait()
