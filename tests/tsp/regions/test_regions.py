"""Regions: what is freed, and how it goes back into the tour."""

import numpy as np
import pytest
from hypothesis import given

import eafix
from eafix.tsp.regions.splice import splice
from tours import (
    awkward_problems,
    calls,
    distances,
    ground_of,
    random_points,
    random_tsp,
    small_evolver,
)


def test_regions_that_are_valid_alone_but_split_the_tour_together_are_repaired():
    # Two rails that cross twice. Uncrossing one place keeps a tour; uncrossing both splits it.
    matrix = np.full((8, 8), 12.0)
    for a, b, cost in [
        (0, 1, 20),
        (4, 5, 20),
        (2, 3, 20),
        (6, 7, 20),
        (0, 4, 1),
        (1, 5, 1),
        (2, 6, 1),
        (3, 7, 1),
    ]:
        matrix[a, b] = matrix[b, a] = cost
    problem = eafix.TSP.from_matrix(matrix)
    first = np.array([[0, 1, 0, 4], [4, 5, 1, 5]], np.int32)
    spliced = splice(ground_of(problem), np.arange(8, dtype=np.int32), [first, first + 2])
    assert problem.cost(np.arange(8)) == 128
    assert problem.cost(spliced) == 4 * 1 + 4 * 12  # the repair swaps edges of 12 for edges of 12


@given(awkward_problems(least=20))
def test_regions_free_every_edge_once_a_sweep_and_never_lengthen_the_tour(problem):
    parts = {"fixing": eafix.OldestRegion(size=9), "sampler": eafix.BestSoFar()}
    for starts, _, minima in calls(problem, eafix.ContractAndEvolve(small_evolver), 4, 1, **parts):
        assert minima.costs[0] == pytest.approx(problem.cost(minima.permutations[0]))
        assert minima.costs[0] <= problem.cost(starts[0]) + 1e-9


def test_the_longest_edges_are_freed_before_each_sweep():
    problem, seen = random_tsp(100), []
    evolver = eafix.Evolver(problem, fixing=eafix.OldestRegion(30, long_edges=7), population=1)
    evolver.run(generations=4, seed=1, callback=seen.append)
    assert [len(progress.fixed.regions) for progress in seen] == [0, 100, 0, 100]
    for progress in seen[::2]:
        kept = distances(problem.coordinates)[eafix.unpack(progress.fixed.features)]
        assert np.sort(kept) == pytest.approx(np.sort(problem.legs(progress.permutation))[:-7])


def test_auto_puts_clusters_in_the_best_order_though_no_region_holds_them_all():
    towns = random_points(120, seed=1)
    houses = towns[:, None] + np.random.default_rng(2).normal(0, 1e-6, (120, 60, 2))
    among_towns = eafix.solve(eafix.TSP.from_coordinates(towns), seed=1).cost
    result = eafix.solve(eafix.TSP.from_coordinates(houses.reshape(-1, 2)), generations=2, seed=1)
    assert result.cost == pytest.approx(among_towns, rel=2e-3)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_first_tour_of_auto_has_no_edge_across_the_map(seed):
    problem = random_tsp(8000)
    assert problem.legs(eafix.solve(problem, generations=1, seed=seed).permutation).max() < 0.06


def test_the_oldest_regions_are_freed_first():
    problem, seen = random_tsp(960), []
    evolver = eafix.Evolver(problem, fixing=eafix.OldestRegion(size=20), population=1)
    evolver.run(generations=4, seed=1, callback=lambda progress: seen.append(progress.fixed))
    freed = np.array([fixed.regions >= 0 for fixed in seen])
    assert (freed[:3].sum(axis=0) == 1).all()
    assert (freed[3] & freed[0]).sum() > 2 * (freed[3] & freed[2]).sum()
    for fixed, free in zip(seen, freed, strict=True):
        assert not free[np.concatenate(eafix.unpack(fixed.features))].any()
