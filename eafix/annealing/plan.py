"""How long and how hot each annealing of a run is.

A plan divides a limit, which is either seconds or calls of the cost. Nothing here reads a clock.
There are up to four phases. The fewer calls the run can afford, the less goes to the middle two.

1. Short annealings, which time the cost and give the first votes.
2. Restarts: hot annealings, each of which may settle on another coarse order.
3. Generations of children, which are heated little.
4. One long annealing.

The constants come from the same trials as those in `families.py`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

GROWTH = 3.0  # of an annealing's calls, from one generation to the next
GENERATION_SHARE = 0.04  # of the limit
# A generation ends once it has had both, so that callbacks and checkpoints keep coming. The calls
# make the plan the same for every cost that takes more than 25 µs, however slow it is.
AMPLE_SECONDS, AMPLE_CALLS = 5.0, 200_000
LAST_TO_EARLIER = 25  # the most that the last generation lasts, in earlier ones
RESTART_SHARE = 0.3  # of the limit
RESTART_CALLS = 10  # in units of n²: a shorter annealing tells too little about where it leads
RESTART_HEAT = 2.0
BREEDING_SHARE = 0.3  # of the limit, with many calls
FEW_AND_MANY_CALLS = (150, 700)  # in units of n²
CHILD_HEATS = (0.2, 0.1, 0.4, 0.2)
"""In turn, as shares of the heat for a random start: a child keeps most of what it inherits."""


class GenerationPlan(NamedTuple):
    """The seconds or calls for a generation, and whether it is of restarts or is the last."""

    length: float
    restarts: int = 0  # on each thread
    is_last: bool = False


def planned_calls(generation: int) -> float:
    """The calls for one annealing, in units of n², unless `effort` or the limit allow fewer."""
    return GROWTH ** min(generation, 40)


def plan_generation(
    generation: int, limit: float, left: float, speed: float, ample: float, at_full_effort: float
) -> GenerationPlan:
    """Plan a generation of a run that has `left` of its `limit`.

    `speed` is in n² calls for each unit of the limit, and is 0 until it has been measured. An
    ordinary generation is no longer than `ample`, nor than it takes `at_full_effort`.
    """
    length = min(GENERATION_SHARE * limit, ample)
    if speed * limit > 0:
        longest = LAST_TO_EARLIER * min(length, at_full_effort)
        restarting = min(RESTART_SHARE * min(limit, longest), left)
        restarts = int(restarting * speed / RESTART_CALLS)
        if generation == 1 and restarts > 1:
            return GenerationPlan(restarting, restarts)
        few, many = FEW_AND_MANY_CALLS
        plenty = min(max(math.log(limit * speed / few) / math.log(many / few), 0), 1)
        breeding = limit * (GENERATION_SHARE + BREEDING_SHARE * plenty)
        breeding += restarting + length if restarts > 1 else 0
        if left <= min(limit - breeding + length / 2, longest):
            return GenerationPlan(left, is_last=True)
    return GenerationPlan(min(length, left))
