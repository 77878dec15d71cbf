"""A run that is not ended by the clock or a signal repeats, for every problem and preset."""

import functools

import numpy as np
import pytest

import eafix


def numbers(*shape):
    return np.random.default_rng(shape).integers(1, 60, shape)


def points(count):
    return np.random.default_rng(count).random((count, 2))


def grid(side):
    sites = np.indices((side, side)).reshape(2, -1).T
    return np.abs(sites[:, None] - sites).sum(axis=2)


def groups(seed):
    """Nine groups of nine, with large numbers within a group."""
    return np.kron(numbers(9, 9) // 20 + 900 * np.eye(9, dtype=int), np.ones((9, 9), int)) + (
        np.random.default_rng(seed).integers(0, 3, (81, 81))
    )


def deliveries(stops, **options):
    windows = np.column_stack([np.arange(stops) * 10, np.arange(stops) * 60 + 2000])
    return eafix.TSP.from_matrix(numbers(stops, stops), windows=windows, **options)


def jobs(count, **options):
    times = numbers(count)
    return eafix.WeightedTardiness(times, times[::-1], np.roll(times, 1) * count // 5, **options)


def function(size, **options):
    def cost(order, table):
        return table[order[1:], order[:-1]] @ np.arange(1, size)

    return eafix.FunctionProblem(size, cost, data=numbers(size, size), **options)


def step(state, element, table):
    previous, state[0] = state[0], element
    return table[previous, element]


# One for each choice of parts that a preset makes. Most are too hard for a short run to solve,
# since all runs that find the optimum look alike.
PROBLEMS = {
    "tiny tour": lambda: eafix.TSP.from_coordinates(points(9)),
    "tour to prove": lambda: eafix.TSP.from_coordinates(points(100)),
    "asymmetric path": lambda: eafix.TSP.from_matrix(numbers(40, 40), start=3, closed=False),
    "tiny route with times": lambda: deliveries(8),
    "route with times": lambda: deliveries(24, before=[(5, 2)]),
    "short day": lambda: deliveries(18, objective="duration", lateness=2),
    "tiny qap": lambda: eafix.QAP(numbers(6, 6), numbers(6, 6).T),
    "qap": lambda: eafix.QAP(numbers(25, 25), grid(5), pinned={2: 5}),
    "random qap": lambda: eafix.QAP(numbers(20, 20), numbers(20, 20)[::-1]),
    "small sparse qap": lambda: eafix.QAP(1 * (numbers(36, 36) < 4), grid(6)),
    "tiny flow shop": lambda: eafix.FlowShop(numbers(7, 4)),
    "flow shop": lambda: eafix.FlowShop(numbers(30, 15)),
    "flow time": lambda: eafix.FlowShop(numbers(30, 8), objective="flowtime"),
    "ordered jobs": lambda: eafix.FlowShop(numbers(20, 4), objective="flowtime", before=[(5, 2)]),
    "tiny tardiness": lambda: jobs(7),
    "tardiness": lambda: jobs(40),
    "tiny function": lambda: function(6),
    "function": lambda: function(16, before=[(5, 2)]),
    "steps": lambda: eafix.StepProblem(18, step, [0], data=numbers(18, 18)),
    "tardiness with set-ups": lambda: jobs(30, setups=numbers(30, 30)),
}
# Only "auto" treats these differently from the above.
LARGE_PROBLEMS = {
    "tour": lambda: eafix.TSP.from_coordinates(points(410)),
    "tour in regions": lambda: eafix.TSP.from_coordinates(points(16_001)),
    "sparse qap": lambda: eafix.QAP(1 * (numbers(81, 81) < 3), grid(9)),
    "two graphs": lambda: eafix.QAP(1 * (numbers(81, 81) < 3), -1 * (grid(9) == 1)),
    "qap with groups": lambda: eafix.QAP(groups(1), 1000 - groups(2)),
    "large qap": lambda: eafix.QAP(numbers(169, 169), grid(13)),
}
CASES = [(name, preset) for name in PROBLEMS for preset in ("auto", "paper", "edges")]
CASES += [(name, "auto") for name in LARGE_PROBLEMS]
every_case = pytest.mark.parametrize(("name", "preset"), CASES)


def new_problem(name):
    return (PROBLEMS | LARGE_PROBLEMS)[name]()


def solved(problem, preset, **options):
    """All that a run shows of itself, but for its times and the reason why it ended."""
    smaller = {} if preset == "auto" else {"population": 6}
    result = eafix.solve(problem, preset=preset, seed=1, **smaller, **options)
    costs = [(record.best_cost, record.mean_cost) for record in result.history]
    return result.generations, result.permutation.tolist(), result.cost, costs


@every_case
def test_generations_fix_the_run_whatever_the_clock_and_the_threads(name, preset, fake_clock):
    run = functools.partial(solved, new_problem(name), preset, generations=3)

    def take_a_third_of_the_limit(progress):
        fake_clock.now += 0.33

    untimed = run(threads=1)
    fake_clock.tick = 1e-9
    assert run(threads=1, time_limit=1) == untimed
    assert run(threads=2, time_limit=1, callback=take_a_third_of_the_limit) == untimed


@every_case
def test_its_seed_and_generations_repeat_a_run_without_a_limit(name, preset, switch):
    # As with a warm cache. A cold one starts the early proof, the exception in docs/proofs.md.
    switch(search_is_compiled=lambda: True)
    run = functools.partial(solved, new_problem(name), preset, threads=1)
    first = run(callback=lambda progress: progress.generation >= 3)  # which no part can foresee
    assert run(generations=first[0]) == first


@every_case
def test_a_preset_does_not_depend_on_a_limit_that_may_not_be_reached(name, preset):
    def parts(**limits):
        return repr(problem.preset(preset, eafix.Limits(**limits)))

    problem = new_problem(name)
    assert parts(generations=2) == parts(generations=2, time_limit=600) == parts()
    assert parts(time_limit=0.01) == parts(time_limit=600)
