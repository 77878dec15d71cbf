"""The beams' plans, as functions of sizes, seconds and speed, and then on a fake clock."""

import numpy as np
import pytest

import eafix
from eafix.scheduling.flowshop import completion
from eafix.scheduling.flowshop.beam import Pace
from eafix.scheduling.flowshop.flow_time import later_width

SHAPE = 100, 20
SHOP = eafix.FlowShop(np.random.default_rng(0).integers(1, 99, (30, 15)))


@pytest.mark.parametrize("speed", [1e9, 6e9])
@pytest.mark.parametrize("seconds", [0.01, 1])
def test_the_width_is_the_largest_that_fits_the_seconds(speed, seconds):
    pace = Pace(speed)
    width = pace.width(SHAPE, seconds)
    assert pace.seconds(SHAPE, width) <= seconds < pace.seconds(SHAPE, width + 1)


def test_a_beam_fits_the_time_left_and_the_memory_but_has_at_least_one_node():
    assert Pace(seconds_left=1).width(SHAPE, 5) == Pace().width(SHAPE, 0.7)
    assert Pace(seconds_left=-1).width(SHAPE, 5) == Pace().width(SHAPE, 0) == 1
    assert Pace().width(SHAPE, 1e6) == 100 * 2**20 // 2320


def test_the_speed_falls_at_once_but_rises_slowly():
    pace = Pace(100)
    assert [pace.corrected_speed(1, taken) for taken in (4, 1, 0.1, 0)] == [25, 100, 120, 120]
    assert pace.corrected_speed(1e-4, 1) == 100


def test_beams_grow_fast_to_the_ample_width_and_then_slowly_up_to_a_share_of_the_limit():
    pace = Pace(time_limit=100)
    seconds = [completion.beam_seconds(pace, SHAPE, spent) for spent in (0.01, 1, 20, 10**4)]
    assert seconds == pytest.approx([0.008, pace.seconds(SHAPE, 1200), 1, 25])
    assert completion.beam_seconds(Pace(), SHAPE, 10**4) == 0.06


def test_a_flow_time_beam_takes_half_of_what_is_left_of_its_share():
    pace = Pace(time_limit=10)
    assert later_width(pace, SHAPE, 0.5, spent=1) == pace.width(SHAPE, 2)
    assert later_width(pace, SHAPE, 0.5, spent=4.999) == 0
    assert later_width(Pace(), SHAPE, 0.5, spent=0) == pace.width(SHAPE, 0.25)


@pytest.fixture
def widths(fake_clock, monkeypatch):
    """Runs the preset where beams take so many times the planned seconds, and lists them."""

    def run(slowness, **limits):
        def beam(task, width, rng, stop_flag):
            seen.append(width)
            fake_clock.now += slowness * Pace().seconds(task.times[task.window].shape, width)
            return completion.BeamResult(None, False)

        seen = []
        monkeypatch.setattr(completion, "search_window", beam)
        return seen, eafix.solve(SHOP, seed=1, threads=1, **limits).seconds

    return run


def test_a_timed_run_narrows_its_beams_on_a_slow_machine_and_ends_in_time(widths):
    (quick, _), (slow, seconds) = (widths(slowness, time_limit=0.5) for slowness in (1, 10))
    assert max(slow) < max(quick) / 2
    assert 0.5 <= seconds < 0.51


def test_a_counted_run_has_the_same_beams_on_any_machine_and_beside_any_limit(widths):
    plain = widths(1, generations=8)[0]
    assert plain == widths(10, generations=8, time_limit=5)[0]
    assert len(set(plain)) > 4
