import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import eafix
import eafix.testing
from layouts import VARIANTS, layout, plain_cost

ONES = np.ones((3, 3), int)


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_cost_is_the_plain_sum(variant):
    problem, rng = layout(variant, 6), np.random.default_rng(1)
    orders = np.array([[3, 1, 0, 5, 4, 2], *(rng.permutation(6) for _ in range(9))], np.int32)
    expected = pytest.approx([plain_cost(problem, order) for order in orders], rel=1e-14)
    assert [problem.cost(order) for order in orders] == expected
    assert problem.costs(orders).tolist() == expected
    eafix.testing.check_problem(problem)


def test_integer_costs_are_exact_beyond_floats():
    assert eafix.QAP([[0, 2**55 + 1], [0, 0]], [[0, 3], [1, 0]]).cost([0, 1]) == 3 * 2**55 + 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"flow": np.ones((2, 3))}, "flow must be square"),
        ({"flow": [[1, 2], [3]]}, "different lengths"),
        ({"flow": []}, "must be a matrix"),
        ({"flow": np.ones((4, 4))}, "4 facilities, but distance only 3"),
        ({"flow": [[0, np.nan], [1, 0]]}, r"flow\[0, 1\] is nan: it is not finite"),
        ({"flow": [[0, 1], ["x", 0]]}, r"flow\[1, 0\] is 'x': an integer or"),
        ({"flow": ONES * 2**40, "distance": ONES * 2**40}, "overflow 64-bit"),
        ({"flow": ONES * 1e200, "distance": ONES * 1e200}, "overflow floats"),
        ({"linear": np.ones((2, 3))}, "a row for each facility"),
        ({"pinned": {0: 1, 2: 1}}, "both 0 and 2 at location 1"),
        ({"pinned": [(0, 1), (0, 2)]}, "at both 1 and 2"),
        ({"pinned": {0: 3}}, "location of 0 in pinned"),
        ({"pinned": {7: 0}}, "facility in pinned"),
        ({"pinned": [1, 2]}, "must map facilities"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(eafix.InputError, match=message):
        eafix.QAP(**{"flow": ONES, "distance": ONES} | arguments)


def test_frames_are_matched_by_name():
    flow = pd.DataFrame([[5, 0], [0, 1]], index=["mill", "shop"], columns=["shop", "mill"])
    distance = pd.DataFrame([[0, 2, 9], [3, 0, 4], [9, 4, 0]], list("NES"), list("NES"))
    problem = eafix.QAP(flow, distance, pinned={"shop": "E"})
    result = eafix.solve(problem)
    assert (result.cost, problem.assignment(result.permutation)) == (13, {"mill": "N", "shop": "E"})
    assert problem.warm_start({"shop": "E", "mill": "S"}).tolist() == [2, 1, 0]
    with pytest.raises(eafix.InputError, match="pinned to 'E'"):
        problem.warm_start(["E", "N"])
    with pytest.raises(eafix.InputError, match="no location for facility 'mill'"):
        problem.warm_start({"shop": "E"})


def test_a_problem_owns_its_data_and_pickles():
    flow = ONES.copy()
    problem = eafix.QAP(flow, ONES)
    flow[0, 1] = 7
    assert problem.cost([0, 1, 2]) == 9
    assert pickle.loads(pickle.dumps(problem)).fingerprint() == problem.fingerprint()
    assert eafix.QAP(flow, ONES).fingerprint() != problem.fingerprint()


def test_the_data_cannot_be_changed_behind_the_searches():
    problem = pickle.loads(pickle.dumps(eafix.QAP(ONES, ONES, pinned={0: 1})))
    for name in "flow", "distance", "linear", "pinned", "size", "facilities":
        with pytest.raises(AttributeError, match=f"{name} is read-only"):
            setattr(problem, name, None)
    for change in lambda pins: pins.update({1: 2}), lambda pins: pins.pop(0):
        with pytest.raises(TypeError, match="read-only"):
            change(problem.pinned)
    with pytest.raises(TypeError, match="read-only"):
        problem.pinned[1] = 2
    assert repr(problem.pinned) == "{0: 1}"


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.coo_matrix, sparse.dok_array])
def test_a_sparse_matrix_is_the_same_problem_as_a_full_one(form):
    full = layout("linear", 6)
    same = eafix.QAP(form(full.flow), form(full.distance), linear=form(full.linear))
    assert same.fingerprint() == full.fingerprint()
    with pytest.raises(eafix.InputError, match="in full"):
        eafix.QAP(form((10**6, 10**6)), ONES)
