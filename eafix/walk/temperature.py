"""How an annealing finds its temperature, whatever the cost's unit.

Now and then it tries a probe: a uniformly random move. The geometric mean of their rises in cost
is the scale. Of the statistics that were compared, it told best at which temperature a problem's
answer is decided: at about a thirtieth of it, within a factor of two or three. With t the progress,

    temperature = heat × scale × ((1 - t)² + 2 (1 - t)¹²)

The short hot start lets the coarse order of the whole settle first. A correction keeps the share
of moves that go uphill within bounds, where the scale misleads. The constants come from the same
trials as those in `families.py`.
"""

from __future__ import annotations

import math
from typing import Any

from eafix.kernels.jit import inline

_FEW = 20  # probes, or moves uphill, that are needed to tell anything
_TRIALS_BETWEEN_PROBES = 64
_PROBE_FADING = 0.995
_FEWEST_UPHILL = 0.12  # as a share of the trials, at first, for each unit of heat
# Where costs vary smoothly, the mean rise that is taken is about the temperature.
_FAR_BELOW, _FAR_ABOVE = 0.03, 2.0


@inline
def schedule_probe(status: Any) -> None:
    often = status["rises"] < _FEW and status["trials"] < 50 * _FEW
    status["next_probe"] = status["trials"] + (2 if often else _TRIALS_BETWEEN_PROBES)


@inline
def note_probe(status: Any, change: float) -> None:
    if 0 < change < math.inf:
        status["log_rises"] = _PROBE_FADING * status["log_rises"] + math.log(change)
        status["rises"] = _PROBE_FADING * status["rises"] + 1


@inline
def set_temperature(status: Any) -> None:
    """It stays at 0 until a probe has risen."""
    if status["rises"]:
        scale = status["correction"] * math.exp(status["log_rises"] / status["rises"])
        status["temperature"] = scale * _scheduled_heat(status)


@inline
def _scheduled_heat(status: Any) -> float:
    left = 1 - status["progress"]
    return status["heat"] * (left**2 + 2 * left**12)  # type: ignore[no-any-return]


@inline
def correct_temperature(status: Any) -> None:
    """At the end of each stage."""
    moves, temperature = status["uphill_moves"], status["temperature"]
    if moves < _FEW:
        return
    mean_rise = status["taken_rises"] / moves
    share = moves / (status["trials"] - status["stage_began"])
    too_few = share < _FEWEST_UPHILL * status["heat"] * (1 - status["progress"])
    most = status["most_uphill"] * _scheduled_heat(status)
    if mean_rise < _FAR_BELOW * temperature:  # penalties dwarf the rest: cool to that rest at once
        status["correction"] *= mean_rise / temperature
    elif share > most:  # as where far moves cost vastly more than near ones
        status["correction"] *= max((most / share) ** 1.5, 0.3)
    elif too_few and mean_rise < _FAR_ABOVE * temperature:  # frozen, and not on a plateau
        status["correction"] *= 1.15
    elif status["correction"] > 1:
        status["correction"] /= 1.05
    status["stage_began"], status["taken_rises"], status["uphill_moves"] = status["trials"], 0, 0
