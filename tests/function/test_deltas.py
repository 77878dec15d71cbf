"""A right delta is never refused, never misleads the search, and is checked within the limit."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import eafix
from eafix.function.step_searches import StepPricing

pytestmark = pytest.mark.filterwarnings("error")

SEARCH = {"local_search": eafix.MoveAnnealing(effort=27), "generations": 4, "population": 4}


def assignment(prices, number=lambda change: change):
    """The cost and the delta of putting each element at a place."""

    def cost(order):
        return sum(prices[place][element] for place, element in enumerate(order.tolist()))

    def delta(order, i, j):
        a, b = order[i], order[j]
        return number(prices[i][b] + prices[j][a] - prices[i][a] - prices[j][b])

    return cost, delta


def with_penalties(penalty, seed, size=8):
    """The prices, and the optimum."""
    rng = np.random.default_rng(seed)
    prices = rng.random((size, size)) * 100
    prices[(rng.random((size, size)) < 0.15) & ~np.eye(size, dtype=bool)] = penalty
    return prices.tolist(), prices[linear_sum_assignment(np.minimum(prices, 1e6))].sum()


@pytest.mark.parametrize("penalty", [1e9, 1e18, 1e30, 1e300, math.inf])
@pytest.mark.parametrize("initial", [None, range(8)])
def test_a_delta_beside_a_penalty_finds_the_optimum(penalty, initial):
    prices, optimum = with_penalties(penalty, seed=1)
    cost, delta = assignment(prices)
    problem = eafix.FunctionProblem(8, cost, delta=delta)
    assert eafix.solve(problem, seed=1, initial=initial, **SEARCH).cost == pytest.approx(optimum)


@pytest.mark.parametrize("penalty", [1e18, 1e30])
def test_steps_beside_a_penalty_keep_an_exact_cost(penalty, monkeypatch):
    prices, optimum = with_penalties(penalty, seed=2)

    def step(state, element):
        state[0] += 1
        return prices[state[0] - 1][element]

    def checked(pricing, walk):
        costs.append((walk.status[0]["best_cost"], true_cost(pricing, walk)))
        return costs[-1][1]

    costs, true_cost = [], StepPricing.cost_of_best
    monkeypatch.setattr(StepPricing, "cost_of_best", checked)
    options = SEARCH | {"local_search": eafix.StepAnnealing(effort=300)}
    assert eafix.solve(eafix.StepProblem(8, step, [0]), seed=1, **options).cost < 1.1 * optimum
    np.testing.assert_allclose(*np.transpose(costs))


@pytest.mark.parametrize("seed", range(3))
def test_a_delta_is_not_refused_where_the_best_cost_is_zero(seed):
    rng = np.random.default_rng(0)
    prices = (rng.random((8, 8)) * 10).round(1)
    prices[rng.random((8, 8)) < 0.15] = math.inf
    prices[np.arange(8), rng.permutation(8)] = 0
    cost, delta = assignment(prices.tolist())
    assert eafix.solve(eafix.FunctionProblem(8, cost, delta=delta), seed=seed, **SEARCH).cost == 0


@pytest.mark.parametrize(
    "number", [np.int32, np.float32, np.array, Fraction, lambda _: math.nan, lambda _: -math.inf]
)
def test_a_delta_may_be_any_kind_of_number_or_leave_the_move_to_the_cost(number):
    prices = np.random.default_rng(0).integers(4 * 10**8, 5 * 10**8, (6, 6)).tolist()
    cost, delta = assignment(prices, number)
    best = min(cost(np.array(order)) for order in itertools.permutations(range(6)))
    assert eafix.solve(eafix.FunctionProblem(6, cost, delta=delta), seed=1, **SEARCH).cost == best


@pytest.mark.parametrize("wrong", [lambda change: change / 2, lambda _: None, str])
def test_a_wrong_delta_is_refused_beside_a_penalty_too(wrong):
    prices, _ = with_penalties(1e30, seed=1)
    cost, delta = assignment(prices, lambda change: wrong(change) if abs(change) < 1e9 else change)
    with pytest.raises(eafix.InputError, match=r"delta\(order, \d, \d\) returned"):
        eafix.solve(eafix.FunctionProblem(8, cost, delta=delta), seed=1, initial=range(8), **SEARCH)


@pytest.mark.parametrize("preset", ["auto", "paper"])
@pytest.mark.parametrize("seconds", [0.02, 0.1, 0.25])
def test_checks_of_a_delta_keep_the_time_limit(fake_clock, preset, seconds):
    cost, delta = assignment(np.random.default_rng(0).integers(99, size=(9, 9)).tolist())

    def slow_cost(order):
        fake_clock.now += seconds
        return cost(order)

    def quick_delta(order, i, j):
        fake_clock.now += 1e-4
        return delta(order, i, j)

    problem = eafix.FunctionProblem(9, slow_cost, delta=quick_delta)
    eafix.solve(problem, preset=preset, time_limit=1, seed=1)
    assert 0.5 < fake_clock.now <= 1.001


def test_the_repair_of_starts_keeps_the_time_limit(fake_clock):
    class SlowToRepair(eafix.Problem):
        size = 9

        def cost(self, permutation):
            fake_clock.now += 1e-3
            return int(permutation[0])

        def repair_starts(self, starts):
            fake_clock.now += 0.1 * len(starts)

    assert eafix.solve(SlowToRepair(), preset="paper", time_limit=1, seed=1).cost == 0
    assert fake_clock.now < 1.11
