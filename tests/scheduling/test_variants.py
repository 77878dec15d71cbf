import itertools
import math

import numpy as np
import pytest

import eafix
from eafix import FlowShop, WeightedTardiness
from shops import VARIANTS, simulated, variant

pytestmark = pytest.mark.filterwarnings("error")
each_variant = pytest.mark.parametrize("has", VARIANTS, ids="-".join)
FULL = [("tardiness", "release", "before", "weights"), ("setups", "release", "before")]


def bound_of(problem):
    bounds = []

    class Asking(eafix.LocalSearch):
        def improve(self, run, starts, fixed):
            bounds.append(problem.cost_bound(run, math.inf))
            return starts, problem.costs(starts)

    eafix.Evolver(problem, local_search=Asking(), population=2).run(generations=1)
    return bounds[0]


@each_variant
@pytest.mark.parametrize("whole", [True, False])
def test_every_combination_agrees_with_brute_force(has, whole):
    problem, data = variant(has, 5, whole)
    orders = np.array(list(itertools.permutations(range(5))))
    costs = [simulated(order.tolist(), **data)[0] for order in orders]
    assert problem.costs(orders) == pytest.approx(costs)
    assert problem.schedule(orders[77]).end == pytest.approx(simulated([*orders[77]], **data)[1])

    proved = eafix.solve(problem, generations=1, seed=1)
    assert proved.stop_reason == "optimal"
    assert isinstance(proved.cost, int) == whole
    searched = eafix.Evolver(problem, local_search=eafix.StepAnnealing(), population=8)
    assert proved.cost == pytest.approx(min(costs))
    assert searched.run(generations=5, seed=1, threads=1).cost == pytest.approx(min(costs))
    assert 0 <= bound_of(problem) <= proved.cost


def test_the_bound_on_one_machine_is_the_least_flow_time():
    shop = FlowShop([[4], [2], [7]], objective="flowtime", weights=[1, 3, 2])
    assert bound_of(shop) == shop.cost([1, 2, 0]) == 37


def test_no_bound_passes_a_published_optimum(data, references):
    for instance in range(1, 126, 4):
        problem = eafix.read(data / "tardiness/wt40.txt", instance=instance)
        assert bound_of(problem) <= references["wt40.txt", instance]
    shop = eafix.read(data / "flowshop/tai20_5.txt", instance=1).with_objective("flowtime")
    assert 0.7 * 14033 < bound_of(shop) <= 14033
    assert eafix.solve(shop, target=14033, generations=50, seed=1).cost == 14033


@pytest.mark.parametrize("has", FULL, ids="-".join)
@pytest.mark.parametrize(
    "parts",
    [
        {},
        {"trait": eafix.Positions(), "fixing": eafix.ThresholdFixing(0.3)},
        {"sampler": eafix.UniformSampler(), "local_search": eafix.StepDescent()},
        {"local_search": eafix.MoveAnnealing(effort=0.2)},
    ],
)
def test_precedences_hold_whatever_the_parts_and_threads(has, parts):
    problem, data = variant(has, 25)
    evolver = eafix.Evolver(problem, **problem.preset() | parts)
    one, two = (evolver.run(generations=3, seed=1, threads=threads) for threads in (1, 2))
    assert one.permutation.tolist() == two.permutation.tolist()
    assert one.cost == simulated(one.permutation.tolist(), **data)[0] < math.inf


def test_a_checkpoint_resumes_the_same_run(tmp_path):
    problem, path = variant(FULL[0], 25)[0], tmp_path / "run"
    eafix.solve(problem, generations=2, seed=1, checkpoint=path)
    resumed = eafix.solve(problem, generations=4, seed=1, checkpoint=path)
    straight = eafix.solve(problem, generations=4, seed=1)
    assert resumed.permutation.tolist() == straight.permutation.tolist()


def test_every_new_datum_enters_the_fingerprint():
    assert len({variant(has, 5)[0].fingerprint() for has in VARIANTS}) == len(VARIANTS)


def test_a_warm_start_is_kept_unless_it_breaks_a_precedence():
    problem = variant(FULL[1], 25)[0]
    good = eafix.solve(problem, generations=4, seed=1)
    assert eafix.solve(problem, initial=good.permutation, time_limit=0).cost <= good.cost
    with pytest.raises(eafix.InputError, match="must come before"):
        eafix.solve(problem, initial=good.permutation[::-1])


def test_ranks_agree_on_a_feasible_schedule_in_both_models(shared_ranks):
    body = f"""
    from shops import variant
    answer = [
        eafix.solve(variant({FULL[0]}, size)[0], topology=model, generations=3, seed=1).cost
        for model in ("cooperative", "independent") for size in (6, 20)
    ]
    """
    first, second = shared_ranks.answers(2, body)
    assert first == second
    assert first[0] == first[2] == eafix.solve(variant(FULL[0], 6)[0]).cost


@pytest.mark.parametrize(
    ("has", "search"),
    [(("flowtime",), eafix.FlowShopSearch()), (("one", "release"), eafix.TardinessSearch())],
)
def test_a_search_for_the_plain_problem_says_what_it_cannot_do(has, search):
    with pytest.raises(eafix.InputError, match=has[-1]):
        eafix.Evolver(variant(has, 20)[0], local_search=search).run(generations=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "speed"}, "objective must be"),
        ({"objective": "tardiness"}, "needs due dates"),
        ({"release": [1]}, "1 numbers for 2 jobs"),
        ({"release": [0, -1]}, r"release\[1\].*negative"),
        ({"release": [0, 2**63 - 2]}, "overflow"),
        ({"objective": "flowtime", "weights": [2**62, 1]}, "overflow"),
        ({"labels": "ab", "before": ["ab"]}, "must be a pair"),
        ({"labels": "ab", "before": [("a", "b"), (1, 0)]}, "'a' before 'b' before 'a'"),
    ],
)
def test_bad_terms_are_refused_with_their_cause(options, message):
    with pytest.raises(eafix.InputError, match=message):
        FlowShop([[1, 2], [3, 4]], **options)


def test_due_dates_without_an_objective_are_not_dropped_in_silence():
    with pytest.warns(UserWarning, match="objective='tardiness'"):
        assert FlowShop([[1], [2]], due=[3, 4]).due_dates().tolist() == [3, 4]


def test_data_cannot_be_changed_to_no_effect():
    with pytest.raises(AttributeError, match="read-only"):
        WeightedTardiness([1], [1], [1]).due = np.array([5])
