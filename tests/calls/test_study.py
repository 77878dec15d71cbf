import itertools
import math
import subprocess
import sys

import numpy as np
import pytest

import eafix
from dear_costs import tardiness
from launching import environment

COST = tardiness(12)


def measure(study, times):
    for _ in range(times):
        order = study.ask()
        study.tell(order, COST(order))


def test_a_study_is_the_search_of_solve_even_if_reopened_at_every_step(tmp_path):
    solved = eafix.solve(eafix.FunctionProblem(12, COST), evaluations=25, seed=4)
    for _ in range(25):
        order = eafix.Study(12, evaluations=25, seed=4, checkpoint=tmp_path / "study").ask()
        study = eafix.Study(12, evaluations=25, checkpoint=tmp_path / "study")
        assert study.pending.tolist() == [order.tolist()]
        study.tell(order, COST(order))
    result = study.result()
    assert np.array_equal(result.trials.permutations, solved.trials.permutations)
    assert (result.cost, result.stop_reason, result.evaluations) == (solved.cost, "evaluations", 25)
    study.close()
    assert [path.name for path in tmp_path.iterdir()] == ["study"]


def test_orders_differ_from_those_told_and_those_out_until_none_is_left():
    study = eafix.Study(4, labels="abcd", before=[("a", "b")], seed=1, initial=list("dcab"))
    study.tell(list("abcd"), 5)
    orders = [*study.ask(4), study.ask()]
    assert orders[0].tolist() == [3, 2, 0, 1]
    for order in orders[:1:-1]:
        study.tell(order, 9)
    with pytest.raises(eafix.InputError, match="not that many orders left"):
        study.ask(7)
    asked = sorted([(0, 1, 2, 3), *map(tuple, orders), *map(tuple, study.ask(6))])
    assert asked == [o for o in itertools.permutations(range(4)) if o.index(0) < o.index(1)]
    assert (study.result().labels, study.result().stop_reason) == (list("abcd"), "callback")


@pytest.mark.parametrize(
    ("order", "cost", "words"),
    [
        ([0, 1, 1], 4, "repeats 1"),
        ([0, 1], 4, "3 elements"),
        ([2, 1, 0], 4, "0 must come before 2"),
        ([0, 2, 1], "4", "cost must be a number"),
        ([0, 2, 1], None, "cost must be a number"),
        ([0, 2, 1], [4, 5], "cost must be a number"),
        ([0, 2, 1], -math.inf, "cost must be a number"),
        ([0, 1, 2], 4, "told before, at a cost of 7"),
    ],
)
def test_a_bad_order_or_cost_changes_nothing(order, cost, words):
    study = eafix.Study(3, before=[(0, 2)], initial=[0, 2, 1])
    study.tell([0, 1, 2], 7)
    study.ask()
    with pytest.raises(eafix.InputError, match=words):
        study.tell(order, cost)
    assert (study.result().evaluations, study.pending.tolist()) == (1, [[0, 2, 1]])


def test_a_failure_is_counted_and_may_be_measured_again():
    study = eafix.Study(12, evaluations=3, seed=1)
    study.tell(order := study.ask(), math.nan)
    with pytest.raises(eafix.InfeasibleError):
        study.result()
    study.tell(order, 8)
    with pytest.raises(eafix.InputError, match="has 1 orders left, not 2"):
        study.ask(2)
    assert (study.result().cost, study.calls_left) == (8, 1)


OTHER_PROCESS = """
import os, sys, eafix
study = eafix.Study(12, checkpoint=sys.argv[1])
for order in study.ask(3)[:2]:
    study.tell(order, -1)
os.kill(os.getpid(), 9)
"""


def test_one_process_at_a_time_has_the_file_and_a_killed_one_loses_nothing(tmp_path):
    command = [sys.executable, "-c", OTHER_PROCESS, tmp_path / "study"]
    measure(study := eafix.Study(12, checkpoint=tmp_path / "study"), 2)
    refused = subprocess.run(command, env=environment(), capture_output=True, text=True)
    assert "is in use by another process" in refused.stderr
    measure(study, 1)
    del study
    assert subprocess.run(command, env=environment()).returncode == -9
    study = eafix.Study(12, checkpoint=tmp_path / "study")
    assert (study.result().evaluations, study.result().cost, len(study.pending)) == (5, -1, 1)


def test_a_file_that_was_opened_again_or_is_for_other_labels_is_refused(tmp_path):
    first = eafix.Study(3, labels="abc", checkpoint=tmp_path / "study")
    first.tell(list("cab"), 1)
    with pytest.raises(eafix.InputError, match="give the same labels"):
        eafix.Study(3, labels="cba", checkpoint=tmp_path / "study")
    with pytest.raises(eafix.InputError, match="opened again"):
        first.ask()
    assert eafix.Study(3, labels="abc", checkpoint=tmp_path / "study").result().labels == list(
        "cab"
    )


def test_a_noisy_study_ends_by_repeating_its_winner():
    study, rng = eafix.Study(12, evaluations=60, noisy=True, seed=1), np.random.default_rng(0)
    while study.calls_left:
        for order in study.ask(4):
            study.tell(order, COST(order) + rng.normal(0, 50))
    result = study.result()
    assert (result.trials.permutations[54:] == result.permutation).all()
    assert result.cost == pytest.approx(COST(result.permutation), abs=4 * result.standard_error)
