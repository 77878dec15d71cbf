import itertools
import math

import numba
import numpy as np
import pytest

import eafix
import eafix.testing
from eafix import StepProblem
from eafix.function import OrderSplicing
from shops import moved, swapped

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(1)
MINUTES, RELEASE, WEIGHTS = (RNG.integers(1, most, 30) for most in (30, 300, 9))
SETUPS = RNG.integers(0, 15, (31, 30))
IDLE = [0, 30]


def step(state, job):
    state[0] = max(state[0] + SETUPS[state[1], job], RELEASE[job]) + MINUTES[job]
    state[1] = job
    return WEIGHTS[job] * max(state[0] - RELEASE[job] - 40, 0)


def finish(state):
    return 3 * state[0]


@numba.njit
def compiled_finish(state):
    return 3 * np.ones(2, np.int64)[0] * state[0]  # a user's function may allocate


compiled_step = numba.njit(step)


def plain_cost(order):
    state = list(IDLE)
    return sum(step(state, job) for job in order) + finish(state)


def compiled(size, **options):
    return StepProblem(size, compiled_step, IDLE, compiled_finish, **options)


@pytest.mark.parametrize("size", [1, 2, 5, 7])
@pytest.mark.parametrize("before", [[], [(1, 0)], [(4, 1), (1, 0), (2, 3)]])
def test_tiny_cases_are_proved_at_once_and_agree_with_brute_force(size, before):
    before = [pair for pair in before if max(pair) < size]
    orders = itertools.permutations(range(size))
    allowed = [o for o in orders if all(o.index(a) < o.index(b) for a, b in before)]
    result = eafix.solve(StepProblem(size, step, IDLE, finish, before=before), time_limit=60)
    assert (result.stop_reason, result.generations) == ("optimal", 1)
    assert repr(result.cost) == str(min(map(plain_cost, allowed)))
    assert tuple(result.permutation) in allowed


def test_a_proof_is_exact_beyond_the_precision_of_floats():
    def almost_equal(state, element):
        state[0] += 1
        return 2**70 + element * int(state[0])

    result = eafix.solve(StepProblem(13, almost_equal, [0]))
    assert (result.stop_reason, result.permutation.tolist()) == ("optimal", [*range(12, -1, -1)])


def test_floats_too_large_to_tell_whole_numbers_apart_prove_nothing():
    problem = StepProblem(5, lambda state, element: 1e17 + element, [0])
    assert eafix.solve(problem, generations=1).stop_reason == "generations"


def test_python_and_compiled_steps_on_any_threads_make_the_same_run():
    search = eafix.StepAnnealing(effort=20)
    problems = StepProblem(20, step, IDLE, finish), compiled(20), compiled(20)
    results = [
        eafix.solve(problem, local_search=search, generations=3, seed=4, threads=threads)
        for problem, threads in zip(problems, (2, 1, 2), strict=True)
    ]
    assert len({tuple(result.permutation) for result in results}) == 1
    assert results[0].cost == plain_cost(results[0].permutation)


def test_no_move_that_keeps_the_precedences_improves_a_minimum():
    problem = compiled(20, before=[(7, 3), (3, 11), (19, 0)])
    result = eafix.Evolver(problem, population=1).run(generations=1, seed=1)
    pairs = list(itertools.permutations(range(20), 2))
    neighbours = [move(result.permutation, *pair) for move in (moved, swapped) for pair in pairs]
    assert problem.costs(neighbours).min() >= result.cost


def test_a_state_of_which_more_is_better_does_not_mislead_the_annealing():
    def learning(state, element):  # only the finish pays for what the early elements cost
        state[0] += 1
        state[1] += element * state[0]
        return element * state[0]

    problem = StepProblem(15, learning, [0, 0], lambda state: -2 * state[1])
    best = -sum(element * (element + 1) for element in range(15))
    assert eafix.solve(problem, generations=6, target=best, seed=1).cost == best


def test_a_feasible_order_is_found_among_infinite_steps():
    deadlines = MINUTES[:16].cumsum() + 25

    def on_time(state, job):
        state[0] += MINUTES[job]
        return state[0] if state[0] <= deadlines[job] else math.inf

    order = eafix.solve(StepProblem(16, on_time, [0]), generations=4, seed=1).permutation
    assert (MINUTES[order].cumsum() <= deadlines[order]).all()


@pytest.mark.parametrize("size", [4, 15])
def test_an_infeasible_problem_names_the_element(size):
    labels = "abcdefghijklmno"[:size]
    problem = StepProblem(size, lambda _, job: math.inf if job == 2 else 1, [], labels=labels)
    with pytest.raises(eafix.InfeasibleError, match="infinite for 'c'"):
        eafix.solve(problem, generations=1)


@pytest.mark.parametrize("size", [5, 20])
@pytest.mark.parametrize(
    ("value", "shown"), [(math.nan, "NaN"), (-math.inf, "-inf"), (None, "None")]
)
def test_a_step_that_returns_no_cost_is_named(size, value, shown):
    def faulty(state, element):
        previous, state[0] = state[0], element
        return value if (previous, element) == (2, 3) else abs(element - previous)

    with pytest.raises(eafix.InputError, match=f"element 3 returned {shown}"):
        eafix.solve(StepProblem(size, faulty, [0]), generations=5, seed=1)


def test_nan_from_a_compiled_step_is_named():
    @numba.njit
    def faulty(state, element):
        previous, state[0] = state[0], element
        return math.nan if previous == 2 and element == 3 else abs(element - previous)

    with pytest.raises(eafix.InputError, match="element 3 returned NaN"):
        eafix.solve(StepProblem(20, faulty, [0.0]), generations=5, seed=1)


def half_an_hour(state, element):
    state[0] += 0.5
    return state[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, step, IDLE), "size"),
        ((3, "step", IDLE), "step must be a function"),
        ((3, finish, IDLE), r"step\(state, element\), but it takes \(state\)"),
        ((3, step, IDLE, step), r"finish\(state\), but"),
        ((3, step, 0), "flat list"),
        ((3, step, ["a"]), "flat list"),
        ((3, step, [0, math.nan]), r"state\[1\] is NaN"),
        ((3, half_an_hour, [0]), "stores 0.5 in a state of integers"),
        ((3, numba.njit(half_an_hour), [0]), "stores 0.5 in a state of integers"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(arguments, message):
    with pytest.raises(eafix.InputError, match=message):
        StepProblem(*arguments)


def test_a_subclass_is_solved_for_its_own_cost_within_the_precedences():
    class Dearest(StepProblem):
        def cost(self, permutation):
            return -plain_cost(permutation)

    allowed = [o for o in itertools.permutations(range(5)) if o.index(3) < o.index(0)]
    result = eafix.solve(Dearest(5, step, IDLE, finish, before=[(3, 0)]), seed=1)
    assert result.cost == -max(map(plain_cost, allowed))


def test_a_policy_is_in_charge_of_auto():
    def fixed_share(phi):
        parts = compiled(30).preset() | {"fixing": eafix.ThresholdFixing(phi)}
        return (
            eafix.Evolver(compiled(30), **parts).run(generations=1, seed=1).history[0].fixed_share
        )

    assert fixed_share(0.5) > fixed_share(1) > 0


def test_spliced_starts_keep_the_fixed_pairs():
    parts = {"fixing": eafix.ThresholdFixing(0.4), "keeps_fixed": True}
    eafix.testing.check_sampler(compiled(20), OrderSplicing(), **parts)


def test_the_problem_and_its_searches_pass_the_authors_checks():
    problem = compiled(18, before=[(7, 3)])
    eafix.testing.check_problem(problem)
    eafix.testing.check_search(problem, eafix.StepDescent())
    eafix.testing.check_search(problem, eafix.StepAnnealing(effort=5))
    assert problem.fingerprint() != compiled(18, before=[(7, 4)]).fingerprint()
