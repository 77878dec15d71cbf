"""The format of a checkpoint: a zip file of a JSON header and numpy arrays, without pickle.

Version 2 adds the calls of the cost to version 1, and may be saved before there is a best solution.
"""

from __future__ import annotations

import copy
import io
import json
import zipfile
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eafix.core.call_log import storable
from eafix.core.errors import InputError
from eafix.core.inputs import as_permutation, as_population
from eafix.core.ledger import Solution, better
from eafix.core.run import Run
from eafix.core.trials import Trial, Trials
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.jit.arrays import Array

FORMAT, VERSION = "eafix checkpoint", 2


class Archive(NamedTuple):
    header: dict[str, Any]
    arrays: dict[str, Array]


def encode(archive: Archive) -> bytes:
    """Return the file's bytes. Raises TypeError or ValueError for what only pickle could store."""
    content = io.BytesIO()
    version = VERSION if "calls" in archive.header else 1  # which older releases can read
    header = {"format": FORMAT, "version": version, "arrays": list(archive.arrays)}
    with zipfile.ZipFile(content, "w") as bundle:
        bundle.writestr("header.json", json.dumps(header | archive.header, default=_plain))
        for name, array in archive.arrays.items():
            with bundle.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return content.getvalue()


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(
        f"run.state holds a {type(value).__name__}; keep to arrays, numbers and strings"
    )


def load(path: Path) -> Archive:
    """Read a checkpoint. Every member is read whole, so that its checksum is tested."""
    try:
        with zipfile.ZipFile(path) as bundle:
            header = json.loads(bundle.read("header.json"))
            if header["format"] != FORMAT:
                raise ValueError("another program wrote it")
            if header["version"] > VERSION:
                raise InputError(
                    f"checkpoint {path} has format version {header['version']}, but this eafix "
                    f"reads up to {VERSION}; upgrade eafix"
                )
            members = {name: io.BytesIO(bundle.read(f"{name}.npy")) for name in header["arrays"]}
        return Archive(header, {k: np.load(v, allow_pickle=False) for k, v in members.items()})
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"cannot read checkpoint {path}: {error.strerror}") from None
    except Exception as error:  # zipfile, json and numpy each have several for damaged input
        raise damaged(path, error) from None


def damaged(path: Path, cause: Exception) -> InputError:
    return InputError(
        f"checkpoint {path} is damaged or is not a checkpoint ({type(cause).__name__}: {cause}); "
        "move it away to start afresh"
    )


def snapshot(run: Run) -> Archive:
    """One rank's run between two generations. Later generations do not change it."""
    state = copy.deepcopy(run.state)
    arrays = {
        "minima/permutations": run.minima.permutations.copy(),
        "minima/costs": run.minima.costs.copy(),
        "votes/features": run.votes.features,
        "votes/counts": run.votes.counts,
        **{f"fixed/{f.name}": np.array(getattr(run.fixed, f.name)) for f in fields(FixedSet)},
        **{f"state/{key}": value for key, value in state.items() if isinstance(value, np.ndarray)},
    }
    if run.best is not None:
        arrays["own_best"] = run.best.permutation
    header = {
        "seed": run.seed,
        "generation": run.generation,
        **run.ledger.saved(),
        "voters": run.votes.voters,
        "own_best_cost": None if run.best is None else run.best.cost,
        "state": {key: value for key, value in state.items() if f"state/{key}" not in arrays},
    }
    return Archive(header, arrays)


def with_best(saved: Archive, best: Solution | None, others: list[Solution]) -> Archive:
    """Add the best solutions so far, which may come from a generation that was cut short."""
    if best is None:
        return saved
    header = {"cost": float(best.cost), "shortlist": [float(other.cost) for other in others]}
    arrays = {"best": best.permutation, "shortlist": np.array([o.permutation for o in others])}
    return Archive(saved.header | header, saved.arrays | arrays)


def calls_of(trials: Trials, exact_costs: list[float], count: int) -> Archive:
    """The part of a checkpoint that holds the calls of the cost."""
    orders = trials.permutations.astype(np.min_scalar_type(trials.permutations.shape[1]))
    header = {"calls": count, "call_costs": list(map(storable, exact_costs))}
    return Archive(header, {"calls/permutations": orders, "calls/seconds": trials.seconds})


def trials_in(saved: Archive, size: int) -> list[Trial]:
    """Read the trials that `calls_of` stored."""
    if not (costs := saved.header.get("call_costs")):
        return []
    orders = as_population(saved.arrays["calls/permutations"], size, "it")
    return [Trial(*row) for row in zip(orders, costs, saved.arrays["calls/seconds"], strict=True)]


def restore_record(run: Run, saved: Archive) -> None:
    """Restore what holds for any parts: the best solutions, the generation and the history."""
    (header, arrays), best, size = saved, run.best, run.problem.size
    if "best" in arrays:
        best = better(best, Solution(as_permutation(arrays["best"], size), float(header["cost"])))
    for row, cost in enumerate(header.get("shortlist", ())):
        run.ledger.shortlist.offer(as_permutation(arrays["shortlist"][row], size), cost)
    run.generation = int(header["generation"])
    run.ledger.restore(header, best)


def restore_search(run: Run, saved: Archive) -> None:
    """Restore the minima, votes, fixed set and state. The parts must be the same as then."""
    (header, arrays), size = saved, run.problem.size
    run.seed = int(header["seed"])
    run.ledger.restore_history(header)  # with this rank's own shares
    if "own_best" in arrays:
        own_best = Solution(as_permutation(arrays["own_best"], size), header["own_best_cost"])
        run.best = better(run.best, own_best)
    if len(costs := arrays["minima/costs"]):
        run.minima = Minima(as_population(arrays["minima/permutations"], size, "it"), costs)
    run.votes = Votes(arrays["votes/features"], arrays["votes/counts"], int(header["voters"]))
    run.fixed = FixedSet(*(arrays[f"fixed/{f.name}"] for f in fields(FixedSet)))
    kept_arrays = {k.removeprefix("state/"): v for k, v in arrays.items() if k.startswith("state/")}
    run.state = header["state"] | kept_arrays
