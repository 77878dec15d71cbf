"""Cities at the same place are searched as one."""

import numpy as np
import pytest

import eafix
from eafix.testing import check_problem
from eafix.tsp.model.metric import edge_lengths
from eafix.tsp.search.candidates import SearchData
from eafix.tsp.search.nearest import UNUSED
from tours import distances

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


@pytest.mark.parametrize("places", [2, 3, 8, 150, 499])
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
    assert np.diff(points[route], axis=0).any(axis=1).sum() <= 122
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


def lattice(cities=600):
    """Points at the 27 places of a 3 × 3 × 3 lattice, in no order."""
    return np.random.default_rng(0).integers(-1, 2, (cities, 3))


def moves(points, route):
    return np.count_nonzero(np.diff(points[route], axis=0).any(axis=1))


def signed_zeros(points):
    return np.where(points == 0, np.random.default_rng(0).choice([0.0, -0.0], points.shape), points)


@pytest.mark.parametrize(
    ("points", "metric", "places", "shortest"),
    [
        (lattice(), "euclidean", 27, 26 + 2**0.5),
        (signed_zeros(lattice()), "euclidean", 27, 26 + 2**0.5),
        (lattice() * 100, "EUC_3D", 27, 2741),
        (lattice(), "MAN_3D", 27, 28),
        (lattice(), "MAX_3D", 27, 27),
        (lattice()[:, :2] * 100, "CEIL_2D", 9, 942),
        (np.vstack([lattice()[:, :2], [(1e9, 1)]]), "MAN_2D", 10, 2e9 + 8),
        (np.zeros((600, 3)), "euclidean", 8, 0),
    ],
)
def test_places_are_found_in_any_metric(points, metric, places, shortest):
    problem = eafix.TSP.from_coordinates(points, metric=metric)
    assert problem.search_graph.size == places
    assert eafix.solve(problem, generations=2, seed=1).cost == pytest.approx(shortest, abs=1e-9)


def test_a_pole_and_the_date_line_are_one_place_however_written():
    rng = np.random.default_rng(0)
    pole = np.column_stack([np.full(200, 90), rng.uniform(-180, 180, 200)])
    equator = np.column_stack([np.zeros(400), rng.choice(np.arange(-180, 181, 30), 400)])
    assert eafix.TSP.from_latlon(np.vstack([pole, equator])).search_graph.size == 1 + 12


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("uphill", [0, 3], ids=["symmetric", "asymmetric"])
def test_equal_rows_of_a_matrix_are_one_place(shape, uphill):
    points = scattered(12, 450)
    costs = np.rint(1000 * (distances(points) + uphill * (points[:, 1] - points[:, 1:]).clip(0)))
    problem = eafix.TSP.from_matrix(costs, **shape)
    assert problem.search_graph.places <= 14
    ends = [shape[end] for end in ("start", "end") if end in shape]
    few = [*ends, *np.unique(points, axis=0, return_index=True)[1]]
    renumbered = shape | {end: k for k, end in enumerate(("start", "end")) if end in shape}
    exact = eafix.solve(eafix.TSP.from_matrix(costs[np.ix_(few, few)], **renumbered))
    assert exact.stop_reason == "optimal"
    assert eafix.solve(problem, generations=4, seed=1).cost == pytest.approx(exact.cost, abs=2)


@pytest.mark.parametrize("direct", [10, np.inf])
@pytest.mark.parametrize("one_way", [0, 1])
def test_each_copy_of_a_hub_is_used_as_a_shortcut(direct, one_way):
    is_hub = np.arange(420) < 210
    costs = np.where(is_hub[:, None] | is_hub, 1.0, direct)
    costs[np.ix_(is_hub, is_hub)] = 0
    costs[-1, -2] += one_way
    problem = eafix.TSP.from_matrix(costs)
    assert problem.search_graph.places == 420
    assert eafix.solve(problem, generations=2, seed=1, threads=1).cost == 420


@pytest.mark.parametrize("shape", SHAPES[::3])
@pytest.mark.parametrize("one_way", [0, 1])
def test_candidates_among_the_copies_of_a_hub_are_edges_with_their_lengths(shape, one_way):
    # A search may never end on lengths that are not the metric's.
    rng = np.random.default_rng(0)
    costs = rng.integers(50, 99, (120, 120))
    costs += costs.T + one_way * np.eye(120, k=1, dtype=int)
    costs[:30] = costs[:, :30] = 5
    costs[:30, :30] = 0
    problem = eafix.TSP.from_matrix(costs, required=[(3, 50)], forbidden=[(4, 60)], **shape)
    eafix.Evolver(problem, local_search=eafix.LinKernighan(depth=1), population=4).run(
        generations=1, seed=1, threads=1
    )
    graph = problem.search_graph
    assert [len(copies) for copies in graph.hubs] == [27 if shape else 28] * (1 + one_way)
    metric, (nodes, lengths), forced = graph.lists[SearchData, True]
    tails, heads = np.nonzero(lengths < UNUSED)[0], nodes[lengths < UNUSED]
    assert (edge_lengths(metric, tails, heads) == lengths[lengths < UNUSED]).all()
    assert (edge_lengths(graph.metric, tails, heads) < metric.penalty).all()
    assert (np.column_stack([tails, forced[tails]]) != heads[:, None]).all()


def test_required_edges_keep_only_their_own_cities_apart():
    points = circle(100, 500)[0]
    a, b = (np.flatnonzero(np.isclose(points[:, 0], x))[0] for x in (1, -1))
    problem = eafix.TSP.from_coordinates(points, required=[(a, b)])
    assert problem.search_graph.size == 102
    route = eafix.solve(problem, generations=4, seed=1).permutation
    assert problem.cost(route) < 2 * np.pi + 4
    assert moves(points, route) <= 102


def test_a_duplicate_is_kept_as_the_way_around_a_forbidden_edge():
    points, shortest = circle(100, 500)
    copies = np.flatnonzero((points == points[0]).all(axis=1))
    apart = [(a, b) for a in copies for b in copies if a < b]
    problem = eafix.TSP.from_coordinates(points, forbidden=apart)
    assert problem.search_graph.size == 99 + 5 + len(apart)
    step = shortest / 100
    assert eafix.solve(problem, generations=4, seed=1).cost < shortest + 8.001 * step


def test_forbidden_edges_can_need_more_nodes_than_there_are_places():
    points = np.repeat([(0, 0), (1, 0)], [10, 490], axis=0)
    apart = [(a, b) for a in range(10) for b in range(a)]
    problem = eafix.TSP.from_coordinates(points, forbidden=apart)
    assert eafix.solve(problem, generations=2, seed=1).cost == 20


@pytest.mark.parametrize("shape", [{}, {"start": 7, "end": 11}, {"required": [(1, 2)]}])
def test_a_large_route_at_few_places_is_as_short_as_a_small_one(shape):
    large, small = (eafix.TSP.from_coordinates(lattice(n), **shape) for n in (30_000, 600))
    costs = [eafix.solve(problem, generations=3, seed=1).cost for problem in (large, small)]
    assert costs[0] == pytest.approx(costs[1])


def test_regions_are_sized_by_places():
    problem, seen = eafix.TSP.from_coordinates(scattered(300, 3000)), []
    evolver = eafix.Evolver(problem, fixing=eafix.OldestRegion(100), population=1)
    evolver.run(generations=1, callback=seen.append)
    assert np.bincount(seen[0].fixed.regions).tolist() == [1000] * 3
