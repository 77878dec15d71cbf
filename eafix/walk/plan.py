"""How long and how hot each annealing of a run is. Nothing here reads a clock.

A timed run first breeds short annealings, whose minima vote, and then gives the rest of its time
to one long one. The fewer calls it can afford, the sooner it does so. The constants come from the
same trials as those in `families.py`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

GROWTH = 3.0  # of an annealing's calls, from one generation to the next
GENERATION_SHARE = 0.04  # of the time limit
LONGEST_GENERATION = 5.0  # seconds, so that callbacks and checkpoints keep coming
LAST_TO_EARLIER = 25  # the most that the last generation lasts, in earlier ones
BREEDING_SHARES = (0.04, 0.52)  # of the time limit, with few and with many calls
FEW_AND_MANY_CALLS = (150, 700)  # in units of n²
CHILD_HEATS = (0.2, 0.1, 0.4, 0.2)
"""In turn, as shares of the heat for a random start: a child keeps most of what it inherits."""


class GenerationPlan(NamedTuple):
    """The seconds for a generation, and whether it is the run's last: one long annealing."""

    seconds: float
    is_last: bool


def planned_calls(generation: int) -> float:
    """For one annealing, in units of n², unless `effort` or the time allow fewer."""
    return GROWTH ** min(generation, 40)


def plan_generation(
    limit: float, seconds_left: float, speed: float, longest_generation: float
) -> GenerationPlan:
    """For a timed run.

    `speed` is in n² calls a second, and 0 before the first generation. `longest_generation` is
    the seconds that a generation takes at the search's full effort.
    """
    seconds = min(GENERATION_SHARE * limit, LONGEST_GENERATION)
    if speed * limit > 0:
        (few, many), (least, most) = FEW_AND_MANY_CALLS, BREEDING_SHARES
        plenty = min(max(math.log(limit * speed / few) / math.log(many / few), 0), 1)
        breeding = limit * (least + (most - least) * plenty)
        longest = LAST_TO_EARLIER * min(seconds, longest_generation)
        if seconds_left <= min(limit - breeding + seconds / 2, longest):
            return GenerationPlan(seconds_left, True)
    return GenerationPlan(min(seconds, seconds_left), False)
