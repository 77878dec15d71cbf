"""How the processes of a run work together."""

from __future__ import annotations

from eafix.core.errors import InputError
from eafix.core.topology import Serial, Topology
from eafix.topology.launcher import OtherRankError as OtherRankError
from eafix.topology.launcher import job_guard, launched_ranks
from eafix.topology.mpi import Cooperative, Independent

__all__ = ["Cooperative", "Independent", "Serial", "launched_ranks", "topology_named"]


def topology_named(name: str) -> Topology:
    """Make the topology that a `topology=` string or `--topology` names.

    Parameters
    ----------
    name
        "cooperative" or "independent", over all ranks; or "serial", which starts no MPI and makes
        this rank a task of its own.

    Returns
    -------
    Topology
        A `Cooperative`, `Independent` or `Serial`.

    Examples
    --------
    >>> import eafix
    >>> eafix.topology.topology_named("cooperative")  # without mpiexec
    Cooperative(rank=0, size=1)
    """
    if name == "cooperative":
        return Cooperative()
    if name == "independent":
        return Independent()
    if name == "serial":
        job_guard.is_serial = True
        return Serial()
    raise InputError(f"topology must be 'cooperative', 'independent' or 'serial', not {name!r}")
