import warnings

import numpy as np
import pytest

import eafix
from tours import random_tsp


def shares(policy, **parts):
    evolver = eafix.Evolver(random_tsp(40), fixing=policy, **{"population": 10} | parts)
    return [record.fixed_share for record in evolver.run(generations=8, seed=1).history]


def policy_with(**members):
    return type("Mine", (eafix.FixingPolicy,), members)()


def test_phi_and_gamma_may_be_plain_attributes():
    expected = shares(eafix.ThresholdFixing(0.3, 0.2))
    assert shares(policy_with(phi=0.3, gamma=0.2)) == expected != shares(policy_with())
    with pytest.raises(eafix.InputError, match=r"Mine\.phi must give a number, not '0.3'"):
        shares(policy_with(phi="0.3"))


@pytest.mark.parametrize(("name", "meant"), [("Phi", "phi"), ("Φ", "phi"), ("GAMMA", "gamma")])
@pytest.mark.parametrize("value", [0.3, lambda self, generation: 0.3])
def test_a_misspelt_threshold_is_pointed_out(name, meant, value):
    with pytest.warns(UserWarning, match=f"Mine.{name} is ignored.*'{meant}'"):
        eafix.Evolver(random_tsp(40), fixing=policy_with(**{name: value}))


def test_a_constant_that_the_part_reads_is_no_misspelling():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert shares(policy_with(PHI=0.3, phi=lambda self, generation: self.PHI))


def test_a_lone_voter_is_warned_of():
    with pytest.warns(UserWarning, match="ThresholdFixing counts votes, but has only one voter"):
        shares(eafix.ThresholdFixing(), population=1)
    with pytest.warns(UserWarning, match="only one voter"):
        eafix.Evolver(random_tsp(40), survival=eafix.EliteSurvival(1)).run(generations=12)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert not any(shares(eafix.NoFixing(), population=1))


def test_a_policy_that_fixed_nothing_is_named_with_the_highest_share_that_it_saw():
    seen = []
    with pytest.warns(UserWarning, match="^Mine fixed nothing") as caught:
        plain_run(fixing=policy_with(phi=0.9), callback=seen.append)
    highest = max(progress.votes.shares.max() for progress in seen)
    assert len(caught) == 1
    assert highest < 0.9
    assert f"was {highest:.3g};" in str(caught[0].message)
    assert any(record.fixed_share for record in plain_run(fixing=policy_with(phi=highest)).history)


PLANT = eafix.QAP(*np.random.default_rng(1).integers(0, 10, (2, 30, 30)))


def plain_run(problem=PLANT, **options):
    settings = {"preset": "paper", "population": 10, "generations": 3, "seed": 1}
    return eafix.solve(problem, **settings | options)


@pytest.mark.filterwarnings("error")
def test_no_other_run_that_fixed_nothing_is_warned_of(tmp_path):
    of_preset = PLANT.preset()
    of_preset["fixing"].phi = of_preset["fixing"].gamma = 1
    quiet = [
        eafix.Evolver(PLANT, population=10).run(generations=2, seed=1),
        eafix.Evolver(PLANT, **of_preset).run(generations=2, seed=1),
        plain_run(fixing=eafix.NoFixing()),
        plain_run(fixing=policy_with(phi=1, may_fix_nothing=True)),
        plain_run(fixing=policy_with(phi=1), time_limit=0),
        plain_run(fixing=policy_with(), survival=eafix.EliteSurvival(1), generations=1),
    ]
    assert not any(record.fixed_share for result in quiet for record in result.history)
    at_first = policy_with(phi=lambda self, generation: 1 if generation else 0.1, gamma=1)
    for generations in 2, 4:
        result = plain_run(fixing=at_first, generations=generations, checkpoint=tmp_path / "run")
    assert result.history[0].fixed_share > 0 == max(r.fixed_share for r in result.history[2:])


def test_a_callback_sees_the_votes_that_the_fixed_set_was_chosen_by():
    seen = []
    plain_run(random_tsp(40), preset="edges", fixing=eafix.ThresholdFixing(1), callback=seen.append)
    votes, fixed = seen[0].votes, seen[0].fixed
    assert (votes.voters, votes.counts.sum(), seen[0].trait) == (10, 400, eafix.Edges())
    assert set(votes.features[votes.counts == 10]) == set(fixed.features) != set()


def test_the_first_member_of_an_elite_is_no_consensus():
    first, second, *_ = shares(
        eafix.ThresholdFixing(), population=1, survival=eafix.EliteSurvival(5)
    )
    assert first == 0 < second < 1


def test_the_share_of_fixed_pairs_is_a_share_and_falls_as_phi_rises():
    low, high = (
        shares(eafix.ThresholdFixing(p, 0), trait=eafix.RelativeOrder()) for p in (0.1, 0.9)
    )
    assert all(0 <= few < many <= 1 for few, many in zip(high, low, strict=True))


def test_parts_show_their_settings():
    assert repr(eafix.ThresholdFixing(0.7)) == "ThresholdFixing(phi=0.7, gamma=0.15)"
    assert (
        repr(eafix.MoveAnnealing("swap", effort=3))
        == "MoveAnnealing('swap', effort=3.0, votes=True)"
    )
    assert repr(eafix.BestSoFar()) == "BestSoFar(first=UniformSampler())"


class Slow(eafix.LocalSearch):
    """Takes 20 ms a start, on a clock of its own."""

    def __init__(self):
        self.counts, self.now = [], 0.0

    def improve(self, run, starts, fixed):
        self.counts.append(len(starts))
        self.now += 0.02 * len(starts)
        return starts, run.problem.costs(starts)


@pytest.mark.parametrize(("limit", "usual"), [(0.5, 2), (1.3, 5), (9, 20)])
def test_the_population_is_sized_to_the_time(limit, usual, monkeypatch):
    class Mine(eafix.Problem):
        size = 30

        def cost(self, permutation):
            return int(permutation @ np.arange(30))

        def descent(self):
            return search

    search = Slow()
    monkeypatch.setattr("eafix.jit.clock.Clock.seconds", property(lambda _: search.now))
    eafix.solve(Mine(), time_limit=limit, seed=1)
    assert len(search.counts) >= 12
    assert set(search.counts[1:]) == {usual}


class Doubling(eafix.Serial):
    def thresholds(self, phi, gamma):
        return 2 * phi, 2 * gamma


@pytest.mark.parametrize("phi", [0.25, lambda self, generation: 0.25], ids=["number", "method"])
def test_a_policy_with_its_own_update_gets_the_ranks_thresholds_once(phi):
    class Own(eafix.FixingPolicy):
        def update(self, run, fixed, votes):
            self.read = self.phi(0) if callable(self.phi) else self.phi, self.gamma(0)
            return super().update(run, fixed, votes)

        def insert(self, run, fixed, votes, phi):
            self.used = phi
            return fixed

    Own.phi, policy = phi, Own()
    eafix.Evolver(random_tsp(9), fixing=policy, topology=Doubling()).run(generations=1)
    assert (policy.read, policy.used) == ((0.5, 0.3), 0.5)


def test_a_wrapped_survival_or_policy_gives_the_same_run():
    class WrappedSurvival(eafix.Survival):
        def select(self, *arguments):
            return eafix.EliteSurvival(5).select(*arguments)

    class WrappedPolicy(eafix.FixingPolicy):
        def update(self, *arguments):
            return eafix.ThresholdFixing(0.3).update(*arguments)

    options = {"population": 1, "topology": Doubling()}
    plain = shares(eafix.ThresholdFixing(0.3), survival=eafix.EliteSurvival(5), **options)
    assert shares(WrappedPolicy(), survival=WrappedSurvival(), **options) == plain


def test_a_part_given_to_solve_replaces_the_presets_and_nothing_else():
    problem, policy = random_tsp(40), eafix.ThresholdFixing(0.2)
    direct = eafix.solve(
        problem, preset="edges", fixing=policy, population=7, generations=4, seed=1
    )
    parts = problem.preset("edges") | {"fixing": policy, "population": 7}
    composed = eafix.Evolver(problem, **parts).run(generations=4, seed=1)
    assert [r[2:] for r in direct.history] == [r[2:] for r in composed.history]
