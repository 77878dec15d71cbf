"""The scripts for a slow cost and for two objectives do what their pages say."""

import numpy as np
import pytest


def test_the_paint_shop_beats_due_dates_past_failures_and_a_resume(example):
    pytest.importorskip("simpy")
    line = example("simulated_line")
    with pytest.warns(RuntimeWarning, match="failed.*PaintDriedError"):
        result = line.main(calls=80, workers=None)
    assert result.evaluations == 80
    assert line.mean_lateness(result.permutation) == result.cost
    assert result.cost < line.mean_lateness(np.argsort(line.DUE))


def test_the_trade_off_has_true_points_of_which_none_beats_another(example, elsewhere, short_runs):
    script = example("trade_off")
    curve = script.main(caps=(80, 40, 20))
    assert list(curve) == list(map(script.objectives, curve.values()))
    late, changeover = np.transpose(list(curve))
    assert (len(curve) > 2, all(np.diff(late) > 0), all(np.diff(changeover) < 0)) == (True,) * 3
