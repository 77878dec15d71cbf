"""How long and how hot each annealing of a run is. Nothing here reads a clock.

A timed run has up to four phases. The fewer calls it can afford, the less go to the middle two.

    short annealings, which time the cost and give the first votes
    restarts: hot annealings, each with a chance of its own at the coarse order
    generations of children, which are heated little
    one long annealing

The constants come from the same trials as those in `families.py`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

GROWTH = 3.0  # of an annealing's calls, from one generation to the next
GENERATION_SHARE = 0.04  # of the time limit
LONGEST_GENERATION = 5.0  # seconds, so that callbacks and checkpoints keep coming
LAST_TO_EARLIER = 25  # the most that the last generation lasts, in earlier ones
RESTART_SHARE = 0.3  # of the time limit
RESTART_CALLS = 10  # in units of n²: a shorter annealing tells too little about where it leads
RESTART_HEAT = 2.0
BREEDING_SHARE = 0.3  # of the time limit, with many calls
FEW_AND_MANY_CALLS = (150, 700)  # in units of n²
CHILD_HEATS = (0.2, 0.1, 0.4, 0.2)
"""In turn, as shares of the heat for a random start: a child keeps most of what it inherits."""


class GenerationPlan(NamedTuple):
    """The seconds for a generation, and whether it is of restarts or is the run's last."""

    seconds: float
    restarts: int = 0  # on each thread
    is_last: bool = False


def planned_calls(generation: int) -> float:
    """For one annealing, in units of n², unless `effort` or the time allow fewer."""
    return GROWTH ** min(generation, 40)


def plan_generation(
    generation: int, limit: float, seconds_left: float, speed: float, longest_generation: float
) -> GenerationPlan:
    """For a timed run.

    `speed` is in n² calls a second, and 0 before the first generation. `longest_generation` is
    the seconds that a generation takes at the search's full effort.
    """
    seconds = min(GENERATION_SHARE * limit, LONGEST_GENERATION)
    if speed * limit > 0:
        longest = LAST_TO_EARLIER * min(seconds, longest_generation)
        restarting = min(RESTART_SHARE * min(limit, longest), seconds_left)
        restarts = int(restarting * speed / RESTART_CALLS)
        if generation == 1 and restarts > 1:
            return GenerationPlan(restarting, restarts)
        few, many = FEW_AND_MANY_CALLS
        plenty = min(max(math.log(limit * speed / few) / math.log(many / few), 0), 1)
        breeding = limit * (GENERATION_SHARE + BREEDING_SHARE * plenty)
        breeding += restarting + seconds if restarts > 1 else 0
        if seconds_left <= min(limit - breeding + seconds / 2, longest):
            return GenerationPlan(seconds_left, is_last=True)
    return GenerationPlan(min(seconds, seconds_left))
