"""The scripts of examples/ run on their own data, and their functions compile."""

import sys

import numpy as np
import pytest

import eafix

ORDER = np.random.default_rng(0).permutation(24)
CALLS = {
    "optional_stops": lambda e: e.missed_prize(np.array([3, 240]), 5, (e.DISTANCE, e.PRIZE, 250)),
    "vehicles": lambda e: e.total_length(ORDER, (e.DISTANCE, e.DEMAND, e.CAPACITY)),
    "parallel_machines": lambda e: e.tardiness(np.array([1, 40]), 5, (e.HOURS, e.DUE, e.WEIGHT)),
    "job_shop": lambda e: e.makespan(ORDER, (e.MACHINE, e.MINUTES)),
    "ranking": lambda e: (e.upsets(ORDER, e.WINS), e.upsets_delta(ORDER, 2, 9, e.WINS)),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_compiled_cost_agrees_with_its_python_form(example, name):
    assert CALLS[name](example(name, compiled=True)) == CALLS[name](example(name))


@pytest.fixture
def one_start(short_runs, monkeypatch):
    solve = eafix.solve
    monkeypatch.setattr(eafix, "solve", lambda *a, **options: solve(*a, population=1, **options))


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("optional_stops", "of 219, from the stops"),
        ("several_windows", "95.4 km"),  # proved
        ("vehicles", "of 45:"),
        ("pen_strokes", "as given, 101.3"),
        ("parallel_machines", "machine 2, busy for"),
        ("job_shop", "pulley starts its operations at"),
        ("ranking", "ranked by wins, 476"),
    ],
)
def test_a_worked_problem_prints_its_answer(example, one_start, capsys, name, shown):
    example(name, as_main=True)
    assert shown in capsys.readouterr().out


def test_each_picture_of_the_manual_can_be_drawn(example, one_start, monkeypatch):
    for name in [*CALLS, "several_windows", "pen_strokes"]:
        monkeypatch.setitem(sys.modules, name, example(name))
    for draw in example("pictures").DRAWINGS.values():
        assert all(ax.has_data() and ax.get_title() for ax in draw().axes)


def test_the_parts_for_a_schedule_beat_sorting_by_due_date(example, capsys):
    example("schedule_parts", as_main=True)
    by_due, by_eafix = (int(line.split()[-1]) for line in capsys.readouterr().out.splitlines()[:2])
    assert by_eafix < by_due


def test_the_policy_study_runs_on_both_problems_and_draws_its_picture(example, tmp_path):
    study = example("policy_study")
    study.PHIS, study.GAMMAS, study.GENERATIONS = (0.25, 0.6), (0.15,), 8
    assignment, schedule = study.main(tmp_path / "study.png", seeds=[0]).values()
    assert assignment.shape == (1, 2)
    assert schedule.max() > 0
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")
