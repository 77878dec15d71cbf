"""When and where a run is saved, and what resuming it means.

Rank 0 writes the file itself. Every other rank first writes its own part, under a name that is new
for each save, into a folder beside it. The file names that save, so replacing it commits them all.
"""

from __future__ import annotations

import contextlib
import operator
import os
import secrets
import warnings
from pathlib import Path
from typing import Any

from eafix.base.identity import Identity
from eafix.checkpoint import archive, snapshot
from eafix.checkpoint.archive import Archive
from eafix.checkpoint.vetting import repriced, vetted
from eafix.core.errors import InputError
from eafix.core.loop import Loop
from eafix.core.monitors import Monitor
from eafix.core.run import Run
from eafix.formats.output.atomic import check_writable, remove_drafts, write_atomically

_LEAST_INTERVAL_SECONDS = 1.0
_MOST_SHARE_OF_TIME = 0.02
_ROLES = ("local_search", "fixing", "sampler", "survival", "trait")


class Checkpoint(Monitor):
    """Resumes from a file if it exists, and saves there at intervals and at the end."""

    def __init__(self, path: str | os.PathLike[str], loop: Loop, seed_given: bool) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint must be the path of a file, not {path!r}")
        self._path = Path(path).absolute()
        self._folder = self._path.with_name(self._path.name + ".ranks")
        self._topology, self._seed_given = loop.topology, seed_given
        self._identity, self._setup = Identity(""), _setup_of(loop)
        self._last_whole = Archive({}, {})  # the run after its last complete generation
        self._next_save = 0.0
        self._own_part: Path | None = None

    def begin(self, run: Run) -> None:
        self._identity = Identity.of(run)
        if (found := self._topology.once(lambda: self._find(run))) is not None:
            self._resume(run, found)
            run.ledger.agree_on_stopping(run.generation)
        self._last_whole = snapshot.snapshot(run)

    def after_generation(self, run: Run) -> None:
        # With a count of generations to meet, one that was cut short must be run again.
        unfinished = run.ledger.cut_short and run.limits.generations is not None
        # So must one that gave a proof, if only a sample of costs says what problem it was for.
        unsafe_proof = run.ledger.stop_reason == "optimal" and self._identity.costs
        if not unfinished and not unsafe_proof:
            self._last_whole = snapshot.snapshot(run)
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
            header, arrays = vetted(archive.load(self._path), self._path, run, self._identity)
            found = Archive(header, {name: arrays[name] for name in arrays.keys() & {"best"}})
        check_writable(self._path)
        remove_drafts(self._path)
        return found

    def _resume(self, run: Run, found: Archive) -> None:
        """Go on exactly if possible; on other ranks from rank 0's search; else from the best."""
        path, own, refusal, same_ranks = self._path, None, "", False
        try:
            snapshot.restore_record(run, found)
            saved, setup = _migrated(found.header["setup"], self._setup), self._setup
            same_seed = run.seed == found.header["seed"] or not self._seed_given
            same_ranks = saved == setup
            if same_seed and all(
                saved.get(name) == setup[name] for name in (*_ROLES, "population")
            ):
                path = self._part(found.header["save"]) if same_ranks else path
                self._own_part = path if same_ranks else None  # rank 0 may not see this host
                own = archive.load(path) if path.exists() else None
        except (KeyError, TypeError, ValueError) as error:
            refusal = str(error if str(path) in str(error) else archive.damaged(path, error))
        if refusal := self._topology.combine(refusal, lambda first, second: first or second):
            raise InputError(refusal)
        if self._topology.combine(own is not None, operator.and_) and own is not None:
            try:
                snapshot.restore_search(run, own)
            except (KeyError, TypeError, ValueError) as error:
                raise archive.damaged(path, error) from None
            run.best = run.best if same_ranks else run.ledger.best
        else:
            run.best = run.ledger.best
            run.ledger.start_afresh(run.generation)
            run.seed = run.seed if self._seed_given else found.header["seed"]

    def _save(self, run: Run) -> str | None:
        """Returns the name of the save. After a failure, the previous one stays whole."""
        began, rank = run.seconds, self._topology.rank
        token = self._topology.once(lambda: secrets.token_hex(6))
        header, arrays = snapshot.with_best(self._last_whole, run)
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
        write_atomically(path, archive.encode(saved))
    except (OSError, TypeError, ValueError) as error:
        return str(error)
    return ""


def _setup_of(loop: Loop) -> dict[str, Any]:
    """What must be the same for saved minima and state to make sense."""
    return {role: type(getattr(loop, role)).__name__ for role in _ROLES} | {
        "population": loop.population,
        "ranks": loop.topology.size,
        "cooperative": loop.topology.cooperative,
    }


def _migrated(saved: dict[str, Any], setup: dict[str, Any]) -> dict[str, Any]:
    """Version 0.1's presets for costs and steps bred fewer starts, mostly by another sampler.

    Neither sampler keeps any state, so their elite, votes and fixed set suit today's presets.
    """
    today = {"sampler": "OrderSplicing", "population": 8}
    bred = saved.get("sampler") in ("SharedWithMate", "OrderSplicing")
    was_preset = bred and saved.get("population") in (1, 4)
    return saved | today if was_preset and today.items() <= setup.items() else saved
