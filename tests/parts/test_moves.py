import itertools
import math

import numba
import numpy as np
import pytest

import eafix
from basic_moves import neighbours
from eafix.annealing.user_cost import UserCost

MOVES = [("swap",), ("insertion",), ("reversal",), ("swap", "insertion", "reversal")]
FLOW, DISTANCE = np.random.default_rng(0).integers(0, 20, (2, 12, 12))


def rugged(order):
    return (FLOW[: len(order), : len(order)] * DISTANCE[order][:, order]).sum()


@numba.njit
def compiled_rugged(order):
    total = 0
    for row in range(len(order)):
        for column in range(len(order)):
            total += FLOW[row, column] * DISTANCE[order[row], order[column]]
    order[:] = 0  # must do no harm
    return total


@pytest.mark.parametrize("moves", MOVES)
def test_a_descent_ends_in_a_true_local_minimum(moves):
    problem = eafix.FunctionProblem(12, rugged)
    evolver = eafix.Evolver(problem, local_search=eafix.MoveDescent(*moves), population=1)
    for seed in range(5):
        result = evolver.run(generations=1, seed=seed)
        assert result.cost <= min(map(problem.cost, neighbours(result.permutation, moves)))


@pytest.mark.parametrize("size", range(1, 9))
def test_auto_matches_brute_force(size):
    result = eafix.solve(eafix.FunctionProblem(size, rugged), seed=size)
    assert result.cost == min(rugged(np.array(p)) for p in itertools.permutations(range(size)))
    assert result.stop_reason == "optimal"


def test_auto_matches_brute_force_where_it_has_to_search():
    orders = np.array(list(itertools.permutations(range(9))), np.int8)
    pairs = itertools.product(range(9), repeat=2)
    best = sum(FLOW[a, b] * DISTANCE[orders[:, a], orders[:, b]] for a, b in pairs).min()
    problem = eafix.FunctionProblem(9, compiled_rugged)
    results = [eafix.solve(problem, seed=seed) for seed in range(2)]
    assert {(result.cost, result.stop_reason) for result in results} == {(best, "stagnation")}


@pytest.mark.parametrize("search", [eafix.MoveDescent(), eafix.MoveAnnealing()])
def test_compiled_and_python_costs_give_the_same_run_on_any_threads(search):
    def run_of(cost, threads):
        evolver = eafix.Evolver(eafix.FunctionProblem(12, cost), local_search=search, population=4)
        result = evolver.run(generations=3, seed=1, threads=threads)
        return result.permutation.tolist(), [record.mean_cost for record in result.history]

    assert run_of(rugged, 1) == run_of(compiled_rugged, 1) == run_of(compiled_rugged, 2)


def test_a_compiled_cost_is_not_called_from_python_for_each_move(monkeypatch):
    checks, call = [], UserCost.__call__
    monkeypatch.setattr(UserCost, "__call__", lambda *a: checks.append(1) or call(*a))
    eafix.solve(eafix.FunctionProblem(12, compiled_rugged), generations=4, seed=1, threads=1)
    assert 0 < len(checks) < 12**2


def test_annealing_does_not_depend_on_the_unit_of_cost():
    def solved(unit):
        problem = eafix.FunctionProblem(12, lambda order: rugged(order) * unit)
        result = eafix.solve(problem, generations=3, seed=1)
        return [record.mean_cost / unit for record in result.history]

    assert solved(2.0**-40) == solved(1.0) == solved(2.0**40)


@pytest.mark.parametrize("preset", ["auto", "paper"])
@pytest.mark.parametrize("size", [6, 12])
@pytest.mark.parametrize("seconds", [0.002, 0.3, 0.9])
def test_slow_calls_end_within_the_time_limit_and_use_most_of_it(fake_clock, preset, size, seconds):
    def slow(order):
        fake_clock.now += seconds
        return rugged(order)

    fake_clock.tick = 1e-5 * (seconds < 0.01)  # or time stands still once every order is known
    result = eafix.solve(eafix.FunctionProblem(size, slow), preset=preset, time_limit=2, seed=1)
    assert fake_clock.now <= 2 + 1e-3
    assert fake_clock.now >= 2 - 2 * seconds or result.stop_reason == "optimal"


def test_no_time_at_all_still_gives_a_permutation():
    result = eafix.solve(eafix.FunctionProblem(12, rugged), time_limit=0)
    assert (sorted(result.permutation), result.stop_reason) == (list(range(12)), "time_limit")


def test_the_search_stops_at_the_call_that_reaches_the_target():
    costs = []

    def cost(order):
        costs.append(int(abs(order - np.arange(40)).sum()))
        return costs[-1]

    result = eafix.solve(eafix.FunctionProblem(40, cost), target=300, seed=1)
    assert result.stop_reason == "target"
    assert sum(cost <= 300 for cost in costs) == 1


def test_the_search_finds_its_way_out_of_infeasibility():
    def cost(order):
        return rugged(order) if (order[0], order[5]) == (3, 7) else math.inf

    result = eafix.solve(eafix.FunctionProblem(12, cost), generations=4, seed=1)
    assert result.permutation[[0, 5]].tolist() == [3, 7]


def test_auto_uses_the_problems_own_descent():
    class Sorting(eafix.LocalSearch):
        def improve(self, run, starts, fixed):
            starts.sort()
            return starts, run.problem.costs(starts)

    class Needle(eafix.Problem):
        size = 20

        def cost(self, permutation):
            return int((np.diff(permutation) < 0).any())

        def descent(self):
            return Sorting()

    assert eafix.solve(Needle(), generations=1).cost == 0


def test_bad_settings_are_refused_by_name():
    with pytest.raises(eafix.InputError, match="not 'flip'"):
        eafix.MoveDescent("flip")
    with pytest.raises(eafix.InputError, match="effort"):
        eafix.MoveAnnealing(effort=0)
    with pytest.raises(eafix.InputError, match="not 'fast'"):
        eafix.solve(eafix.FunctionProblem(3, rugged), preset="fast")


@pytest.mark.parametrize("unit", [10**18, 10**30])
def test_enumeration_compares_whole_costs_exactly(unit):
    def cost(order):  # first the one, then the other
        return unit * int(FLOW[0, order[0]] % 2 + 1) + int(rugged(order)) % 50

    best = min(cost(np.array(order)) for order in itertools.permutations(range(6)))
    for seed in range(3):
        result = eafix.solve(eafix.FunctionProblem(6, cost), seed=seed, bound=True)
        assert (result.cost, result.lower_bound, result.stop_reason) == (best, best, "optimal")
