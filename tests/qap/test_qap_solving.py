import itertools

import numpy as np
import pytest

import eafix
import eafix.testing
from eafix.qap.terms import structure
from layouts import VARIANTS, layout, optimum, swapped

SEARCHES = [eafix.SwapDescent(), eafix.TabuSearch(2), eafix.TabuSearch(1, rounds=3)]


@pytest.mark.parametrize("size", [5, 8])
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_solver_agrees_with_brute_force(variant, size):
    problem = layout(variant, size)
    best, auto = pytest.approx(optimum(problem), rel=1e-14), eafix.solve(problem, seed=1)
    assert (auto.cost, auto.stop_reason) == (best, "optimal")
    assert eafix.solve(problem, preset="paper", generations=5, seed=1).cost == best
    for hold in False, True:
        evolver = eafix.Evolver(problem, local_search=eafix.TabuSearch(rounds=2, hold=hold))
        assert evolver.run(generations=3, seed=1).cost == best


@pytest.mark.parametrize("preset", ["auto", "paper", "edges"])
@pytest.mark.parametrize("size", [1, 2, 3])
def test_the_smallest_problems_are_solved(preset, size):
    problem = layout("linear", size)
    assert eafix.solve(problem, preset=preset, generations=2, seed=1).cost == optimum(problem)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("variant", VARIANTS)
def test_no_swap_improves_what_a_search_returns(variant, search):
    problem = layout(variant, 19)
    result = eafix.Evolver(problem, local_search=search, population=1).run(generations=1, seed=2)
    pairs = itertools.combinations(range(19), 2)
    neighbours = np.array([swapped(result.permutation, *pair) for pair in pairs])
    assert problem.costs(neighbours).min() >= result.cost - 1e-7


@pytest.mark.parametrize("search", [*SEARCHES, eafix.TabuSearch(2, hold=True)])
def test_the_searches_pass_the_authors_checks(search):
    eafix.testing.check_search(layout("linear", 14), search)


@pytest.mark.parametrize("preset", ["auto", "paper"])
@pytest.mark.parametrize("variant", ["symmetric", "everything"])
def test_threads_do_not_change_the_result(variant, preset):
    one, two = (
        eafix.solve(layout(variant, 40), preset=preset, generations=4, seed=3, threads=threads)
        for threads in (1, 2)
    )
    assert one.permutation.tolist() == two.permutation.tolist()


def test_with_no_time_the_pins_hold_and_a_warm_start_is_not_lost():
    problem = layout("everything", 30)
    assert eafix.solve(problem, time_limit=0).permutation[[2, 0]].tolist() == [0, 3]
    good = eafix.solve(problem, generations=3, seed=1)
    assert eafix.solve(problem, time_limit=0, initial=good.permutation).cost <= good.cost


def test_the_time_limit_ends_an_endless_search():
    evolver = eafix.Evolver(layout("symmetric", 30), local_search=eafix.TabuSearch(1e9))
    assert evolver.run(time_limit=0.05).stop_reason == "time_limit"


@pytest.mark.parametrize("option", [{"steps": -1}, {"rounds": 0}, {"tenure": (2, 1)}, {"kick": 2}])
def test_a_bad_setting_is_named(option):
    with pytest.raises(eafix.InputError, match=next(iter(option))):
        eafix.TabuSearch(**option)


@pytest.mark.parametrize("name", ["nug30.dat", "bur26a.dat", "tai25b.dat", "esc32e.dat"])
def test_auto_finds_published_optima(name, data, references):
    best = references[name, 1]
    problem = eafix.read(data / "qaplib" / name)
    assert eafix.solve(problem, target=best, generations=500, seed=1).cost == best


def test_noise_is_told_from_distances_on_a_map():
    rng = np.random.default_rng(0)
    points = rng.random((150, 2))
    assert structure(rng.random((150, 150)) * 1e200) == pytest.approx(2, abs=0.3)
    assert structure(np.abs(points[:, None] - points).sum(axis=2)) > 15
    assert structure(np.zeros((5, 5))) == structure(np.ones((1, 1))) == 0


def exact_costs(flow, distance):
    """Every assignment's cost in Python's integers."""
    flow, distance = (np.vectorize(int, otypes=[object])(table) for table in (flow, distance))
    orders = itertools.permutations(range(len(flow)))
    return {order: (flow * distance[np.ix_(order, order)]).sum() for order in orders}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kinds", [(int, int), (int, float), (float, float)])
def test_above_2_to_the_53_a_proof_is_exact_or_not_claimed(kinds, sign, seed):
    flow, distance = np.random.default_rng(seed).integers(1, 9, (2, 5, 5))
    flow[0, 1], flow[1, 0], distance = 2**57, sign * 2**57, distance + distance.T
    flow[:2, :2] //= 4
    problem = eafix.QAP(flow.astype(kinds[0]), distance.astype(kinds[1]))
    result, costs = eafix.solve(problem, generations=2, bound=True), exact_costs(flow, distance)
    assert result.lower_bound <= min(costs.values())
    assert (result.stop_reason == "optimal") == (kinds == (int, int))
    if result.stop_reason == "optimal":
        assert result.cost == costs[tuple(result.permutation)] == min(costs.values())


def test_a_huge_penalty_in_floats_that_the_optimum_avoids_does_not_prevent_the_proof():
    plain = layout("float", 5)
    problem = eafix.QAP(plain.flow, plain.distance, linear=1e30 * np.eye(5))
    result = eafix.solve(problem)
    assert (result.stop_reason, result.cost) == ("optimal", pytest.approx(optimum(problem)))


def test_too_many_assignments_get_a_tabu_search_and_no_proof():
    exact, tabu = (
        eafix.Evolver(layout("linear", 14), local_search=search).run(generations=2, seed=1)
        for search in (eafix.AllAssignments(), eafix.TabuSearch())
    )
    assert (exact.stop_reason, exact.cost) == ("generations", tabu.cost)
