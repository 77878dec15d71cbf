"""Problems with kernels of their own, and what becomes of those in a subclass."""

from __future__ import annotations

import itertools
import math
from abc import abstractmethod
from types import MethodType
from typing import Any, ClassVar

import numpy as np

from eafix.core.calls import CostCalls
from eafix.core.errors import InputError
from eafix.core.policy import with_excused_policy
from eafix.core.protocols import LocalSearch, Parts, Sampler
from eafix.core.run import Run
from eafix.core.stopping import Limits
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.evolver import Evolver
from eafix.jit.arrays import Array, Population
from eafix.parts.samplers import UniformSampler
from eafix.problem import Problem, generic_parts, probes

# Guesses: enough for a good start, while most of the run is left for the cost that was asked for.
_PARENT_SHARE_OF_TIME = 0.2
_PARENT_GENERATIONS = 10
# A cost that follows a shipped one so closely gains more from that one's kernels than from calls.
_CLOSE_CORRELATION, _CLOSE_SHARE_OF_TIME = 0.99, 0.6
_ORDERS_TO_CORRELATE, _SHARE_TO_CORRELATE = 24, 0.05


class KernelProblem(Problem):
    """A problem whose searches have its cost built in.

    The class that writes `kernel_descent` and `kernel_parts` is the one that those are for. A
    subclass of it that overrides `cost`, `descent` or `default_trait` gets the generic `auto`
    around what it overrode, started from the parent's solution. So that a subclass may build on
    either, `cost` and `costs` must not call each other through `self`.

    `costs`, `canonical` and `cost_bound` hold only for the cost that they were written for. After
    `tour.cost = latency`, say, `tour.canonical` no longer rotates or reverses an order, and
    `tour.cost_bound` gives no bound: see `_ForOneCost`.

    The attributes in `read_only` can be set once: kernels would not see a later change.
    """

    read_only: ClassVar[frozenset[str]] = frozenset()
    _kernel_cost: ClassVar[Any]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "kernel_parts" in vars(cls):
            cls._kernel_cost = cls.cost
        is_complete = hasattr(cls, "_kernel_cost")  # else a base of the class with the kernels
        for name in ("costs", "canonical", "cost_bound") if is_complete else ():
            setattr(cls, name, _ForOneCost(cls, name))

    def __setattr__(self, name: str, value: object) -> None:
        if name in self.read_only and name in vars(self):
            raise AttributeError(
                f"{type(self).__name__}.{name} is read-only: make a new problem to change it"
            )
        super().__setattr__(name, value)

    @abstractmethod
    def kernel_descent(self) -> LocalSearch:
        """Internal: `descent`, for the problem's own cost."""

    @abstractmethod
    def kernel_parts(self, name: str) -> Parts | None:
        """Internal: `preset`, for the problem's own cost; None for the one every problem has."""

    @classmethod
    def kernel_class(cls) -> type[KernelProblem]:
        """Internal: the class that the kernels were written for."""
        return next(owner for owner in cls.__mro__ if "kernel_parts" in vars(owner))

    def as_parent(self) -> KernelProblem:
        """Internal: the same data as an instance of that class, without any override."""
        parent = object.__new__(self.kernel_class())
        vars(parent).update({k: v for k, v in vars(self).items() if not self._shadows(k)})
        if parent.cost_is_overridden():  # on the shipped class itself
            vars(parent)["cost"] = MethodType(self._kernel_cost.__func__, parent)
        return parent

    def parent_variants(self) -> list[KernelProblem]:
        """Internal: the same data under each cost that the kernels can minimise."""
        return [self.as_parent()]

    def cost_is_overridden(self) -> bool:
        return not _is_method(self.cost, self, self._kernel_cost.__func__)

    def cost_calls(self) -> CostCalls:
        if self.cost_is_overridden():
            return super().cost_calls()._replace(compiled=False)
        return CostCalls(self.cost, bypassed_by="compiled code of its own, or by its steps")

    def check_before_run(self) -> None:
        # Searches and results go by `cost`, so `costs` alone must not say anything else.
        if self._overrides("costs") and not self.cost_is_overridden():
            sample = np.array(list(itertools.islice(probes(self), 3)))
            if not np.allclose(self.costs(sample), [self.cost(row) for row in sample], rtol=1e-6):
                raise InputError(
                    f"{type(self).__name__} overrides costs but not cost, and the two disagree; "
                    "override cost, which is what is minimised"
                )

    def descent(self) -> LocalSearch:
        return super().descent() if self.cost_is_overridden() else self.kernel_descent()

    def preset(self, name: str = "auto", limits: Limits | None = None) -> Parts:
        own_search = self.cost_is_overridden() or self._overrides("descent")
        if name == "auto" and (own_search or self._overrides("default_trait")):
            return with_excused_policy(generic_parts(self, limits, first=ParentSolution()))
        parts = None if own_search else self.kernel_parts(name)
        return super().preset(name, limits) if parts is None else with_excused_policy(parts)

    def _overrides(self, method: str) -> bool:
        return not _is_method(getattr(self, method), self, getattr(self.kernel_class(), method))

    def _shadows(self, name: str) -> bool:
        return callable(getattr(self.kernel_class(), name, None))


def _is_method(bound: Any, instance: object, function: Any) -> bool:
    return isinstance(bound, MethodType) and bound == MethodType(function, instance)


class _ForOneCost:
    """A descriptor that uses `Problem`'s version of a method if `cost` is overridden.

    It checks at each use, since a cost can be assigned to an instance, or to a class after it was
    made. Every subclass gets its own descriptor, so a call through `super()` can be told from a
    direct one, and still reaches the parent's method.
    """

    def __init__(self, owner: type, name: str) -> None:
        self._owner, self._name = owner, name
        self.method: Any = vars(owner).get(name)  # None if it is inherited

    def __get__(self, problem: Any, kind: type) -> Any:
        for author in kind.__mro__[kind.__mro__.index(self._owner) :]:
            method: Any = vars(author).get(self._name)
            method = method.method if isinstance(method, _ForOneCost) else method
            if method is not None:
                break
        if type(problem) is self._owner and _was_for_another_cost(author, problem):
            method = getattr(Problem, self._name)
        return method.__get__(problem, kind) if hasattr(method, "__get__") else method


def _was_for_another_cost(author: Any, problem: Any) -> bool:
    if author in problem.kernel_class().__mro__:
        return bool(problem.cost_is_overridden())
    # A user's own mixin that has no cost is taken to suit any.
    return issubclass(author, KernelProblem) and not _is_method(problem.cost, problem, author.cost)


class ParentSolution(Sampler):
    """A sampler for a subclass of a shipped problem: the first start is the parent's solution.

    The parent's "auto" gets a fifth of the time limit or, in a run that is not timed, ten
    generations. A flow shop is solved for the objective that your cost follows best on some random
    orders, and gets three fifths if it follows that very closely. Other starts, and later ones,
    are uniform. `solve` chooses this sampler for a subclass that overrides `cost`.

    Examples
    --------
    >>> import eafix
    >>> class FirstJobCosts(eafix.FlowShop):
    ...     def cost(self, permutation):
    ...         return super().cost(permutation) + 10 * int(permutation[0])
    >>> shop = FirstJobCosts([[3, 1], [1, 4]])
    >>> eafix.Evolver(shop, sampler=eafix.ParentSolution(), population=2).run(generations=1).cost
    8
    """

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        starts = UniformSampler().sample(run, fixed, votes, minima)
        if run.best is None and isinstance(run.problem, KernelProblem):
            solution = self._solve(run, *_closest_variant(run, run.problem))
            breaking = [not run.problem.keeps_constraints(start) for start in starts]
            starts[0] = starts[np.array(breaking)] = solution
        return starts

    def _solve(self, run: Run, parent: KernelProblem, correlation: float) -> Array:
        share = _CLOSE_SHARE_OF_TIME if correlation > _CLOSE_CORRELATION else _PARENT_SHARE_OF_TIME
        seconds = max(run.seconds_left, 0) * share
        limits = Limits(seconds) if run.timed else Limits(generations=_PARENT_GENERATIONS)
        evolver = Evolver(parent, **parent.preset("auto", limits) | Parts(default_limits=limits))
        best = evolver.evolve_within(run, int(run.rng(0).integers(2**32)), threaded=True)
        return parent.canonical(best.permutation)


def _closest_variant(run: Run, problem: KernelProblem) -> tuple[KernelProblem, float]:
    """The variant whose cost correlates best with the problem's, and that correlation.

    Without a choice nothing is measured, and without a measure the correlation is 0.
    """
    variants, rows = problem.parent_variants(), []
    deadline = run.seconds + _SHARE_TO_CORRELATE * run.seconds_left if run.timed else math.inf
    has_choice = len(variants) > 1 and problem.cost_is_overridden()
    for order in itertools.islice(probes(problem), _ORDERS_TO_CORRELATE * has_choice):
        if run.should_stop or run.seconds > deadline:
            break
        rows.append([each.cost(order.astype(np.int64)) for each in (problem, *variants)])
    costs = np.array([row for row in rows if math.isfinite(row[0])], np.float64)
    if len(costs) <= len(variants):
        return problem.as_parent(), 0.0
    with np.errstate(all="ignore"):  # a cost may be the same for all these orders
        correlations = np.nan_to_num(np.asarray(np.corrcoef(costs.T))[0, 1:])
    return variants[correlations.argmax()], correlations.max()
