"""What a run reports, as it goes and at its end."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from eafix.core.votes import FixedSet
from eafix.kernels.types import Array

StopReason: TypeAlias = Literal[
    "terminated",
    "interrupted",
    "optimal",
    "target",
    "callback",
    "generations",
    "stagnation",
    "time_limit",
]
"""Where several hold at once, the earliest in this list is reported."""


class Record(NamedTuple):
    """One generation in `Result.history`. The first is number 1."""

    generation: int
    seconds: float
    best_cost: float
    mean_cost: float
    fixed_share: float


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback sees: a `Record`'s fields, the best permutation and the fixed set."""

    generation: int
    seconds: float
    best_cost: float
    mean_cost: float
    fixed_share: float
    permutation: Array = field(repr=False)
    fixed: FixedSet = field(repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The best permutation found, and how the run went.

    Attributes
    ----------
    permutation
        The elements, counted from 0.
    cost
        Recomputed by the problem from the numbers it was given.
    stop_reason
        "time_limit", "generations", "target", "stagnation", "callback", "optimal" (proven),
        "interrupted" (Ctrl-C) or "terminated" (SIGTERM).
    seconds, compile_seconds
        The time of this call: searching, and apart from it, compiling or loading kernels.
    generations
        How many were run, those before a resumed checkpoint included.
    seed
        With `generations`, repeats a run that had no time limit or was given `generations=`.
    history
        A `Record` for each generation; beyond 1,000, for an evenly spaced choice of them.
    labels
        The permutation in the problem's labels, if it has any.
    lower_bound
        With `bound=True`, a cost that no permutation beats. None where there is no bound.
    """

    permutation: Array
    cost: float
    stop_reason: StopReason
    seconds: float
    compile_seconds: float
    generations: int
    seed: int
    history: tuple[Record, ...]
    labels: list[Hashable] | None = None
    lower_bound: float | None = None

    @property
    def gap(self) -> float | None:
        """The most that could still be gained, as a share of the cost. None without a bound."""
        if self.lower_bound is None:
            return None
        room = max(self.cost - self.lower_bound, 0)
        return float(room / abs(self.cost)) if self.cost else math.inf if room else 0.0

    def __repr__(self) -> str:
        return (
            f"Result(cost={self.cost}, size={len(self.permutation)}, "
            f"stop_reason={self.stop_reason!r}, seconds={self.seconds:.3g}, "
            f"generations={self.generations}, seed={self.seed})"
        )


def extend_history(history: list[Record], record: Record, most: int = 1000) -> None:
    """Append a record, and drop others so that at most `most` evenly spaced ones stay."""
    stride = 1 << ((record.generation - 1) // (most - 1)).bit_length()
    if len(history) > 1 and history[1].generation - 1 < stride:
        history[:] = [kept for kept in history if (kept.generation - 1) % stride == 0]
    elif history and (history[-1].generation - 1) % stride:
        history.pop()
    history.append(record)
