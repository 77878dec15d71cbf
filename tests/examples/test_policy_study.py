import runpy
from pathlib import Path

EXAMPLE = Path(__file__).parents[2] / "examples" / "policy_study.py"


def test_some_setting_beats_restarts_on_both_problems_and_the_picture_is_drawn(tmp_path):
    gains = runpy.run_path(str(EXAMPLE))["main"](tmp_path / "study.png", seeds=[0])
    assert [table.max() > 0 for table in gains.values()] == [True, True]
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")
