"""Routes with precedence and times."""

import itertools
import math
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eafix
from eafix import TSP, testing
from eafix.tsp.constrained.building import has_drawn_enough, spliced
from eafix.tsp.constrained.search import RouteAnnealing
from planted import FEATURES, SHAPES, combinations, planted, true_cost
from tours import distances, random_points, random_tsp

LINE = [(0, 0), (10, 0), (20, 0), (30, 0)]


@pytest.fixture(params=["exact", "search"])
def solve(request, switch):
    if request.param == "search":
        switch(cities_of_exact_route=0)
    return lambda problem, **options: eafix.solve(
        problem, **{"generations": 2, "seed": 0, "threads": 1} | options
    )


def everything(size, shape="start", width=100):
    matrix, options, hidden = planted(size, FEATURES, shape, 1, width)
    return TSP.from_matrix(matrix, **options), lambda p: true_cost(p, matrix, **options), hidden


def test_every_combination_of_constraints_beside_brute_force():
    orders = np.array(list(itertools.permutations(range(6))), np.int32)
    for seed, features in enumerate(combinations()):
        matrix, options, hidden = planted(6, features, SHAPES[seed % 6], seed)
        problem = TSP.from_matrix(matrix, **options)
        starts_right = orders[orders[:, 0] == hidden[0]] if options["closed"] else orders
        truth = [true_cost(order, matrix, **options) for order in starts_right]
        assert problem.costs(starts_right[::7]).tolist() == truth[::7], features
        result = eafix.solve(problem, threads=1)
        assert (result.cost, result.stop_reason) == (min(truth), "optimal"), features
        assert true_cost(result.permutation, matrix, **options) == result.cost
        parts = problem.preset() | {"local_search": RouteAnnealing(), "population": 2}
        result = eafix.Evolver(problem, **parts).run(generations=20, target=min(truth), seed=0)
        assert true_cost(result.permutation, matrix, **options) == min(truth), features


@pytest.mark.parametrize("shape", SHAPES)
def test_the_search_equals_the_exact_solver_on_12_cities(shape, switch):
    problem = everything(12, shape, width=40)[0]
    optimum = eafix.solve(problem).cost
    switch(cities_of_exact_route=0)
    assert eafix.solve(problem, generations=8, target=optimum, seed=0).cost == optimum


@pytest.mark.parametrize("preset", ["auto", "paper", "edges"])
def test_every_preset_keeps_tight_constraints(preset):
    problem, oracle, _ = everything(30, "to", width=30)
    parts = problem.preset(preset) | {"population": 6}
    result = eafix.Evolver(problem, **parts).run(generations=4, seed=0)
    assert result.cost == oracle(result.permutation)


@pytest.mark.parametrize("shape", ["start", "path", "between"])
def test_long_routes_without_tables_keep_their_constraints(shape, switch):
    switch(cities_in_table=0)
    switch(stops_for_all_pairs=0)
    rules = ("required", "forbidden", "before", "windows", "travel_times")
    _, options, hidden = planted(110, rules, shape, 2, width=150)
    points = random_points(110)
    result = eafix.solve(TSP.from_coordinates(points, **options), generations=1, seed=0)
    assert result.cost == pytest.approx(true_cost(result.permutation, distances(points), **options))
    assert result.cost < true_cost(hidden, distances(points), **options)


def test_coordinates_take_no_square_of_memory():
    random_tsp(1100, before=[(1, 2)])  # imports
    tracemalloc.start()
    problem = random_tsp(5000, before=[(2, 1)], windows={7: (0, 1000)})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * 5000**2
    parts = problem.preset() | {"local_search": eafix.RouteDescent(), "population": 1}
    assert eafix.Evolver(problem, **parts).run(generations=1, seed=0).cost < math.inf


@pytest.mark.parametrize("lateness", [None, 1000])
def test_a_long_route_whose_windows_admit_only_a_short_one_is_found(lateness):
    rng = np.random.default_rng(0)
    points = rng.random((1100, 2)) * 1000
    strip = points[:, 0] // 45
    tour = np.lexsort((np.where(strip % 2, -points[:, 1], points[:, 1]), strip))
    arrival = TSP.from_coordinates(points, start=tour[0], speed=1).schedule(tour).arrival
    windows = arrival[:, None] + rng.random((1100, 2)) * [-6000, 6000]
    windows[tour[0]] = 0, math.inf
    problem = TSP.from_coordinates(points, start=tour[0], windows=windows, lateness=lateness)
    parts = problem.preset() | {"population": 1, "fixing": eafix.NoFixing()}
    result = eafix.Evolver(problem, **parts).run(generations=1, seed=0)
    rules = {"start": tour[0], "windows": windows}
    assert result.cost == pytest.approx(true_cost(result.permutation, distances(points), **rules))


def test_windows_that_limit_only_the_length_get_the_plain_routes_solution(switch):
    switch(cities_to_anneal=0)
    grid = [(x, y) for x in range(6) for y in range(6)]
    scrambled = np.random.default_rng(0).integers(1, 9, (36, 36))

    class Idle(eafix.LocalSearch):
        def improve(self, run, starts, fixed):
            return starts, run.problem.costs(starts)

    for problem in (
        TSP.from_coordinates(grid, windows=[(0, 36)] * 36),
        TSP.from_matrix(scrambled, travel_times=distances(np.array(grid)), objective="duration"),
    ):
        parts = problem.preset() | {"local_search": Idle()}
        assert eafix.Evolver(problem, **parts).run(generations=1, seed=0).cost == 36


def test_the_deliveries_of_the_readme_are_within_the_exact_search():
    day = eafix.read(Path(__file__).parents[2] / "examples" / "deliveries.csv", speed=25)
    parts = day.preset() | {"local_search": RouteAnnealing()}
    result, searched = eafix.solve(day), eafix.Evolver(day, **parts).run(generations=5, seed=0)
    assert (result.cost, result.stop_reason) == (searched.cost, "optimal")


def test_the_relaxation_is_a_plain_tsp_with_the_same_ends():
    rules = {"before": [(3, 1)], "objective": "duration", "service": 5}
    plain = Latency.from_coordinates(LINE, labels="abcd", start="a", end="c", **rules).relaxation()
    assert (type(plain), plain.has_times) == (TSP, False)
    assert eafix.solve(plain).labels == ["a", "b", "d", "c"]


def test_a_precedence_against_a_required_step_is_named():
    with pytest.raises(eafix.InputError, match=r"2 cannot come before 1: \(1, 2\) is required"):
        TSP.from_matrix(np.arange(16).reshape(4, 4), required=[(1, 2)], before=[(2, 1)])


def test_a_schedule_by_hand(solve):
    windows = {"a": (8, 20), "b": (15, None), "c": (None, 11)}
    problem = TSP.from_coordinates(
        LINE, labels="abcd", windows=windows, service={"c": 0.5, "b": 1}, speed=10
    )
    result = solve(problem)
    assert (result.labels, result.cost) == (["a", "c", "d", "b"], 60)
    for order in (result.permutation, np.roll(result.permutation, 1)):
        schedule = problem.schedule(order)
        assert schedule.arrival.tolist() == [8, 13.5, 10, 11.5]
        assert schedule.waiting.tolist() == [0, 1.5, 0, 0]
        assert schedule.departure.tolist() == [8, 16, 10.5, 11.5]
        assert schedule.finish == 17
    assert problem.with_route(closed=False).schedule([0, 2, 3, 1]).finish == 16
    with pytest.raises(eafix.InputError, match="has no times"):
        TSP.from_coordinates(LINE).schedule(range(4))


@pytest.mark.parametrize(("latest", "cost"), [(0.3, 2), (0.3 - 1e-9, 18)])
def test_an_arrival_just_in_time_counts_despite_rounding(solve, latest, cost):
    costs = [[0, 1, 9], [9, 0, 1], [9, 9, 0]]
    times = [[0, 0.1, 0.1], [1, 0, 0.2], [1, 1, 0]]
    options = {"windows": {2: (0, latest)}, "travel_times": times, "start": 0, "closed": False}
    problem = TSP.from_matrix(costs, **options)
    result = solve(problem)
    assert result.cost == cost
    assert problem.schedule(result.permutation).arrival[2] <= latest


def test_the_exact_solver_tells_huge_whole_costs_apart():
    matrix = np.full((7, 7), 2**60)
    matrix[np.arange(7), np.arange(3, 10) % 7] -= 1
    assert eafix.solve(TSP.from_matrix(matrix, before=[(3, 4)])).cost == 7 * 2**60 - 7


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("closed", [True, False])
def test_the_smallest_routes(solve, size, closed):
    problem = TSP.from_coordinates(LINE[:size], windows=[(0, 99)] * size, closed=closed)
    assert solve(problem).cost == 10 * (size - 1) * (1 + closed)


def test_the_late_stops_of_the_best_attempt_are_named(solve):
    problem = TSP.from_coordinates(LINE, labels="abcd", windows={"d": (0, 25), "b": (0, 10)})
    with pytest.raises(eafix.InfeasibleError) as raised:
        solve(problem)
    fault, order, start, cure = str(raised.value).partition("attempt, ")[2].split(". ")
    assert fault == "'d' is late (at 30, latest 25)"
    assert order.startswith("Its order is 'a', 'b', ")
    assert start.startswith("The route starts at 'a', the first stop listed")
    assert "--lateness (lateness= in Python)" in cure


def as_clock(minutes):
    return f"{minutes // 60:02.0f}:{minutes % 60 // 1:02.0f}"


@pytest.mark.parametrize(
    ("window", "message"),
    [
        ((0, 505), r"'d' is late \(at 08:30, latest 08:25\)"),
        ((0, 510.1), r"'d' is late by 0.4 \(at 08:30, latest 08:30\)"),
        ((600, 540), "opens at 10:00 and closes at 09:00"),
    ],
)
def test_messages_write_times_as_they_are_told_to(window, message):
    day = {"windows": {"a": (480.5, None), "d": window}, "time_format": as_clock}
    with pytest.raises((eafix.InfeasibleError, eafix.InputError), match=message):
        eafix.solve(TSP.from_coordinates(LINE, labels="abcd", **day).with_route(start="a"))


@pytest.mark.parametrize("seed", range(3))
def test_thirteen_stops_whose_times_ignore_their_costs_are_proven(seed):
    minutes, costs = np.random.default_rng(seed).integers(5, 60, (2, 13, 13))
    problem = TSP.from_matrix(costs, travel_times=minutes, windows={0: (0, 240)})
    result = eafix.solve(problem, generations=1)
    parts = problem.preset() | {"local_search": RouteAnnealing()}
    searched = eafix.Evolver(problem, **parts).run(generations=60, target=result.cost, seed=0)
    assert (result.cost, result.stop_reason) == (searched.cost, "optimal")


def tolls(deadline):
    """The quicker a road, the dearer, so that hardly any path dominates another."""
    minutes = np.random.default_rng(0).integers(1, 999, (14, 14))
    ends = {"start": 0, "end": 13, "windows": {13: (0, deadline)}}
    return TSP.from_matrix(1000 - minutes, travel_times=minutes, **ends)


def test_the_exact_search_gives_way_to_its_search_when_its_budget_is_spent(switch):
    switch(paths_of_exact_route=500)
    calls = []

    class Counting:
        def improve(self, run, starts, fixed):
            calls.append(run.generation)
            return RouteAnnealing().improve(run, starts, fixed)

    parts = tolls(5000).preset() | {"local_search": eafix.ExactRoute(Counting())}
    result = eafix.Evolver(tolls(5000), **parts).run(generations=3, seed=0)
    assert (result.stop_reason, calls) == ("generations", [0, 1, 2])
    assert 8000 <= result.cost < 8050  # 13 steps of 1000, less at most 5000 minutes
    with pytest.raises(eafix.InfeasibleError, match="13 is late"):
        eafix.solve(tolls(100), generations=1)


def test_the_exact_search_has_a_feasible_route_without_any_time():
    assert eafix.solve(tolls(5000), time_limit=0).cost < 8500


def test_the_sampler_stops_drawing_after_a_tenth_of_the_time_left():
    assert has_drawn_enough(starts=2, seconds_spent=1.1, seconds_left=10)
    assert not has_drawn_enough(starts=2, seconds_spent=0.9, seconds_left=10)
    assert not has_drawn_enough(starts=1, seconds_spent=99, seconds_left=1)
    assert not has_drawn_enough(starts=7, seconds_spent=99, seconds_left=math.inf)


@pytest.mark.parametrize("options", [{}, {"objective": "duration", "lateness": 0.5}], ids=str)
@pytest.mark.parametrize("size", [7, 20])
def test_the_parts_pass_the_checks_for_authors(size, options):
    matrix, rules, _ = planted(size, FEATURES, "start", 1, 100)
    problem = TSP.from_matrix(matrix, **rules, **options)
    parts = problem.preset() | {"population": 3}
    assert testing.check_problem(problem) is None
    assert testing.check_sampler(problem, parts["sampler"], **parts) is None
    for search in (parts["local_search"], problem.descent()):
        assert testing.check_search(problem, search, **parts) is None


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"before": ["bc"]}, "must be a pair"),
        ({"before": [(1, 2), (2, 3), (3, 1)]}, "cycle.*'b' before 'c'"),
        ({"before": [(1, 0)]}, "no start=, so it starts at 'a'"),
        ({"before": [(1, 2)], "end": 1}, "'b' cannot come before 'c': the route ends at 'b'"),
        ({"windows": {"c": (5, 4)}}, "window of 'c' is empty: it opens at 5 and closes at 4"),
        ({"windows": [(0, 1)] * 3}, "each of 4 cities, not 3"),
        ({"windows": {"c": (0, math.nan)}}, "'c' needs a pair"),
        ({"windows": {"z": (0, 1)}}, "'z' is not one of the labels"),
        ({"service": [0, -1, 0, 0]}, "service at 'b'"),
        ({"objective": "time"}, "objective must be 'cost', 'duration' or 'makespan', not 'time'"),
        ({"lateness": -1}, "lateness at 'a' must have a price of 0 or more"),
        ({"lateness": True}, "lateness needs a number, not True"),
        ({"lateness": [1, 2]}, "lateness needs a number for each of 4 cities, not 2 entries"),
        ({"time_format": "%H:%M"}, "time_format must be a function"),
        ({"travel_times": np.ones((3, 4))}, "travel_times is not a valid matrix"),
        ({"windows": 5}, "windows needs a pair .* for each of 4 cities, not 5"),
        ({"speed": 0}, "speed must be"),
        ({"speed": 1, "travel_times": np.ones((4, 4))}, "not both"),
        ({"travel_times": np.ones((3, 3))}, "3 rows for 4 cities"),
        ({"travel_times": -2 * np.ones((4, 4))}, "from 'a' to 'b' would take the negative time"),
    ],
)
def test_bad_rules_are_named(rules, message):
    with pytest.raises(eafix.InputError, match=message):
        TSP.from_coordinates(LINE, labels="abcd", **rules)


def test_frames_of_times_are_matched_by_label():
    windows = pd.DataFrame({"latest": [9, 8, 7, 6], "earliest": [4, 3, 2, 1]}, index=list("dcba"))
    problem = TSP.from_coordinates(LINE, labels="abcd", windows=windows, service=windows.earliest)
    schedule = problem.schedule(range(4))
    assert (schedule.earliest.tolist(), schedule.latest.tolist()) == ([1, 2, 3, 4], [6, 7, 8, 9])
    assert schedule.departure[0] == 2


def test_rules_survive_copying_and_enter_the_fingerprint():
    rules = [{}, {"before": [(1, 2)]}, {"before": [(2, 1)]}, {"windows": {1: (0, 15)}}]
    rules += [rules[-1] | {"service": 1}, rules[-1] | {"speed": 2}]
    problems = [TSP.from_coordinates(LINE, **some) for some in rules]
    assert len({problem.fingerprint() for problem in problems}) == len(rules)
    for problem in problems:
        copy = pickle.loads(pickle.dumps(problem.with_route(closed=False).with_route(closed=True)))
        assert (copy.fingerprint(), repr(copy)) == (problem.fingerprint(), repr(problem))
    with pytest.raises(AttributeError, match="closed is read-only"):
        problems[0].closed = False


@pytest.mark.parametrize("search", [eafix.TwoOpt(), eafix.LinKernighan()])
def test_searches_for_plain_tours_refuse(search):
    with pytest.raises(eafix.InputError, match="precedences or time windows"):
        eafix.Evolver(random_tsp(20, before=[(2, 1)]), local_search=search).run(generations=1)


def test_splicing_takes_only_the_better_stretches():
    line = TSP.from_coordinates([(x, 0) for x in range(8)], before=[(1, 6)], start=0, end=7)
    own, other = (np.array(o) for o in ([0, 2, 1, 3, 4, 5, 6, 7], [0, 1, 2, 3, 4, 6, 5, 7]))
    route = line.route_instance
    joined = spliced(route, route.order(own), route.order(other))
    assert route.permutation(joined).tolist() == list(range(8))


def test_threads_checkpoints_and_warm_starts(tmp_path):
    problem, _, hidden = everything(40)
    whole = eafix.solve(problem, generations=2, seed=3, threads=1)
    for generations in (1, 2):
        resumed = eafix.solve(
            problem, generations=generations, seed=3, threads=2, checkpoint=tmp_path / "run"
        )
    assert resumed.permutation.tolist() == whole.permutation.tolist()
    assert eafix.solve(problem, initial=np.roll(whole.permutation, 5), time_limit=0).cost <= (
        whole.cost
    )
    with pytest.raises(eafix.InputError, match="initial is not a feasible route"):
        eafix.solve(problem, initial=hidden[::-1])


def test_the_policy_hears_a_population_and_a_lower_phi_fixes_more():
    problem, shares = random_tsp(60, before=[(k, k + 20) for k in range(1, 21)]), []
    for phi in (0.4, 1.0):
        parts = problem.preset() | {"fixing": eafix.ThresholdFixing(phi)}
        [record] = eafix.Evolver(problem, **parts).run(generations=1, seed=0).history
        assert record.mean_cost > record.best_cost
        shares.append(record.fixed_share)
    assert shares[0] > shares[1]


def test_both_mpi_models(shared_ranks):
    found = shared_ranks.answers(2, """
        problem = random_tsp(30, before=[(5, 4), (9, 2)], windows={7: (0, 1), 8: (3, 4)})
        results = [
            eafix.solve(problem, topology=topology, generations=2)
            for topology in ("cooperative", "independent")
        ]
        answer = [[result.permutation.tolist(), result.cost] for result in results]
    """)  # fmt: skip
    assert found[0] == found[1]
    windows = [{7: (0, 1), 8: (3, 4)}.get(city, (0, math.inf)) for city in range(30)]
    rules = {"before": [(5, 4), (9, 2)], "windows": windows}
    for order, cost in found[0]:
        assert true_cost(order, distances(random_points(30)), **rules) == pytest.approx(cost)


class Latency(TSP):
    """The sum of the distances travelled to each city, which depends on where one begins."""

    def cost(self, permutation):
        return float(self.legs(permutation)[: self.size - 1].cumsum().sum())


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("features", [("required", "forbidden", "missing"), FEATURES])
def test_a_subclass_keeps_the_constraints_under_its_own_cost(shape, features):
    matrix, options, hidden = planted(6, features, shape, 4)
    problem = Latency.from_matrix(matrix, **options)
    begins_anywhere = shape == "tour" and "before" not in features

    def is_feasible(order):
        ends = {"start": order[0]} if begins_anywhere else {}
        return true_cost(order, matrix, **options | ends) < math.inf

    optimum = min(map(problem.cost, filter(is_feasible, itertools.permutations(range(6)))))
    result = eafix.solve(problem, initial=hidden, seed=0)
    assert is_feasible(result.permutation.tolist())
    assert result.cost == problem.cost(result.permutation) == optimum


def test_a_subclass_keeps_its_class_and_its_direction():
    problem = Latency.from_coordinates(LINE)
    problem.note = "kept"
    assert problem.warm_start([2, 1, 0, 3]).tolist() == [2, 1, 0, 3]
    moved = problem.with_route(start=1)
    assert (type(moved), moved.note, problem.start) == (Latency, "kept", None)
    assert moved.warm_start([2, 1, 0, 3]).tolist() == [1, 0, 3, 2]


@pytest.mark.parametrize(
    ("name", "kind", "optimum"),
    [("sop/ESC47.sop", "sop", 1288), ("tsptw/n150w160.002.txt", "tsptw", 711)],
)
def test_published_optima_are_reached(harder, name, kind, optimum):
    problem = eafix.read(harder / name, kind=kind)
    assert eafix.solve(problem, generations=30, target=optimum, seed=1).cost == optimum
