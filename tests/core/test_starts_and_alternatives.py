import dataclasses
import itertools
import json
import pickle

import numpy as np
import pytest

import eafix
from dear_costs import Noting, tardiness

RNG = np.random.default_rng(0)
PROBLEMS = {
    "function": eafix.FunctionProblem(12, tardiness(12), before=[(0, 1)]),
    "tour": eafix.TSP.from_coordinates(RNG.random((40, 2))),
    "assignment": eafix.QAP(*RNG.integers(9, size=(2, 14, 14))),
    "shop": eafix.FlowShop(RNG.integers(1, 50, (14, 4))),
}


class Idle(eafix.LocalSearch):
    def improve(self, run, starts, fixed):
        self.starts = starts.tolist()
        return starts, run.problem.costs(starts)


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_alternatives_are_distinct_priced_and_sorted_and_serve_as_starts(problem):
    result = eafix.solve(problem, preset="paper", population=12, generations=1, seed=1)
    orders, costs = result.alternatives
    assert (orders[0].tolist(), costs[0]) == (result.permutation.tolist(), result.cost)
    assert costs.tolist() == sorted(map(problem.cost, orders)) == list(map(problem.cost, orders))
    assert 3 < len({problem.canonical(order).tobytes() for order in orders}) == len(orders) <= 10

    for population in (2, 20):
        evolver = eafix.Evolver(problem, local_search=(idle := Idle()), population=population)
        assert evolver.run(initial=orders[::-1], generations=1, seed=1).cost <= result.cost
        assert list(map(problem.cost, idle.starts[: len(orders)])) == costs[:population].tolist()


def test_a_tour_turned_round_is_no_alternative():
    square = eafix.TSP.from_coordinates([(0, 0), (0, 1), (2, 1), (2, 0)])
    result = eafix.Evolver(square, local_search=Idle()).run(generations=3, seed=1)
    assert len(result.alternatives.costs) == 3


def test_alternatives_are_the_cheapest_calls_and_outlast_a_resume(tmp_path):
    problem = eafix.FunctionProblem(12, cost := Noting(12))
    for _ in range(2):
        result = eafix.solve(problem, evaluations=40, seed=1, checkpoint=tmp_path / "run")
        assert result.alternatives.costs.tolist() == sorted(result.trials.costs)[:10]
    assert len(cost.orders) == 40
    proved = eafix.solve(eafix.FunctionProblem(5, tardiness(5)))
    every = sorted(map(tardiness(5), np.array(list(itertools.permutations(range(5))))))
    assert proved.alternatives.costs.tolist() == every[:10]


def test_several_starts_may_be_labels_that_are_tuples_and_a_bad_one_is_named():
    a, b, c = labels = [(0, 0), (0, 1), (1, 1)]
    problem = eafix.FunctionProblem(3, lambda order: order[0], labels=labels)
    assert eafix.solve(problem, initial=[c, a, b], evaluations=1).labels == [c, a, b]
    assert eafix.solve(problem, initial=[[c, a, b], [b, c, a]], evaluations=2).labels == [b, c, a]
    with pytest.raises(eafix.InputError, match=r"initial\[1\], initial must list 3"):
        eafix.solve(problem, initial=[[c, a, b], [b, c]])
    with pytest.raises(eafix.InputError, match="too few to price 2 starts"):
        eafix.solve(problem, initial=[[c, a, b], [b, c, a]], evaluations=1)


def test_a_result_pickles_whole_and_its_fields_still_make_json():
    result = eafix.solve(eafix.FunctionProblem(12, tardiness(12)), evaluations=20, seed=1)
    again = pickle.loads(pickle.dumps(result))
    assert again.trials.costs.tolist() == result.trials.costs.tolist()
    assert again.alternatives.costs[0] == again.cost == result.cost
    for fields in (vars(result), dataclasses.asdict(result)):
        assert json.loads(json.dumps(fields | {"permutation": None}))["evaluations"] == 20
