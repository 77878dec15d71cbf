"""The Python of the README and the manual runs, and what the tutorial says of it is true."""

import re
from pathlib import Path

import pandas as pd
import pytest

from launching import launch

ROOT = Path(__file__).parents[2]


def blocks(text):
    return re.findall(r"^```python\n(.*?)^```", text, re.S | re.M)


def run_in_turn(text, name):
    scope = {"__name__": __name__}
    for block in blocks(text):
        exec(compile(block, name, "exec", dont_inherit=True), scope)
    return scope


PAGES = {
    page.name: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}
STEPS = dict(re.findall(r"^## (\d)\. (.*?)(?=^## )", PAGES.pop("tutorial.md"), re.S | re.M))


@pytest.mark.parametrize("name", [name for name, text in PAGES.items() if blocks(text)])
def test_the_python_of_a_page_runs(name, elsewhere, short_runs):
    assert "eafix" in run_in_turn(PAGES[name], name)


def rows(text):
    """The variant, mean cost and verdict in each row of the tables that `compare` printed."""
    return re.findall(r"^(.+?) +[\d.]+% +±\S+ +([\d.]+) .*?([a-z ]*)$", text, re.M)


def test_in_the_tutorial_fixing_beats_restarts_on_a_tour(elsewhere, short_runs, capsys):
    seen = run_in_turn(STEPS["1"] + STEPS["2"], "tour.py")["seen"]
    assert rows(capsys.readouterr().out)[1][2].strip() == "better"
    assert 0 < seen[0].fixed_share < seen[-1].fixed_share
    assert Path("fixed.png").exists()


def test_in_the_tutorial_the_policy_beats_restarts_and_auto_beats_both(elsewhere, capsys):
    with pytest.warns(UserWarning, match="phi 0.6 .* ThresholdFixing fixed nothing"):
        scope = run_in_turn(STEPS["3"], "plant.py")
    printed = rows(capsys.readouterr().out)
    restarts, paper, own, *auto = (float(cost) for _, cost, _ in printed)
    assert max(auto) < own < paper == restarts
    assert [row[2].strip() for row in printed] == ["", "cannot tell", "better", "", "cannot tell"]
    assert scope["last"].permutation[scope["department"]] == scope["site"]


def test_the_tutorials_schedule_is_written_as_it_was_priced(elsewhere, short_runs):
    result = run_in_turn(STEPS["4"], "paint.py")["result"]
    assert pd.read_csv("booth.csv")["tardiness"].sum() == result.cost
    assert Path("booth.png").exists()


def test_the_tutorials_schedule_runs_under_mpiexec(tmp_path):
    source = blocks(STEPS["4"])[0] + blocks(STEPS["5"])[0]
    (tmp_path / "paint_mpi.py").write_text(re.sub(r"time_limit=\d+", "generations=1", source))
    done = launch(2, tmp_path / "paint_mpi.py")
    assert re.fullmatch(r"\d+ minutes late, on 2 ranks\n", done.stdout), done.stderr
