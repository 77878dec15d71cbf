"""The scripts of examples/ run on their own data, and their functions compile."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import eafix

EXAMPLES = Path(__file__).parents[2] / "examples"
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


@pytest.fixture
def printed(example, one_start, capsys):
    """Runs a script, and gives its module and the numbers on each line that it printed."""

    def run(name):
        module = example(name, as_main=True)
        lines = capsys.readouterr().out.splitlines()
        return module, [list(map(json.loads, re.findall(r"-?\d+(?:\.\d+)?", n))) for n in lines]

    return run


def round_trip(distance, stops):
    return distance[[-1, *stops], [*stops, -1]].sum()


def test_the_optional_stops_that_are_printed_fit_the_limit(printed):
    e, [[prize, most, *stops]] = printed("optional_stops")
    assert (prize, most) == (e.PRIZE[list(set(stops))].sum(), e.PRIZE.sum())
    assert e.LIMIT / 2 < round_trip(e.DISTANCE, stops) <= e.LIMIT


def test_several_windows_print_the_proved_length(example, one_start, capsys):
    example("several_windows", as_main=True)
    assert capsys.readouterr().out.startswith("95.4 km")


def test_the_trips_that_are_printed_serve_everyone_within_the_capacity(printed):
    e, [[length], *trips] = printed("vehicles")
    assert sorted(stop for trip in trips for stop in trip[2:]) == list(range(len(e.DEMAND)))
    assert all(load == e.DEMAND[stops].sum() <= e.CAPACITY for load, _, *stops in trips)
    assert length == sum(round_trip(e.DISTANCE, trip[2:]) for trip in trips)


def test_the_strokes_that_are_printed_are_those_given_with_less_travel(printed):
    e, [[travel, as_given], *drawn] = printed("pen_strokes")
    drawn = np.reshape(drawn, (-1, 2, 2))
    assert sorted(map(sorted, drawn.tolist())) == sorted(map(sorted, e.STROKES.tolist()))
    assert travel == round(e.pen_up_travel(drawn), 1) < as_given == 101.3


def test_the_queues_that_are_printed_have_the_tardiness_that_is_printed(printed):
    e, [[cost], *queues] = printed("parallel_machines")
    assert sorted(job for queue in queues for job in queue[2:]) == list(range(len(e.HOURS)))
    late = [e.WEIGHT[q] @ (e.HOURS[q, m].cumsum() - e.DUE[q]).clip(0) for m, _, *q in queues]
    assert cost == sum(late)


def test_the_job_shop_that_is_printed_keeps_its_operations_apart(printed):
    e, [[makespan], *starts] = printed("job_shop")
    ends = (starts := np.array(starts)) + e.MINUTES
    assert makespan == ends.max()
    assert (starts[:, 1:] >= ends[:, :-1]).all()
    for on in (machine == e.MACHINE for machine in np.unique(e.MACHINE)):
        assert (np.sort(starts[on])[1:] >= np.sort(ends[on])[:-1]).all()


def test_the_ranking_that_is_printed_has_the_upsets_that_are_printed(printed):
    e, [[upsets, by_wins], ranking] = printed("ranking")
    assert sorted(ranking) == list(range(len(e.WINS)))
    assert (upsets, by_wins) == (np.tril(e.WINS[np.ix_(ranking, ranking)], -1).sum(), 476)


def test_each_picture_of_the_manual_can_be_drawn(example, one_start, monkeypatch):
    for name in [*CALLS, "several_windows", "pen_strokes"]:
        monkeypatch.setitem(sys.modules, name, example(name))
    for draw in example("pictures").DRAWINGS.values():
        assert all(ax.has_data() and ax.get_title() for ax in draw().axes)


@pytest.mark.parametrize("name", ["qap_policy", "schedule_parts"])
def test_a_policy_beats_no_fixing_on_two_ranks_that_agree(name, shared_ranks):
    found = shared_ranks.answers(2, f"""
        import contextlib, io, runpy, warnings
        main = runpy.run_path({str(EXAMPLES / f"{name}.py")!r})["main"]
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()) as printed:
            warnings.simplefilter("error")
            found = main(seeds=2)
        answer = found.runs["cost"], found.summary()["gap"], printed.getvalue()
    """)  # fmt: skip
    (costs, gaps, table), other = found
    assert other == [costs, gaps, ""]
    assert gaps[1] < gaps[0], table
    assert table.splitlines()[1].startswith("NoFixing")


def test_the_policy_study_runs_on_both_problems_and_draws_its_picture(example, tmp_path):
    study = example("policy_study")
    study.PHIS, study.GAMMAS, study.GENERATIONS = (0.25,), (0.15,), 8
    studies = study.main(tmp_path / "study.png", seeds=1)
    for name, problem in study.problems().items():
        restarts, ramp = (
            eafix.Evolver(
                problem, fixing=policy, survival=eafix.EliteSurvival(8, spacing=0), population=10
            ).run(generations=8, seed=0)
            for policy in (eafix.NoFixing(), study.Ramp(0.25, 0.15))
        )
        assert studies[name].runs["cost"] == [restarts.cost, ramp.cost]
        assert ramp.history[-1].fixed_share > 0 == restarts.history[-1].fixed_share
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")
