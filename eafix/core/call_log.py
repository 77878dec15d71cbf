"""The calls that were made since a checkpoint was last saved, a line for each.

They lie in the folder `NAME.calls` beside the checkpoint, in a file for each rank that is named
after that save. The next save takes them in, so a run that ends well leaves only the checkpoint.
"""

from __future__ import annotations

import contextlib
import json
import os
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from eafix.core.inputs import as_permutation
from eafix.core.trials import Trial

_SECONDS_WORTH_A_SYNC = 0.5  # the system keeps a line if the process is killed, but not the machine


class CallLog:
    """Appends to one rank's file. A line is `[order, cost, seconds]`, or `[order]` if pending."""

    def __init__(self, checkpoint: Path, rank: int) -> None:
        self._folder, self._rank = checkpoint.with_name(checkpoint.name + ".calls"), rank
        self.save = ""

    def append(self, trial: Trial) -> None:
        self._write([_line(trial)], self.save, trial.seconds >= _SECONDS_WORTH_A_SYNC)

    def append_pending(self, orders: Iterable[np.ndarray]) -> None:
        self._write([json.dumps([order.tolist()]) for order in orders], self.save, sync=True)

    def begin(self, save: str, trials: Iterable[Trial]) -> None:
        """Start the file for a save that is about to be made, with the trials that it will lack."""
        self._write(list(map(_line, trials)), save, sync=True)

    def keep_only(self, save: str) -> None:
        """Go on in the file of this save, and remove those of others."""
        self.save = save
        with contextlib.suppress(OSError):
            for path in self._folder.iterdir():
                is_ours = self._rank == 0 or path.name.endswith(f"-{self._rank}")
                if is_ours and not path.name.startswith(save):
                    path.unlink(missing_ok=True)
            self._folder.rmdir()

    def read(self, save: str, size: int) -> dict[str, list[Trial | np.ndarray]]:
        """The trials and pending orders of each rank's file that this host can see."""
        found: dict[str, list[Trial | np.ndarray]] = {}
        for path in self._folder.glob(f"{save}-*"):
            found[path.name] = []
            for line in path.read_bytes().splitlines():
                with contextlib.suppress(ValueError):  # the line that a kill cut short
                    order, *outcome = json.loads(line)
                    order = as_permutation(order, size)
                    found[path.name].append(Trial(order, *outcome) if outcome else order)
        return found

    def _write(self, lines: list[str], save: str, sync: bool) -> None:
        if not lines:
            return
        try:
            self._folder.mkdir(exist_ok=True)
            with (self._folder / f"{save}-{self._rank}").open("a") as file:
                file.write("".join(f"\n{line}" for line in lines))
                if sync:
                    file.flush()
                    os.fsync(file.fileno())
        except OSError as error:
            message = (
                f"a call was not saved in {self._folder}, and the run goes on: {error.strerror}"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=1)


def storable(cost: float) -> float:
    """A cost as JSON can hold it: a whole number exactly, and any other as a float."""
    return cost if isinstance(cost, int) else float(cost)


def _line(trial: Trial) -> str:
    return json.dumps([trial.order.tolist(), storable(trial.cost), trial.seconds])
