"""Whether what a checkpoint holds is true of the problem at hand."""

from __future__ import annotations

import math
import warnings
from pathlib import Path

from eafix.base.identity import Identity, checking_deadline, fingerprint_without_probes, same_cost
from eafix.checkpoint.archive import Archive, damaged
from eafix.core.arrays import as_permutation
from eafix.core.errors import InputError
from eafix.core.run import Run
from eafix.kernels.types import Array

_TOLERANCE = 1e-6  # searches add up their costs in an order of their own
_MOST_REPRICED = 3  # at each save, so few: the cost may be slow


def vetted(saved: Archive, path: Path, run: Run, identity: Identity) -> Archive:
    """The checkpoint, without what cannot be trusted. Raises if it is for another problem."""
    header, has_probes = dict(saved.header), "probes" in saved.header
    try:
        if has_probes:
            ours = identity.matches(Identity(header["problem"], tuple(header["probes"])))
        else:
            ours = header["problem"] == identity.fingerprint or (
                header["problem"] == fingerprint_without_probes(run.problem)
            )
        discrepancy = ours and _first_discrepancy(saved, run)
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(path, error) from None
    if not ours or (discrepancy and has_probes):
        raise InputError(f"checkpoint {path} belongs to another problem{discrepancy or ''}")
    if discrepancy:  # it may be this problem's, priced by a parent's kernel
        warnings.warn(
            f"checkpoint {path} has other costs{discrepancy}; only its best solution is kept",
            RuntimeWarning,
            stacklevel=2,
        )
        cost = _cost(run, saved.arrays["best"])
        header |= {"cost": cost, "optimal": False, "history": [], "setup": {}}
        header |= {"generation": 0, "last_gain": 0}
    if identity.costs:  # a sample of costs cannot vouch for a proof
        header["optimal"] = False
    return Archive(header, saved.arrays)


def _cost(run: Run, stored: Array) -> float:
    permutation = as_permutation(stored, run.problem.size)
    allowed = run.problem.keeps_constraints(permutation)
    return float(run.problem.cost(permutation)) if allowed else math.inf


def repriced(run: Run, arrays: dict[str, Array]) -> list[float]:
    """What the problem says that the best solution and the first minima cost.

    A search's own sums will not do for comparing: where large terms cancel, they can be far off.
    """
    return [_cost(run, stored) for stored in _solutions(arrays)[:_MOST_REPRICED]]


def _solutions(arrays: dict[str, Array]) -> list[Array]:
    return [arrays["best"], *arrays["minima/permutations"]]


def _first_discrepancy(saved: Archive, run: Run) -> str:
    """Reprices the best solution and, as far as time allows, the minima."""
    (header, arrays), deadline = saved, checking_deadline(run)
    costs = header.get("repriced", [header["cost"], *arrays["minima/costs"]])
    for permutation, stored in zip(_solutions(arrays), costs, strict=False):
        if not same_cost(cost := _cost(run, permutation), stored, _TOLERANCE):
            return f": a solution saved at {stored:.10g} now costs {cost:.10g}"
        if run.seconds > deadline:
            break
    return ""
