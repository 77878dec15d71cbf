"""Whole costs and times that floats would round, beside brute force in Python's integers."""

import itertools
import math

import numpy as np
import pytest
import scipy.sparse

import eafix
from eafix import TSP
from tours import steps

pytestmark = pytest.mark.filterwarnings("ignore::eafix.InputWarning")

ORDERS = [(0, *rest) for rest in itertools.permutations(range(1, 6))]
CASES = {
    "beside None": (10**17, None, list),
    "beside inf": (10**17, math.inf, list),
    "beside one above 2**63": (10**17, 2**64, list),
    "beside a float stand-in": (10**17, 1e30, list),
    "all above 2**64": (10**20, 10**20, list),
    "negative": (-(10**20), None, list),
    "sums above 2**53": (2**52, None, list),
    "objects": (10**17, None, lambda rows: np.array(rows, object)),
    "unsigned": (2**63, 2**63, lambda rows: np.array(rows, np.uint64)),
    "sparse": (10**17, 0, lambda rows: scipy.sparse.csr_array(np.array(rows))),
}


def big_matrix(base, hole, size=6, seed=1):
    rows = [
        [base + x for x in row]
        for row in np.random.default_rng(seed).integers(8, size=(size, size)).tolist()
    ]
    rows[0][1] = hole
    return rows


def length(rows, order):
    legs = [rows[a][b] for a, b in steps(order)]
    return math.inf if {None, 0, math.inf} & {*legs} else sum(map(int, legs))


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", ["HeldKarp", "ExactRoute", "branch and cut"])
def test_every_exact_method_tells_big_integers_apart(case, method, switch):
    base, hole, convert = CASES[case]
    rows = big_matrix(base, hole)
    if method == "branch and cut":
        switch(stops_for_held_karp=0)
        switch(search_is_compiled=lambda: False)
    before = [(2, 3)] if method == "ExactRoute" else []
    problem = TSP.from_matrix(convert(rows), before=before or None)
    allowed = [o for o in ORDERS if all(o.index(a) < o.index(b) for a, b in before)]
    costs = [length(rows, order) for order in allowed]
    result = eafix.solve(problem, bound=True)
    assert (result.cost, result.stop_reason) == (min(costs), "optimal")
    assert [problem.cost(order) for order in allowed] == costs
    assert problem.costs(np.array(allowed)).tolist() == list(map(float, costs))


@pytest.mark.parametrize("most_stops", [0, 200])
@pytest.mark.parametrize("floats", [False, True])
def test_a_bound_never_ends_a_run_on_a_route_that_only_rounds_to_it(most_stops, floats, switch):
    switch(stops_bounded_by_cuts=most_stops)
    rows = big_matrix(2**53 - 8, math.inf)
    problem = TSP.from_matrix(np.array(rows, float) if floats else rows)
    best, second = sorted({length(rows, order) for order in ORDERS})[:2]
    nearly = np.array([next(order for order in ORDERS if length(rows, order) == second)])

    class Stuck(eafix.LocalSearch):
        def improve(self, run, starts, fixed):
            return nearly, problem.costs(nearly)

    result = eafix.Evolver(problem, local_search=Stuck()).run(generations=1, bound=True)
    assert result.stop_reason == "generations"
    assert 0.99 * best < result.lower_bound <= best


def test_a_matrix_that_is_symmetric_only_as_floats_is_asymmetric():
    big = 10**20
    problem = TSP.from_matrix([[0, big + 1, big], [big, 0, big], [big, big, 0]])
    assert eafix.solve(problem).permutation.tolist() == [0, 2, 1]
    assert (
        problem.fingerprint()
        != TSP.from_matrix([[0, big, big], [big, 0, big], [big, big, 0]]).fingerprint()
    )


@pytest.mark.parametrize("big", [10**17, 1e17, 2.0**40 + 0.1])
def test_costs_that_cancel_are_the_same_for_one_route_and_for_many(big, tmp_path):
    rows = [[0, big + 3, 2 * big], [2 * big, 0, 5 - big], [7.001 if big % 1 else 7, 2 * big, 0]]
    problem = TSP.from_matrix(rows, before=[(1, 2)])
    assert problem.costs(np.array([[0, 1, 2]])).tolist() == [problem.cost([0, 1, 2])]
    first, again = (eafix.solve(problem, checkpoint=tmp_path / "run") for _ in range(2))
    assert first.cost == again.cost == problem.cost([0, 1, 2])


@pytest.mark.parametrize("objective", ["cost", "duration", "makespan"])
@pytest.mark.parametrize("lateness", [None, 2])
def test_times_in_nanoseconds_since_1970_give_the_same_route(objective, lateness):
    rng, epoch = np.random.default_rng(5), 1_700_000_000 * 10**9 + 1
    costs, minutes = rng.integers(1, 20, (2, 7, 7))
    windows = rng.integers(40, size=(7, 1)) + np.array([0, 30])
    windows[0] = 0, 100
    day = {"travel_times": minutes, "objective": objective, "lateness": lateness, "service": 1}
    near, far = (TSP.from_matrix(costs, windows=windows + shift, **day) for shift in (0, epoch))
    orders = [(0, *rest) for rest in itertools.permutations(range(1, 7))][::5]
    shift = epoch if objective == "makespan" else 0
    expected = [c + shift if c == math.inf else int(c) + shift for c in map(near.cost, orders)]
    assert list(map(far.cost, orders)) == expected
    result = eafix.solve(far)
    assert (result.cost, result.stop_reason) == (int(eafix.solve(near).cost) + shift, "optimal")
    search = far.preset() | {"local_search": eafix.RouteAnnealing()}
    assert eafix.Evolver(far, **search).run(generations=1, seed=0).cost - result.cost < 9


def test_a_deadline_that_big_steps_miss_by_one_is_missed():
    big = 10**17
    rows = [[0, big, big + 9], [big, 0, big + 1], [0, big + 9, 0]]
    assert eafix.solve(TSP.from_matrix(rows, windows={2: (0, 2 * big + 1)})).cost == 2 * big + 1
    assert eafix.solve(TSP.from_matrix(rows, windows={2: (0, 2 * big)})).cost == 3 * big + 18


def test_a_huge_price_puts_lateness_first_and_still_minimises_the_cost():
    costs = np.random.default_rng(2).integers(1, 20, (6, 6))
    times = {"travel_times": np.ones((6, 6), int), "windows": {3: (0, 0)}}
    result = eafix.solve(TSP.from_matrix(costs, lateness=10**18 + 1, **times))
    shortest = min(length(costs.tolist(), order) for order in ORDERS if order[1] == 3)
    assert (result.cost, result.stop_reason) == (10**18 + 1 + shortest, "optimal")


def test_the_dynamic_programme_claims_nothing_where_integers_would_fill_the_memory(switch):
    switch(stops_in_integers=5)
    rows = big_matrix(0, 1)
    rows[2] = [cost + 10**20 for cost in rows[2]]
    assert eafix.solve(TSP.from_matrix(rows), generations=2).stop_reason == "generations"


@pytest.mark.parametrize("base", [2**62, 10**22])
@pytest.mark.parametrize("ends", [{"closed": False}, {"end": 2}, {"start": 1, "end": 2}])
def test_an_open_path_with_a_precedence_tells_big_integers_apart(base, ends):
    rows = big_matrix(base, None, size=5)
    costs = [
        sum(rows[a][b] or math.inf for a, b in itertools.pairwise(order))
        for order in itertools.permutations(range(5))
        if order.index(4) < order.index(3)
        and (order[0], order[-1]) == (ends.get("start", order[0]), ends.get("end", order[-1]))
    ]
    result = eafix.solve(TSP.from_matrix(rows, before=[(4, 3)], **ends), bound=True)
    assert (result.cost, result.stop_reason) == (min(costs), "optimal")
