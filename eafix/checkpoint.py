"""Saving a run as it goes, and resuming it.

Rank 0 writes the file itself. Every other rank first writes its own part, under a name that is new
for each save, into a folder beside it. The file names that save, so replacing it commits them all.
"""

from __future__ import annotations

import contextlib
import copy
import io
import json
import math
import operator
import os
import secrets
import warnings
import zipfile
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eafix.core.atomic import check_writable, remove_drafts, write_atomically
from eafix.core.errors import InputError
from eafix.core.inputs import as_permutation, as_population
from eafix.core.ledger import Solution, better
from eafix.core.monitors import Monitor
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.identity import Identity, checking_deadline, fingerprint_without_probes, same_cost
from eafix.jit.arrays import Array

_LEAST_INTERVAL_SECONDS = 1.0
_MOST_SHARE_OF_TIME = 0.02
ROLES = ("local_search", "fixing", "sampler", "survival", "trait")

FORMAT, VERSION = "eafix checkpoint", 1

_TOLERANCE = 1e-6  # searches add up their costs in an order of their own
_MOST_REPRICED = 3  # at each save, so few: the cost may be slow


class Checkpoint(Monitor):
    """Resumes from a file if it exists, and saves there at intervals and at the end."""

    def __init__(
        self, path: str | os.PathLike[str], parts: dict[str, object], seed_given: bool
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint must be the path of a file, not {path!r}")
        self._path = Path(path).absolute()
        self._folder = self._path.with_name(self._path.name + ".ranks")
        self._parts, self._seed_given = parts, seed_given
        self._last_whole = Archive({}, {})  # the run after its last complete generation
        self._next_save = 0.0
        self._own_part: Path | None = None

    def begin(self, run: Run) -> None:
        self._topology, self._identity = run.topology, Identity.of(run)
        self._setup = _setup_of(run, self._parts)
        if (found := self._topology.once(lambda: self._find(run))) is not None:
            self._resume(run, found)
            run.ledger.agree_on_stopping(run.generation)
        self._last_whole = snapshot(run)

    def after_generation(self, run: Run) -> None:
        # With a count of generations to meet, one that was cut short must be run again.
        unfinished = run.ledger.cut_short and run.limits.generations is not None
        # So must one that gave a proof, if only a sample of costs says what problem it was for.
        unsafe_proof = run.ledger.stop_reason == "optimal" and self._identity.costs
        if not unfinished and not unsafe_proof:
            self._last_whole = snapshot(run)
        due = run.seconds >= self._next_save
        if not run.ledger.cut_short and self._topology.combine(due, operator.and_):
            self._save(run)

    def end(self, run: Run) -> None:
        if (token := self._save(run)) and self._topology.rank == 0:
            with contextlib.suppress(OSError):  # parts that killed jobs left behind
                for part in self._folder.iterdir():
                    if not part.name.startswith(token):
                        part.unlink(missing_ok=True)  # its own rank may be quicker
                self._folder.rmdir()

    def _find(self, run: Run) -> Archive | None:
        """The file's header and best solution, if there is a file and it is for this problem."""
        found = None
        if self._path.is_file():
            header, arrays = vetted(load(self._path), self._path, run, self._identity)
            found = Archive(header, {name: arrays[name] for name in arrays.keys() & {"best"}})
        check_writable(self._path)
        remove_drafts(self._path)
        return found

    def _resume(self, run: Run, found: Archive) -> None:
        """Go on exactly if possible; on other ranks from rank 0's search; else from the best."""
        path, own, refusal, same_ranks = self._path, None, "", False
        try:
            restore_record(run, found)
            saved, setup = _migrated(found.header["setup"], self._setup), self._setup
            same_seed = run.seed == found.header["seed"] or not self._seed_given
            same_ranks = saved == setup
            if same_seed and all(saved.get(name) == setup[name] for name in (*ROLES, "population")):
                path = self._part(found.header["save"]) if same_ranks else path
                self._own_part = path if same_ranks else None  # rank 0 may not see this host
                own = load(path) if path.exists() else None
        except (KeyError, TypeError, ValueError) as error:
            refusal = str(error if str(path) in str(error) else damaged(path, error))
        if refusal := self._topology.combine(refusal, lambda first, second: first or second):
            raise InputError(refusal)
        if self._topology.combine(own is not None, operator.and_) and own is not None:
            try:
                restore_search(run, own)
            except (KeyError, TypeError, ValueError) as error:
                raise damaged(path, error) from None
            run.best = run.best if same_ranks else run.ledger.best
        else:
            run.best = run.ledger.best
            run.ledger.start_afresh(run.generation)
            run.seed = run.seed if self._seed_given else found.header["seed"]

    def _save(self, run: Run) -> str | None:
        """Returns the name of the save. After a failure, the previous one stays whole."""
        began, rank = run.seconds, self._topology.rank
        token = self._topology.once(lambda: secrets.token_hex(6))
        header, arrays = with_best(self._last_whole, run)
        header |= {"problem": self._identity.fingerprint, "probes": self._identity.costs}
        if not self._identity.costs:
            header |= {"repriced": repriced(run, arrays)}
        header |= {"setup": self._setup, "save": token}
        saved, part = Archive(header, arrays), self._part(token)
        failure = ""
        for my_turn in (rank > 0, rank == 0):
            if my_turn and not failure:
                failure = _try_writing(part, saved)
            failure = self._topology.combine(failure, lambda first, second: first or second)
        if rank > 0:
            obsolete, self._own_part = (part, self._own_part) if failure else (self._own_part, part)
            if obsolete is not None:
                with contextlib.suppress(OSError):
                    obsolete.unlink()
        if failure and rank == 0:
            message = f"checkpoint {self._path} was not saved, and the run goes on: {failure}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        pause = max(_LEAST_INTERVAL_SECONDS, (run.seconds - began) / _MOST_SHARE_OF_TIME)
        self._next_save = run.seconds + pause
        return None if failure else token

    def _part(self, token: str) -> Path:
        rank = self._topology.rank
        return self._folder / f"{token}-{rank}" if rank else self._path


def _try_writing(path: Path, saved: Archive) -> str:
    """Returns what went wrong, if anything."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, encode(saved))
    except (OSError, TypeError, ValueError) as error:
        return str(error)
    return ""


def _setup_of(run: Run, parts: dict[str, object]) -> dict[str, Any]:
    """What must be the same for saved minima and state to make sense."""
    return {role: type(part).__name__ for role, part in parts.items()} | {
        "population": run.population,
        "ranks": run.topology.size,
        "cooperative": run.topology.cooperative,
    }


def _migrated(saved: dict[str, Any], setup: dict[str, Any]) -> dict[str, Any]:
    """Version 0.1's presets for costs and steps bred fewer starts, mostly by another sampler.

    Neither sampler keeps any state, so their elite, votes and fixed set suit today's presets.
    """
    today = {"sampler": "OrderSplicing", "population": 8}
    bred = saved.get("sampler") in ("SharedWithMate", "OrderSplicing")
    was_preset = bred and saved.get("population") in (1, 4)
    return saved | today if was_preset and today.items() <= setup.items() else saved


class Archive(NamedTuple):
    header: dict[str, Any]
    arrays: dict[str, Array]


def encode(archive: Archive) -> bytes:
    """Raises TypeError or ValueError for what only pickle could store."""
    content = io.BytesIO()
    header = {"format": FORMAT, "version": VERSION, "arrays": list(archive.arrays)}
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
    """Every member is read whole, so that its checksum is tested."""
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


def with_best(saved: Archive, run: Run) -> Archive:
    """Add the best solution so far, which may come from a generation that was cut short."""
    best = run.ledger.best
    return Archive(saved.header | {"cost": best.cost}, saved.arrays | {"best": best.permutation})


def restore_record(run: Run, saved: Archive) -> None:
    """The best solution, the count of generations and the history: what holds for any parts."""
    header = saved.header
    best = Solution(as_permutation(saved.arrays["best"], run.problem.size), float(header["cost"]))
    run.generation = int(header["generation"])
    run.ledger.restore(header, better(run.best, best))


def restore_search(run: Run, saved: Archive) -> None:
    """All the rest, for the same parts on the same rank."""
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
