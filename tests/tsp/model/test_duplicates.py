"""Cities at the same place are searched as one."""

import numpy as np
import pytest

import eafix
from eafix.testing import check_problem

SHAPES = [
    {},
    {"start": 7},
    {"closed": False},
    {"start": 7, "closed": False},
    {"start": 7, "end": 11, "closed": False},
]


def circle(places, cities, seed=0):
    """Points on a circle, each place taken at least once, and the length of the best tour."""
    rng = np.random.default_rng(seed)
    angles = 2 * np.pi * rng.permutation(np.arange(cities) % places) / places
    return np.column_stack([np.cos(angles), np.sin(angles)]), 2 * places * np.sin(np.pi / places)


def scattered(places, cities):
    rng = np.random.default_rng(1)
    return rng.random((places, 2))[rng.permutation(np.arange(cities) % places)]


@pytest.mark.parametrize("places", [3, 8, 150, 499])
@pytest.mark.parametrize("preset", ["auto", "edges", "paper"])
def test_a_tour_is_as_short_as_that_of_the_places(places, preset):
    points, shortest = circle(places, 500)
    problem = eafix.TSP.from_coordinates(points)
    result = eafix.solve(problem, preset=preset, generations=2, seed=1)
    assert result.cost == pytest.approx(shortest)
    assert result.permutation[0] == 0
    assert problem.cost(result.permutation) == result.cost


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_route_keeps_its_ends_and_its_warm_start(shape):
    points = scattered(120, 600)
    problem = eafix.TSP.from_coordinates(points, **shape)
    check_problem(problem)
    assert problem.search_graph.size < 130
    first = eafix.solve(problem, generations=4, seed=1)
    route = first.permutation
    assert sorted(route) == list(range(600))
    assert (route[0], route[-1]) == (shape.get("start", route[0]), shape.get("end", route[-1]))
    assert np.diff(points[route], axis=0).any(axis=1).sum() <= 121
    assert eafix.solve(problem, generations=1, seed=2, initial=route).cost <= first.cost


def test_equal_tours_vote_alike():
    problem, seen = eafix.TSP.from_coordinates(circle(100, 500)[0]), []
    eafix.solve(problem, generations=1, seed=1, callback=lambda progress: seen.append(progress))
    assert len(seen[0].fixed) == 500


def test_regions_and_held_edges_work_on_the_places():
    points = scattered(300, 900)
    problem, alone = map(eafix.TSP.from_coordinates, (points, np.unique(points, axis=0)))
    best = eafix.solve(alone, generations=6, seed=1).cost
    inner = {
        "local_search": eafix.LinKernighan(),
        "sampler": eafix.GreedySampler(),
        "population": 4,
    }
    regions = {
        "local_search": eafix.ContractAndEvolve(lambda run: inner),
        "fixing": eafix.OldestRegion(300, long_edges=20),
        "sampler": eafix.BestSoFar(),
        "population": 1,
    }
    holding = {"local_search": eafix.LinKernighan(hold=True), "sampler": eafix.GreedySampler()}
    for parts in regions, holding, regions | {"fixing": eafix.OldestRegion(1)}:
        result = eafix.Evolver(problem, **parts).run(generations=5, seed=1)
        assert result.cost == problem.cost(result.permutation)
        assert result.cost < 1.15 * best


def test_twins_stay_apart_where_a_forbidden_edge_may_need_that():
    points = circle(100, 500)[0]
    twins = np.flatnonzero((points == points[0]).all(axis=1))
    apart = [(a, b) for a in twins for b in twins if a < b]
    result = eafix.solve(eafix.TSP.from_coordinates(points, forbidden=apart), generations=2, seed=1)
    assert np.diff(np.sort(np.argsort(result.permutation)[twins])).min() > 1
