"""Every move and crossover: valid tours, held edges kept, tracked gains equal to real ones."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eafix
from eafix.tsp.candidates.neighbours import candidates
from eafix.tsp.candidates.shortlists import UNUSED
from eafix.tsp.crossover import rounds as crossover
from eafix.tsp.crossover.edge_votes import edge_votes
from eafix.tsp.model import metric
from eafix.tsp.regions.splice import splice
from eafix.tsp.search.tour import Ground
from tours import (
    Fixing,
    awkward_points,
    awkward_problems,
    distances,
    edges,
    is_permutation,
    random_points,
    random_tsp,
)


class Watched(eafix.LocalSearch):
    """Notes what a search was given and what it made of it."""

    def __init__(self, search):
        self.search, self.calls = search, []

    def improve(self, run, starts, fixed):
        given = starts.copy()
        minima = eafix.Minima(*self.search.improve(run, starts, fixed))
        self.calls.append((given, set(fixed.features.tolist()), minima))
        return minima


def calls(problem, search, generations=3, population=4, **parts):
    watched = Watched(search)
    evolver = eafix.Evolver(problem, local_search=watched, population=population, **parts)
    evolver.run(generations=generations, seed=1, threads=1)
    return watched.calls


def features(problem, permutation):
    return set(problem.default_trait().features(permutation[None])[0].tolist())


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


def small_evolver(run):
    return {"local_search": eafix.LinKernighan(), "sampler": eafix.EAXSampler(), "population": 6}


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


@given(awkward_problems())
def test_crossover_never_lengthens_a_member_or_breaks_a_constraint(problem):
    class Unchanged(eafix.LocalSearch):
        def improve(self, run, starts, fixed):
            return starts, run.problem.costs(starts)

    class NoRestart(eafix.Sampler):
        def sample(self, run, fixed, votes, minima):
            if len(minima.costs):
                return minima.permutations
            return eafix.GreedySampler(noise=1000).sample(run, fixed, votes, minima)

    sampler = eafix.EAXSampler(rounds=3, first=NoRestart())
    costs = [call[2].costs for call in calls(problem, Unchanged(), 4, 8, sampler=sampler)]
    assert np.isfinite(costs).all()
    assert (np.diff(costs, axis=0) <= 1e-9).all()


def ground_of(problem):
    class Peek(eafix.LocalSearch):
        def improve(self, run, starts, fixed):
            graph = problem.search_graph
            self.ground = Ground(graph.metric, candidates(graph, run), graph.required)
            return starts, np.zeros(len(starts)) + problem.costs(starts)

    eafix.Evolver(problem, local_search=(peek := Peek())).run(generations=1)
    return peek.ground


@given(awkward_points(least=6), st.integers(0, 999))
def test_the_changes_that_crossover_logs_are_the_changes_it_makes(points, seed):
    problem, rng = eafix.TSP.from_coordinates(points), np.random.default_rng(seed)
    tours = np.array([rng.permutation(len(points)) for _ in range(2)], np.int32)
    before, lengths = tours.copy(), problem.search_graph.lengths(tours)
    votes = eafix.Votes.count(eafix.Edges().features(tours))
    table = edge_votes(np.column_stack(eafix.unpack(votes.features)), votes.counts, 2)
    brood = crossover.new_brood(tours, rng.integers(2**63, size=2).astype(np.uint64))
    nursery, going = crossover.new_nursery(len(points), 20), np.zeros(1, np.uint8)
    crossover.mate(ground_of(problem), table, brood, (0, 2), before[0], nursery, going)
    for member, count in enumerate(brood.counts):
        assert is_permutation(tours[member], len(points))
        went, came = np.split(brood.changes[member, :count], 2, axis=1)
        old = [*edges(before[member]), *map(frozenset, came.tolist())]
        new = [*edges(tours[member]), *map(frozenset, went.tolist())]
        assert sorted(map(sorted, old)) == sorted(map(sorted, new))
        assert (problem.search_graph.lengths(tours)[member] < lengths[member]) == (count > 0)
    crossover.close_round(table, brood)
    recount = eafix.Votes.count(eafix.Edges().features(tours))
    kept = sorted(row for row in table.slots.tolist() if row[1])
    assert kept == np.column_stack([recount.features, recount.counts]).tolist()


def test_regions_that_are_valid_alone_but_split_the_tour_together_are_repaired():
    # Two rails that cross twice. Uncrossing one place keeps a tour; uncrossing both splits it.
    matrix = np.full((8, 8), 12.0)
    for a, b, cost in [
        (0, 1, 20),
        (4, 5, 20),
        (2, 3, 20),
        (6, 7, 20),
        (0, 4, 1),
        (1, 5, 1),
        (2, 6, 1),
        (3, 7, 1),
    ]:
        matrix[a, b] = matrix[b, a] = cost
    problem = eafix.TSP.from_matrix(matrix)
    first = np.array([[0, 1, 0, 4], [4, 5, 1, 5]], np.int32)
    spliced = splice(ground_of(problem), np.arange(8, dtype=np.int32), [first, first + 2])
    assert problem.cost(np.arange(8)) == 128
    assert problem.cost(spliced) == 4 * 1 + 4 * 12  # the repair swaps edges of 12 for edges of 12


@given(awkward_problems(least=20))
def test_regions_free_every_edge_once_a_sweep_and_never_lengthen_the_tour(problem):
    parts = {"fixing": eafix.OldestRegion(size=9), "sampler": eafix.BestSoFar()}
    for starts, _, minima in calls(problem, eafix.ContractAndEvolve(small_evolver), 4, 1, **parts):
        assert minima.costs[0] == pytest.approx(problem.cost(minima.permutations[0]))
        assert minima.costs[0] <= problem.cost(starts[0]) + 1e-9


def test_the_longest_edges_are_freed_before_each_sweep():
    problem, seen = random_tsp(100), []
    evolver = eafix.Evolver(problem, fixing=eafix.OldestRegion(30, long_edges=7), population=1)
    evolver.run(generations=4, seed=1, callback=seen.append)
    assert [len(progress.fixed.regions) for progress in seen] == [0, 100, 0, 100]
    for progress in seen[::2]:
        kept = distances(problem.coordinates)[eafix.unpack(progress.fixed.features)]
        assert np.sort(kept) == pytest.approx(np.sort(problem.legs(progress.permutation))[:-7])


def test_auto_puts_clusters_in_the_best_order_though_no_region_holds_them_all():
    towns = random_points(120, seed=1)
    houses = towns[:, None] + np.random.default_rng(2).normal(0, 1e-6, (120, 60, 2))
    among_towns = eafix.solve(eafix.TSP.from_coordinates(towns), seed=1).cost
    result = eafix.solve(eafix.TSP.from_coordinates(houses.reshape(-1, 2)), generations=2, seed=1)
    assert result.cost == pytest.approx(among_towns, rel=2e-3)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_first_tour_of_auto_has_no_edge_across_the_map(seed):
    problem = random_tsp(8000)
    assert problem.legs(eafix.solve(problem, generations=1, seed=seed).permutation).max() < 0.06


@pytest.mark.parametrize("extent", [0.01, 3, 80])
def test_the_short_cut_on_a_globe_gives_the_great_circle(extent):
    graph = eafix.TSP.from_latlon(random_points(1300) * extent, closed=False).search_graph
    pairs = np.arange(graph.size)[:, None], np.arange(graph.size)[-30:]
    assert graph.metric.kind == metric.GLOBE
    exact = metric.edge_lengths(graph.general, *pairs)
    assert np.allclose(metric.edge_lengths(graph.metric, *pairs), exact, rtol=1e-12, atol=1)


def test_the_lists_of_a_large_asymmetric_matrix_have_each_nodes_nearest():
    problem = eafix.TSP.from_matrix(np.random.default_rng(0).random((610, 610)))
    graph, nodes = problem.search_graph, np.arange(1220)
    assert graph.metric.kind == metric.GENERAL
    lengths = metric.edge_lengths(graph.metric, nodes[:, None], nodes)
    lengths[nodes, nodes ^ 1] = UNUSED  # a city's own two nodes
    assert (ground_of(problem).neighbours.distances[:, :5] == np.sort(lengths)[:, :5]).all()


def test_the_oldest_regions_are_freed_first():
    problem, seen = random_tsp(960), []
    evolver = eafix.Evolver(problem, fixing=eafix.OldestRegion(size=20), population=1)
    evolver.run(generations=4, seed=1, callback=lambda progress: seen.append(progress.fixed))
    freed = np.array([fixed.regions >= 0 for fixed in seen])
    assert (freed[:3].sum(axis=0) == 1).all()
    assert (freed[3] & freed[0]).sum() > 2 * (freed[3] & freed[2]).sum()
    for fixed, free in zip(seen, freed, strict=True):
        assert not free[np.concatenate(eafix.unpack(fixed.features))].any()


def test_candidates_reach_from_one_cluster_to_the_next():
    points = np.concatenate([random_points(50), random_points(50, 1) + np.array([20, 0])])
    problem = eafix.TSP.from_matrix(distances(points))
    lists = ground_of(problem).neighbours
    listed = {(a, b) for a, row in enumerate(lists.nodes) for b in row[lists.distances[a] < UNUSED]}
    a, b = np.unravel_index(distances(points)[:50, 50:].argmin(), (50, 50))
    assert (a, b + 50) in listed


def test_greedy_without_noise_is_greedy_matching():
    problem = eafix.TSP.from_coordinates([(x, 0) for x in (0, 1, 3, 7, 15, 31)])
    [(starts, _, _)] = calls(problem, eafix.TwoOpt(), 1, 1, sampler=eafix.GreedySampler(noise=0))
    assert starts.tolist() == [[0, 1, 2, 3, 4, 5]]


def test_parts_say_what_they_need():
    with pytest.raises(eafix.InputError, match="works on a TSP"):
        eafix.Evolver(eafix.FunctionProblem(5, sum), local_search=eafix.TwoOpt()).run()
    with pytest.raises(eafix.InputError, match="works on edges"):
        eafix.Evolver(random_tsp(30), sampler=eafix.EAXSampler(), trait=eafix.Positions()).run()
    with pytest.raises(eafix.InputError, match="symmetric"):
        eafix.Evolver(eafix.TSP.from_matrix(np.tri(5)), local_search=eafix.TwoOpt()).run()
