"""Every bound and every "optimal" of the makespan against brute force or published optima."""

import itertools

import numpy as np
import pytest

import eafix
from eafix.scheduling import BeamCompletion
from eafix.scheduling.flowshop.makespan import makespan_bound
from eafix.scheduling.flowshop.makespan_beam import BeamTask, search_window

ORDERS = np.array(list(itertools.permutations(range(7))))
TIMES = {
    "whole": lambda rng: rng.integers(0, 99, (7, 4)),
    "ties": lambda rng: rng.integers(0, 3, (7, 5)),
    "one machine": lambda rng: rng.integers(0, 99, (7, 1)),
    "zeros": lambda rng: np.zeros((7, 3), int),
    "decimals": lambda rng: rng.integers(0, 9999, (7, 4)) / 100,
    "large unit": lambda rng: rng.integers(0, 99, (7, 4)) * 10**15,
    "floats": lambda rng: rng.random((7, 4)),
    "huge": lambda rng: 2**57 + rng.integers(0, 99, (7, 4)),
}
ROUNDED_IN_A_BEAM = {"floats", "huge"}
each_kind = pytest.mark.parametrize("kind", TIMES)


def shops(kind, count):
    """Random shops, each with its optimum."""
    for seed in range(count):
        shop = eafix.FlowShop(TIMES[kind](np.random.default_rng(seed)))
        yield shop, shop.costs(ORDERS).min()


def same(cost, optimum):
    return cost == optimum or (isinstance(cost, float) and abs(cost / optimum - 1) < 1e-14)


@each_kind
def test_the_bound_is_never_above_the_optimum(kind):
    for shop, optimum in shops(kind, 30):
        assert shop.times.sum(axis=0).max() * (1 - 1e-12) <= makespan_bound(shop.times) <= optimum


def test_the_bound_is_taillards_and_below_every_reference(data, references):
    assert makespan_bound(eafix.read(data / "flowshop/tai20_5.txt", instance=1).times) == 1232
    for path, instance in itertools.product((data / "flowshop").iterdir(), range(1, 11)):
        if (path.name, instance) in references:
            times = eafix.read(path, instance=instance).times
            assert makespan_bound(times) <= references[path.name, instance]


def test_one_long_job_makes_the_job_bound_the_higher():
    assert makespan_bound(np.array([[50, 50, 50], [1, 9, 2], [4, 9, 3]])) == 154


@each_kind
def test_a_tiny_shop_is_proven_in_the_first_generation(kind):
    for shop, optimum in shops(kind, 2):
        result = eafix.solve(shop, generations=1, seed=1, threads=1)
        assert result.stop_reason == "optimal"
        assert same(result.cost, optimum)


@each_kind
def test_the_beams_prove_the_optimum_unless_they_had_to_round(kind):
    for shop, optimum in shops(kind, 4):
        parts = shop.preset() | {"sampler": BeamCompletion(), "local_search": shop.descent()}
        result = eafix.Evolver(shop, **parts).run(generations=25, seed=1, threads=1)
        assert (result.stop_reason == "optimal") == (kind not in ROUNDED_IN_A_BEAM)
        assert kind in ROUNDED_IN_A_BEAM or same(result.cost, optimum)


def test_no_proof_is_claimed_for_an_optimum_that_the_search_threw_away():
    class Reversing(eafix.LocalSearch):
        def improve(self, run, starts, fixed):
            return starts[:, ::-1], run.problem.costs(starts[:, ::-1])

    for shop, optimum in shops("whole", 4):
        parts = shop.preset() | {"sampler": BeamCompletion(), "local_search": Reversing()}
        result = eafix.Evolver(shop, **parts).run(generations=8, seed=1, threads=1)
        assert result.stop_reason != "optimal" or result.cost == optimum


@pytest.mark.parametrize("window", [slice(0, 7), slice(1, 6), slice(0, 4), slice(6, 7)])
@pytest.mark.parametrize("kind", ["whole", "ties"])
def test_an_exhaustive_beam_is_right_at_any_width(kind, window):
    ends = np.delete(np.arange(7), window)
    rivals, exhaustive_beams = ORDERS[(ORDERS[:, ends] == ends).all(axis=1)], 0
    for shop, _ in shops(kind, 10):
        optimum = shop.costs(rivals).min()
        for width, margin in itertools.product((1, 6, 40, 5040), (0, 1, 30)):
            goal = BeamTask(shop.times, ORDERS[0], window, optimum + margin)
            order, exhaustive = search_window(
                goal, width, np.random.default_rng(0), np.zeros(1, np.uint8)
            )
            exhaustive_beams += exhaustive
            if order is None:
                assert not (exhaustive and margin)
            else:
                assert (order[ends] == ends).all()
                assert shop.cost(order) < optimum + (min(margin, 1) if exhaustive else margin)
    assert exhaustive_beams >= 30
