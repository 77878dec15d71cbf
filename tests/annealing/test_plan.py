import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eafix
from eafix.annealing.plan import plan_generation
from eafix.annealing.searches import _is_bred

MINUTES, DUE, WEIGHTS = np.random.default_rng(0).integers((5, 20, 1), (60, 500, 6), (20, 3)).T


def tardiness(order):
    return int(WEIGHTS[order] @ np.maximum(MINUTES[order].cumsum() - DUE[order], 0))


def plans(limit, speed, ample=5.0, at_full_effort=math.inf):
    """The plan of each generation, if all goes as planned."""
    left, planned = limit, []
    while left > 1e-9 * limit:
        measured = speed if planned else 0
        plan = plan_generation(len(planned), limit, left, measured, ample, at_full_effort)
        if not plan.is_last and not plan.restarts:
            plan = plan._replace(length=min(plan.length, at_full_effort))
        planned.append(plan)
        left -= plan.length
    return planned


@given(st.floats(0.01, 1e4), st.floats(1e-3, 1e5))
def test_a_plan_fills_its_limit_and_ends_in_one_long_annealing(limit, speed):
    *earlier, last = plans(limit, speed)
    assert sum(plan.length for plan in earlier) + last.length == pytest.approx(limit)
    assert last.is_last
    assert all(not plan.is_last and plan.length <= last.length for plan in earlier)


@given(st.floats(1, 1e5), st.sampled_from([2.0**-10, 2.0**12]))
def test_a_plan_is_the_same_in_any_unit(calls, unit):
    scaled = plans(calls * unit, 1 / unit, ample=100 * unit)
    assert [plan._replace(length=plan.length / unit) for plan in scaled] == plans(calls, 1, 100)


def test_there_are_restarts_only_where_calls_are_plenty():
    assert not any(plan.restarts for plan in plans(10, speed=0.1))
    assert any(plan.restarts for plan in plans(10, speed=1e4))


def test_no_generation_takes_much_of_a_long_run_or_goes_far_beyond_a_stated_effort():
    assert max(plan.length for plan in plans(36_000, speed=1e4)) < 360
    assert max(plan.length for plan in plans(10, speed=1e4, at_full_effort=0.01)) < 1


def run_with_calls_of(seconds, clock, size=20, **options):
    """The result, and the orders that were priced."""
    orders = []

    def cost(order):
        clock.now += seconds
        orders.append(tuple(order))
        return tardiness(order)

    clock.now = 0.0
    return eafix.solve(eafix.FunctionProblem(size, cost), **options), orders


def test_a_slower_cost_searches_as_well_on_the_same_calls(fake_clock):
    def mean_cost(seconds):
        options = {"time_limit": 600 * seconds}
        runs = [run_with_calls_of(seconds, fake_clock, seed=seed, **options) for seed in range(8)]
        assert all(590 <= len(orders) <= 600 for _, orders in runs)
        return np.mean([result.cost for result, _ in runs])

    assert mean_cost(60) == pytest.approx(mean_cost(0.02), rel=0.08)


ANNEALING = {"local_search": eafix.MoveAnnealing(effort=None), "sampler": eafix.OrderSplicing()}
ANNEALING |= {"population": 8, "seed": 1}


@pytest.mark.parametrize("limits", [{}, {"time_limit": 1e6}, {"generations": 3}])
def test_a_budget_gives_the_same_calls_however_long_each_takes(fake_clock, limits):
    options = {"evaluations": 1500, **limits, **ANNEALING}
    (result, quick), (_, slow) = (run_with_calls_of(s, fake_clock, **options) for s in (1e-6, 60))
    assert quick == slow
    assert 1400 < len(set(quick)) == len(quick) == result.evaluations <= 1500


def test_a_budget_is_spent_as_well_as_a_time_limit_of_as_many_calls(fake_clock):
    def mean_cost(**limit):
        options = [ANNEALING | limit | {"seed": seed} for seed in range(8)]
        return np.mean([run_with_calls_of(1, fake_clock, **each)[0].cost for each in options])

    assert mean_cost(evaluations=600) == pytest.approx(mean_cost(time_limit=600), rel=0.08)


def test_a_budget_larger_than_the_number_of_orders_ends(fake_clock):
    result, orders = run_with_calls_of(0, fake_clock, size=4, evaluations=10**6, **ANNEALING)
    assert len(orders) <= 25
    assert result.cost == min(map(tardiness, map(np.array, itertools.permutations(range(4)))))


@pytest.mark.parametrize("size", [10, 20])
def test_a_timed_run_ends_at_its_limit(fake_clock, size):
    result, _ = run_with_calls_of(1e-3, fake_clock, size, time_limit=2, seed=1)
    assert result.stop_reason == "time_limit"
    assert 1.9 < result.seconds < 2.0001


@pytest.mark.parametrize("size", [5, 9, 14, 20, 30, 200])
def test_a_random_start_is_not_taken_for_a_child(size):
    rng = np.random.default_rng(size)
    known, starts = np.split(rng.permuted(np.tile(np.arange(size), (66, 1)), axis=1), [16])
    assert sum(_is_bred(start, known) for start in starts) <= 1
    assert _is_bred(known[0], known[:2]) == (size >= 14)
