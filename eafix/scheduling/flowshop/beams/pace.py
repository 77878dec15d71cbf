"""How wide a beam can be in the time and memory that it is given."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

from eafix.core.run import Run

FIRST_SECONDS = 0.002  # for each of the first generation's beams

# A unit of effort is one job tried on one machine. The constants are from timings on one core.
_NOMINAL_SPEED = 6e9  # units a second
_JOBS_PER_NODE = 300  # keeping a node takes as long as trying so many jobs
_NODES_PER_LEVEL = 4  # and a level's own work as long as so many nodes
_MOST_BYTES = 100 << 20


class Pace:
    """Turns seconds into widths: by the clock if only time ends the run, and else reproducibly.

    Only in the first case, `timed`, may several beams run `side_by_side`, one on each thread.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._speed = run, _NOMINAL_SPEED
        self.timed = run.limits.generations is None and math.isfinite(run.seconds_left)
        self.limit = run.seconds + run.seconds_left
        self.side_by_side = min(run.threads, run.population) if self.timed else 1

    @classmethod
    def of(cls, run: Run) -> Pace:
        pace: Pace = run.scratch.setdefault(cls, cls(run))
        return pace

    def width(self, shape: tuple[int, ...], seconds: float) -> int:
        """The width that takes about so long, and ends before the time limit. At least 1."""
        jobs, machines = shape
        if self.timed:
            seconds = min(seconds, 0.7 * self._run.seconds_left)
        in_time = seconds * self._speed / _effort(jobs, machines) - _NODES_PER_LEVEL
        return int(max(1, min(in_time, _MOST_BYTES / (6 * jobs + 80 * machines + 120))))

    def seconds(self, shape: tuple[int, ...], width: int) -> float:
        """How long a beam should take on times of this shape."""
        return (width + _NODES_PER_LEVEL) * _effort(*shape) / self._speed

    @contextlib.contextmanager
    def timing(self, seconds: float) -> Iterator[None]:
        """Learn from beams that should take so long. One that dies early must not mislead."""
        began = self._run.seconds
        yield
        if self.timed and seconds > 1e-3:
            self._speed *= min(seconds / max(self._run.seconds - began, 1e-9), 1.2)


def _effort(jobs: int, machines: int) -> float:
    """For one node in each level. Choosing among the children costs as much as 8 more machines."""
    return jobs * (jobs / 2 + _JOBS_PER_NODE) * (machines + 8)
