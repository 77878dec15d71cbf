import itertools
import math
import threading
import time

import numpy as np
import pytest

import eafix
from dear_costs import Noting, tardiness
from eafix.core import trials

pytestmark = pytest.mark.filterwarnings("ignore:.*only one voter")


class Climb(eafix.LocalSearch):
    """Prices the same orders again and again, and never asks whether it should stop."""

    def improve(self, run, starts, fixed):
        for order, (i, j) in itertools.product(starts, itertools.combinations(range(8), 2)):
            trial = order.copy()
            trial[[i, j]] = order[[j, i]]
            if run.problem.cost(list(trial)) < run.problem.cost(order):
                order[:] = trial
        return starts, run.problem.costs(starts)


class OnItsOwnThreads(eafix.LocalSearch):
    def improve(self, run, starts, fixed):
        threads = [threading.Thread(target=run.problem.cost, args=(row,)) for row in starts]
        for step in (threading.Thread.start, threading.Thread.join):
            list(map(step, threads))
        return starts, run.problem.costs(starts)


class Guessing(eafix.LocalSearch):
    def improve(self, run, starts, fixed):
        return starts, np.full(len(starts), -1.0)


def as_function(cost):
    return eafix.FunctionProblem(12, cost)


def as_class(cost):
    class Own(eafix.Problem):
        size = 12

        def cost(self, permutation):
            return cost(permutation)

    return Own()


def as_duck(cost):
    return type("Duck", (), {"size": 12, "cost": staticmethod(cost)})()


def as_subclass(cost):
    class Own(eafix.FlowShop):
        def cost(self, permutation):
            return cost(np.asarray(permutation))

    return Own(np.random.default_rng(0).integers(1, 9, (12, 2)))


def as_batch(cost):
    return eafix.FunctionProblem(12, lambda rows: list(map(cost, rows)), batch=True)


OPTIONS = {
    "auto": {},
    "paper": {"preset": "paper"},
    "annealing": {"local_search": eafix.MoveAnnealing(), "sampler": eafix.OrderSplicing()},
    "climb": {"preset": "edges", "local_search": Climb(), "population": 2},
    "threads": {"preset": "edges", "local_search": OnItsOwnThreads(), "population": 7},
    "guess": {"preset": "edges", "local_search": Guessing(), "fixing": eafix.NoFixing()},
    "start": {"initial": [np.arange(12), np.arange(12)[::-1]], "bound": True},
}


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("make", [as_function, as_class, as_duck, as_subclass, as_batch])
def test_the_budget_is_exact_and_no_order_is_priced_twice(make, options, tmp_path):
    cost = Noting(12)
    result = eafix.solve(
        make(cost), evaluations=45, seed=1, checkpoint=tmp_path / "run", **OPTIONS[options]
    )
    assert (len(cost.orders), cost.repeats) == (45, 0)
    assert (result.evaluations, result.stop_reason) == (45, "evaluations")
    assert list(map(tuple, result.trials.permutations.tolist())) == cost.orders
    assert result.trials.costs.tolist() == list(map(cost.true_cost, result.trials.permutations))
    assert result.cost == cost.least == cost.true_cost(result.permutation)
    assert isinstance(result.cost, int)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


@pytest.mark.parametrize("options", [{}, {"preset": "edges", "local_search": Climb()}])
@pytest.mark.parametrize("make", [as_function, as_class, as_subclass])
def test_without_a_budget_calls_are_counted_and_not_repeated(make, options):
    cost = Noting(12)
    result = eafix.solve(make(cost), generations=2, population=2, seed=1, **options)
    assert (result.evaluations, cost.repeats, result.trials) == (len(cost.orders), 0, None)


def test_a_problems_own_methods_are_counted_and_it_passes_for_itself():
    cost = Noting(12)

    class Own(eafix.Problem):
        size, looked = 12, 0

        def __len__(self):
            return self.size

        def cost(self, permutation):
            return cost(permutation) if len(permutation) == 12 else -1

        def with_reversed(self, order):
            return self.cost(order) + self.cost(order[::-1])

    class Looking(eafix.LocalSearch):
        def improve(self, run, starts, fixed):
            assert isinstance(run.problem, Own)
            assert (len(run.problem), run.problem.cost(starts[0, :3])) == (12, -1)
            assert {problem: True}[run.problem]
            run.problem.looked += 1
            run.problem.with_reversed(starts[0])
            return starts, run.problem.costs(starts)

    result = eafix.Evolver(problem := Own(), local_search=Looking(), population=3).run(
        evaluations=9
    )
    assert (len(cost.orders), problem.looked) == (9, result.generations)


@pytest.mark.parametrize("evaluations", [1, 2, 30])
def test_the_result_does_not_depend_on_how_long_a_call_takes(evaluations, fake_clock):
    def run(seconds):
        def wait(number, order):
            fake_clock.now += seconds

        problem = as_function(Noting(12, wait))
        return eafix.solve(problem, evaluations=evaluations, time_limit=1e6, seed=3).trials

    assert len(run(0)) == evaluations
    assert np.array_equal(run(1e-6).permutations, run(3600).permutations)


def test_no_call_is_begun_that_would_end_after_the_time_limit():
    problem = as_function(Noting(12, lambda number, order: time.sleep(0.3)))
    evolver = eafix.Evolver(problem, local_search=eafix.PriceStarts(), population=1)
    assert evolver.run(time_limit=0.59).evaluations == 1


def test_other_limits_end_a_budgeted_run_at_once(fake_clock):
    def wait(number, order):
        fake_clock.now += 1

    for preset in ("auto", "paper"):
        problem = as_function(Noting(12, wait))
        result = eafix.solve(problem, preset=preset, evaluations=900, time_limit=10, seed=1)
        assert (result.stop_reason, result.evaluations <= 10) == ("time_limit", True)
        problem = as_function(Noting(12, lambda number, _: -1 if number == 17 else None))
        result = eafix.solve(problem, preset=preset, evaluations=900, target=-1, seed=1)
        assert (result.stop_reason, result.evaluations, result.cost) == ("target", 17, -1)


@pytest.mark.parametrize("preset", ["auto", "paper"])
def test_the_callback_and_the_bar_follow_the_calls(preset, capsys):
    cost, seen = Noting(12), []

    def watch(progress):
        seen.append((progress.evaluations, progress.best_cost == cost.least))
        return progress.evaluations == 25

    result = eafix.solve(
        as_function(cost), preset=preset, evaluations=50, callback=watch, progress=True, seed=1
    )
    assert list(dict.fromkeys(seen)) == [(calls, True) for calls in range(1, 26)]
    assert (result.stop_reason, len(cost.orders)) == ("callback", 25)
    assert "25/50 calls" in capsys.readouterr().err


def test_the_callback_follows_the_calls_of_the_model_before_an_annealing():
    seen = []

    def watch(progress):
        seen.append(progress.evaluations)
        return progress.evaluations == 20

    result = eafix.solve(as_function(tardiness(12)), evaluations=10**5, callback=watch, seed=1)
    assert (list(dict.fromkeys(seen)), result.evaluations) == (list(range(1, 21)), 20)


@pytest.mark.parametrize("option", [{"evaluations": 9}, {"workers": 2}, {"on_error": "skip"}])
def test_options_for_calls_are_refused_where_there_are_none(option):
    shop = eafix.FlowShop([[3, 1], [1, 4]])
    with pytest.raises(eafix.InputError, match=rf"{next(iter(option))}=.*FlowShop is searched by"):
        eafix.solve(shop, **option)
    with pytest.raises(eafix.InputError, match="searched by its delta"):
        eafix.solve(eafix.FunctionProblem(3, lambda o: 0, delta=lambda o, i, j: 0), **option)
    assert eafix.solve(shop).evaluations is None


@pytest.mark.parametrize(
    "option", [{"evaluations": 0}, {"evaluations": 2.5}, {"workers": 0}, {"on_error": "ignore"}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(eafix.InputError, match=f"{next(iter(option))} must be"):
        eafix.solve(as_function(tardiness(12)), **option)


@pytest.mark.parametrize("before", [[], [(0, 1), (1, 2), (4, 2)]])
@pytest.mark.parametrize("budget", [{}, {"evaluations": 500}])
def test_a_small_problem_is_proved_with_one_check(before, budget):
    cost = Noting(5)
    result = eafix.solve(eafix.FunctionProblem(5, cost, before=before), seed=1, **budget)
    orders = [
        order
        for order in itertools.permutations(range(5))
        if all(order.index(a) < order.index(b) for a, b in before)
    ]
    assert (sorted(set(cost.orders)), cost.repeats) == (orders, 1)
    assert (result.stop_reason, result.cost) == ("optimal", cost.least)


def test_a_proof_needs_every_order_and_the_check():
    class Claiming(eafix.LocalSearch):
        def improve(self, run, starts, fixed):
            orders = np.array(list(itertools.permutations(range(4))))
            run.stop("optimal")
            return orders, run.problem.costs(orders)

    def reason(evaluations):
        problem = eafix.FunctionProblem(4, tardiness(4))
        return eafix.Evolver(problem, local_search=Claiming()).run(evaluations=evaluations)

    assert [reason(n).stop_reason for n in (23, 24, 25)] == ["evaluations"] * 2 + ["optimal"]


@pytest.mark.parametrize("budget", [{}, {"evaluations": 500}])
def test_a_cost_that_varies_is_not_called_optimal(budget):
    rng = np.random.default_rng(0)
    with pytest.warns(RuntimeWarning, match=r"not proved optimal.*noisy=True"):
        result = eafix.solve(eafix.FunctionProblem(4, lambda _: rng.random()), seed=1, **budget)
    assert result.stop_reason == "stagnation"


def test_parts_that_find_no_new_order_do_not_run_for_ever():
    class Stuck(eafix.Sampler):
        def sample(self, run, fixed, votes, minima):
            return np.arange(12)[None]

    evolver = eafix.Evolver(as_function(tardiness(12)), sampler=Stuck(), local_search=Guessing())
    result = evolver.run(evaluations=50)
    assert (result.stop_reason, result.evaluations) == ("stagnation", 1)


def test_memory_is_bounded_without_a_budget(monkeypatch):
    monkeypatch.setattr(trials, "_ORDERS_IN_HALF_THE_MEMORY", 10)
    memory = trials.CostMemory(100, None, bounded=True)
    keys = [memory.key(np.roll(np.arange(100), shift)) for shift in range(35)]
    assert all(memory.add(key, cost) for cost, key in enumerate(keys))
    assert list(map(memory.get, keys)) == [None] * 20 + list(range(20, 35))


def test_threads_with_a_python_cost_point_to_workers():
    with pytest.warns(UserWarning, match="pass workers=4"):
        eafix.solve(as_function(tardiness(12)), threads=4, generations=1, population=2)


def test_costs_is_not_used_for_a_cost_that_a_subclass_replaced():
    class Parent(eafix.Problem):
        size = 5

        def cost(self, permutation):
            return int(permutation @ np.arange(5))

        def costs(self, population):
            return population @ np.arange(5)

    class Child(Parent):
        def cost(self, permutation):
            return -super().cost(permutation)

    assert (eafix.solve(Parent()).cost, eafix.solve(Child()).cost) == (10, -30)


def test_a_batch_must_return_a_cost_for_each_row():
    with pytest.raises(eafix.InputError, match=r"one number for each, but .* shape \(\)"):
        eafix.solve(eafix.FunctionProblem(12, lambda rows: rows.sum(), batch=True), evaluations=9)


@pytest.mark.parametrize("limit", [{"evaluations": 200}, {"generations": 30}])
def test_a_noisy_cost_is_reported_from_calls_that_did_not_choose_it(limit):
    rng = np.random.default_rng(1)
    problem = eafix.FunctionProblem(12, lambda _: rng.normal(100, 10), noisy=True)
    options = {"local_search": eafix.PriceStarts(), "population": 6, "fixing": eafix.NoFixing()}
    result = eafix.Evolver(problem, **options).run(seed=1, **limit)
    assert result.cost == pytest.approx(100, abs=7)  # the luckiest call is near 73
    assert result.standard_error == pytest.approx(10 / math.sqrt(19), rel=0.4)
    if result.trials is not None:
        assert result.cost == pytest.approx(result.trials.costs[180:].mean())
        assert (result.trials.permutations[180:] == result.permutation).all()


def test_a_noisy_cost_keeps_time_for_its_estimate():
    def cost(order):
        time.sleep(0.002)
        return rng.random()

    rng = np.random.default_rng(1)
    result = eafix.solve(eafix.FunctionProblem(3, cost, noisy=True), time_limit=1, seed=1)
    assert (result.stop_reason, 0 < result.standard_error < 1) == ("time_limit", True)
