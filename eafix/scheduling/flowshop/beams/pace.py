"""How wide a beam can be in its time and memory: pure functions of sizes, seconds and speed.

A shape is (jobs, machines). A speed is in units a second, and a unit is one job tried on one
machine.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from eafix.core.run import Run

Found = TypeVar("Found")

# Timed on one core.
_NOMINAL_SPEED = 6e9
_JOBS_PER_NODE = 300  # keeping a node takes as long as trying so many jobs
_NODES_PER_LEVEL = 4  # a level's own work takes as long as so many nodes
_MACHINES_PER_CHOICE = 8  # choosing among the children takes as long as so many more machines
# Guesses.
FIRST_SECONDS = 0.002  # for each beam of the first generation
_MOST_BYTES = 100 << 20
_MOST_OF_TIME_LEFT = 0.7
_MOST_SPEEDUP = 1.2  # from one beam to the next: one that is pruned early only seems fast
_SHORTEST_TO_TIME = 1e-3


class Pace(NamedTuple):
    """What a beam is planned from. A run that is not timed has the defaults, and so repeats."""

    speed: float = _NOMINAL_SPEED
    time_limit: float = math.inf
    seconds_left: float = math.inf
    parallel_beams: int = 1

    def width(self, shape: tuple[int, ...], seconds: float) -> int:
        """The width that takes about so long, and ends before the time limit. At least 1."""
        jobs, machines = shape
        seconds = min(seconds, _MOST_OF_TIME_LEFT * self.seconds_left)
        in_time = seconds * self.speed / _units(jobs, machines) - _NODES_PER_LEVEL
        bytes_per_node = 6 * jobs + 80 * machines + 120
        return int(max(1, min(in_time, _MOST_BYTES / bytes_per_node)))

    def seconds(self, shape: tuple[int, ...], width: int) -> float:
        """How long a beam should take."""
        return (width + _NODES_PER_LEVEL) * _units(*shape) / self.speed

    def corrected_speed(self, planned: float, taken: float) -> float:
        """The speed, after a beam that was planned for some seconds has taken others."""
        if planned <= _SHORTEST_TO_TIME:
            return self.speed
        return self.speed * min(planned / max(taken, 1e-9), _MOST_SPEEDUP)


def pace_of(run: Run) -> Pace:
    """The run's pace at this moment."""
    if not run.timed:
        return Pace()
    speed, left = run.scratch.get(Pace, _NOMINAL_SPEED), run.seconds_left
    return Pace(speed, run.seconds + left, left, min(run.threads, run.population))


def run_beams(run: Run, beam: Callable[[int], Found], planned: float) -> list[Found]:
    """Run the pace's number of beams side by side, and correct its speed by the time taken."""
    pace, began = pace_of(run), run.seconds
    found = run.map(beam, range(pace.parallel_beams))
    run.scratch[Pace] = pace.corrected_speed(planned, run.seconds - began)
    return found


def _units(jobs: int, machines: int) -> float:
    """The work for one node in each level."""
    return jobs * (jobs / 2 + _JOBS_PER_NODE) * (machines + _MACHINES_PER_CHOICE)
