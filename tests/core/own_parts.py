"""A part for each protocol, as a user would write it: plain Python, annotated."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

import eafix

Value = TypeVar("Value")
Rows = NDArray[np.int32]
Features = NDArray[np.int64]
Costs = NDArray[np.float64]


class OwnProblem(eafix.Problem):
    size = 6

    def cost(self, permutation: Rows) -> int:
        return sum(abs(int(element) - place) for place, element in enumerate(permutation))


class OwnTrait(eafix.Trait):
    """Only the first element counts."""

    def features(self, population: Rows) -> Features:
        return population[:, :1].astype(np.int64)

    def compatible(self, features: Features, size: int) -> NDArray[np.bool_]:
        return np.array([entry == 0 for entry in range(len(features))], bool)

    def complete(self, features: Features, size: int, seeds: NDArray[np.uint64]) -> Rows:
        free = [element for element in range(size) if element not in features]
        rows = [[*features, *np.random.default_rng(seed).permutation(free)] for seed in seeds]
        return np.array(rows, np.int32)


class OwnSearch(eafix.LocalSearch):
    def improve(self, run: eafix.Run, starts: Rows, fixed: eafix.FixedSet) -> tuple[Rows, Costs]:
        rows = [min(row, row[::-1], key=run.problem.cost) for row in starts]
        return np.array(rows), np.array([run.problem.cost(row) for row in rows])


class OwnPolicy(eafix.FixingPolicy):
    def phi(self, generation: int) -> float:
        return 0.3 + 0.1 / (1 + generation)

    def gamma(self, generation: int) -> float:
        return 0.2


class WithNumbers(eafix.FixingPolicy):
    phi = 0.3

    def __init__(self, gamma: float) -> None:
        self.gamma = gamma


class ShippedWithNumbers(eafix.AdaptiveFixing):
    gamma = 0.2

    def phi(self, generation: int) -> float:
        return super().phi(generation) / 2


class OwnSampler(eafix.Sampler):
    def sample(
        self, run: eafix.Run, fixed: eafix.FixedSet, votes: eafix.Votes, minima: eafix.Minima
    ) -> Rows:
        return run.trait.complete(fixed.features[:2], run.problem.size, run.seeds())


class OwnSurvival(eafix.Survival):
    def select(
        self, run: eafix.Run, survivors: eafix.Minima, minima: eafix.Minima
    ) -> tuple[Rows, Costs]:
        chosen = np.argsort(minima.costs)[:5]
        return minima.permutations[chosen], minima.costs[chosen]


class OwnTopology(eafix.Topology):
    def combine(self, value: Value, merge: Callable[[Value, Value], Value]) -> Value:
        return value


def first_place(order: NDArray[Any]) -> int:
    return int(order[0])


def use_them_all() -> list[float]:
    evolver = eafix.Evolver(
        OwnProblem(),
        trait=OwnTrait(),
        local_search=OwnSearch(),
        fixing=OwnPolicy(),
        sampler=OwnSampler(),
        survival=OwnSurvival(),
        topology=OwnTopology(),
    )
    problem = eafix.FunctionProblem(4, first_place, trait="order")
    return [evolver.run(target=0, seed=1).cost, eafix.solve(problem, seed=1).cost]
