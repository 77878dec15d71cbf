import itertools
from pathlib import Path

import numpy as np
import pytest

import eafix
import eafix.testing
from shops import KINDS, moved, random_problem, swapped

pytestmark = pytest.mark.filterwarnings("error")
each_kind = pytest.mark.parametrize("kind", KINDS)
each_preset = pytest.mark.parametrize("preset", ["auto", "paper"])


@each_kind
@each_preset
@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("size", [1, 2, 3, 5, 8])
def test_small_problems_reach_the_optimum_of_brute_force(kind, preset, whole, size):
    problem = random_problem(kind, size, whole)
    optimum = problem.costs(np.array(list(itertools.permutations(range(size))))).min()
    result = eafix.solve(problem, preset=preset, generations=6, seed=1, threads=1)
    assert result.cost == problem.cost(result.permutation) == pytest.approx(optimum)


@each_kind
@pytest.mark.parametrize("whole", [True, False])
def test_no_single_move_improves_a_minimum(kind, whole):
    problem = random_problem(kind, 40, whole)
    result = eafix.Evolver(problem, population=1).run(generations=1, seed=1)
    moves = [moved] if kind == "flowshop" else [moved, swapped]
    pairs = list(itertools.permutations(range(40), 2))
    neighbours = np.array([move(result.permutation, *pair) for move in moves for pair in pairs])
    assert problem.costs(neighbours).min() >= result.cost - 1e-6


@each_kind
@each_preset
def test_threads_do_not_change_the_result(kind, preset):
    problem = random_problem(kind, 35)
    one, two = (
        eafix.solve(problem, preset=preset, generations=5, seed=2, threads=threads)
        for threads in (1, 2)
    )
    assert one.permutation.tolist() == two.permutation.tolist()


@each_kind
@each_preset
def test_a_warm_start_by_labels_is_never_lost(kind, preset):
    problem = random_problem(kind, 30, labels=[f"job {job}" for job in range(30)])
    good = eafix.solve(problem, generations=5, seed=1)
    initial = problem.label(good.permutation)
    assert eafix.solve(problem, preset=preset, initial=initial, time_limit=0).cost <= good.cost


@each_kind
def test_the_parts_of_auto_pass_the_authors_checks(kind):
    problem = random_problem(kind, 24)
    parts = problem.preset()
    eafix.testing.check_search(problem, parts.pop("local_search"))
    eafix.testing.check_policy(problem, parts.pop("fixing"), trait=parts["trait"])
    eafix.testing.check_sampler(problem, parts.pop("sampler"), trait=parts["trait"])


def test_a_search_refuses_the_other_problem():
    evolver = eafix.Evolver(random_problem("flowshop", 5), local_search=eafix.TardinessSearch())
    with pytest.raises(eafix.InputError, match="needs a WeightedTardiness"):
        evolver.run(generations=1)


@pytest.mark.parametrize("name", ["flowshop/tai20_10.txt", "tardiness/wt100.txt"])
def test_published_optima_are_reached(name, data, references):
    optimum, problem = references[Path(name).name, 1], eafix.read(data / name, instance=1)
    assert eafix.solve(problem, target=optimum, generations=500, seed=1).cost == optimum


@pytest.mark.parametrize("kind", ["tardiness", "setups"])
def test_a_short_reach_grows_into_the_full_descent(kind):
    problem, search = random_problem(kind, 40), eafix.TardinessSearch(reach=4)
    parts = {"local_search": search, "sampler": eafix.BestSoFar(), "population": 1}
    result = eafix.Evolver(problem, fixing=eafix.NoFixing(), **parts).run(generations=4, seed=1)
    pairs = itertools.permutations(range(40), 2)
    neighbours = np.array([moved(result.permutation, *pair) for pair in pairs])
    assert problem.costs(neighbours).min() >= result.cost
    assert result.history[0].best_cost < problem.cost(np.argsort(problem.due))
