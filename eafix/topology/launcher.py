"""Starting MPI: in a way that can be ended, and only where it finds the other ranks."""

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
from eafix.topology.departure import job_guard
from eafix.topology.environment import launch

_OR_SERIAL = "If each rank has a task of its own, give --topology serial (topology='serial')"


@functools.cache
def start_mpi() -> Any:
    """Import `mpi4py.MPI`, which starts MPI, and check that it found the other ranks."""
    ranks = launch().ranks
    try:
        # Python runs no handler until MPI has started, which it never does if a rank stays away.
        with stop_signals_to(signal.SIG_DFL), _lookout():
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            "no MPI library was found. Load your cluster's MPI module, or install one with "
            "'pip install mpich' (the extra eafix[mpich])" + (f". {_OR_SERIAL}" * (ranks != 1))
        ) from error
    if MPI.COMM_WORLD.size == 1 < launch().least_ranks:
        raise InputError(_lone_rank(MPI.get_vendor()[0]))
    if MPI.COMM_WORLD.size > 1:
        job_guard.install()
    return MPI


def _lone_rank(library: str) -> str:
    found = launch()
    cure = "use the mpiexec that came with that library"
    if found.by_srun:
        cure = "give srun the plug-in for it, such as --mpi=pmi2 or --mpi=pmix (see --mpi=list)"
    return (
        f"{'srun' if found.by_srun else 'the launcher'} started {found.ranks or 'several'} ranks, "
        f"but the library ({library}) sees only one: {cure}. {_OR_SERIAL}"
    )


@contextlib.contextmanager
def _lookout() -> Iterator[None]:
    """Launchers let ranks wait for one that has left: Open MPI's, if it left with status 0."""
    channel = os.environ.get("PMI_FD", "")
    neighbours = launch().local_ranks if channel else launch().local_open_mpi_ranks
    child = None
    if sys.platform == "linux" and neighbours > 1 and "mpi4py.MPI" not in sys.modules:
        script = Path(__file__).with_name("lookout.py")
        arguments = map(str, (script, os.getpid(), channel or -1, neighbours))
        with contextlib.suppress(OSError, ValueError):
            child = subprocess.Popen(
                [sys.executable, "-I", "-S", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[int(channel)] if channel else [],
            )
    try:
        yield
    finally:
        if child is not None:
            child.kill()
            child.wait()
