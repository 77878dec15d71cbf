"""Durations, makespans and soft windows, beside a simulation that tries every whole start time."""

import itertools
import math
import pickle

import numpy as np
import pytest

import eafix
from eafix import TSP
from planted import FEATURES, SHAPES, planted, true_cost
from tours import distances, steps

OBJECTIVES = ("cost", "duration", "makespan")
PRICES = (0, 0.125, 0.25, 0.5, 1, 3, 1000, math.inf)


def simulated(order, matrix, objective, lateness, windows, service, travel_times=None, **shape):
    """The cost of an order. All times must be whole, so that the best start is."""
    if (length := true_cost(order, matrix, **shape)) == math.inf:
        return length
    travel = matrix if travel_times is None else travel_times
    opening, last_opening = int(windows[order[0]][0]), int(max(opens for opens, _ in windows))
    best = math.inf
    for begin in range(opening, last_opening + 1 if objective == "duration" else opening + 1):
        now, arrivals = begin, [(order[0], begin)]
        for a, b in steps(order, shape["closed"]):
            now = max(now + service[a] + travel[a][b], windows[b][0])
            arrivals.append((b, now))
        now += 0 if shape["closed"] else service[order[-1]]
        charges = sum(lateness[c] * (t - windows[c][1]) for c, t in arrivals if t > windows[c][1])
        best = min(best, charges + {"cost": length, "makespan": now}.get(objective, now - begin))
    return best


def random_day(size, seed, objective, soft):
    """Some of every option. The windows make a feasible route wait, and soft ones are tighter."""
    rng = np.random.default_rng([size, seed])
    features = [name for name in FEATURES[:5] if rng.random() < 0.4]
    matrix, options, hidden = planted(size, features, SHAPES[seed % 6], seed)
    options["service"] = rng.integers(4, size=size).tolist()
    travel = matrix
    if rng.random() < 0.5:
        travel = options["travel_times"] = rng.integers(1, 12, (size, size))
    route = steps(hidden, options["closed"])
    clock = np.cumsum(
        [5] + [options["service"][a] + travel[a, b] + rng.integers(9) for a, b in route]
    )
    lateness = rng.choice(PRICES, size) if soft else np.full(size, math.inf)
    lateness[:] = lateness[0] if seed % 3 == 0 else lateness
    windows = np.empty((size, 2))
    windows[hidden] = clock[:size, None] + rng.integers(30, size=(size, 2)) * [-1, 1]
    windows[hidden[0], 0] = 5 - rng.integers(9)
    windows[hidden[0], 1] = clock[-1] + rng.integers(30)
    tighter = np.maximum(windows[:, 0], windows[:, 1] - rng.integers(60, size=size))
    windows[:, 1] = np.where(lateness < math.inf, tighter, windows[:, 1])
    options |= {"windows": windows.tolist(), "lateness": lateness.tolist(), "objective": objective}
    return matrix, options, hidden


def annealed(problem, **limits):
    parts = problem.preset() | {"local_search": eafix.RouteAnnealing(), "population": 4}
    return eafix.Evolver(problem, **parts).run(seed=0, threads=1, **limits)


@pytest.mark.parametrize("soft", [False, True])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_costs_proofs_searches_and_bounds_beside_brute_force(objective, soft):
    for seed in range(18):
        matrix, options, hidden = random_day(5 + seed % 2, seed, objective, soft)
        problem = TSP.from_matrix(matrix, **options)
        orders = np.array(list(itertools.permutations(range(problem.size))))
        orders = orders[orders[:, 0] == hidden[0]] if options["closed"] else orders
        truth = [simulated(order, matrix, **options) for order in orders.tolist()]
        assert problem.costs(orders).tolist() == truth, seed
        result = eafix.solve(problem, threads=1)
        assert (result.cost, result.stop_reason) == (min(truth), "optimal"), seed
        searched = annealed(problem, generations=20, target=min(truth), bound=True)
        assert searched.lower_bound <= searched.cost == min(truth), seed
        times = problem.schedule(result.permutation)
        late = times.lateness.copy()
        late[result.permutation[0]] += times.return_lateness
        length = problem.legs(result.permutation).sum()
        value = {"cost": length, "duration": times.duration, "makespan": times.finish}[objective]
        assert value + np.array(options["lateness"])[late > 0] @ late[late > 0] == min(truth), seed


@pytest.mark.parametrize("soft", [False, True])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_search_equals_the_exact_solver_on_11_cities(objective, soft):
    for seed in range(4):
        matrix, options, _ = random_day(11, seed, objective, soft)
        problem = TSP.from_matrix(matrix, **options)
        exact = eafix.solve(problem)
        assert exact.cost == simulated(exact.permutation.tolist(), matrix, **options)
        assert annealed(problem, generations=40, target=exact.cost).cost == exact.cost, seed


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("closed", [True, False])
def test_routes_without_tables_minimise_the_same(objective, closed, switch):
    rng = np.random.default_rng(1)
    points, opens = rng.random((10, 2)) * 100, rng.random(10) * 150
    opens[0] = 0
    day = {"windows": np.column_stack([opens, opens + 20]), "lateness": rng.random(10), "speed": 4}
    day |= {"service": 2, "objective": objective, "closed": closed}
    optimum = eafix.solve(TSP.from_matrix(distances(points), **day)).cost
    switch(cities_in_table=0)
    problem = TSP.from_coordinates(points, **day)
    assert not len(problem.route_instance.data.costs)
    assert annealed(problem, generations=40, target=optimum + 1e-9).cost == pytest.approx(optimum)


def test_a_long_route_with_soft_windows_draws_its_candidates_from_a_pool(switch):
    switch(stops_for_all_pairs=0)
    matrix, options, hidden = random_day(110, 1, "duration", soft=True)
    problem = TSP.from_matrix(matrix, **options)
    result = annealed(problem, generations=1)
    assert result.cost == problem.cost(result.permutation) < problem.cost(hidden)


DAY = {
    "labels": ["depot", "a", "b"],
    "speed": 20,
    "windows": {"depot": (8, 18), "a": (None, 10.5), "b": (13, 14)},
    "before": [("a", "b")],
}
PLACES = [(0, 0), (30, 0), (30, 40)]


@pytest.mark.parametrize(
    ("options", "cost", "begin", "late"),
    [
        ({}, 120, 8, 0),
        ({"objective": "makespan"}, 15.5, 8, 0),
        ({"objective": "duration"}, 6.5, 9, 0),
        ({"objective": "duration", "lateness": 1}, 6.5, 9, 0),
        ({"objective": "duration", "lateness": {"a": 0.5}}, 6.25, 9.5, 0.5),
    ],
)
def test_a_day_by_hand(options, cost, begin, late):
    problem = TSP.from_coordinates(PLACES, **DAY, **options)
    result = eafix.solve(problem)
    times = pickle.loads(pickle.dumps(problem.schedule(result.permutation)))
    assert (result.cost, times.begin, times.finish) == (cost, begin, 15.5)
    assert (times.lateness.tolist(), times.return_lateness) == ([0, late, 0], 0)
    assert (times.waiting.sum(), times.duration, len(times)) == (9.5 - begin, 15.5 - begin, 6)


def test_a_late_return_is_priced_and_shown():
    problem = TSP.from_coordinates(PLACES, windows={0: (0, 100)}, lateness=2)
    result = eafix.solve(problem)
    assert (result.cost, problem.schedule(result.permutation).return_lateness) == (160, 20)
    assert repr(problem) == "TSP(3 cities, euclidean, closed, soft windows)"


def test_of_equally_long_days_the_one_with_least_driving_is_chosen():
    line = [(x, 0) for x in (0, 3, 1, 4, 2, 5)]
    problem = TSP.from_coordinates(line, windows={5: (99, None)}, end=5, objective="makespan")
    for result in (eafix.solve(problem), annealed(problem, generations=3)):
        assert (result.cost, problem.legs(result.permutation).sum()) == (99, 5)


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("closed", [True, False])
def test_the_smallest_days(size, closed):
    problem = TSP.from_coordinates(PLACES[:size], service=1, closed=closed, objective="duration")
    expected = size + 30 * (size - 1) * (1 + closed)
    assert eafix.solve(problem).cost == annealed(problem, generations=1).cost == expected


def test_only_what_changes_a_cost_changes_the_fingerprint():
    def fingerprint(**options):
        return TSP.from_coordinates(PLACES, **DAY, **options).fingerprint()

    assert fingerprint() == fingerprint(objective="cost", lateness=math.inf, time_format=str)
    others = [
        {"objective": "duration"},
        {"objective": "makespan"},
        {"lateness": 1},
        {"lateness": 2},
    ]
    assert len({fingerprint(), *(fingerprint(**options) for options in others)}) == 5


def test_threads_checkpoints_and_other_ends(tmp_path):
    matrix, options, _ = random_day(30, 1, "duration", soft=True)
    problem = TSP.from_matrix(matrix, **options)
    whole = eafix.solve(problem, generations=3, seed=3, threads=1)
    for generations in (1, 3):
        copy = pickle.loads(pickle.dumps(problem.with_route(closed=False).with_route(closed=True)))
        resumed = eafix.solve(
            copy, generations=generations, seed=3, threads=2, checkpoint=tmp_path / "run"
        )
    assert resumed.permutation.tolist() == whole.permutation.tolist()
    assert whole.cost == simulated(whole.permutation.tolist(), matrix, **options)


def test_a_subclass_builds_on_the_objective_and_keeps_its_own_names():
    class Overtime(TSP):
        objective = lateness = "mine"

        def cost(self, permutation):
            return max(super().cost(permutation) - 40, 0) + 9 * permutation[1]

    matrix, options, hidden = random_day(6, 1, "duration", soft=True)
    orders = [o for o in itertools.permutations(range(6)) if o[0] == hidden[0]]
    optimum = min(max(simulated(o, matrix, **options) - 40, 0) + 9 * o[1] for o in orders)
    assert eafix.solve(Overtime.from_matrix(matrix, **options), seed=0).cost == optimum


def test_both_mpi_models(shared_ranks):
    found = shared_ranks.answers(2, """
        windows = {7: (0, 0.1), 8: (9, 10), 9: (0, 0.1)}
        answer = []
        for size in (10, 30):
            problem = random_tsp(size, windows=windows, objective="duration", lateness=0.25)
            for topology in ("cooperative", "independent"):
                result = eafix.solve(problem, topology=topology, generations=2)
                assert result.cost == problem.cost(result.permutation) < 9
                answer.append([result.permutation.tolist(), result.stop_reason])
    """)  # fmt: skip
    assert found[0] == found[1]
    assert [reason for _, reason in found[0]] == ["optimal"] * 2 + ["generations"] * 2
