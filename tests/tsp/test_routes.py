"""Routes as people bring them. Small cases go through the exact solver and through the engine."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eafix
from eafix import TSP
from tours import brute_force, distances, edges, length, random_points, random_tsp, steps


@pytest.fixture(params=["exact", "engine", "edges"])
def solve(request, switch):
    if request.param == "engine":
        switch(stops_for_held_karp=0)
    preset = "edges" if request.param == "edges" else "auto"
    return lambda problem, **options: eafix.solve(
        problem, preset=preset, generations=4, threads=1, **{"seed": 0} | options
    )


@pytest.mark.parametrize(
    ("points", "tour", "path"),
    [
        ([(2, 2)], 0, 0),
        ([(0, 0), (3, 4)], 10, 5),
        ([(0, 0), (3, 0), (3, 4)], 12, 7),
        ([(1, 1)] * 30, 0, 0),
        ([(0, 0), (0, 1), (1, 1), (1, 0)] * 5, 4, 3),
        ([(x * 7 % 25, 0) for x in range(25)], 48, 24),
        (list(itertools.product(range(3), repeat=2)), 8 + math.sqrt(2), 8),
        (list(itertools.product(range(2), repeat=3)), 8, 7),
    ],
)
def test_shapes_with_known_lengths(solve, points, tour, path):
    assert solve(TSP.from_coordinates(points)).cost == pytest.approx(tour)
    assert solve(TSP.from_coordinates(points, closed=False)).cost == pytest.approx(path)


@pytest.mark.parametrize("scale", [1e-100, 1e-9, 1, 1e12, 1e100])
def test_any_scale(solve, scale):
    points = random_points(7) * scale
    expected = pytest.approx(brute_force(distances(points)), rel=1e-12, abs=0)
    assert solve(TSP.from_coordinates(points)).cost == expected
    assert solve(TSP.from_matrix(distances(points))).cost == expected


def test_a_tight_cluster_with_one_city_very_far_off(solve):
    points = np.vstack([random_points(7) * 1e-3, [(1e8, 0)]])
    expected = pytest.approx(brute_force(distances(points)), rel=0, abs=1e-7)
    assert solve(TSP.from_coordinates(points)).cost == expected
    assert solve(TSP.from_matrix(distances(points))).cost == expected


def test_five_points_whose_tours_tie_to_the_last_bit(solve):
    points = [(0.1 * k, 0.3 * k) for k in (0, 3, 1, 4, 2)]
    expected = pytest.approx(brute_force(distances(points)), rel=1e-15)
    assert solve(TSP.from_coordinates(points)).cost == expected


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(
    "missing", [2**31 - 1, 10**18, 1e18, 1e300, np.inf, np.iinfo(np.int64).max]
)
def test_large_numbers_for_no_edge(solve, symmetric, missing):
    rng = np.random.default_rng(3)
    matrix = rng.integers(1, 50, (7, 7)) if isinstance(missing, int) else rng.random((7, 7))
    matrix[rng.random((7, 7)) < 0.25] = missing
    matrix = np.triu(matrix) + np.triu(matrix, 1).T if symmetric else matrix
    assert solve(TSP.from_matrix(matrix)).cost == pytest.approx(brute_force(matrix), rel=1e-12)
    assert brute_force(matrix) < 400


def test_whole_costs_are_reported_exactly(solve):
    assert solve(TSP.from_matrix(np.full((4, 4), 2**62 + 1))).cost == 2**64 + 4


@pytest.mark.parametrize("symmetric", [True, False])
def test_negative_costs_free_dummies_and_no_triangle_inequality(solve, symmetric):
    matrix = np.random.default_rng(5).integers(-30, 100, (7, 7))
    matrix = matrix + matrix.T * symmetric
    matrix[[2, 5]] = matrix[:, [2, 5]] = 0
    assert solve(TSP.from_matrix(matrix)).cost == brute_force(matrix)


def test_nan_is_ignored_on_the_diagonal_and_refused_off_it(solve):
    matrix = distances(random_points(6))
    expected = brute_force(matrix)
    np.fill_diagonal(matrix, np.nan)
    assert solve(TSP.from_matrix(matrix)).cost == pytest.approx(expected)
    matrix[1, 4] = np.nan
    with pytest.raises(eafix.InputError, match=r"costs\[1, 4\] is nan"):
        TSP.from_matrix(matrix)


@pytest.mark.parametrize("kind", ["points", "symmetric", "asymmetric"])
@pytest.mark.parametrize(
    "route",
    [
        {"start": 3},
        {"closed": False},
        {"closed": False, "start": 3},
        {"closed": False, "end": 0},
        {"closed": False, "start": 5, "end": 2},
        {"required": [(0, 4), (4, 1), (6, 2)]},
        {"required": [(k, (k + 1) % 7) for k in range(7)]},
        {"forbidden": [(0, k) for k in (1, 2, 4, 6)] + [(3, 5)]},
        {"closed": False, "start": 1, "required": [(2, 3)], "forbidden": [(1, 6), (4, 0)]},
    ],
)
def test_ends_and_edges_beside_brute_force(solve, kind, route):
    points = random_points(7, seed=2)
    matrix = distances(points) + (kind == "asymmetric") * np.random.default_rng(1).random((7, 7))
    problem = (
        TSP.from_coordinates(points, **route)
        if kind == "points"
        else TSP.from_matrix(matrix, **route)
    )
    result = solve(problem)
    assert result.cost == pytest.approx(brute_force(matrix, **route))
    assert result.cost == pytest.approx(
        length(matrix, result.permutation, route.get("closed", True))
    )
    assert route.get("start") in (None, result.permutation[0])
    assert route.get("end") in (None, result.permutation[-1])


@given(st.integers(0, 999), st.integers(2, 7), st.booleans(), st.booleans())
def test_the_exact_solver_equals_brute_force(seed, size, symmetric, closed):
    matrix = np.random.default_rng(seed).integers(-5, 20, (size, size))
    matrix = matrix + matrix.T * symmetric
    result = eafix.solve(TSP.from_matrix(matrix, closed=closed))
    assert (result.cost, result.stop_reason) == (brute_force(matrix, closed), "optimal")


@pytest.mark.parametrize("seed", range(4))
def test_the_engine_equals_the_exact_solver_on_15_cities(seed, switch):
    matrix = np.random.default_rng(seed).integers(100, size=(15, 15))
    problems = [TSP.from_matrix(matrix, closed=seed % 2), random_tsp(15, seed, closed=seed % 2)]
    optima = [eafix.solve(problem).cost for problem in problems]
    switch(stops_for_held_karp=0)
    assert [eafix.solve(problem, seed=0).cost for problem in problems] == pytest.approx(optima)


def test_an_open_path_need_not_end_at_city_0(solve):
    result = solve(TSP.from_coordinates([(2, 0), (4, 0), (0, 0), (3, 0), (1, 0)], closed=False))
    assert (result.permutation.tolist(), result.cost) == ([1, 3, 0, 4, 2], 4)


def test_a_symmetric_tour_always_comes_back_in_one_direction(solve):
    angles = np.random.default_rng(0).permutation(20) / 20 * 2 * np.pi
    circle = TSP.from_coordinates(np.column_stack([np.cos(angles), np.sin(angles)]), start=7)
    [tour] = {tuple(solve(circle, seed=seed).permutation) for seed in range(4)}
    assert tour[0] == 7
    assert tour[1] < tour[-1]


def test_a_large_path_keeps_its_constraints_in_regions():
    free = eafix.solve(random_tsp(16_001), generations=1, seed=0)
    barred = steps(free.permutation)[::50]
    problem = random_tsp(16_001, closed=False, start=9, required=[(1, 2)], forbidden=barred)
    result = eafix.solve(problem, generations=3, seed=0)
    assert result.permutation[0] == 9
    assert frozenset((1, 2)) in edges(result.permutation, closed=False)
    assert not edges(result.permutation, closed=False) & set(map(frozenset, barred))
    assert result.cost < 0.995 * result.history[1].best_cost  # the sweep of regions gains


@pytest.mark.parametrize("directed", [False, True])
def test_the_one_tour_hidden_in_a_sparse_matrix_is_found(directed):
    rng = np.random.default_rng(0)
    matrix, hidden = np.full((80, 80), np.inf), rng.permutation(80)
    matrix[tuple(rng.integers(80, size=(2, 80)))] = 1
    matrix[hidden, np.roll(hidden, -1)] = 10
    assert (
        eafix.solve(
            TSP.from_matrix(matrix if directed else np.minimum(matrix, matrix.T)), seed=0
        ).cost
        <= 800
    )


def test_an_infeasible_route_is_never_a_result(solve):
    with pytest.raises(eafix.InfeasibleError, match="no feasible"):
        solve(random_tsp(6, forbidden=[(0, k) for k in range(2, 6)]))


@pytest.mark.parametrize(
    ("route", "message"),
    [
        ({"required": [(0, 1)], "forbidden": [(1, 0)]}, r"\('a', 'b'\) is both"),
        (
            {"required": [(0, 1), (0, 2), (0, 3)]},
            r"\('a', 'd'\) contradicts \('a', 'b'\), \('a', 'c'\)",
        ),
        ({"required": [(0, 1), (1, 2), (2, 0)]}, r"\('c', 'a'\) contradicts"),
        ({"start": 0, "end": 1, "required": [(0, 1)]}, "start='a', end='b'"),
        ({"start": 0, "end": 1, "closed": True}, "contradict closed=True"),
        ({"start": 0, "end": 0, "closed": False}, "contradict closed=False"),
        ({"required": [(2, 2)]}, "'c' to itself"),
        ({"forbidden": (0, 1)}, "pairs"),
        ({"start": "z"}, "start: 'z' is not one of the labels"),
        ({"end": 5}, "end: 5 is not an index"),
    ],
)
def test_contradictions_are_named(route, message):
    with pytest.raises(eafix.InputError, match=message):
        random_tsp(5, labels="abcde", **route)


def test_a_warm_start_is_never_lost_and_may_begin_anywhere():
    good = eafix.solve(random_tsp(200), generations=3, seed=1)
    for preset in ("auto", "edges", "paper"):
        result = eafix.solve(
            random_tsp(200, start=3), preset=preset, initial=good.permutation, generations=1
        )
        assert result.cost <= good.cost
        assert result.permutation[0] == 3


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        ([3, 1, 1, 2], "repeats 1 and lacks 0"),
        ([1, 2, 3, 4], "count from 0"),
        ([0, 3, 1, 2], "does not start at 3"),
        ([3, 0, 1, 2], r"forbidden edge \(0, 1\)"),
    ],
)
def test_a_warm_start_is_checked(initial, message):
    with pytest.raises(eafix.InputError, match=message):
        eafix.solve(random_tsp(4, start=3, closed=False, forbidden=[(0, 1)]), initial=initial)


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.float32,
        np.uint8,
        np.asfortranarray,
        read_only,
        lambda a: a.T.copy().T,
        lambda a: a.astype(object),
    ],
)
def test_any_kind_of_array_is_taken_and_left_alone(convert):
    rng = np.random.default_rng(0)
    points, matrix = rng.integers(250, size=(6, 2)), rng.integers(250, size=(6, 6))
    for values, make, costs in (
        (points, TSP.from_coordinates, distances(points)),
        (matrix, TSP.from_matrix, matrix),
    ):
        given = convert(values.copy())
        writeable = getattr(given, "flags", None) and given.flags.writeable
        assert eafix.solve(make(given)).cost == pytest.approx(brute_force(costs))
        assert np.array_equal(given, values)
        assert writeable == (getattr(given, "flags", None) and given.flags.writeable)


def test_great_circles_cross_the_date_line_and_the_poles():
    degree = 6371.0088 * math.pi / 180
    for pair in ([(0, 179.5), (0, -179.5)], [(89.5, 10), (89.5, -170)], [(0, 359.5), (0, 0.5)]):
        assert TSP.from_latlon(pair).legs([0, 1])[0] == pytest.approx(degree)
    assert TSP.from_latlon([(0, 0), (0, 1e-7)]).cost([0, 1]) == pytest.approx(2e-7 * degree)
    equator = [(0, longitude) for longitude in np.random.default_rng(0).permutation(360) - 180]
    assert eafix.solve(TSP.from_latlon(equator), generations=2).cost == pytest.approx(360 * degree)


@pytest.mark.parametrize(
    ("make", "values", "message"),
    [
        (TSP.from_latlon, [(0, 0), (139.7, 35.7)], "row 1 .* look swapped"),
        (TSP.from_latlon, [(0, 400)], "400 is not a longitude"),
        (TSP.from_coordinates, [], "a row for each city"),
        (TSP.from_coordinates, np.zeros((2, 9)), "transpose"),
        (TSP.from_coordinates, [(0, 0), (1, np.inf)], r"coordinates\[1, 1\] is inf"),
        (TSP.from_coordinates, [(0, 0), (1,)], "different lengths"),
        (TSP.from_coordinates, [(0, 0), (1, None)], r"coordinates\[1, 1\] is nan"),
        (TSP.from_matrix, np.zeros((2, 3)), "square"),
        (TSP.from_matrix, [[0, -np.inf], [1, 0]], r"costs\[0, 1\] is -inf"),
    ],
)
def test_bad_data_is_refused_with_its_place(make, values, message):
    with pytest.raises(eafix.InputError, match=message):
        make(values)


def test_frames_give_their_labels_and_their_named_columns():
    places = pd.DataFrame(
        {"Lon": [0, 20, 10], "note": "x", "Lat": [0, 0, 0]}, index=["w", "e", "m"]
    )
    result = eafix.solve(TSP.from_latlon(places, start="e", closed=False), initial=["e", "w", "m"])
    assert (result.labels, result.cost) == (["e", "m", "w"], pytest.approx(2223.9, abs=0.1))
    costs = pd.DataFrame(
        [[0, 1, 9], [9, 0, 1], [1, 9, 0]], index=[10, 20, 30], columns=[10, 20, 30]
    )
    result = eafix.solve(TSP.from_matrix(costs[[30, 10, 20]], start=20))
    assert (result.labels, result.cost) == ([20, 30, 10], 3)


def test_a_solved_problem_pickles_and_changes_its_route():
    problem = random_tsp(20, labels=range(100, 120), required=[(101, 102)])
    result = eafix.solve(problem, generations=1)
    assert pickle.loads(pickle.dumps(problem)).cost(result.permutation) == result.cost
    path = problem.with_route(start=105, end=107)
    assert (path.start, path.end, path.closed, path.required.tolist()) == (5, 7, False, [[1, 2]])
    assert repr(path) == "TSP(20 cities, euclidean, open)"


@pytest.mark.parametrize(
    "name",
    [
        "gr48.tsp",
        "att48.tsp",
        "gr96.tsp",
        "kroA200.tsp",
        "brg180.tsp",
        "linhp318.tsp",
        "ft53.atsp",
        "ftv70.atsp",
    ],
)
def test_published_optima_are_reached(data, references, name):
    problem, optimum = eafix.read(data / "tsplib" / name), references[name, 1]
    assert eafix.solve(problem, generations=12, target=optimum, seed=1).cost == optimum


def test_a_warm_start_is_not_lost_to_a_tour_that_ties_with_it_in_floating_point():
    matrix = np.full((20, 20), 2**60)
    matrix[np.arange(20), np.arange(1, 21) % 20] -= 1
    result = eafix.solve(
        TSP.from_matrix(matrix), initial=np.arange(20), preset="edges", generations=2
    )
    assert result.cost == 20 * 2**60 - 20
