"""Regions: what is freed, and how it goes back into the tour."""

import numpy as np
import pytest
from hypothesis import given

import eafix
from eafix.tsp.regions.contraction import reinsert
from tours import (
    Watched,
    awkward_problems,
    calls,
    distances,
    random_points,
    random_tsp,
    search_data_of,
    small_evolver,
)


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
    joined = reinsert(search_data_of(problem), np.arange(8, dtype=np.int32), [first, first + 2])
    assert problem.cost(np.arange(8)) == 128
    assert problem.cost(joined) == 4 * 1 + 4 * 12  # the repair swaps edges of 12 for edges of 12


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
    assert [(progress.fixed.regions >= 0).sum() for progress in seen] == [0, 100, 0, 100]
    for progress in seen[::2]:
        kept = distances(problem.coordinates)[eafix.unpack(progress.fixed.features)]
        assert np.sort(kept) == pytest.approx(np.sort(problem.legs(progress.permutation))[:-7])


def test_auto_puts_clusters_in_the_best_order_though_no_region_holds_them_all():
    towns = random_points(120, seed=1)
    houses = towns[:, None] + np.random.default_rng(2).normal(0, 1e-6, (120, 134, 2))
    among_towns = eafix.solve(eafix.TSP.from_coordinates(towns), seed=1).cost
    result = eafix.solve(eafix.TSP.from_coordinates(houses.reshape(-1, 2)), generations=2, seed=1)
    houses_visited = 120 * 134 * 5e-6  # more than all the steps within the towns
    first, second = (record.best_cost - among_towns for record in result.history)
    assert second < houses_visited < first


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_first_tour_of_auto_has_no_edge_across_the_map(seed):
    problem = random_tsp(16_001)
    legs = problem.legs(eafix.solve(problem, generations=1, seed=seed).permutation)
    assert legs.max() < 0.1  # a tenth of the map


def test_the_oldest_regions_are_freed_first():
    problem, seen = random_tsp(960), []
    evolver = eafix.Evolver(problem, fixing=eafix.OldestRegion(size=20), population=1)
    evolver.run(generations=4, seed=1, callback=lambda progress: seen.append(progress.fixed))
    freed = np.array([fixed.regions >= 0 for fixed in seen])
    assert (freed[:3].sum(axis=0) == 1).all()
    assert (freed[3] & freed[0]).sum() > 2 * (freed[3] & freed[2]).sum()
    for fixed, free in zip(seen, freed, strict=True):
        assert not free[np.concatenate(eafix.unpack(fixed.features))].any()


class Forwarding(eafix.FixingPolicy):
    def __init__(self, policy):
        self.policy = policy

    def update(self, run, fixed, votes):
        return self.policy.update(run, fixed, votes)


class Stripes(eafix.FixingPolicy):
    """A user's own regions: the left half of the map, or the right."""

    def update(self, run, fixed, votes):
        free = (run.problem.coordinates[:, 0] < 0.5) == run.generation % 2
        edges = run.trait.features(run.best.permutation[None])[0]
        edges = edges[~np.logical_or(*(free[ends] for ends in eafix.unpack(edges)))]
        ones = np.ones(len(edges), np.int64)
        return eafix.FixedSet(edges, ones, ones, np.where(free, 0, -1))


def swept(fixing, regions, wrap=lambda search: search):
    search = wrap(eafix.ContractAndEvolve(eafix.SweepPlanner().parts, regions=regions))
    parts = {"local_search": search, "fixing": fixing, "sampler": eafix.BestSoFar()}
    result = eafix.Evolver(random_tsp(300), population=1, **parts).run(generations=4, seed=1)
    assert result.cost < result.history[0].best_cost
    return [record[2:] for record in result.history]


@pytest.mark.parametrize(
    "policy",
    [
        eafix.OldestRegion(100),
        eafix.OldestRegion(eafix.SweepPlanner().region_size, long_edges=20),
        Stripes(),
    ],
)
def test_any_policy_with_regions_chooses_them_wrapped_or_not(policy):
    expected = swept(policy, policy)
    assert swept(Forwarding(policy), eafix.OldestRegion(30)) == expected
    assert swept(eafix.ThresholdFixing(1), Forwarding(policy)) == expected
    assert swept(policy, policy, wrap=Watched) == expected


def test_a_policy_without_regions_governs_the_populations_wrapped_or_not():
    regions, policy = eafix.OldestRegion(100), eafix.ThresholdFixing(0.6)
    assert swept(Forwarding(policy), regions) == swept(policy, regions) != swept(regions, regions)


@pytest.mark.parametrize("policy", [eafix.ThresholdFixing(1), eafix.OldestRegion(99, long_edges=9)])
def test_a_policy_is_asked_only_about_real_runs_and_their_real_minima(policy):
    searched, asked = [], []

    class Searching(eafix.LinKernighan):
        def improve(self, run, starts, fixed):
            searched.append(run)
            return super().improve(run, starts, fixed)

    class Recording:
        def update(self, run, fixed, votes):
            asked.append((id(run), run.generation))
            assert any(run is real for real in searched)
            assert votes.voters in (0, len(run.minima.costs))
            return policy.update(run, fixed, votes)

    search = eafix.ContractAndEvolve(
        lambda run: small_evolver(run) | {"local_search": Searching()},
        polish=Searching(),
        regions=eafix.OldestRegion(100),
    )
    parts = {"local_search": search, "fixing": Recording(), "sampler": eafix.BestSoFar()}
    eafix.Evolver(random_tsp(300), population=1, **parts).run(generations=4, seed=1)
    assert len(set(asked)) == len(asked) >= 3


@given(awkward_problems(least=20))
def test_regions_can_be_cut_inside_a_region(problem):
    def inner(run):
        search = eafix.ContractAndEvolve(small_evolver)
        return {"local_search": search, "fixing": eafix.OldestRegion(5), "population": 1}

    parts = {"fixing": eafix.OldestRegion(15), "sampler": eafix.BestSoFar()}
    for starts, _, minima in calls(problem, eafix.ContractAndEvolve(inner), 2, 1, **parts):
        assert minima.costs[0] <= problem.cost(starts[0]) + 1e-9


def test_the_inner_parts_of_contraction_are_checked():
    class Lazy:
        def update(self, run, fixed, votes):
            return None

    with pytest.raises(eafix.InputError, match="polish must be an instance"):
        eafix.ContractAndEvolve(small_evolver, polish=eafix.TwoOpt)
    with pytest.raises(eafix.InputError, match=r"Lazy\.update must return a FixedSet"):
        swept(eafix.NoFixing(), Lazy())
