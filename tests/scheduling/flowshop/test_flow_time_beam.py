import itertools

import numpy as np
import pytest

import eafix
import eafix.testing
from eafix.scheduling.flowshop.flow_time import FlowTimeBeam, search_flow_time

TIMES = np.random.default_rng(0).integers(1, 99, (40, 6))
GOING = np.zeros(1, np.uint8)


def beam(times, width, stop_flag=GOING):
    return search_flow_time(times, width, np.random.default_rng(0), stop_flag)


@pytest.mark.parametrize(("jobs", "machines"), [(1, 1), (2, 6), (6, 1), (6, 5)])
@pytest.mark.parametrize("unit", [0, 1, 1e-9, 10**14])
def test_a_beam_that_holds_every_node_finds_the_optimum(jobs, machines, unit):
    shop = eafix.FlowShop(TIMES[:jobs, :machines] * unit, objective="flowtime")
    optimum = shop.costs(np.array(list(itertools.permutations(range(jobs))))).min()
    assert shop.cost(beam(shop.times, 720)) == pytest.approx(optimum, rel=1e-12, abs=0)


def test_a_stopped_beam_gives_nothing():
    assert beam(TIMES, 8, np.ones(1, np.uint8)) is None


def test_a_narrow_beam_comes_close_to_the_best_known_flow_time(data):
    shop = eafix.read(data / "flowshop/tai100_10.txt", instance=1).with_objective("flowtime")
    assert shop.cost(beam(shop.times, 256)) < 1.01 * 296990


def test_the_sampler_passes_the_authors_checks():
    shop = eafix.FlowShop(TIMES[:12], objective="flowtime")
    eafix.testing.check_sampler(shop, FlowTimeBeam(eafix.UniformSampler(), share=0.02))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"objective": "flowtime", "weights": range(40)},
        {"objective": "flowtime", "before": [(0, 1)]},
    ],
)
def test_the_sampler_refuses_what_its_beam_does_not_price(options):
    evolver = eafix.Evolver(
        eafix.FlowShop(TIMES, **options), sampler=FlowTimeBeam(eafix.UniformSampler())
    )
    with pytest.raises(eafix.InputError, match="is for the objective 'flowtime' without"):
        evolver.run(generations=1)
