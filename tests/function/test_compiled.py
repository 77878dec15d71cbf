"""Compiled costs and steps: stale machine code, the types they return, and lost fractions."""

import math
import types

import numba
import numpy as np
import pytest
from numba.extending import overload, register_jitable

import eafix
from eafix.jit.user_code import as_float

BRIEFLY = {"generations": 3, "seed": 1}


@pytest.mark.parametrize("kind", ["cost", "always inlined", "step"])
def test_a_recompiled_function_is_searched_with_its_new_values(kind):
    first = np.array([3])
    cost = numba.njit(inline="never" if kind == "cost" else "always")(
        lambda order: abs(order[0] - first[0])
    )

    @numba.njit
    def step(state, element):
        state[0] += 1
        return abs(element - first[0]) * (state[0] == 1)

    def solved():
        problem = eafix.StepProblem(15, step, [0]) if kind == "step" else None
        return eafix.solve(problem or eafix.FunctionProblem(15, cost), **BRIEFLY).permutation[0]

    assert solved() == 3
    first[0] = 7
    with pytest.raises(eafix.InputError, match="its Python form gives"):
        solved()
    cost.recompile()
    step.recompile()
    assert solved() == 7


@pytest.mark.parametrize("decorator", [register_jitable, overload, numba.vectorize])
def test_a_changed_global_is_noticed_behind_any_kind_of_helper(decorator):
    minutes = np.arange(6)
    helpers = types.ModuleType("helpers")
    if decorator is overload:
        helpers.lookup = lambda element: minutes[element]
        overload(helpers.lookup)(lambda element: lambda element: minutes[element])
    else:
        helpers.lookup = decorator(lambda element: minutes[element])

    def problem():  # a new cost, round the helper's old machine code
        return eafix.FunctionProblem(6, numba.njit(lambda order: helpers.lookup(order[0])))

    assert problem().cost([4, 0, 1, 2, 3, 5]) == 4
    minutes[4] = 40
    with pytest.raises(eafix.InputError, match=r"gives 4 for .* gives 40"):
        problem()


def returns_in_a_loop(number):
    for each in range(3):
        if each == number:
            return each > 0
    return None


@pytest.mark.parametrize(
    ("function", "floats"),
    [
        (lambda number: number > 0, [1, 1]),
        (returns_in_a_loop, [1, math.nan]),
        (lambda number: np.array(number), [1, 5]),
        (lambda number: np.float32(number), [1, 5]),
        (lambda number: (number, number), [math.nan] * 2),
    ],
)
def test_compiled_code_converts_what_python_would(function, floats):
    inner = numba.njit(function)
    compiled = numba.njit(lambda number: as_float(inner(number)))
    assert compiled.py_func(1) == compiled(1) or math.isnan(floats[0])
    np.testing.assert_equal([compiled(1), compiled(5)], floats)
    assert compiled.nopython_signatures[0].return_type == numba.float64


def test_a_compiled_step_may_return_a_bool_from_inside_a_loop():
    @numba.njit
    def is_misplaced(state, element):
        for _ in range(1):
            state[0] += 1
            return element != state[0] - 1
        return None

    assert eafix.solve(eafix.StepProblem(15, is_misplaced, [0]), target=0, seed=1).cost == 0


@pytest.mark.parametrize("prepare", [lambda function: function, numba.njit])
@pytest.mark.parametrize("size", [4, 16])
def test_a_fraction_that_only_the_best_order_drops_is_refused(prepare, size):
    @prepare
    def take(state, element):
        state[0] += 1.5 if (state[0], element) == (0, 2) else 1

    @prepare
    def step(state, element):
        place = state[0]
        take(state, element)
        return int(place == 0 and element != 2)

    problem = eafix.StepProblem(size, step, [0])
    with pytest.raises(eafix.InputError, match=r"stores 1\.5 in a state of integers"):
        eafix.solve(problem, **BRIEFLY)


def test_a_step_may_keep_fractions_outside_its_state_and_call_compiled_helpers():
    @numba.njit
    def add(state, minutes):
        state[0] += minutes

    def step(state, element):
        add(state, element)
        halves = state / 2
        halves[0] += 0.25
        return halves.sum()

    assert eafix.solve(eafix.StepProblem(4, step, [0])).cost == (0 + 1 + 3 + 6) / 2 + 1


def test_a_changed_global_is_noticed_in_a_compiled_batch_cost():
    minutes = np.arange(6)
    cost = numba.njit(lambda orders: minutes[orders[:, 0]])
    assert eafix.FunctionProblem(6, cost, batch=True).cost([4, 0, 1, 2, 3, 5]) == 4
    minutes[4] = 40
    with pytest.raises(eafix.InputError, match=r"gives 4 for .* gives 40"):
        eafix.FunctionProblem(6, cost, batch=True)
