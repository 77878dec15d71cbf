"""How `GrowingEAX` sizes its attempts: the plans alone, and in runs on a fake clock."""

import math
import types

import numpy as np
import pytest

import eafix
from eafix.tsp.crossover import attempts
from eafix.tsp.crossover.breeding import Breeding
from tours import Watched, random_tsp

PROBLEM = random_tsp(450)


def timed_attempts(affordable, seconds, ranks=1):
    sizes = []
    while (left := affordable - sum(sizes)) >= 2:
        last = sizes[-1] if sizes else 0
        sizes.append(attempts.timed_population(last, left, seconds * left / affordable, 300, ranks))
    return sizes


@pytest.mark.parametrize(
    ("affordable", "seconds", "sizes"),
    [
        (2, 1, [4]),
        (160.4, 1, [160]),
        (160, 8, [40, 120]),
        (480, 1, [120, 180, 180]),
        (640, 40, [40, 120, 240, 240]),
    ],
)
def test_timed_attempts_grow_and_use_all_the_time(affordable, seconds, sizes):
    assert timed_attempts(affordable, seconds) == sizes


def test_the_members_of_all_ranks_decide_on_an_early_attempt():
    assert [timed_attempts(120, 1, ranks) for ranks in (1, 2, 99)] == [[120], [30, 90], [8, 24, 88]]


def test_half_of_a_long_limit_converges_more_members_than_a_sixth_of_it_allows():
    for affordable in range(48, 5000, 7):
        sizes = np.array(timed_attempts(affordable, seconds=30))
        assert sizes[sizes.cumsum() <= affordable / 2].sum() > affordable / 6


def test_untimed_attempts_of_a_large_tour_begin_smaller():
    assert [attempts.untimed_population(0, cities) for cities in (6000, 6001)] == [24, 16]


def test_rounds_grow_with_the_members_and_the_edges_in_which_they_differ():
    def rounds(shared, members):
        ballots = np.array([np.arange(100), np.arange(100) + 100 - shared])
        return attempts.rounds_to_converge(eafix.Votes.count(ballots), members)

    assert [rounds(100, 8), rounds(0, 8), rounds(0, 80)] == pytest.approx(
        [7.5, 15.5, 7.5 + 16 * 80 / 88]
    )


@pytest.mark.parametrize(
    ("rounds", "seconds", "stage"), [(90, 2, math.inf), (90, 4, 45), (90, 600, 30), (15, 600, 12)]
)
def test_breeding_pauses_only_in_a_long_run(rounds, seconds, stage):
    assert attempts.rounds_in_a_stage(rounds, seconds) == stage


@pytest.mark.parametrize(
    ("members", "done", "seconds", "kept"),
    [
        (100, 60, math.inf, 100),
        (100, 60, 40, 100),
        (100, 60, 30, 75),
        (100, 60, -1, 70),
        (100, 150, 8, 80),
        (4, 60, 0, 4),
    ],
)
def test_members_are_dropped_to_finish_in_time(members, done, seconds, kept):
    assert attempts.members_to_keep(members, 100, done, 1.0, seconds) == kept


def populations(**limits):
    search = Watched(eafix.LinKernighan(depth=2))
    evolver = eafix.Evolver(PROBLEM, **PROBLEM.preset() | {"local_search": search})
    result = evolver.run(seed=1, threads=1, **limits)
    return [len(starts) for starts, _, _ in search.calls], result


@pytest.fixture
def costs(fake_clock, monkeypatch):
    """The seconds to draw a member and to mate one, on a machine on which all else is free."""
    costs = {"draw": 0.01, "mating": 0.01 * (12 / PROBLEM.size + 0.007)}
    sample, advance = eafix.GreedySampler.sample, Breeding.advance

    def slow_sample(self, run, *rest):
        fake_clock.now += costs["draw"] * run.population
        return sample(self, run, *rest)

    def slow_advance(self, rounds):
        fake_clock.now += costs["mating"] * rounds * self.members
        return advance(self, rounds)

    monkeypatch.setattr(eafix.GreedySampler, "sample", slow_sample)
    monkeypatch.setattr(Breeding, "advance", slow_advance)
    return costs


def test_untimed_attempts_grow_whatever_the_clock_says(costs):
    assert populations(generations=7, time_limit=100)[0] == [24, 3, 48, 6, 96, 12, 120]


def test_twice_the_time_buys_nearly_twice_the_members(costs):
    (pilots, few, *_), (_, many, *_) = (populations(time_limit=t)[0] for t in (1, 2))
    assert pilots == 6
    assert 50 < few < 75
    assert 1.8 * few < many <= 2 * few


def test_a_long_limit_begins_with_small_attempts(costs):
    stop = {"callback": lambda progress: progress.generation == 5}
    pilots, first, _, second, _ = populations(time_limit=1000, stagnation=9, **stop)[0]
    assert (pilots, 48 <= first < 192, second > 2 * first) == (6, True, True)


def test_a_population_that_falls_behind_loses_members(costs):
    costs["mating"] *= 2
    _, drawn, bred = populations(time_limit=1)[0][:3]
    assert bred <= math.ceil(0.7 * drawn)


def test_a_run_without_limits_repeats_from_its_seed_and_generations():
    sizes, free = populations()
    again_sizes, again = populations(generations=free.generations)
    assert max(sizes) > 100
    assert sizes == again_sizes
    assert [record[2:] for record in free.history] == [record[2:] for record in again.history]


def test_a_large_tour_has_one_good_tour_before_it_draws_a_population(switch):
    def first_starts(**limits):
        search = Watched(eafix.LinKernighan(depth=2))
        eafix.solve(PROBLEM, local_search=search, generations=1, seed=1, **limits)
        return PROBLEM.costs(search.calls[0][0])

    switch(cities_of_large_tour=PROBLEM.size - 1)
    first, *others = first_starts()
    assert first < 1.02 * eafix.solve(PROBLEM, generations=4, seed=1).cost < min(others)
    assert first_starts(target=first).tolist() == [first]
    assert first_starts(target=0).tolist() == [first, *others]


@pytest.mark.parametrize(("seconds", "repays"), [(0.05, 0), (0.2, 1), (2.5, 0), (40, 1)])
def test_the_first_tour_is_for_a_very_short_limit_or_a_long_one(seconds, repays):
    problem = types.SimpleNamespace(size=10_000)
    run = types.SimpleNamespace(problem=problem, timed=True, seconds_left=seconds)
    assert attempts._repays_a_first_tour(run) == repays


def test_minima_that_another_sampler_began_with_are_bred():
    class Later(eafix.Sampler):
        def sample(self, run, *rest):
            if run.generation:
                return eafix.GrowingEAX().sample(run, *rest)
            return eafix.GreedySampler().sample(run, *rest)[:10]

    search = Watched(eafix.LinKernighan(depth=1))
    history = (
        eafix.Evolver(PROBLEM, sampler=Later(), local_search=search).run(generations=3).history
    )
    assert [len(starts) for starts, _, _ in search.calls] == [10, 1, 20]
    assert history[1].mean_cost < history[0].best_cost


@pytest.mark.parametrize("kind", [eafix.GrowingEAX, eafix.EAXSampler])
def test_the_inner_sampler_is_checked_at_once(kind):
    with pytest.raises(eafix.InputError, match="first must be an instance"):
        kind(first=eafix.GreedySampler)


def test_cycles_get_longer_as_the_short_ones_run_out(monkeypatch):
    limits, one_round = [], Breeding._round
    monkeypatch.setattr(Breeding, "_round", lambda b: limits.append(b.longest) or one_round(b))
    populations(generations=2)
    assert limits == sorted(limits)
    assert sorted(set(limits)) == [16, 32, 64, 128, 192]
