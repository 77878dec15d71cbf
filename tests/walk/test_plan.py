import math

import numpy as np
import pytest

import eafix
from eafix.walk.plan import plan_generation


def generations(limit, speed, longest=math.inf):
    """The seconds of each, if all goes as planned."""
    left, planned = limit, []
    while left > 1e-9:
        seconds, is_last = plan_generation(limit, left, speed if planned else 0, longest)
        planned.append(seconds if is_last else min(seconds, longest))
        left -= planned[-1]
    return planned


def test_with_few_calls_one_vote_is_followed_by_one_long_annealing():
    assert generations(10, speed=0.1) == pytest.approx([0.4, 9.6])


def test_with_many_calls_half_the_time_goes_to_breeding():
    *bred, last = generations(10, speed=1e4)
    assert bred == pytest.approx([0.4] * 13)
    assert last == pytest.approx(4.8)


def test_a_long_run_is_never_silent_for_long():
    *bred, last = generations(36_000, speed=1e4)
    assert (max(bred), last) == (5, 125)


def test_a_stated_effort_bounds_the_last_annealing_too():
    assert generations(10, speed=1e4, longest=0.01)[-1] <= 0.25


def test_a_timed_run_follows_the_plan(fake_clock):
    def cost(order):
        fake_clock.now += 1e-3
        return np.abs(np.diff(order)).sum()

    result = eafix.solve(eafix.FunctionProblem(30, cost), time_limit=5, seed=1)
    assert [record.seconds for record in result.history] == pytest.approx([0.2, 5], abs=0.03)
    assert (result.stop_reason, result.seconds < 5.0001) == ("time_limit", True)
