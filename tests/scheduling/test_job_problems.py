import pickle

import numpy as np
import pytest

import eafix
import eafix.testing
from eafix import FlowShop, WeightedTardiness
from shops import KINDS, random_problem


def test_a_flow_shop_schedule_worked_out_on_paper():
    shop = FlowShop([[3, 2, 1], [1, 4, 2], [2, 0, 5]])
    start, end = shop.schedule([1, 2, 0])
    assert start.tolist() == [[3, 6, 12], [0, 1, 5], [1, 5, 7]]
    assert end.tolist() == [[6, 8, 13], [1, 5, 7], [3, 5, 12]]
    assert repr(shop.cost([1, 2, 0])) == "13"


def test_a_job_starts_after_its_setup_and_the_last_row_is_the_idle_machine():
    jobs = WeightedTardiness([4, 2], [1, 3], [4, 3], setups=[[99, 1], [2, 99], [5, 7]])
    start, end = jobs.schedule([1, 0])
    assert (start.tolist(), end.tolist()) == ([[11], [7]], [[15], [9]])
    assert repr(jobs.cost([1, 0])) == "29"
    assert WeightedTardiness([4, 2], [1, 3], [4, 3], setups=[[0, 1], [2, 0]]).cost([1, 0]) == 4


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_the_cost_follows_from_a_schedule_without_overlaps(kind, whole):
    problem, order = random_problem(kind, 15, whole), np.random.default_rng(0).permutation(15)
    eafix.testing.check_problem(problem)
    start, end = problem.schedule(order)
    assert (start[order[1:]] >= end[order[:-1]]).all()
    assert (start[:, 1:] >= end[:, :-1]).all()
    cost = end.max() if kind == "flowshop" else problem.weights @ (end[:, 0] - problem.due).clip(0)
    assert problem.cost(order) == pytest.approx(cost)
    assert pickle.loads(pickle.dumps(problem)).fingerprint() == problem.fingerprint()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: FlowShop([[1, 2], [3, -4]]), r"times\[1, 1\] is -4.*negative"),
        (lambda: FlowShop([[1, np.nan]]), r"times\[0, 1\].*finite"),
        (lambda: FlowShop([[1, "2"]]), r"times\[0, 1\].*integer or a float"),
        (lambda: FlowShop([[1, 2], [3]]), "different lengths"),
        (lambda: FlowShop([1, 2]), "shape"),
        (lambda: FlowShop([[1]], objective="lateness"), "objective must be"),
        (lambda: FlowShop([[1]], objective="tardiness"), "needs due dates"),
        (lambda: FlowShop([[1]], release=[1, 2]), "2 numbers for 1 jobs"),
        (lambda: FlowShop([[2**62, 2**62]]), "overflow"),
        (lambda: FlowShop([[1], [2]]).cost([0, 0]), "0"),
        (lambda: WeightedTardiness([1, 2], [1], [1, 2]), "2 processing times, 1 weights"),
        (lambda: WeightedTardiness([1, -2], [1, 1], [1, 2]), r"processing\[1\].*negative"),
        (lambda: WeightedTardiness([1], [-1], [1]), r"weights\[0\].*negative"),
        (lambda: WeightedTardiness([1], [1], [1], setups=[[0, 1]]), "shape"),
        (lambda: WeightedTardiness([1], [1], [1], setups=[[0], [-1]]), r"setups\[1, 0\]"),
        (lambda: WeightedTardiness([2**40], [2**40], [0]), "overflow"),
    ],
)
def test_bad_input_is_refused_with_its_cause(build, message):
    with pytest.raises(eafix.InputError, match=message):
        build()
