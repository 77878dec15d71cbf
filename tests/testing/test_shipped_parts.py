"""Every problem and part that eafix ships passes the checks that it offers to authors."""

import numba
import numpy as np
import pytest

import eafix
from eafix import testing
from tours import random_tsp


def numbers(*shape):
    return np.random.default_rng(shape).integers(1, 60, shape)


@numba.njit
def weighted_sum(order, weights):
    total = 0
    for place in range(len(order)):
        total += weights[place] * order[place]
    return total


PROBLEMS = {
    "tour": lambda: random_tsp(30),
    "tiny tour": lambda: random_tsp(7),
    "asymmetric path": lambda: eafix.TSP.from_matrix(numbers(20, 20), closed=False),
    "qap": lambda: eafix.QAP(numbers(14, 14), numbers(14, 14).T),
    "flow shop": lambda: eafix.FlowShop(numbers(14, 5)),
    "tardiness": lambda: eafix.WeightedTardiness(numbers(14), numbers(14)[::-1], numbers(14) * 5),
    "function": lambda: eafix.FunctionProblem(9, weighted_sum, data=numbers(9)),
}
CHECKS = {
    "local_search": testing.check_search,
    "fixing": testing.check_policy,
    "sampler": testing.check_sampler,
    "survival": testing.check_survival,
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_problem_its_descent_and_the_parts_of_its_auto_preset_pass(name):
    problem = PROBLEMS[name]()
    assert testing.check_problem(problem) is None
    assert testing.check_search(problem, problem.descent()) is None
    parts = problem.preset("auto", eafix.Limits(generations=5))
    for role in CHECKS.keys() & parts.keys():
        assert CHECKS[role](problem, parts[role], **parts) is None


@pytest.mark.parametrize(
    "trait",
    [eafix.Positions(), eafix.Edges(), eafix.Edges(True, closed=False), eafix.RelativeOrder()],
    ids=repr,
)
def test_a_trait_passes(trait):
    assert testing.check_trait(trait) is None


@pytest.mark.parametrize(
    ("role", "part"),
    [
        ("local_search", eafix.TwoOpt(steepest=True)),
        ("local_search", eafix.LinKernighan()),
        ("local_search", eafix.LinKernighan(hold=True)),
        ("fixing", eafix.ThresholdFixing()),
        ("fixing", eafix.AdaptiveFixing()),
        ("fixing", eafix.NoFixing()),
        ("fixing", eafix.OldestRegion(8)),
        ("sampler", eafix.UniformSampler()),
        ("sampler", eafix.GreedySampler()),
        ("sampler", eafix.EAXSampler()),
        ("sampler", eafix.SharedWithMate()),
        ("sampler", eafix.BestSoFar()),
        ("survival", eafix.EliteSurvival()),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_a_part_passes_on_a_tour(role, part):
    assert CHECKS[role](random_tsp(40), part) is None
