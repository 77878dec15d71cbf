"""Problems with kernels of their own, and what becomes of those in a subclass."""

from __future__ import annotations

import itertools
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from eafix.base.composition import EvolverLoop
from eafix.base.problem import Problem, generic_parts, probes
from eafix.core.errors import InputError
from eafix.core.protocols import LocalSearch, Parts, Sampler
from eafix.core.run import Run
from eafix.core.stopping import Alarm, Limits
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Array, Population
from eafix.parts.samplers import UniformSampler

_FOLLOWERS_OF_COST = ("costs", "canonical", "cost_bound")
_PARENT_SHARE_OF_TIME = 0.2
_PARENT_GENERATIONS = 10


class KernelProblem(Problem):
    """A problem whose searches have its cost built in.

    The class that writes `kernel_descent` and `kernel_parts` is the one that those are for. A
    subclass of it that overrides `cost`, `descent` or `default_trait` gets the generic `auto`
    around what it overrode, started from the parent's solution. So that a subclass may build on
    either, `cost` and `costs` must not call each other through `self`.

    The attributes in `read_only` can be set once: kernels would not see a later change.
    """

    read_only: ClassVar[frozenset[str]] = frozenset()

    def __init_subclass__(cls, **options: Any) -> None:
        """What was written for an earlier `cost` gives way to the defaults, which follow any."""
        super().__init_subclass__(**options)
        if cls.kernel_class() is not cls:
            for name in _FOLLOWERS_OF_COST:
                if _nearness(cls, "cost") < _nearness(cls, name) >= _nearness(cls, "kernel_parts"):
                    setattr(cls, name, getattr(Problem, name))

    def __setattr__(self, name: str, value: object) -> None:
        if name in self.read_only and name in vars(self):
            raise AttributeError(
                f"{type(self).__name__}.{name} is read-only: make a new problem to change it"
            )
        super().__setattr__(name, value)

    @abstractmethod
    def kernel_descent(self) -> LocalSearch:
        """`descent`, for the problem's own cost."""

    @abstractmethod
    def kernel_parts(self, name: str, limits: Limits) -> Parts | None:
        """`preset`, for the problem's own cost; None for the one that every problem has."""

    @classmethod
    def kernel_class(cls) -> type[KernelProblem]:
        """The class that the kernels were written for."""
        return cls.__mro__[_nearness(cls, "kernel_parts")]

    def as_parent(self) -> KernelProblem:
        """The same data as an instance of `kernel_class`, without any override."""
        parent = object.__new__(self.kernel_class())
        vars(parent).update({k: v for k, v in vars(self).items() if not self._shadows(k)})
        return parent

    def cost_is_overridden(self) -> bool:
        return self._overrides("cost")

    def bare_cost(self) -> Callable[[Array], Any]:
        if not self.cost_is_overridden():
            return self.cost
        return lambda order: self.cost(order) if self.keeps_constraints(order) else math.inf

    def check_overrides(self) -> None:
        """Searches and results go by `cost`, so `costs` alone must not say anything else."""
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
        limits = limits or Limits()
        own_search = self._overrides("cost") or self._overrides("descent")
        if name == "auto" and (own_search or self._overrides("default_trait")):
            return generic_parts(self, limits, first=ParentSolution())
        parts = None if own_search else self.kernel_parts(name, limits)
        return super().preset(name, limits) if parts is None else parts

    def _overrides(self, method: str) -> bool:
        bound = getattr(self, method)
        return getattr(bound, "__func__", None) is not getattr(self.kernel_class(), method)

    def _shadows(self, name: str) -> bool:
        return callable(getattr(self.kernel_class(), name, None))


def _nearness(cls: type, name: str) -> int:
    """How many classes come before the one that defines `name`."""
    return next(index for index, owner in enumerate(cls.__mro__) if name in vars(owner))


class ParentSolution(Sampler):
    """For a subclass of a shipped problem: the first start is the parent's own solution.

    The parent's `auto` gets a fifth of the time. Other starts, and later ones, are uniform.
    """

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        starts = UniformSampler().sample(run, fixed, votes, minima)
        if run.best is None and isinstance(run.problem, KernelProblem):
            solution = self._solve(run, run.problem.as_parent())
            breaking = [not run.problem.keeps_constraints(start) for start in starts]
            starts[0] = starts[np.array(breaking)] = solution
        return starts

    def _solve(self, run: Run, parent: KernelProblem) -> Array:
        seconds = max(run.seconds_left, 0) * _PARENT_SHARE_OF_TIME
        timed = run.limits.generations is None and math.isfinite(seconds)
        limits = Limits(seconds) if timed else Limits(generations=_PARENT_GENERATIONS)
        loop = EvolverLoop(parent, **parent.preset("auto", limits))
        alarm = Alarm(seconds if timed else max(run.seconds_left, 0))
        with alarm.armed():
            inner = loop.new_run(limits, int(run.rng(0).integers(2**32)), alarm, run.workers, None)
            loop.evolve(inner)
        return parent.canonical(inner.ledger.best.permutation)
