"""Saving a run as it goes, and resuming it.

Rank 0 writes the file itself. Every other rank first writes its own part, under a name that is new
for each save, into a folder beside it. The file names that save, so replacing it commits them all.
Between two saves, each dear call of the cost goes to a `CallLog`.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import operator
import os
import secrets
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from eafix.core import archive
from eafix.core.archive import Archive, damaged
from eafix.core.atomic import FileLock, check_writable, remove_drafts, write_atomically
from eafix.core.call_log import CallLog
from eafix.core.errors import InputError
from eafix.core.evaluator import Winner
from eafix.core.inputs import as_permutation
from eafix.core.ledger import Solution, better, same_cost
from eafix.core.monitors import Monitor
from eafix.core.outcome import NOISE_HINT
from eafix.core.run import Run
from eafix.core.trials import Trial, TrialTable
from eafix.identity import Identity, checking_deadline, fingerprint_without_probes
from eafix.jit.arrays import Array

_LEAST_INTERVAL_SECONDS = 1.0
_MOST_SHARE_OF_TIME = 0.02
ROLES = ("local_search", "fixing", "sampler", "survival", "trait")

_TOLERANCE = 1e-6  # searches add up their costs in an order of their own
_MOST_REPRICED = 3  # at each save, so few: the cost may be slow


class Checkpoint(Monitor):
    """Resumes from a file if it exists, and saves there at intervals and at the end.

    A `Study` has no cost to know its file by, so it gives a digest of its problem as `statement`.

    Attributes
    ----------
    pending
        The orders that a `Study` had handed out when the file was last written.
    is_open
        False once it is closed, as it is when this process opens the same file again.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        parts: dict[str, object],
        seed_given: bool,
        statement: str = "",
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint must be the path of a file, not {path!r}")
        self._path = Path(path).absolute()
        self._folder = self._path.with_name(self._path.name + ".ranks")
        self._parts, self._seed_given, self._statement = parts, seed_given, statement
        self._last_whole = Archive({}, {})  # the run after its last complete generation
        self._earlier_calls = Archive({}, {})  # kept as they are by a run that counts no calls
        self._found: Archive | None = None
        self._logged_best: Solution | None = None
        self._own_part: Path | None = None
        self._lock: FileLock | None = None
        self._next_save, self._has_begun = 0.0, False
        self.pending: list[Array] = []
        self.is_open = False

    def open(self, run: Run) -> None:
        self._run, self._topology, evaluator = run, run.topology, run.evaluator
        self._setup, self.log = _setup_of(run, self._parts), CallLog(self._path, run.topology.rank)
        whole: list[Archive] = []  # on rank 0 alone, since the minima can be large
        found = self._topology.once(lambda: self._find(whole))
        if found is not None and not self._restore_calls(found) and "best" not in found.arrays:
            found = None  # that run ended before its first call did
        self._identity = Identity.of(run)
        if found is not None:
            header = self._topology.once(lambda: self._vetted(whole[0]))
            self._found, self.log.save = Archive(header, found.arrays), header.get("save", "")
            if self._identity.matches(saved := _identity_in(header)) and not self._identity.costs:
                self._identity = self._identity._replace(costs=saved.costs)
        self.is_open = True
        if evaluator is not None:
            if found is None:
                self._last_whole = archive.snapshot(run)
                self._save()  # which gives the log its name
            else:
                self.log.begin(self.log.save, evaluator.saved()[2])
            evaluator.log = self.log.append

    def begin(self, run: Run) -> None:
        if self._found is not None:
            self._resume(run, self._found)
            if run.evaluator is not None and run.evaluator.settle():
                run.stop("evaluations")
            run.ledger.agree_on_stopping(run.generation)
        self._last_whole, self._has_begun = archive.snapshot(run), True

    def between_calls(self, run: Run) -> None:
        is_all_logged = run.limits.evaluations is not None
        if not is_all_logged and self._topology.size == 1 and run.seconds >= self._next_save:
            self._save(is_midway=True)

    def after_generation(self, run: Run) -> None:
        # With a count of generations to meet, one that was cut short must be run again.
        unfinished = run.ledger.cut_short and run.limits.generations is not None
        # So must one that gave a proof, if a later run could not be sure of the cost it was for.
        is_unsure = self._identity.is_sampled or run.evaluator is not None
        if not unfinished and not (run.ledger.stop_reason == "optimal" and is_unsure):
            self._last_whole = archive.snapshot(run)
        due = run.seconds >= self._next_save
        if not run.ledger.cut_short and self._topology.combine(due, operator.and_):
            self._save()

    def end(self, run: Run) -> None:
        if (token := self._save()) and self._topology.rank == 0:
            with contextlib.suppress(OSError):  # parts that killed jobs left behind
                for part in self._folder.iterdir():
                    if not part.name.startswith(token):
                        part.unlink(missing_ok=True)  # its own rank may be quicker
                self._folder.rmdir()
        self._has_begun = False

    def close(self) -> None:
        """After an exception, one process saves once more. Ranks have only their logs."""
        can_save = self._has_begun and self._topology.size == 1 and self._path.exists()
        try:
            if can_save and self._run.evaluator is not None:
                self._save(is_midway=True)
        finally:
            self._has_begun = self.is_open = False
            if self._lock is not None:
                self._lock.release()

    def _find(self, whole: list[Archive]) -> Archive | None:
        """Load the file into `whole`, if there is one, and return what all ranks need of it."""
        if not self._path.is_file():
            check_writable(self._path)
        if self._run.evaluator is not None and self._run.evaluator.keeps_all:
            self._lock = FileLock(self._path, self.close)
        if self._path.is_file():
            whole.append(archive.load(self._path))
            check_writable(self._path)
        remove_drafts(self._path)
        if not whole:
            return None
        header, arrays = whole[0]
        shared = [name for name in arrays if name.split("/")[0] in ("best", "shortlist", "calls")]
        if "best" in arrays and len(arrays["best"]) != self._run.problem.size:
            raise InputError(f"checkpoint {self._path} belongs to another problem")
        return Archive(header, {name: arrays[name] for name in shared})

    def _restore_calls(self, found: Archive) -> int:
        """Hand the evaluator those of the file and of all ranks' logs. Says how many there are."""
        (header, arrays), evaluator, size = found, self._run.evaluator, self._run.problem.size
        if header.get("size", size) != size:
            raise InputError(f"checkpoint {self._path} belongs to another problem, of another size")
        if self._statement and header.get("statement") not in (None, "", self._statement):
            raise InputError(
                f"checkpoint {self._path} belongs to another problem: give the same labels, "
                "before, pinned and noisy as when it was written"
            )
        logs = self._topology.combine(self.log.read(header.get("save", ""), size), operator.or_)
        try:
            trials, logged = archive.trials_in(found, size), list[Trial]()
            self.pending = [as_permutation(row, size) for row in arrays.get("calls/pending", ())]
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(self._path, error) from None
        for entry in itertools.chain(*(logs[name] for name in sorted(logs))):
            if isinstance(entry, Trial):
                logged.append(entry)
                is_told = [np.array_equal(order, entry.order) for order in self.pending]
                if any(is_told):
                    del self.pending[is_told.index(True)]
            else:
                self.pending.append(entry)
        count = int(header.get("calls", 0)) + len(logged)
        finite = [Solution(t.order, float(t.cost)) for t in logged if t.cost == t.cost]
        self._logged_best = min(finite, key=operator.attrgetter("cost"), default=None)
        if evaluator is not None:
            evaluator.add_settled(trials + logged, count)
            evaluator.settle()
            if "calls/winner" in arrays:
                evaluator.winner = Winner(arrays["calls/winner"], header["winner_chosen_after"])
        elif count:
            table = TrialTable(size)
            for trial in trials + logged:
                table.append(trial)
            self._earlier_calls = archive.calls_of(table.trials(), table.exact_costs, count)
        return count + len(self.pending)

    def _vetted(self, saved: Archive) -> dict[str, Any]:
        """The header, without what cannot be trusted. Raises if it is for another problem."""
        header, run, identity = dict(saved.header), self._run, self._identity
        has_probes = "probes" in header
        try:
            is_older = "size" not in header and header["problem"] != identity.fingerprint
            if is_older and header["problem"] in run.problem.earlier_fingerprints():
                header |= {"problem": identity.fingerprint, "optimal": False}
            if has_probes:
                ours = identity.matches(_identity_in(header))
            else:
                ours = header["problem"] == identity.fingerprint or (
                    header["problem"] == fingerprint_without_probes(run.problem)
                )
            stored = _stored_costs(saved) or ([self._logged_best] if self._logged_best else [])
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(self._path, error) from None
        discrepancy = _first_discrepancy(stored, run) if ours else ""
        if not ours or (discrepancy and has_probes):
            hint = f"; {NOISE_HINT}" if run.evaluator and identity.is_sampled else ""
            message = f"checkpoint {self._path} belongs to another problem{discrepancy}{hint}"
            raise InputError(message)
        if discrepancy:  # it may be this problem's, priced by a parent's kernel
            warnings.warn(
                f"checkpoint {self._path} has other costs{discrepancy}; only its best solution is "
                "kept",
                RuntimeWarning,
                stacklevel=2,
            )
            header |= {"cost": _cost(run, saved.arrays["best"]), "optimal": False, "history": []}
            header |= {"setup": {}, "generation": 0, "last_gain": 0}
        if identity.is_sampled:  # a sample of costs cannot vouch for a proof
            header["optimal"] = False
        return header

    def _resume(self, run: Run, found: Archive) -> None:
        """Restore as much of the saved search as suits the present parts, seed and ranks."""
        path, own, refusal, same_ranks = self._path, None, "", False
        try:
            archive.restore_record(run, found)
            saved, setup = _migrated(found.header["setup"], self._setup), self._setup
            same_seed = run.seed == found.header["seed"] or not self._seed_given
            same_ranks = saved == setup
            if same_seed and all(saved.get(name) == setup[name] for name in (*ROLES, "population")):
                path = self._part(found.header["save"]) if same_ranks else path
                self._own_part = path if same_ranks else None  # rank 0 may not see this host
                own = archive.load(path) if path.exists() else None
        except (KeyError, TypeError, ValueError) as error:
            refusal = str(error if str(path) in str(error) else damaged(path, error))
        if refusal := self._topology.combine(refusal, lambda first, second: first or second):
            raise InputError(refusal)
        has_budget = run.evaluator is not None and run.evaluator.keeps_all
        run.ledger.offer(run.evaluator.best if run.evaluator and has_budget else self._logged_best)
        best = run.ledger.best if run.ledger.has_best else None
        if self._topology.combine(own is not None, operator.and_) and own is not None:
            try:
                archive.restore_search(run, own)
            except (KeyError, TypeError, ValueError) as error:
                raise damaged(path, error) from None
            # A generation that was broken off is made again only if there is a count to meet.
            builds_on_best = run.evaluator is not None and run.limits.generations is None
            run.best = run.best if same_ranks and not builds_on_best else best
        else:
            run.best = best
            run.ledger.start_afresh(run.generation)
            run.seed = run.seed if self._seed_given else found.header["seed"]

    def _contents(self, is_midway: bool) -> tuple[Archive, list[Trial]]:
        """What to write, and the calls that it lacks because only this rank knows of them."""
        run, evaluator, identity = self._run, self._run.evaluator, self._identity
        best = run.ledger.best if run.ledger.has_best else None
        calls, later = self._earlier_calls, list[Trial]()
        if evaluator is not None:
            exact_costs, count, later = evaluator.saved()
            calls = archive.calls_of(evaluator.trials, exact_costs, count)
            if evaluator.queue.pool is None:
                calls.arrays["calls/pending"] = evaluator.pending
            if evaluator.winner is not None:
                calls.arrays["calls/winner"], calls.header["winner_chosen_after"] = evaluator.winner
            if is_midway and evaluator.best is not None:
                best = better(best, evaluator.best)
        header, arrays = archive.with_best(self._last_whole, best, run.ledger.shortlist.solutions())
        header = header | calls.header | {"setup": self._setup, "size": run.problem.size}
        header |= {"problem": identity.fingerprint, "probes": identity.costs}
        header |= {"sampled": identity.is_sampled, "statement": self._statement}
        if best is not None and (evaluator or not identity.is_sampled):
            header["repriced"] = _repriced(run, arrays)
        return Archive(header, arrays | calls.arrays), later

    def _save(self, is_midway: bool = False) -> str | None:
        """Save, and return the name of the save. After a failure, the previous one stays whole."""
        began, rank = self._run.seconds, self._topology.rank
        token = self._topology.once(lambda: secrets.token_hex(6))
        saved, later = self._contents(is_midway)
        saved.header["save"], part = token, self._part(token)
        self.log.begin(token, later)
        failure = ""
        for my_turn in (rank > 0, rank == 0):
            if my_turn and not failure:
                failure = _try_writing(part, saved)
            failure = self._topology.combine(failure, lambda first, second: first or second)
        self.log.keep_only(self.log.save if failure else token)
        if rank > 0:
            obsolete, self._own_part = (part, self._own_part) if failure else (self._own_part, part)
            if obsolete is not None:
                with contextlib.suppress(OSError):
                    obsolete.unlink()
        if failure and rank == 0:
            message = f"checkpoint {self._path} was not saved, and the run goes on: {failure}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        pause = max(_LEAST_INTERVAL_SECONDS, (self._run.seconds - began) / _MOST_SHARE_OF_TIME)
        self._next_save = self._run.seconds + pause
        return None if failure else token

    def _part(self, token: str) -> Path:
        rank = self._topology.rank
        return self._folder / f"{token}-{rank}" if rank else self._path


def _try_writing(path: Path, saved: Archive) -> str:
    """Write the file, and return what went wrong, if anything."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, archive.encode(saved))
    except (OSError, TypeError, ValueError) as error:
        return str(error)
    return ""


def _setup_of(run: Run, parts: dict[str, object]) -> dict[str, Any]:
    """What must be the same for saved minima and state to make sense."""
    named = {role: getattr(part, "saved_as", part) for role, part in parts.items()}
    return {role: type(part).__name__ for role, part in named.items()} | {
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


def _identity_in(header: dict[str, Any]) -> Identity:
    costs = tuple(header.get("probes", ()))
    return Identity(header["problem"], costs, header.get("sampled", bool(costs)))


def _cost(run: Run, stored: Array) -> float:
    permutation = as_permutation(stored, run.problem.size)
    allowed = run.problem.keeps_constraints(permutation)
    return float(run.problem.cost(permutation)) if allowed else math.inf


def _repriced(run: Run, arrays: dict[str, Array]) -> list[float]:
    """What the problem says that the best solution and the first minima cost, with no new call.

    A search's own sums will not do for comparing: where large terms cancel, they can be far off.
    """
    orders = [arrays["best"], *arrays["minima/permutations"]][:_MOST_REPRICED]
    if run.evaluator is not None:
        known = itertools.takewhile(run.evaluator.is_priced, orders)
        return [float(run.evaluator.price(order)) for order in known]
    return [_cost(run, order) for order in orders]


def _stored_costs(saved: Archive) -> list[Solution]:
    """The best solution and the minima, with what they cost when they were saved."""
    header, arrays = saved
    if "best" not in arrays:
        return []
    orders = [arrays["best"], *arrays["minima/permutations"]]
    costs = header.get("repriced", [header["cost"], *arrays["minima/costs"]])
    size = len(orders[0])
    return [
        Solution(as_permutation(o, size), float(c)) for o, c in zip(orders, costs, strict=False)
    ]


def _first_discrepancy(stored: list[Solution], run: Run) -> str:
    """Prices the best solution again and, as far as time and calls allow, the minima."""
    evaluator, deadline = run.evaluator, checking_deadline(run)
    for order, cost in stored:
        if evaluator is None or not run.problem.keeps_constraints(order):
            values: Iterable[float] = [_cost(run, order)]
        else:  # an infinite cost may have been a failure
            values = () if evaluator.noisy or cost == math.inf else evaluator.priced_again(order)
        now = cost
        if not any(same_cost(now := value, cost, _TOLERANCE) for value in values) and now != cost:
            return f": a solution saved at {cost:.10g} now costs {float(now):.10g}"
        if run.seconds > deadline or (evaluator is not None and not evaluator.may_check):
            break
    return ""
