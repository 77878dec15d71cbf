import numpy as np
import pytest

import eafix
from eafix.core.votes import unpack
from eafix.scheduling import BeamCompletion, WindowFixing
from eafix.scheduling.flowshop import completion
from eafix.scheduling.flowshop.beam import Pace

SHOP = eafix.FlowShop(np.random.default_rng(0).integers(1, 99, (40, 15)))


def evolve(generations, **parts):
    return eafix.Evolver(SHOP, **SHOP.preset() | parts).run(
        generations=generations, seed=1, threads=1
    )


def test_a_lower_phi_fixes_more_and_the_starts_hold_what_is_fixed():
    holds = []

    class Watched(BeamCompletion):
        def sample(self, run, fixed, votes, minima):
            starts = super().sample(run, fixed, votes, minima)
            if len(fixed):
                jobs, positions = unpack(fixed.features)
                holds.append(votes.voters > 1 and (starts[1:, positions] == jobs).all())
            return starts

    def fixed_share(phi):
        history = evolve(6, fixing=eafix.ThresholdFixing(phi), sampler=Watched()).history
        return np.mean([record.fixed_share for record in history])

    assert fixed_share(0.3) > fixed_share(0.6) > fixed_share(1)
    assert holds
    assert all(holds)


def test_a_third_of_the_beams_time_goes_to_the_whole_order(monkeypatch):
    def beam(task, width, rng, stop_flag):
        shape = task.times[task.window].shape
        seconds[shape[0] == 40] += Pace().seconds(shape, width)
        return completion.BeamResult(None, False)

    def from_now_on(_):
        monkeypatch.setattr(completion, "search_window", beam)

    seconds = [0, 0]
    evolver = eafix.Evolver(SHOP, **SHOP.preset())
    evolver.run(generations=40, seed=1, threads=1, callback=from_now_on)
    assert 0.3 < seconds[True] / sum(seconds) < 0.45


@pytest.mark.parametrize("part", [{"sampler": BeamCompletion()}, {"fixing": WindowFixing()}])
def test_the_parts_say_that_they_need_positions(part):
    with pytest.raises(eafix.InputError, match=r"needs trait=Positions\(\)"):
        eafix.Evolver(SHOP, **part).run(generations=1)


@pytest.mark.parametrize(
    "part", [{"sampler": BeamCompletion()}, {"local_search": eafix.FlowShopSearch()}]
)
def test_the_parts_refuse_a_shop_with_more_than_a_makespan(part):
    shop = eafix.FlowShop(SHOP.times, release=range(40))
    with pytest.raises(eafix.InputError, match=r"'makespan' without .* FlowShop.*release dates"):
        eafix.Evolver(shop, trait=eafix.Positions(), **part).run(generations=1)


def test_a_descent_makes_no_more_moves_than_it_is_allowed():
    start = np.arange(40)
    evolver = eafix.Evolver(SHOP, local_search=eafix.FlowShopSearch(moves=1), population=1)
    order = evolver.run(generations=1, initial=start, seed=1).permutation
    assert SHOP.cost(order) < SHOP.cost(start)
    assert any((np.diff(order[order != job]) > 0).all() for job in start)


def test_without_time_for_a_beam_jobs_with_rising_times_go_first():
    shop = eafix.FlowShop([[20 - job, job] for job in range(20)])
    assert eafix.solve(shop, time_limit=0).cost == shop.cost(np.arange(20)[::-1])


def test_ends_that_stay_fixed_are_not_hidden_from_every_beam():
    class LastingEnds(eafix.FixingPolicy):
        def update(self, run, fixed, votes):
            features = run.trait.features(run.best.permutation[None])[0]
            return eafix.FixedSet(features, np.ones(40), np.full(40, 2))

    result = evolve(8, fixing=LastingEnds(), local_search=eafix.FlowShopSearch())
    assert result.cost < result.history[0].best_cost
