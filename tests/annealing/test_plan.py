import math

import numpy as np
import pytest

import eafix
from eafix.annealing.plan import plan_generation
from eafix.annealing.searches import _is_bred


def generations(limit, speed, longest=math.inf):
    """The seconds of each, if all goes as planned."""
    left, planned = limit, []
    while left > 1e-9:
        measured = speed if planned else 0
        seconds, restarts, is_last = plan_generation(len(planned), limit, left, measured, longest)
        planned.append(seconds if is_last or restarts else min(seconds, longest))
        left -= planned[-1]
    return planned


def test_with_few_calls_one_vote_is_followed_by_one_long_annealing():
    assert generations(10, speed=0.1) == pytest.approx([0.4, 9.6])


def test_restarts_are_as_many_as_get_enough_calls():
    assert generations(10, speed=14) == pytest.approx([0.4, 3, 0.4, 6.2])
    assert [plan_generation(1, 10, 9.6, speed, math.inf).restarts for speed in (6, 14)] == [0, 4]


def test_with_many_calls_a_third_of_the_time_goes_to_breeding():
    assert generations(10, speed=1e4) == pytest.approx([0.4, 3, *[0.4] * 8, 3.4], abs=0.41)


def test_a_long_run_is_never_silent_for_long():
    first, restarts, *bred, last = generations(36_000, speed=1e4)
    assert (first, restarts, max(bred), last) == pytest.approx((5, 37.5, 5, 125), abs=5)
    assert max(bred) <= 5 < last <= 125


def test_a_stated_effort_bounds_the_last_annealing_too():
    assert generations(10, speed=1e4, longest=0.01)[-1] <= 0.25


def test_a_timed_run_follows_the_plan(fake_clock):
    def cost(order):
        fake_clock.now += 1e-3
        return np.abs(np.diff(order)).sum()

    result = eafix.solve(eafix.FunctionProblem(30, cost), time_limit=5, seed=1)
    assert [record.seconds for record in result.history] == pytest.approx([0.2, 5], abs=0.03)
    assert (result.stop_reason, result.seconds < 5.0001) == ("time_limit", True)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_timed_run_with_calls_to_spare_restarts(fake_clock, threads):
    def cost(order):
        fake_clock.now += 5e-4
        return np.abs(np.diff(order)).sum()

    result = eafix.solve(eafix.FunctionProblem(10, cost), time_limit=5, seed=1, threads=threads)
    ends = [record.seconds for record in result.history]
    assert ends == pytest.approx([0.2, 1.7, 1.9, 5], abs=0.05)


@pytest.mark.parametrize("size", [5, 9, 14, 20, 30, 200])
def test_a_random_start_is_not_taken_for_a_child(size):
    rng = np.random.default_rng(size)
    known, starts = np.split(rng.permuted(np.tile(np.arange(size), (66, 1)), axis=1), [16])
    assert sum(_is_bred(start, known) for start in starts) <= 1
    assert _is_bred(known[0], known[:2]) == (size >= 14)
