"""The `auto` preset for tours, with a user's parts in it."""

import types

import numpy as np
import pytest

import eafix
from tours import random_tsp, small_evolver

SMALL, LARGE = random_tsp(500), random_tsp(2000)


@pytest.fixture(autouse=True)
def _regions_for_the_large_tour(switch):
    switch(cities_in_one_population=LARGE.size - 1)


def run(problem, generations=3, **parts):
    evolver = eafix.Evolver(problem, **problem.preset("auto") | parts)
    return evolver.run(generations=generations, seed=1, threads=1)


class Listening(eafix.ThresholdFixing):
    def update(self, run, fixed, votes):
        self.most_voters = max(votes.voters, getattr(self, "most_voters", 0))
        return super().update(run, fixed, votes)


@pytest.mark.parametrize("problem", [SMALL, LARGE], ids=["whole", "regions"])
def test_the_policy_hears_a_population_and_shapes_it(problem):
    low, high = (run(problem, fixing=(policy := Listening(phi))).history for phi in (0.6, 1))
    assert policy.most_voters > 2
    assert high[-1].mean_cost > high[-1].best_cost
    assert low[-1].mean_cost != high[-1].mean_cost
    assert sum(r.fixed_share for r in low) > sum(r.fixed_share for r in high)


class Halving(eafix.Survival):
    def select(self, run, survivors, minima):
        self.calls = getattr(self, "calls", 0) + 1
        kept = np.argsort(minima.costs)[: len(minima.costs) // 2 + 1]
        return minima.permutations[kept], minima.costs[kept]


@pytest.mark.parametrize("problem", [SMALL, LARGE], ids=["whole", "regions"])
@pytest.mark.parametrize(
    "parts",
    [
        {"fixing": eafix.OldestRegion(200)},
        {"local_search": eafix.ContractAndEvolve(small_evolver)},
        {"sampler": eafix.GreedySampler()},
        {"survival": Halving()},
    ],
    ids=lambda parts: next(iter(parts)),
)
def test_one_part_can_be_replaced(problem, parts):
    result = run(problem, **parts)
    assert result.cost < result.history[0].best_cost
    assert getattr(parts.get("survival"), "calls", 3) >= 3


@pytest.mark.parametrize("problem", [SMALL, LARGE], ids=["whole", "regions"])
def test_wrapping_every_part_changes_nothing(problem):
    methods = {"fixing": "update", "local_search": "improve", "sampler": "sample"}
    preset = problem.preset("auto")
    wrapped = {
        role: types.SimpleNamespace(**{method: getattr(preset[role], method)})
        for role, method in methods.items()
    }
    plain, other = ([r[2:] for r in run(problem, **parts).history] for parts in ({}, wrapped))
    assert plain == other


def test_a_warm_start_joins_every_attempt():
    good, seen = run(SMALL, 2), []

    class Watching(eafix.LinKernighan):
        def improve(self, run, starts, fixed):
            seen.append(run.problem.costs(starts).min())
            return super().improve(run, starts, fixed)

    parts = SMALL.preset("auto") | {"local_search": Watching(), "population": 6}
    eafix.Evolver(SMALL, **parts).run(generations=3, initial=good.permutation)
    assert max(seen) <= good.cost + 1e-9
