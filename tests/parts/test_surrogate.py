"""The search for few calls, as a user meets it. The figures are in the benchmark."""

import itertools
import math
import time

import numpy as np
import pytest

import eafix
from eafix.jit.blas import thread_controls
from eafix.parts.surrogate import learning, preset

SIZE = 12
TABLE = np.random.default_rng(0).integers(1, 100, (SIZE, SIZE))
MINUTES, WEIGHTS = TABLE[:2]
BY_SMITHS_RULE = np.argsort(MINUTES / WEIGHTS)


def waiting(order):
    return int(MINUTES[order].cumsum() @ WEIGHTS[order])


def tour(order):
    return int(TABLE[order, np.roll(order, 1)].sum())


LEAST_WAITING = waiting(BY_SMITHS_RULE)


def solve(cost=waiting, calls=60, before=None, trait=None, noisy=False, size=SIZE, **options):
    problem = eafix.FunctionProblem(size, cost, before=before, trait=trait, noisy=noisy)
    return eafix.solve(problem, evaluations=calls, **{"seed": 1} | options)


def are_distinct(orders):
    return len(np.unique(orders, axis=0)) == len(orders)


@pytest.mark.parametrize("population", [1, 8])
def test_few_calls_come_near_the_optimum_and_none_is_repeated(population):
    result = solve(calls=150, population=population)
    assert result.cost <= 1.01 * LEAST_WAITING
    assert len(result.trials) == 150
    assert are_distinct(result.trials.permutations)


@pytest.mark.parametrize("scale", [2.0**-900, 2.0**900])
def test_the_unit_of_the_cost_changes_nothing(scale):
    scaled = solve(lambda order: scale * waiting(order), 30)
    assert (scaled.trials.permutations == solve(calls=30).trials.permutations).all()


def test_the_sampler_itself_keeps_the_precedences():
    before = np.array([(a, a + 1) for a in range(SIZE) if a % 3 < 2])

    class Checked(eafix.SurrogateSampler):
        def sample(self, run, fixed, votes, minima):
            starts = super().sample(run, fixed, votes, minima)
            assert run.generation < 8 or all(map(run.problem.keeps_constraints, starts))
            return starts

    assert solve(before=before, sampler=Checked()).evaluations == 60


@pytest.mark.parametrize("bad", [math.inf, math.nan, 1e12])
@pytest.mark.filterwarnings("ignore:.*failed")
def test_it_learns_to_avoid_infeasible_failing_and_penalised_orders(bad):
    def cost(order):  # the job that had best go last must be in the first half
        return waiting(order) if BY_SMITHS_RULE[-1] in order[:6] else bad

    result = solve(cost, 120, on_error="skip")
    allowed = [np.insert(BY_SMITHS_RULE[:-1], place, BY_SMITHS_RULE[-1]) for place in range(6)]
    assert result.cost <= 1.05 * min(map(waiting, allowed))
    assert (result.trials.costs[40:] < 1e12).mean() > 0.6


def test_moves_go_round_pins():
    pinned = {int(BY_SMITHS_RULE[place]): place for place in (0, 4, 7)}
    result = eafix.solve(
        eafix.FunctionProblem(SIZE, waiting, pinned=pinned), evaluations=90, seed=1
    )
    assert result.cost <= 1.01 * LEAST_WAITING


def test_it_chooses_a_few_of_many():
    def cost(few):
        return np.array(few) @ [4, 3, 2, 1]

    items = np.random.default_rng(0).permutation(25).tolist()
    problem = eafix.FunctionProblem.from_items(items, cost, choose=4)
    assert eafix.solve(problem, evaluations=120, seed=1).cost <= cost([0, 1, 2, 5])


def test_a_given_start_is_searched_from_at_once():
    start = BY_SMITHS_RULE[[0, 1, 2, 7, 3, 4, 5, 6, 8, 9, 10, 11]]
    result = solve(calls=70, initial=start)
    assert result.cost < waiting(start)
    kept = [set(itertools.pairwise(order)) for order in result.trials.permutations[:8]]
    undirected = [{frozenset(pair) for pair in pairs} for pairs in kept]
    assert np.mean([len(each & undirected[0]) for each in undirected[1:]]) > 4  # by chance 2


@pytest.mark.parametrize(("size", "calls"), [(1, 1), (2, 2), (3, 6), (4, 20)])
def test_a_tiny_space_is_searched_without_a_repeat(size, calls):
    result = solve(lambda order: 1, calls, size=size)
    assert len(result.trials) == calls
    assert are_distinct(result.trials.permutations)


def test_a_space_that_precedences_make_tiny_is_exhausted():
    result = solve(before=list(itertools.pairwise(range(1, SIZE))))
    assert result.stop_reason == "optimal"
    assert result.cost == min(waiting(np.insert(np.arange(1, SIZE), k, 0)) for k in range(SIZE))


def test_a_model_built_anew_from_the_state_proposes_the_same(monkeypatch):
    monkeypatch.setattr(learning, "MOST_FITTED", 25)

    class Forgetful(eafix.SurrogateSampler):
        def sample(self, run, fixed, votes, minima):
            run.scratch.clear()
            return super().sample(run, fixed, votes, minima)

    afresh, kept = solve(tour, 70, population=2, sampler=Forgetful()), solve(tour, 70, population=2)
    assert (afresh.trials.permutations == kept.trials.permutations).all()


def test_many_starts_are_learnt_from_at_once():
    starts = [np.random.default_rng(seed).permutation(SIZE) for seed in range(400)]
    assert solve(calls=430, initial=starts).cost <= 1.02 * LEAST_WAITING


@pytest.mark.parametrize(
    ("trait", "first", "second", "holds"),
    [
        ("positions", [3, 7], [0, 5], lambda places: (places[:, [3, 7]] == [0, 5]).all()),
        ("order", [3, 7], [7, 1], lambda places: (np.diff(places[:, [3, 7, 1]]) > 0).all()),
        (
            "edges",
            [3],
            [7],
            lambda places: np.isin(abs(places[:, 3] - places[:, 7]), [1, 11]).all(),
        ),
    ],
)
def test_a_users_policy_decides_what_the_candidates_hold(trait, first, second, holds):
    class Mine(eafix.FixingPolicy):
        def update(self, run, fixed, votes):
            ones = np.ones(len(first), np.int64)
            return eafix.FixedSet(eafix.pack(first, second), ones * 1.0, ones)

    trials = solve(trait=trait, fixing=Mine()).trials
    assert holds(np.argsort(trials.permutations[1:]))
    assert trials.costs[8:].min() < trials.costs[1:8].min()


def test_a_policy_that_counts_votes_has_several_voters():
    result = solve(fixing=eafix.ThresholdFixing())
    assert 0 < max(record.fixed_share for record in result.history) <= 1


def test_released_elements_take_turns_and_move_alone():
    seen = []
    trials = solve(calls=30, fixing=eafix.ReleaseInTurn(1.0), callback=seen.append).trials
    released = {p.generation: p.fixed.regions.argmax() for p in seen if len(p.fixed.regions)}
    assert sorted(released[call] for call in range(8, 20)) == list(range(SIZE))
    for call in range(8, 16):
        order, best = trials.permutations[[call, trials.costs[:call].argmin()]]
        assert (order[order != released[call]] == best[best != released[call]]).all()


def test_a_large_budget_begins_with_the_model_and_goes_on_to_anneal(monkeypatch):
    monkeypatch.setattr(preset, "calls_for_the_model", lambda size: 100)
    result = solve(calls=3000)
    assert result.trials.costs[:100].min() <= 1.02 * LEAST_WAITING
    assert result.cost == LEAST_WAITING
    assert result.generations < 100


@pytest.mark.parametrize("seconds", [0, 0.002])
def test_under_a_time_limit_only_dear_calls_get_the_model(seconds, monkeypatch):
    lessons, learn = [], learning.learn
    monkeypatch.setattr(
        "eafix.parts.surrogate.sampler.learn", lambda *given: lessons.append(1) or learn(*given)
    )

    def cost(order):
        if seconds:
            time.sleep(seconds)
        return waiting(order)

    target = 1.05 * LEAST_WAITING
    result = eafix.solve(eafix.FunctionProblem(SIZE, cost), time_limit=60, target=target, seed=1)
    assert result.cost <= target
    assert bool(lessons) == bool(seconds)
    assert len(lessons) < 200  # the target ends the model's turn too


def test_a_users_policy_steers_the_model_before_the_annealing(monkeypatch):
    monkeypatch.setattr(preset, "calls_for_the_model", lambda size: 30)
    asked = []
    policy = eafix.AdaptiveFixing(lambda generation: asked.append(generation) or 0.3)
    solve(calls=3000, generations=1, fixing=policy)
    assert set(range(10, 30)) <= set(asked)


def test_a_noisy_cost_gets_a_good_mean_and_a_fair_estimate():
    rng, noise = np.random.default_rng(0), 0.03 * LEAST_WAITING
    result = solve(lambda order: waiting(order) + noise * rng.normal(), 300, noisy=True)
    assert waiting(result.permutation) <= LEAST_WAITING + noise
    assert abs(result.cost - waiting(result.permutation)) <= 3 * result.standard_error
    assert result.standard_error == pytest.approx(noise / 30**0.5, rel=0.4)
    assert not are_distinct(result.trials.permutations[:270])


def test_the_model_thinks_on_one_thread_and_the_cost_keeps_its_own(monkeypatch):
    if not thread_controls():
        pytest.skip("this BLAS does not let its threads be set")
    (get, put), seen, learn = thread_controls()[0], set(), learning.learn
    monkeypatch.setattr(
        "eafix.parts.surrogate.sampler.learn", lambda *given: seen.add(get()) or learn(*given)
    )
    before = get()
    put(2)
    try:
        assert set(solve(lambda order: get(), 12).trials.costs) == {2}
    finally:
        put(before)
    assert seen == {1}


def test_it_says_what_it_needs():
    problem = eafix.TSP.from_coordinates(np.random.default_rng(0).random((9, 2)))
    with pytest.raises(eafix.InputError, match="SurrogateSampler needs a cost that is called"):
        eafix.Evolver(problem, sampler=eafix.SurrogateSampler()).run(generations=1)
