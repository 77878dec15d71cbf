"""How `SweepPlanner` sizes its sweeps: the plans alone, and on a fake clock."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eafix
from eafix.core.stopping import Alarm
from eafix.kernels.workers import Workers
from eafix.tsp.regions import planning
from tours import random_tsp

CITIES = 13_509
PROBLEM = random_tsp(CITIES)


def test_untimed_sweeps_grow():
    plans = [planning.untimed_sweep(CITIES, last) for last in (0, 12, 30, 50, 290)]
    assert plans == [(6, 12), (3, 30), (3, 50), (3, 60), (3, 300)]


@pytest.mark.parametrize(
    ("last", "threads", "limit", "left", "plan"),
    [
        (0, 1, 0.1, 0.05, (14, 4)),  # the smallest regions and populations
        (0, 1, 1, 0.9, (13, 12)),
        (0, 1, 1, 0.7, (13, 18)),  # no room for a second sweep, so the first takes all
        (0, 1, 5, 4.9, (3, 12)),
        (12, 1, 5, 4, (3, 30)),
        (30, 1, 5, 3, (3, 50)),
        (30, 2, 5, 2, (4, 78)),
        (0, 64, 5, 4.9, (14, 12)),  # no region is made tiny to fill the threads
        (300, 1, 600, 500, (3, 300)),
    ],
)
def test_timed_sweeps(last, threads, limit, left, plan):
    assert planning.timed_sweep(CITIES, last, threads, limit, left, speed=5e5) == plan


@given(
    st.integers(6001, 10**6),
    st.integers(0, 300),
    st.integers(1, 64),
    st.floats(0, 100),
    st.floats(1e4, 1e7),
)
def test_a_timed_sweep_fits_the_time_left(cities, last, threads, left, speed):
    plan = planning.timed_sweep(cities, last, threads, 100, left, speed)
    assert cities / plan.regions <= planning.LARGEST_REGION
    rounded_down = plan._replace(population=plan.population - 1)
    seconds = planning.work_of_sweep(cities, rounded_down) / threads / speed
    assert seconds <= left or plan.population == 4


def new_run(**limits):
    limits, order = eafix.Limits(**limits), np.arange(CITIES)
    run = eafix.Evolver(PROBLEM).new_run(limits, 1, Alarm(limits.time_limit), Workers(1), order)
    run.fixed = eafix.FixedSet(regions=np.zeros(CITIES, np.int64))
    return run


@pytest.mark.parametrize("speed", [2e5, 5e5, 2e6])
def test_the_last_sweep_ends_at_the_limit_on_a_machine_of_any_speed(fake_clock, speed):
    planner, run, populations = eafix.SweepPlanner(), new_run(time_limit=10), []
    while run.seconds_left > 0.2:
        regions = math.ceil(CITIES / planner.region_size(run))
        populations.append(planner.parts(run)["population"])
        plan = planning.SweepPlan(regions, populations[-1])
        fake_clock.now += planning.work_of_sweep(CITIES, plan) / speed
    assert run.seconds == pytest.approx(10, abs=0.2)
    assert populations[0] == 12
    assert populations[-1] >= 0.8 * max(populations)


def test_regions_share_the_time_left(fake_clock):
    planner, run, deadlines = eafix.SweepPlanner(), new_run(time_limit=9), []
    assert planner.region_size(run) == CITIES / 3
    for seconds in (1, 5, 0):
        deadlines.append(planner.parts(run)["sampler"].until)
        fake_clock.now += seconds
    assert deadlines == [3, 5, 9]


def test_a_step_without_regions_is_not_part_of_the_sweep(fake_clock):
    planner, run = eafix.SweepPlanner(), new_run(time_limit=9)
    planner.region_size(run)
    parts = planner.parts(dataclasses.replace(run, fixed=eafix.FixedSet()))
    assert (parts["population"], parts["sampler"].until) == (24, math.inf)
    assert planner.parts(run)["sampler"].until == 3


@pytest.mark.parametrize("limits", [{}, {"generations": 99}, {"generations": 99, "time_limit": 1}])
def test_untimed_runs_all_plan_alike_and_only_an_open_ended_one_is_stopped(fake_clock, limits):
    planner, run, plans, stops = eafix.SweepPlanner(), new_run(**limits), [], []
    for _ in range(5):
        plans.append((planner.region_size(run), planner.parts(run)["population"]))
        stops.append(run.ledger.stop_reason)
    assert plans == [(2252, 12), (4503, 30), (4503, 50), (4503, 60), (4503, 72)]
    assert stops == [None] * 5 if limits else stops == [None] * 3 + ["stagnation"] * 2
