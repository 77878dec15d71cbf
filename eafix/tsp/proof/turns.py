"""How a timed run divides its seconds between the search and the proof."""

from __future__ import annotations

import math
from dataclasses import dataclass

# From `examples/benchmarks/proofs.py`: at 150 cities most proofs on TSPLIB still end, and the
# search has its last gain well within the patience. The powers of the size are guesses.
_CITIES_WITHIN_REACH, _PATIENCE = 150, 0.4
_PROOF_TO_SEARCH = 6  # in time, once the search has stalled; a guess
_EDGES_A_SECOND = 2e5  # in a proof's first step, which cannot be cut short
_LONGEST_TURN = 1.0  # seconds, so that callbacks and checkpoints keep coming
_SECONDS_FOR_60_CITIES = 0.06  # ample for the search


def seconds_before_search(cities: int, seconds_left: float) -> float:
    """How long the proof may go first: all the time that the search will not need."""
    return seconds_left - _SECONDS_FOR_60_CITIES * max(cities / 60, 1) ** 2


def seconds_for_turn(
    cities: int, until_gain: float, since_gain: float, proved: float, seconds_left: float
) -> float:
    """How long the proof may work now, or 0.

    The search took `until_gain` seconds to find its best route. Since then it has had `since_gain`
    more, and the proof has had `proved`.
    """
    if seconds_left * _EDGES_A_SECOND < cities**2:
        return 0.0
    # The larger the route, the later the search still gains, and the rarer a proof.
    hardness = (cities / _CITIES_WITHIN_REACH) ** 4
    stalled = since_gain - max(until_gain, _PATIENCE * hardness)
    ratio = min(max(_PROOF_TO_SEARCH / hardness, 1), _PROOF_TO_SEARCH)
    return min(max(ratio * stalled - proved, 0.0), _LONGEST_TURN)


@dataclass
class TurnHistory:
    """Keeps the times that `seconds_for_turn` needs."""

    excluded: float  # seconds of the run that were not the search's
    best: float = math.inf
    until_gain: float = 0.0
    proved: float = 0.0

    def after_search(self, now: float, cost: float) -> tuple[float, float]:
        """The seconds of search until its last gain, and since."""
        searched = now - self.excluded
        if cost < self.best:
            self.best, self.until_gain, self.proved = cost, searched, 0.0
        return self.until_gain, searched - self.until_gain

    def after_proof(self, seconds: float) -> None:
        self.excluded += seconds
        self.proved += seconds
