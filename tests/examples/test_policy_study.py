import runpy
from pathlib import Path

EXAMPLE = Path(__file__).parents[2] / "examples" / "policy_study.py"


def test_the_policy_runs_on_both_problems_and_the_picture_is_drawn(tmp_path):
    main = runpy.run_path(str(EXAMPLE))["main"]
    main.__globals__.update(PHIS=(0.25, 0.6), GAMMAS=(0.15,))
    assignment, schedule = main(tmp_path / "study.png", seeds=[0]).values()
    assert assignment[0, 0] != assignment[0, 1]
    assert schedule.max() > 0
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")
