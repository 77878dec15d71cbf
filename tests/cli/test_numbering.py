"""Where a file has no names, the command's messages count from 1, as its flags do."""

import pytest

import eafix
from eafix.cli import main

# The third stop is 50 from the others, and closes at 10.
TOO_FAR = "3\n0 1 50\n1 0 50\n50 50 0\n0 500\n0 500\n0 10\n"


@pytest.fixture
def day(tmp_path):
    (path := tmp_path / "day.txt").write_text(TOO_FAR)
    return path


def test_a_late_stop_has_the_number_that_start_takes(day, capsys):
    assert main(["solve", str(day), "--kind", "tsptw", "--start", "2"])
    message = capsys.readouterr().err
    assert "attempt, 3 is late" in message
    assert "The route starts at 2." in message


def test_a_refused_initial_route_counts_from_1(day, tmp_path, capsys):
    (tmp_path / "first.txt").write_text("1 2 3\n")
    assert main(["solve", str(day), "--kind", "tsptw", "--initial", str(tmp_path / "first.txt")])
    assert "3 is late (at 51, latest 10)" in capsys.readouterr().err


def test_python_counts_from_0(day):
    with pytest.raises(eafix.InfeasibleError, match=r"2 is late .* starts at 0\."):
        eafix.solve(eafix.read(day, kind="tsptw"))
