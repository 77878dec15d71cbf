"""Crossover: valid tours, and logged changes equal to real ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eafix
from eafix.tsp.crossover import rounds
from eafix.tsp.crossover.rounds import edge_votes
from tours import (
    awkward_points,
    awkward_problems,
    calls,
    edges,
    is_permutation,
    search_data_of,
)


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


def mate_with_each_other(problem, tours, seeds, longest):
    votes = eafix.Votes.count(eafix.Edges().features(tours))
    table = edge_votes(np.column_stack(eafix.unpack(votes.features)), votes.counts, 2)
    population, data = rounds.new_population(tours, seeds), search_data_of(problem)
    workspace, going = rounds.new_workspace(problem.size, 20, longest), np.zeros(1, np.uint8)
    rounds.mate(data, table, population, np.array([[0, 1]]), workspace, going)
    return table, population


def test_one_mating_takes_every_cycle_that_gains_about_as_much():
    angles = np.arange(40) * np.pi / 20
    problem = eafix.TSP.from_coordinates(np.column_stack([np.cos(angles), np.sin(angles)]))
    circle = np.arange(40, dtype=np.int32)
    crossed = circle.copy()
    crossed[[5, 6, 15, 16, 25, 26]] = 6, 5, 16, 15, 26, 25
    tours = problem.search_graph.tours(np.array([crossed, circle]))
    mate_with_each_other(problem, tours, np.arange(2, dtype=np.uint64), 16)
    assert set(edges(tours[0])) == set(edges(tours[1]))
    assert problem.cost(problem.search_graph.permutations(tours)[0]) == pytest.approx(
        80 * np.sin(np.pi / 40)
    )


@given(awkward_points(least=6), st.integers(0, 999), st.sampled_from([2, 5, 100]))
def test_the_changes_that_crossover_logs_are_the_changes_it_makes(points, seed, longest):
    problem, rng = eafix.TSP.from_coordinates(points), np.random.default_rng(seed)
    tours = np.array([rng.permutation(len(points)) for _ in range(2)], np.int32)
    before, lengths = tours.copy(), problem.search_graph.lengths(tours)
    seeds = rng.integers(2**63, size=2).astype(np.uint64)
    table, population = mate_with_each_other(problem, tours, seeds, longest)
    for member, count in enumerate(population.counts):
        assert is_permutation(tours[member], len(points))
        went, came = np.split(population.changes[member, :count], 2, axis=1)
        old = [*edges(before[member]), *map(frozenset, came.tolist())]
        new = [*edges(tours[member]), *map(frozenset, went.tolist())]
        assert sorted(map(sorted, old)) == sorted(map(sorted, new))
        assert (problem.search_graph.lengths(tours)[member] < lengths[member]) == (count > 0)
    rounds.close_round(table, population)
    recount = eafix.Votes.count(eafix.Edges().features(tours))
    kept = sorted(row for row in table.slots.tolist() if row[1])
    assert kept == np.column_stack([recount.features, recount.counts]).tolist()
