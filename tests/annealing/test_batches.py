"""Searches for a cost that prices many orders at once."""

import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import eafix
from basic_moves import neighbours

MINUTES, WEIGHTS = np.random.default_rng(0).integers(1, 50, (2, 30))
ANNEALING = {"local_search": eafix.MoveAnnealing(effort=None), "population": 8, "seed": 1}


def waits(orders):
    return (WEIGHTS[orders] * MINUTES[orders].cumsum(axis=-1)).sum(axis=-1)


def least_wait(size):
    """Smith's rule."""
    return waits(np.argsort(MINUTES[:size] / WEIGHTS[:size]))


def recorded(size, **options):
    batches = []

    def cost(orders):
        batches.append(orders)
        return waits(orders)

    return eafix.FunctionProblem(size, cost, batch=True, **options), batches


@pytest.mark.parametrize(
    "options", [{"generations": 3}, {"time_limit": 1}, {"evaluations": 20_000, **ANNEALING}]
)
def test_the_annealing_hands_over_many_rows_and_finds_the_optimum(fake_clock, options):
    (problem, batches), fake_clock.tick = recorded(30), 1e-4
    assert eafix.solve(problem, **{"seed": 1} | options).cost == least_wait(30)
    rows = np.concatenate(batches)
    assert len(rows) > 5 * len(batches)
    remembered = rows if "evaluations" in options else rows[:5000]
    assert len(np.unique(remembered, axis=0)) == len(remembered)
    assert (np.sort(rows) == np.arange(30)).all()


def test_no_row_breaks_before():
    before = [(a, a + 7) for a in range(20)]
    problem, batches = recorded(30, before=before)
    eafix.solve(problem, generations=3, seed=1)
    places, (first, second) = np.concatenate(batches).argsort(), np.transpose(before)
    assert (places[:, first] < places[:, second]).all()


@pytest.mark.parametrize("options", [{}, {"time_limit": 60}])
def test_an_enumeration_hands_over_many_rows(options):
    problem, batches = recorded(7)
    result = eafix.solve(problem, **options)
    assert (result.cost, result.stop_reason) == (least_wait(7), "optimal")
    assert len(batches) < 30
    assert set(map(tuple, np.concatenate(batches))) == set(itertools.permutations(range(7)))


@pytest.mark.parametrize("seed", range(3))
def test_a_descent_in_batches_ends_in_a_true_local_minimum(seed):
    def rugged(orders):
        return np.sin(orders * MINUTES[:12] + np.roll(orders, 1, axis=1)).sum(axis=1)

    problem = eafix.FunctionProblem(12, rugged, batch=True)
    result = eafix.Evolver(problem, population=1).run(generations=1, seed=seed)
    others = list(neighbours(result.permutation, ("swap", "insertion", "reversal")))
    assert result.cost <= rugged(np.array(others)).min() + 1e-9


def test_workers_are_given_several_orders_at_once():
    running, most = set(), []

    def cost(order):
        running.add(threading.get_ident())
        time.sleep(1e-3)
        most.append(len(running))
        running.remove(threading.get_ident())
        return waits(order)

    with ThreadPoolExecutor(4) as executor:
        options = {"workers": (executor, 4), "evaluations": 600, **ANNEALING}
        assert eafix.solve(eafix.FunctionProblem(10, cost), **options).cost == least_wait(10)
    assert max(most) == 4


def test_a_result_that_the_memory_has_lost_is_priced_after_the_time_limit(fake_clock, monkeypatch):
    monkeypatch.setattr("eafix.core.trials._ORDERS_IN_HALF_THE_MEMORY", 4)

    def cost(orders):
        fake_clock.now += 0.001
        return waits(orders)

    def outlast_the_limit(_):
        fake_clock.now += 2

    problem = eafix.FunctionProblem(12, cost, batch=True)
    result = eafix.solve(problem, time_limit=1, seed=1, callback=outlast_the_limit)
    assert result.cost == waits(result.permutation)
