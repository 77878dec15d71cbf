"""How `SweepPlanner` sizes its sweeps: the plans alone, and on a fake clock."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eafix
from eafix.core.stopping import Alarm
from eafix.jit.threads import Workers
from eafix.tsp.regions import sweeps as planning
from tours import random_tsp

CITIES = 13_509
PROBLEM = random_tsp(CITIES)


def test_regions_grow_with_their_populations():
    plans = [planning.untimed_sweep(100_000, last)[:2] for last in (0, 12, 30, 50, 290)]
    assert plans == [(21, 12), (9, 30), (5, 50), (5, 60), (3, 300)]


@pytest.mark.parametrize(
    ("last", "threads", "members", "plan"),
    [
        (0, 1, 1, (32, 4, True)),  # the smallest regions and populations
        (0, 1, 30, (12, 22, True)),  # no room for a second sweep, so the first takes all
        (0, 1, 50, (21, 12, False)),
        (12, 1, 200, (9, 30, False)),
        (12, 2, 200, (10, 30, False)),
        (0, 640, 50, (100, 12, False)),  # no region is made tiny to fill the threads
        (300, 1, 10**4, (3, 300, False)),
    ],
)
def test_timed_sweeps(last, threads, members, plan):
    assert planning.timed_sweep(100_000, last, threads, 100_000 * members) == plan


@given(st.integers(6001, 10**6), st.integers(0, 300), st.integers(1, 64), st.floats(0, 1e9))
def test_a_timed_sweep_fits_the_time_left(cities, last, threads, work):
    plan = planning.timed_sweep(cities, last, threads, work)
    assert cities / plan.regions <= planning.LARGEST_REGION
    assert planning.work_of_sweep(cities, plan) <= work or plan.population == 4


def new_run(**limits):
    limits, order = eafix.Limits(**limits), np.arange(CITIES)
    run = eafix.Evolver(PROBLEM).new_run(limits, 1, Alarm(limits.time_limit), Workers(1), order)
    run.fixed = eafix.FixedSet(regions=np.zeros(CITIES, np.int64))
    return run


@pytest.mark.parametrize(("limit", "speed"), [(10, 2e5), (10, 2e6), (0.5, 2.5e5), (0.5, 5e5)])
def test_the_last_sweep_ends_at_the_limit_on_a_machine_of_any_speed(fake_clock, limit, speed):
    planner, run = eafix.SweepPlanner(), new_run(time_limit=limit)
    while run.seconds_left > 0.07 * limit:
        regions = math.ceil(CITIES / planner.region_size(run))
        for _ in range(regions):
            work = planning.work_of_region(CITIES / regions, planner.parts(run)["population"])
            fake_clock.now += work / speed
    assert run.seconds <= limit
    assert run.state["effort.population"] >= limit * speed / CITIES / 30  # no remnant of a sweep


def test_a_sweep_that_is_slower_than_planned_still_reaches_every_region(fake_clock):
    planner, run, populations = eafix.SweepPlanner(), new_run(time_limit=3), []
    assert planner.region_size(run) == CITIES / 3
    for _ in range(3):
        populations.append(planner.parts(run)["population"])
        fake_clock.now += planning.work_of_region(CITIES / 3, populations[-1]) / 4.5e4
    assert populations == [12, 7, 7]
    assert run.seconds <= 3


def test_regions_share_the_time_that_the_polish_leaves(fake_clock):
    planner, run, deadlines = eafix.SweepPlanner(), new_run(time_limit=9), []
    assert planner.region_size(run) == CITIES / 3
    for seconds in (1, 5, 0):
        deadlines.append(planner.parts(run)["sampler"].until)
        fake_clock.now += seconds
    usable = 9 - planning.work_of_polish(CITIES) / planning.ASSUMED_SPEED
    assert deadlines == pytest.approx([1.3 * usable / 3, 1 + 1.15 * (usable - 1) / 2, usable])


def test_a_step_without_regions_is_not_part_of_the_sweep(fake_clock):
    planner, run = eafix.SweepPlanner(), new_run(time_limit=9)
    planner.region_size(run)
    parts = planner.parts(dataclasses.replace(run, fixed=eafix.FixedSet()))
    assert (parts["population"], parts["sampler"].until) == (24, math.inf)
    assert planner.parts(run)["sampler"].until < 4.5


@pytest.mark.parametrize("limits", [{}, {"generations": 99}, {"generations": 99, "time_limit": 1}])
def test_untimed_runs_all_plan_alike_and_only_an_open_ended_one_is_stopped(fake_clock, limits):
    planner, run, plans, stops = eafix.SweepPlanner(), new_run(**limits), [], []
    for _ in range(5):
        plans.append((planner.region_size(run), planner.parts(run)["population"]))
        stops.append(run.ledger.stop_reason)
    assert plans == [(4503, 12), (6755, 30), (CITIES, 50), (CITIES, 60), (CITIES, 72)]
    assert stops == [None] * 5 if limits else stops == [None] * 2 + ["stagnation"] * 3
