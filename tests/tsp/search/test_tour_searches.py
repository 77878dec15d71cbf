"""Every move: valid tours, held edges kept, true minima."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eafix
from tours import (
    Fixing,
    awkward_points,
    awkward_problems,
    calls,
    distances,
    features,
    is_permutation,
    random_points,
    random_tsp,
    small_evolver,
)


def best_two_exchange(matrix, tour):
    onward = np.roll(tour, -1)
    legs = matrix[tour, onward]
    gains = legs[:, None] + legs - matrix[np.ix_(tour, tour)] - matrix[np.ix_(onward, onward)]
    return np.triu(gains, 2).max()


@given(awkward_points(), st.booleans(), st.booleans())
def test_two_opt_leaves_no_improving_exchange(points, steepest, as_matrix):
    matrix = distances(points)
    problem = eafix.TSP.from_matrix(matrix) if as_matrix else eafix.TSP.from_coordinates(points)
    for _, _, minima in calls(problem, eafix.TwoOpt(steepest)):
        for tour in minima.permutations:
            assert best_two_exchange(matrix, tour) < 1e-9


@pytest.mark.parametrize("steepest", [False, True])
def test_two_opt_looks_beyond_the_lists_of_a_large_clustered_instance(steepest):
    points = random_points(1600) + 30 * random_points(40, seed=1).repeat(40, axis=0)
    [(_, _, minima)] = calls(eafix.TSP.from_coordinates(points), eafix.TwoOpt(steepest), 1, 1)
    assert best_two_exchange(distances(points), minima.permutations[0]) < 1e-9


@pytest.mark.parametrize(
    "search",
    [
        eafix.LinKernighan(depth=1, hold=True),
        eafix.LinKernighan(depth=6, hold=True),
        eafix.ContractAndEvolve(small_evolver),
    ],
)
@given(awkward_problems())
def test_a_holding_search_keeps_fixed_edges_and_never_lengthens(search, problem):
    parts = {"fixing": Fixing(), "sampler": eafix.GreedySampler(noise=20)}
    for starts, fixed, minima in calls(problem, search, **parts):
        for start, tour, cost in zip(starts, *minima, strict=True):
            assert is_permutation(tour, problem.size)
            assert features(problem, start) >= fixed
            assert features(problem, tour) >= fixed
            assert cost == pytest.approx(problem.cost(tour))
            assert cost <= problem.cost(start) + 1e-9 < np.inf


@given(st.integers(0, 999))
def test_lin_kernighan_leaves_no_improving_segment_move(seed):
    points = random_points(6, seed)  # so few that the lists hold every edge
    matrix, problem = distances(points), eafix.TSP.from_coordinates(points)

    class Again(eafix.LocalSearch):  # don't-look bits may miss a move in one pass
        def improve(self, run, starts, fixed):
            for _ in range(4):
                starts, costs = eafix.LinKernighan(depth=1).improve(run, starts, fixed)
            return starts, costs

    for tour in calls(problem, Again(), 1)[0][2].permutations.tolist():
        cost = matrix[tour, np.roll(tour, -1)].sum()
        for i, j, k in itertools.combinations(range(1, 7), 3):
            first, second = tour[i:j], tour[j:k]
            for middle in (
                second + first,
                second[::-1] + first,
                second + first[::-1],
                first[::-1] + second[::-1],
            ):
                other = tour[:i] + middle + tour[k:]
                assert matrix[other, np.roll(other, -1)].sum() > cost - 1e-9


def test_greedy_without_noise_is_greedy_matching():
    problem = eafix.TSP.from_coordinates([(x, 0) for x in (0, 1, 3, 7, 15, 31)])
    [(starts, _, _)] = calls(problem, eafix.TwoOpt(), 1, 1, sampler=eafix.GreedySampler(noise=0))
    assert starts.tolist() == [[0, 1, 2, 3, 4, 5]]


def test_parts_say_what_they_need():
    with pytest.raises(eafix.InputError, match="TwoOpt needs a TSP"):
        eafix.Evolver(eafix.FunctionProblem(5, sum), local_search=eafix.TwoOpt()).run()
    with pytest.raises(eafix.InputError, match="works on edges"):
        eafix.Evolver(random_tsp(30), sampler=eafix.EAXSampler(), trait=eafix.Positions()).run()
    with pytest.raises(eafix.InputError, match="symmetric"):
        eafix.Evolver(eafix.TSP.from_matrix(np.tri(5)), local_search=eafix.TwoOpt()).run()


def test_lin_kernighan_puts_tight_clusters_in_order():
    towns = random_points(12, seed=1)
    houses = towns[:, None] + np.random.default_rng(2).normal(0, 1e-4, (12, 100, 2))
    problem = eafix.TSP.from_coordinates(houses.reshape(-1, 2))
    [(_, _, minima)] = calls(problem, eafix.LinKernighan(2), 1, sampler=eafix.GreedySampler())
    assert minima.costs.min() < 1.03 * eafix.solve(eafix.TSP.from_coordinates(towns)).cost


def test_greedy_keeps_more_fixed_edges_the_higher_its_chance():
    problem, kept = random_tsp(300), []
    for keep in (0, 0.5, 1):
        parts = {"sampler": eafix.GreedySampler(keep=keep), "fixing": Fixing()}
        starts, fixed, _ = calls(problem, eafix.LinKernighan(1), 2, **parts)[1]
        kept.append(np.mean([len(features(problem, row) & fixed) / len(fixed) for row in starts]))
    assert kept[0] < kept[1] < kept[2] == 1
