"""What a run reports, as it goes and at its end."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from eafix.core.trials import Trials
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.jit.arrays import Array

if TYPE_CHECKING:
    from eafix.core.protocols import Trait

StopReason: TypeAlias = Literal[
    "terminated",
    "interrupted",
    "optimal",
    "target",
    "callback",
    "evaluations",
    "generations",
    "stagnation",
    "time_limit",
]
"""Where several hold at once, the earliest in this list is reported."""


class Record(NamedTuple):
    """One generation in `Result.history`, as a named tuple.

    Attributes
    ----------
    generation
        Its number. The first is 1.
    seconds
        The time used when it ended, without compiling.
    best_cost
        The lowest cost so far.
    mean_cost
        The mean over the minima that vote.
    fixed_share
        How much of a permutation they fixed for the next generation, from 0 to 1.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> history = eafix.Evolver(problem, population=5).run(generations=2).history
    >>> [(record.generation, record.best_cost) for record in history]
    [(1, 10.0), (2, 10.0)]
    """

    generation: int
    seconds: float
    best_cost: float
    mean_cost: float
    fixed_share: float


@dataclass(frozen=True, eq=False)
class Progress:
    """What a `callback=` is given after each generation, and between the calls of a dear cost.

    Attributes
    ----------
    generation, seconds, best_cost, mean_cost, fixed_share
        As in a `Record`.
    permutation : integer array of shape (n,)
        The best so far.
    fixed
        The `FixedSet` for the next generation.
    evaluations
        The calls of your cost so far, as in `Result`.
    votes
        The `Votes` that `fixed` was chosen by, of all cooperating ranks. They are empty before the
        first vote, and where the voters live inside the search, as in the regions of a large tour.
    trait
        The `Trait` that says what the features of `fixed` and `votes` mean.

    Examples
    --------
    >>> import eafix
    >>> def watch(progress):
    ...     print(progress.generation, progress.permutation, len(progress.fixed))
    ...     return progress.generation == 2  # True stops the run
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> eafix.Evolver(problem, population=5).run(callback=watch).stop_reason
    1 [3 1 2 0] 4
    2 [3 1 2 0] 4
    'callback'
    """

    generation: int
    seconds: float
    best_cost: float
    mean_cost: float
    fixed_share: float
    permutation: Array = field(repr=False)
    fixed: FixedSet = field(repr=False)
    evaluations: int | None = None
    votes: Votes = field(default_factory=Votes, repr=False)
    trait: Trait | None = field(default=None, repr=False)


class _Attachments:
    """The larger things that a result carries.

    They lie in slots and are no fields, as programs make JSON of `vars(result)` or of its fields.
    """

    __slots__ = ("alternatives", "items", "trials")
    trials: Trials | None
    alternatives: Minima | None
    items: list[Any] | None

    def attach(self, **values: Any) -> None:
        """Internal: set them, to None where they are not given."""
        for name in _Attachments.__slots__:
            object.__setattr__(self, name, values.get(name))

    def __setstate__(self, state: Any) -> None:
        fields, attachments = state if isinstance(state, tuple) else (state, {})
        vars(self).update(fields)
        self.attach(**attachments)


@dataclass(frozen=True, eq=False, repr=False)
class Result(_Attachments):
    """What `solve` returns: the best permutation found, and how the run went.

    Attributes
    ----------
    permutation : integer array of shape (n,)
        The elements, counted from 0.
    cost
        Recomputed by the problem from the numbers it was given.
    stop_reason
        "time_limit", "evaluations", "generations", "target", "stagnation", "callback", "optimal"
        (proven), "interrupted" (Ctrl-C) or "terminated" (SIGTERM).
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
    evaluations
        How many orders your cost priced, on all ranks and in all runs of the checkpoint. None
        where a shipped or a compiled search did the pricing.
    trials
        With `evaluations=`, the `Trials`: every call in order.
    alternatives
        Up to ten distinct feasible solutions that the run met, as `permutations` and `costs`. They
        are sorted by cost, and the first is the result.
    standard_error
        Of `cost`, if the cost is noisy. NaN if too few calls were left to estimate it.
    items
        For a problem that was made from items, your own objects in order.

    Examples
    --------
    >>> import eafix
    >>> shop = eafix.FlowShop([[3, 1], [1, 4]], labels=["door", "frame"])
    >>> result = eafix.solve(shop, bound=True)
    >>> result.permutation, result.labels, result.cost
    (array([1, 0]), ['frame', 'door'], 6)
    >>> result.stop_reason, result.gap
    ('optimal', 0.0)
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
    evaluations: int | None = None
    standard_error: float | None = None

    def __post_init__(self) -> None:
        self.attach()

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
