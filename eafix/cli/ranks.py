"""Whether the command runs on several ranks, and whether they all mean the same task."""

from __future__ import annotations

import os
import socket
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from eafix.cli import arguments
from eafix.core.errors import InputError
from eafix.core.topology import Topology
from eafix.topology import launched_ranks, topology_named

_MAY_DIFFER = {"threads"}


def topology_for(flags: Namespace | InputError, words: Sequence[str]) -> Topology:
    """Starts MPI only where ranks have to meet."""
    if arguments.asks_for_serial(words) or list(words[:1]) == ["warmup"]:
        return topology_named("serial")
    default = "cooperative" if launched_ranks() > 1 else "serial"
    return topology_named(getattr(flags, "topology", None) or default)


def agreed(flags: Namespace | InputError, topology: Topology) -> Namespace:
    """The flags, if all ranks have the same: only rank 0 reads and writes. All must call this."""
    complaint = topology.combine(flags, lambda a, b: a if isinstance(a, InputError) else b)
    if isinstance(complaint, InputError):
        raise complaint
    assert isinstance(flags, Namespace)
    if topology.size > 1 and (difference := _difference(flags, topology)):
        raise InputError(
            f"{difference}, but all ranks work on one task. If each has a task of its own, "
            "give --topology serial"
        )
    return flags


def _difference(flags: Namespace, topology: Topology) -> str:
    """How the first rank that differs from rank 0 does so."""
    own = {name: repr(value) for name, value in vars(flags).items() if name not in _MAY_DIFFER}
    own["topology"] = repr(flags.topology or "cooperative")
    place = socket.gethostname(), os.path.realpath(os.curdir)
    leading: tuple[Any, Any] = topology.combine((own, place), lambda first, _: first)
    (theirs, (host, folder)), found = leading, ""
    if differing := [name for name in own if own[name] != theirs.get(name)]:
        name = differing[0]
        flag = name if name in ("command", "file") else f"--{name.replace('_', '-')}"
        found = f"were given different arguments ({flag})"
    elif host == place[0] and folder != place[1]:  # other hosts may mount one folder elsewhere
        found = f"were started in different folders ({folder} and {place[1]})"
    return topology.combine(found and f"ranks 0 and {topology.rank} {found}", lambda a, b: a or b)
