"""A problem with its defaults: the trait, the descent and the presets that any problem has."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from eafix.core.arrays import digest
from eafix.core.errors import InputError
from eafix.core.protocols import BareProblem, LocalSearch, Parts, Sampler, Trait
from eafix.core.stopping import Limits
from eafix.kernels.random import member_seeds
from eafix.kernels.types import Array
from eafix.parts.adaptive import AdaptiveFixing
from eafix.parts.mating import SharedWithMate
from eafix.parts.moves import Enumeration, MoveAnnealing, MoveDescent
from eafix.parts.pacing import SizedToTime
from eafix.parts.splicing import OrderSplicing
from eafix.parts.survival import EliteSurvival
from eafix.parts.traits import Edges, Positions

PAPER_LIMITS = Limits(generations=50)
_MOST_FOR_A_PROOF = 8  # elements: 40,320 permutations
_MOST_PROBES = 1000


class Problem(BareProblem, Protocol):
    """Something to minimise over the permutations of 0 to n - 1.

    Subclass it, set `size` and write `cost`. Every other method has a default. If a function is all
    that you have, `FunctionProblem` is shorter and can be compiled. Subclass this to bring a search
    of your own through `descent`, or to shape the output.

    Attributes
    ----------
    size : int
        n, the number of elements.

    Notes
    -----
    `tabulate`, `write` and `eafix.plot` show more of a problem that has any of these:

    - `schedule(permutation)`, which returns a `Schedule`, and perhaps `due_dates()`, of shape (n,).
    - `legs(permutation)`, the cost of each step of a route, and the bool `closed`. To be drawn it
      also needs `coordinates` of shape (n, 2), or a `matrix` of shape (n, n).
    - `assignment(permutation)`, a dict from facility to location. To be drawn it also needs the
      matrices `flow` and `distance`.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> class Waiting(eafix.Problem):
    ...     def __init__(self, minutes):
    ...         self.minutes = np.array(minutes)
    ...         self.size = len(minutes)
    ...
    ...     def cost(self, permutation):  # (n,) -> a number
    ...         return int(self.minutes[permutation].cumsum().sum())
    ...
    ...     def default_trait(self):  # optional
    ...         return eafix.RelativeOrder()
    >>> eafix.testing.check_problem(Waiting([7, 2, 9, 4]))
    >>> result = eafix.solve(Waiting([7, 2, 9, 4]))
    >>> result.permutation, result.cost
    (array([1, 3, 0, 2]), 43)
    """

    def default_trait(self) -> Trait:
        return Positions()

    def descent(self) -> LocalSearch:
        return MoveDescent()

    def preset(self, name: str = "auto", limits: Limits | None = None) -> Parts:
        """Choose the parts that `solve` uses. An override passes names it does not know on to here.

        Parameters
        ----------
        name
            "auto", "paper" or "edges", as for `solve`.
        limits
            The `Limits` that `solve` was given. No shipped preset reads them, so that a run repeats
            beside a limit that it does not reach.

        Returns
        -------
        Parts
            Keywords for `Evolver`. Print them to see each part's settings.
        """
        if name == "paper":
            return Parts(trait=Positions(), default_limits=PAPER_LIMITS)
        if name == "edges":
            return Parts(trait=Edges(), default_limits=PAPER_LIMITS)
        if name == "auto":
            return generic_parts(self)
        raise InputError(f"preset must be 'auto', 'paper' or 'edges', not {name!r}")

    def fingerprint(self) -> str:
        return digest(self.size, [f"{self.cost(probe):.9g}" for probe in probes(self)])


def probes(problem: BareProblem) -> Iterator[Array]:
    """Permutations to tell costs apart by. Each element leads one and ends one, up to a limit.

    A release date shows when its job comes first, and a due date when it comes last.
    """
    for order in _scattered_orders(problem.size):
        problem.repair_starts(order[None])  # or nearly all would cost infinity
        yield order


def _scattered_orders(size: int) -> Iterator[Array]:
    order = np.arange(size, dtype=np.int32)
    yield from (order.copy(), order[::-1].copy(), np.argsort(order * 0.618 % 1).astype(np.int32))
    for first in range(min(size, _MOST_PROBES)):
        keys = member_seeds(("probe", first), 0, size)
        keys[first - 1], keys[first] = 2**64 - 1, 0
        yield np.argsort(keys, kind="stable").astype(np.int32)


def generic_parts(problem: Problem, first: Sampler | None = None) -> Parts:
    """`auto` for a problem that has no preset of its own."""
    descent = problem.descent()
    if type(descent) is MoveDescent:
        search = Enumeration if problem.size <= _MOST_FOR_A_PROOF else MoveAnnealing
        return annealing_parts(search(*descent.moves, effort=None), first)
    # The problem's own search knows better than blind moves. These settings are guesses.
    return Parts(
        local_search=descent,
        fixing=AdaptiveFixing(0.2, phi=0.6),
        sampler=SizedToTime(SharedWithMate(inherit=0.5, first=first)),
        survival=EliteSurvival(),
        population=20,
    )


def annealing_parts(search: LocalSearch, first: Sampler | None) -> Parts:
    """An elite whose children are annealed. The sizes and shares are guesses."""
    return Parts(
        local_search=search,
        fixing=AdaptiveFixing(0.5, phi=0.6),
        sampler=OrderSplicing(first),
        survival=EliteSurvival(8, spacing=0.1),
        population=8,
        default_limits=Limits(stagnation=8),
    )
