"""AdaptiveFixing, EliteSurvival and SharedWithMate."""

import numpy as np
import pytest

import eafix
import eafix.testing
from eafix.core.stopping import Alarm
from eafix.jit.threads import Workers

PROBLEM = eafix.QAP(*np.random.default_rng(0).integers(0, 20, (2, 10, 10)))
BASE = list(range(10))
NEAR = [1, 0, *BASE[2:]]
HALF = [*BASE[:5], 6, 7, 8, 9, 5]
FAR = BASE[::-1]


@pytest.fixture
def run():
    evolver = eafix.Evolver(PROBLEM, population=20)
    return evolver.new_run(eafix.Limits(generations=99), 1, Alarm(None), Workers(1), None)


def minima(*orders, first_cost=0):
    return eafix.Minima(
        np.array(orders, np.int32), first_cost + np.arange(len(orders), dtype=float)
    )


def features(*orders):
    return eafix.Positions().features(np.array(orders, np.int32))


def test_the_wanted_share_is_fixed_and_has_the_most_votes(run):
    votes = eafix.Votes.count(features(BASE, NEAR, HALF))
    fixed = eafix.AdaptiveFixing(0.3).update(run, eafix.FixedSet(), votes)
    assert set(fixed.features) == set(features(BASE)[0]) & set(features(NEAR)[0]) & set(
        features(HALF)[0]
    )
    fixed = eafix.AdaptiveFixing(lambda _: 0.6).update(run, eafix.FixedSet(), votes)
    assert len(fixed) == 6
    assert run.state["AdaptiveFixing.phi"] == pytest.approx(2 / 3)


def test_less_is_fixed_when_support_is_below_the_floor(run):
    votes = eafix.Votes.count(features(BASE, NEAR, HALF))
    assert len(eafix.AdaptiveFixing(0.8, phi=0.9).update(run, eafix.FixedSet(), votes)) == 3


def test_what_is_released_is_not_voted_straight_back(run):
    policy, votes = eafix.AdaptiveFixing(0.3, gamma=1), eafix.Votes.count(features(BASE))
    run.fixed = policy.update(run, eafix.FixedSet(), votes)
    later = policy.update(run, run.fixed, votes)
    assert len(later) == 3
    assert not set(later.features) & set(run.fixed.features)


@pytest.mark.parametrize(("spacing", "second"), [(0, NEAR), (0.4, HALF), (0.9, FAR)])
def test_the_elite_keeps_the_best_that_are_far_enough_apart(run, spacing, second):
    pool = minima(BASE, BASE, NEAR, HALF, FAR)
    kept, _ = eafix.EliteSurvival(2, spacing=spacing).select(run, run.minima, pool)
    assert kept.tolist() == [BASE, second]


def test_a_converged_elite_keeps_only_its_best(run):
    survival, sizes = eafix.EliteSurvival(3, spacing=0, patience=3), []
    for generation in range(5):
        run.generation = generation
        run.minima = eafix.Minima(*survival.select(run, run.minima, minima(BASE, HALF, FAR)))
        sizes.append(len(run.minima.costs))
        assert run.minima.permutations[0].tolist() == BASE
    assert sizes == [3, 3, 3, 1, 3]


def test_a_start_keeps_what_its_parents_share_and_varies_the_rest(run):
    starts = eafix.SharedWithMate().sample(run, run.fixed, run.votes, minima(BASE, HALF))
    assert (starts[:, :5] == BASE[:5]).all()
    assert len(np.unique(starts, axis=0)) > 10


def test_the_fixed_set_comes_before_the_parents(run):
    fixed = eafix.FixedSet(features(FAR)[0, :1], np.ones(1), np.ones(1, int))
    starts = eafix.SharedWithMate(inherit=1).sample(run, fixed, run.votes, minima(BASE, NEAR))
    assert (features(*starts) == fixed.features[0]).any(axis=1).all()


@pytest.mark.parametrize("trait", [eafix.Positions(), eafix.Edges(), eafix.RelativeOrder()])
def test_the_parts_pass_the_authors_checks(trait):
    eafix.testing.check_policy(PROBLEM, eafix.AdaptiveFixing(), trait=trait)
    eafix.testing.check_survival(PROBLEM, eafix.EliteSurvival(), trait=trait)
    eafix.testing.check_sampler(PROBLEM, eafix.SharedWithMate(inherit=0.5), trait=trait)


@pytest.mark.parametrize(
    ("part", "option"),
    [
        (eafix.AdaptiveFixing, "share"),
        *((eafix.EliteSurvival, option) for option in ("size", "spacing", "patience")),
        *((eafix.SharedWithMate, option) for option in ("inherit", "free")),
    ],
)
def test_a_bad_setting_is_named(part, option):
    with pytest.raises(eafix.InputError, match=option):
        part(**{option: -1})
