"""`data=`, `before=` and `delta=`, and compiled functions whose globals have changed."""

import collections
import itertools
import math

import numba
import numpy as np
import pytest

import eafix
import eafix.testing
from eafix import FunctionProblem, StepProblem

pytestmark = pytest.mark.filterwarnings("error")

Jobs = collections.namedtuple("Jobs", "minutes weights")
BRIEFLY = {"generations": 3, "seed": 1}


def jobs(size, seed=0):
    return Jobs(*np.random.default_rng(seed).integers(1, 50, (2, size)))


def least_wait(data):
    """Smith's rule."""
    return wait(np.argsort(data.minutes / data.weights), data)


def wait(order, data):
    now = total = 0
    for job in order:
        now += data.minutes[job]
        total += data.weights[job] * now
    return total


def wait_delta(order, i, j, data):
    a, b, minutes, weights = order[i], order[j], 0, 0
    for job in order[i + 1 : j]:
        minutes, weights = minutes + data.minutes[job], weights + data.weights[job]
    later = data.weights[a] * (minutes + data.minutes[b])
    sooner = data.weights[b] * (minutes + data.minutes[a])
    return later - sooner + weights * (data.minutes[b] - data.minutes[a])


def wait_step(state, job, data):
    state[0] += data.minutes[job]
    return data.weights[job] * state[0]


compiled_wait, compiled_delta, compiled_step = map(numba.njit, (wait, wait_delta, wait_step))
FORMS = {
    "cost": lambda n, **options: FunctionProblem(n, wait, **options),
    "compiled cost": lambda n, **options: FunctionProblem(n, compiled_wait, **options),
    "delta": lambda n, **options: FunctionProblem(n, wait, delta=wait_delta, **options),
    "compiled delta": lambda n, **o: FunctionProblem(n, compiled_wait, delta=compiled_delta, **o),
    "steps": lambda n, **options: StepProblem(n, wait_step, [0], lambda *_: 0, **options),
    "compiled steps": lambda n, **options: StepProblem(n, compiled_step, [0], **options),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_instance_is_solved_for_its_own_data_with_one_compilation(form):
    for data in (jobs(16), jobs(17, seed=1)):
        problem = FORMS[form](len(data.minutes), data=data)
        assert eafix.solve(problem, **BRIEFLY).cost == least_wait(data)
    assert all(len(f.signatures) <= 1 for f in (compiled_wait, compiled_delta, compiled_step))


def test_the_problem_keeps_a_read_only_copy_of_its_data():
    data = jobs(9)
    problem, before = FunctionProblem(9, wait, data=data), wait(range(9), data)
    data.minutes[:] *= 10
    assert problem.cost(range(9)) == before
    with pytest.raises(ValueError, match="read-only"):
        FunctionProblem(3, lambda _, data: data.sort(), data=np.ones(3)).cost(range(3))


def test_data_suit_a_function_with_a_stated_signature():
    cost = numba.njit("f8(i4[:], f8[:])")(lambda order, weights: (order * weights).sum())
    assert eafix.solve(FunctionProblem(9, cost, data=np.arange(9.0)), **BRIEFLY).cost == 84


@pytest.mark.parametrize(
    ("cost", "options", "message"),
    [
        (wait, {}, r"cost\(order\), but it takes \(order, data\)"),
        (lambda order: 0, {"data": 1}, r"cost\(order, data\), but"),
        (wait, {"data": 1, "delta": wait}, r"delta\(order, i, j, data\), but"),
        (compiled_wait, {"data": Jobs([1], 2)}, "data.minutes is a list"),
        (compiled_wait, {"data": (1, {})}, r"data\[1\] is a dict"),
        (lambda order: 0, {"before": [(0, 1), (1, 0)]}, "cycle"),
    ],
)
def test_bad_options_are_refused_with_their_cause(cost, options, message):
    with pytest.raises(eafix.InputError, match=message):
        FunctionProblem(3, cost, **options)


@pytest.mark.parametrize("form", FORMS)
def test_before_agrees_with_brute_force(form):
    data, before = jobs(7), [(4, 1), (1, 0), (6, 3), (2, 5)]
    orders = itertools.permutations(range(7))
    best = min(wait(o, data) for o in orders if all(o.index(a) < o.index(b) for a, b in before))
    problem = FORMS[form](7, data=data, before=before)
    assert best > least_wait(data)
    assert (eafix.solve(problem).cost, eafix.solve(problem).stop_reason) == (best, "optimal")
    search = eafix.StepAnnealing(50) if "steps" in form else eafix.MoveAnnealing()
    assert eafix.solve(problem, local_search=search, **BRIEFLY).cost == best


@pytest.mark.parametrize("preset", ["auto", "paper", "edges"])
@pytest.mark.parametrize("size", [6, 14])
def test_the_cost_never_sees_an_order_that_breaks_before(preset, size):
    data = jobs(size)

    def cost(order):
        order = order.tolist()
        assert order.index(5) < order.index(2) < order.index(0)
        return wait(order, data)

    def delta(order, i, j):
        swapped = order.copy()
        swapped[[i, j]] = order[[j, i]]
        return cost(swapped) - cost(order)

    labels, before = "abcdefghijklmn"[:size], [("f", "c"), ("c", "a")]
    options = {"before": before, "labels": labels, "delta": delta if preset == "auto" else None}
    problem = FunctionProblem(size, cost, **options)
    assert eafix.solve(problem, preset=preset, population=3, generations=2).cost < math.inf
    assert problem.cost(range(size)) == math.inf
    with pytest.raises(eafix.InputError, match="must come before"):
        eafix.solve(problem, initial=list(labels))


def test_python_and_compiled_deltas_make_the_same_run():
    options = {"local_search": eafix.MoveAnnealing(effort=2), "generations": 2, "seed": 1}
    runs = [eafix.solve(FORMS[f](12, data=jobs(12)), **options) for f in FORMS if "delta" in f]
    assert [r[2:] for r in runs[0].history] == [r[2:] for r in runs[1].history]


def test_a_descent_by_delta_ends_in_a_true_minimum_and_passes_the_authors_checks():
    problem = FORMS["compiled delta"](15, data=jobs(15))
    assert eafix.Evolver(problem, population=1).run(generations=1).cost == least_wait(jobs(15))
    eafix.testing.check_problem(problem)
    eafix.testing.check_search(problem, eafix.MoveAnnealing(effort=3))


@pytest.mark.parametrize(
    "is_wrong",
    [
        lambda *_: True,
        lambda _, i, j: j == i + 1,
        lambda order, i, j: (order[i], order[j]) == (3, 7),
    ],
    ids=["always", "for neighbours", "for one pair"],
)
def test_a_wrong_delta_is_an_error_that_shows_the_move(is_wrong):
    def delta(order, i, j, data):
        return wait_delta(order, i, j, data) - 5000 * is_wrong(order, i, j)

    with pytest.raises(eafix.InputError, match=r"delta\(order, \d+, \d+\) returned .* order is"):
        eafix.solve(FunctionProblem(12, wait, data=jobs(12), delta=delta), **BRIEFLY)


def test_a_delta_may_be_infinite_where_the_cost_is():
    def cost(order, data):
        return math.inf if order[0] % 2 or order[3] == 0 else wait(order, data)

    def delta(order, i, j, data):
        swapped = order.copy()
        swapped[[i, j]] = order[[j, i]]
        return cost(swapped, data) - cost(order, data)

    with_delta, without = (FunctionProblem(9, cost, data=jobs(9), delta=d) for d in (delta, None))
    assert eafix.solve(with_delta, **BRIEFLY).cost == eafix.solve(without, **BRIEFLY).cost


def test_the_delta_of_a_parent_is_not_used_for_a_subclass_with_its_own_cost():
    class Longest(FunctionProblem):
        def cost(self, permutation):
            return -super().cost(permutation)

    data = jobs(10)
    result = eafix.solve(Longest(10, wait, data=data, delta=wait_delta), **BRIEFLY)
    assert result.cost == -wait(np.argsort(data.weights / data.minutes), data)


@pytest.mark.parametrize("kind", ["cost", "step"])
def test_a_compiled_function_whose_data_have_changed_is_refused_with_the_cure(kind):
    minutes = np.arange(1, 7)
    helper = numba.njit(lambda job: minutes[job])
    cost = numba.njit(lambda order: helper(order[0]))
    step = numba.njit(lambda _, job: helper(job))

    def build():
        return FunctionProblem(6, cost) if kind == "cost" else StepProblem(6, step, [0])

    problem = build()
    assert problem.cost(range(6)) == build().cost(range(6))
    minutes[4] *= 10
    for attempt in (build, lambda: eafix.solve(problem)):
        with pytest.raises(eafix.InputError, match=r"its Python form gives .* data="):
            attempt()


def test_a_compiled_function_is_not_refused_because_python_would_overflow():
    small = np.full(6, 100, np.int8)
    cost = numba.njit(lambda order: small[order[0]] + small[order[1]])
    assert cost(np.arange(6)) == FunctionProblem(6, cost).cost(range(6)) == 200


def test_a_small_cost_beside_a_huge_penalty_is_still_minimised():
    data = jobs(14)
    order = np.argsort(data.minutes / data.weights)

    def cost(trial):
        return wait(trial, data) + 10**9 * int((trial[:10] % 2 != order[:10] % 2).sum())

    search = eafix.MoveAnnealing(effort=27)
    result = eafix.solve(FunctionProblem(14, cost), local_search=search, generations=4, seed=1)
    assert result.cost == least_wait(data)


def test_a_function_that_is_always_inlined_may_allocate():
    cost = numba.njit(inline="always")(lambda order: np.abs(order - np.arange(9)).sum())
    assert eafix.solve(FunctionProblem(9, cost), **BRIEFLY).cost == 0


def test_a_subclass_may_have_precedences_of_its_own():
    problem = FunctionProblem(9, wait, data=jobs(9))
    problem.precedences = [(1, 2)]
    assert eafix.solve(problem, **BRIEFLY).cost == least_wait(jobs(9))


@pytest.mark.parametrize("form", ["compiled cost", "compiled delta", "compiled steps"])
def test_the_last_annealing_of_a_timed_run_races_on_threads(form, fake_clock):
    problem, fake_clock.tick = FORMS[form](16, data=jobs(16), before=[(3, 2)]), 1e-3
    result = eafix.solve(problem, time_limit=2, seed=1, threads=2)
    assert result.cost == result.history[-1].best_cost <= result.history[0].best_cost
    assert result.history[-1].seconds - result.history[-2].seconds > 0.5
