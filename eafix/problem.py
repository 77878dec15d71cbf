"""What every problem has: a cost, and defaults for its trait, its descent and its presets."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterator
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from eafix.annealing.searches import Enumeration, MoveAnnealing, MoveDescent
from eafix.annealing.space import space_of
from eafix.core.calls import CostCalls
from eafix.core.errors import InputError
from eafix.core.inputs import as_permutation, digest
from eafix.core.labels import Labels
from eafix.core.policy import with_excused_policy
from eafix.core.precedence import Precedences
from eafix.core.protocols import LocalSearch, Parts, Sampler, Trait
from eafix.core.run import Run
from eafix.core.stopping import Limits
from eafix.jit.arrays import Array, Population
from eafix.jit.random import member_seeds
from eafix.jit.user_code import is_compiled
from eafix.parts.policies import AdaptiveFixing
from eafix.parts.samplers import OrderSplicing, SharedWithMate, SizedToTime
from eafix.parts.surrogate.preset import ModelFirst, calls_for_the_model, surrogate_parts
from eafix.parts.survival import EliteSurvival
from eafix.parts.traits import Edges, Positions

PAPER_LIMITS = Limits(generations=50)
_MOST_FOR_A_PROOF = 40_320  # orders, as of 8 elements
_MOST_PROBES = 1000


class Problem(Protocol):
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

    size: int

    @abstractmethod
    def cost(self, permutation: Array) -> float:
        """Price one permutation. Lower is better.

        Parameters
        ----------
        permutation : integer array of shape (n,)
            Each of 0 to n - 1 once. Do not change it in place.

        Returns
        -------
        int or float
            The same each time for the same permutation. Infinity means infeasible.
        """

    def costs(self, population: Population) -> Array:
        """Price many permutations. Override it if that is quicker: searches then hand it many.

        Parameters
        ----------
        population : int32 array of shape (k, n)
            A permutation in each row.

        Returns
        -------
        array of shape (k,)
            What `cost` gives for each row.
        """
        return np.array([self.cost(permutation) for permutation in population])

    def default_trait(self) -> Trait:
        """Say what an `Evolver` votes on when it is given no trait.

        Returns
        -------
        Trait
            For a plain `Problem`, `Positions()`.
        """
        return Positions()

    def descent(self) -> LocalSearch:
        """Name the local search that an `Evolver` uses when it is given none.

        If it is a search of your own, the preset "auto" builds on it in place of the annealing.

        Returns
        -------
        LocalSearch
            For a plain `Problem`, `MoveDescent()`.
        """
        return MoveDescent()

    def bare_cost(self) -> Callable[[Array], Any]:
        """Internal: what a search calls to price an int64 permutation that needs no checking."""
        return self.cost

    def cost_calls(self) -> CostCalls:
        """Internal: how the evaluator is to call the cost."""
        return CostCalls(self.cost, _own_costs(self), compiled=is_compiled(self.cost))

    def all_orders(self) -> Iterator[Array]:
        """Internal: each order that keeps the precedences, and that the cost can tell apart."""
        return self.stated_precedences().orders()

    def earlier_fingerprints(self) -> Iterator[str]:
        """Internal: those that earlier releases may have given the same file or frame."""
        return iter(())

    def items_of(self, permutation: Array) -> list[Any] | None:
        """Internal: the user's own objects in this order, for `Result.items`."""
        return None

    def cost_is_overridden(self) -> bool:
        """Internal: whether `cost` is no longer the one that the kernels were written for."""
        return False

    def stated_precedences(self) -> Precedences:
        """Internal: the pairs that were given as `before`, which a search's moves can keep."""
        return Precedences(None, Labels(None, self.size))

    def keeps_constraints(self, permutation: Array) -> bool:
        """Say whether a permutation obeys constraints that hold whatever a subclass's cost says.

        Parameters
        ----------
        permutation : integer array of shape (n,)
            The permutation to judge.

        Returns
        -------
        bool
            A plain `Problem` says True, and leaves it to an infinite `cost` to rule one out.
        """
        return True

    def repair_starts(self, starts: Population) -> None:
        """Make any sampler's starts keep a constraint that chance would hardly meet.

        Parameters
        ----------
        starts : int32 array of shape (k, n)
            A permutation in each row, to be changed in place. A plain `Problem` changes none.
        """
        return

    def explain_infeasible(self, permutation: Array) -> str | None:
        """Say why a permutation costs infinity, for the `InfeasibleError`.

        Parameters
        ----------
        permutation : integer array of shape (n,)
            The best of a run that found nothing feasible.

        Returns
        -------
        str or None
            A clause such as "job 3 is late", or None if the problem cannot tell.
        """
        return None

    def check_before_run(self) -> None:
        """Raise `InputError` if the problem cannot be solved as it now stands."""
        return

    def review_result(self, permutation: Array) -> None:
        """Warn if the best permutation suggests that the data do not mean what they say.

        Parameters
        ----------
        permutation : integer array of shape (n,)
            The result of the run that has just ended.
        """
        return

    def cost_bound(self, run: Run, seconds: float) -> float | None:
        """Compute a lower bound, for a run with `bound=True`.

        Parameters
        ----------
        run
            The `Run`. Return soon once `run.should_stop`.
        seconds
            The most time to take, which may be infinite.

        Returns
        -------
        float or None
            A cost that no permutation beats, or None if the problem has no bound.
        """
        return None

    def warm_start(self, initial: ArrayLike) -> Array:
        """Check a caller's `initial=`, and raise `InputError` if it will not do.

        Parameters
        ----------
        initial
            As it was given to `solve`: indices or, where the problem has them, labels.

        Returns
        -------
        integer array of shape (n,)
            The permutation to start from.
        """
        return as_permutation(initial, self.size, "initial")

    def canonical(self, permutation: Array) -> Array:
        """Choose the form in which to report a solution that several permutations describe.

        Parameters
        ----------
        permutation : integer array of shape (n,)
            Any of them, such as a tour from any of its cities.

        Returns
        -------
        integer array of shape (n,)
            A permutation of the same cost. For a plain `Problem`, the one given.
        """
        return permutation

    def label(self, permutation: Array) -> list[Hashable] | None:
        """Put a permutation in the caller's own names, for `Result.labels` and for files.

        Parameters
        ----------
        permutation : integer array of shape (n,)
            The elements by index.

        Returns
        -------
        list or None
            A name for each entry, or None if there are no names.
        """
        return None

    def preset(self, name: str = "auto", limits: Limits | None = None) -> Parts:
        """Choose the parts that `solve` uses. An override passes names it does not know on to here.

        Parameters
        ----------
        name
            "auto", "paper" or "edges", as for `solve`.
        limits
            The `Limits` that `solve` was given. Shipped presets read only whether calls or time
            are limited, so that a run by generations repeats beside a time limit.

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
            return with_excused_policy(generic_parts(self, limits))
        raise InputError(f"preset must be 'auto', 'paper' or 'edges', not {name!r}")

    def fingerprint(self) -> str:
        """Tell this problem from others, for checkpoints and between ranks.

        Returns
        -------
        str
            The same in every process for the same data. For a plain `Problem`, a hash of the costs
            of some permutations.
        """
        return digest(self.size, [f"{self.cost(probe):.9g}" for probe in probes(self)])


def _own_costs(problem: Problem) -> Callable[[Array], Any] | None:
    """The problem's `costs`, if it is an override that was written for its present `cost`."""
    for owner in (problem, *type(problem).__mro__):
        # Each subclass of a KernelProblem has a placeholder for `costs`, whose `method` is None.
        if (written := vars(owner).get("costs")) and getattr(written, "method", written):
            is_default = getattr(problem.costs, "__func__", None) is Problem.costs
            return None if is_default else lambda rows: problem.costs(rows.astype(np.int32))
        if "cost" in vars(owner):
            break
    return None


def probes(problem: Problem) -> Iterator[Array]:
    """Permutations to tell costs apart by. Each element leads one and ends one, up to a limit.

    A release date shows when its job comes first, and a due date when it comes last.
    """
    for order in _scattered_orders(problem.size):
        problem.repair_starts(order[None])  # otherwise nearly all would break a constraint
        yield order


def _scattered_orders(size: int) -> Iterator[Array]:
    order = np.arange(size, dtype=np.int32)
    yield from (order.copy(), order[::-1].copy(), np.argsort(order * 0.618 % 1).astype(np.int32))
    for first in range(min(size, _MOST_PROBES)):
        keys = member_seeds(("probe", first), 0, size)
        keys[first - 1], keys[first] = 2**64 - 1, 0
        yield np.argsort(keys, kind="stable").astype(np.int32)


def generic_parts(problem: Problem, limits: Limits | None, first: Sampler | None = None) -> Parts:
    """Choose the parts of `auto` for a problem that has no preset of its own."""
    descent, limits, cost = problem.descent(), limits or Limits(), problem.cost_calls()
    if cost.noisy:
        return surrogate_parts(first)
    if type(descent) is MoveDescent:
        budget, orders = limits.evaluations, space_of(problem).count()
        is_small = orders <= _MOST_FOR_A_PROOF
        can_prove = is_small and (budget or math.inf) > orders
        if budget and budget <= 2 * calls_for_the_model(problem.size) and not can_prove:
            return surrogate_parts(first)
        search = (Enumeration if is_small else MoveAnnealing)(*descent.moves, effort=None)
        if (budget and not can_prove) or (limits.timed and not cost.compiled):
            first = ModelFirst(search, first)
        return annealing_parts(search, first)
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
