import math
import pickle
import threading

import numba
import numpy as np
import pytest

import eafix


def displacement(order):
    return np.abs(order - np.arange(len(order))).sum()


def solve(cost, **options):
    return eafix.solve(eafix.FunctionProblem(10, cost), generations=3, seed=1, **options)


def test_cost_checks_its_argument_and_returns_a_plain_number():
    problem = eafix.FunctionProblem(3, displacement)
    assert repr(problem.cost([2, 1, 0])) == "4"
    with pytest.raises(eafix.InputError, match="repeats 1"):
        problem.cost([1, 1, 0])


def test_a_function_may_change_its_argument():
    def vandal(order):
        cost = displacement(order)
        order[:] = -1
        return cost

    assert solve(vandal).permutation.tolist() == list(range(10))


def test_a_function_may_keep_its_argument():
    kept = []

    def collector(order):
        kept.append((order, order.tolist()))
        return displacement(order)

    solve(collector)
    assert all(order.tolist() == then and order.dtype == np.int64 for order, then in kept)


@pytest.mark.parametrize("preset", ["auto", "paper"])
def test_a_python_function_is_called_from_the_calling_thread_only(preset):
    threads = set()

    def cost(order):
        threads.add(threading.get_ident())
        return 0

    eafix.solve(eafix.FunctionProblem(9, cost), preset=preset, generations=1, threads=3)
    assert threads == {threading.get_ident()}


@pytest.mark.parametrize(
    "prepare", [lambda function: function, numba.njit], ids=["python", "numba"]
)
def test_nan_is_an_error_that_shows_the_permutation(prepare):
    def cost(order):
        total = 0.0
        for position in range(len(order)):
            total += abs(order[position] - position)
        order[:] = 0
        return total if total else math.nan

    with pytest.raises(eafix.InputError, match=r"returned NaN for the permutation \[0, 1, 2, 3,"):
        solve(prepare(cost))


@pytest.mark.parametrize("value", [None, "3", 1j, -math.inf, np.ones(1), np.ones(2), 10**400])
def test_what_is_not_a_cost_is_refused(value):
    with pytest.raises(eafix.InputError, match="must return one number"):
        solve(lambda _: value)


def test_a_problem_with_nothing_feasible_says_so():
    with pytest.raises(eafix.InfeasibleError):
        solve(lambda _: math.inf)


def test_an_exception_in_a_compiled_function_reaches_the_caller():
    @numba.njit
    def cost(order):
        if order[0] == 9:
            raise KeyError("mine")
        return -order[0]

    with pytest.raises(KeyError, match="mine"):
        solve(cost, threads=2)


def test_a_function_compiled_for_another_integer_type_works():
    cost = numba.njit("float32(int32[:])")(lambda order: order[0] - order[1])
    assert solve(cost).cost == -9


def test_a_subclass_that_overrides_cost_is_searched_by_that_cost():
    class Maximising(eafix.FunctionProblem):
        def cost(self, permutation):
            return -super().cost(permutation)

    assert eafix.solve(Maximising(10, displacement), generations=3, seed=1).cost == -50


@pytest.mark.parametrize(
    ("given", "trait"),
    [
        (None, eafix.Positions()),
        ("positions", eafix.Positions()),
        ("edges", eafix.Edges()),
        ("order", eafix.RelativeOrder()),
        (eafix.Edges(directed=True), eafix.Edges(directed=True)),
    ],
)
def test_a_trait_is_given_by_name_or_as_an_instance(given, trait):
    problem = pickle.loads(pickle.dumps(eafix.FunctionProblem(9, displacement, trait=given)))
    assert problem.default_trait() == trait
    assert eafix.solve(problem, generations=4, seed=1).cost == 0


def test_labels_go_in_and_come_out():
    problem = eafix.FunctionProblem(3, displacement, labels="abc")
    assert eafix.solve(problem, initial=["c", "a", "b"]).labels == ["a", "b", "c"]
    assert repr(problem) == "FunctionProblem(size=3, cost=displacement)"


@pytest.mark.parametrize(
    ("size", "cost", "trait", "message"),
    [
        (0, displacement, None, "size"),
        (3, 7, None, "cost must be a function"),
        (3, displacement, "edge", "not 'edge'"),
        (3, displacement, eafix.Edges, r"write Edges\(\)"),
    ],
)
def test_bad_arguments_are_refused_by_name(size, cost, trait, message):
    with pytest.raises(eafix.InputError, match=message):
        eafix.FunctionProblem(size, cost, trait=trait)
