import json
import math
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import eafix
from dear_costs import Noting, tardiness
from launching import answers, environment


class Diverged(Exception):  # noqa: N818
    pass


def failing_at(call, error=Diverged):
    def before_call(number, order):
        if number == call:
            raise error("at step 7")

    return Noting(12, before_call)


def solve(cost, **options):
    return eafix.solve(eafix.FunctionProblem(12, cost), seed=1, **options)


def test_a_resumed_run_pays_for_one_check_and_keeps_to_the_budget(tmp_path):
    cost, path = Noting(12), tmp_path / "run"
    first = solve(cost, evaluations=30, checkpoint=path, initial=np.arange(12))
    again = solve(cost, evaluations=30, checkpoint=path, initial=np.arange(12))
    assert (len(cost.orders), again.cost, again.stop_reason) == (30, first.cost, "evaluations")
    assert isinstance(again.cost, int)
    more = solve(cost, evaluations=50, checkpoint=path, initial=np.arange(12))
    assert (len(cost.orders), cost.repeats, more.cost) == (50, 1, cost.least)
    assert list(map(tuple, more.trials.permutations.tolist())) == cost.orders


def test_a_changed_cost_is_noticed_and_the_file_is_kept(tmp_path):
    solve(tardiness(12), evaluations=20, checkpoint=tmp_path / "run")
    saved = (tmp_path / "run").read_bytes()
    with pytest.raises(eafix.InputError, match=r"saved at \d+ now costs.*noisy=True"):
        solve(lambda order: tardiness(12)(order) + 1, evaluations=40, checkpoint=tmp_path / "run")
    with pytest.raises(eafix.InputError, match="another problem"):
        eafix.solve(eafix.FunctionProblem(5, len), evaluations=40, checkpoint=tmp_path / "run")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [saved]


@pytest.mark.parametrize("limit", [{"evaluations": 90}, {"generations": 1}])
@pytest.mark.parametrize("preset", ["auto", "paper"])
def test_an_exception_arrives_after_saving_and_shows_the_orders(limit, preset, tmp_path):
    cost, path = failing_at(60), tmp_path / "run"
    with pytest.raises(Diverged, match="at step 7") as caught:
        solve(cost, preset=preset, checkpoint=path, **limit)
    notes, at_fault = " ".join(caught.value.__notes__), cost.orders.pop()
    assert str(list(at_fault)) in notes
    assert f"at {cost.least}." in notes
    resumed = solve(tardiness(12), preset=preset, checkpoint=path, time_limit=0)
    assert resumed.cost <= cost.least
    assert resumed.evaluations >= 60


@pytest.mark.parametrize("preset", ["auto", "paper"])
def test_skipped_failures_are_counted_and_reported_once(preset):
    def fail_often(number, order):
        if number % 5 == 1:
            raise Diverged("at step 7")
        return math.nan if number % 5 == 2 else None

    cost = Noting(12, fail_often)
    with pytest.warns(RuntimeWarning, match="20 of 50 calls .* Diverged: at step 7") as said:
        result = solve(cost, preset=preset, evaluations=50, on_error="skip")
    assert np.isnan(result.trials.costs).tolist() == [True, True, False, False, False] * 10
    assert (len(said), cost.repeats, result.cost) == (1, 0, np.nanmin(result.trials.costs))


@pytest.mark.parametrize(("limit", "calls"), [({}, 10), ({"evaluations": 4}, 4)])
def test_if_the_first_calls_all_fail_the_error_is_raised(limit, calls):
    cost = Noting(12, lambda number, order: 1 // 0)
    with pytest.raises(ZeroDivisionError) as caught:
        solve(cost, on_error="skip", **limit)
    assert f"The first {calls} calls all failed." in caught.value.__notes__


def test_a_failed_call_rules_out_a_proof():
    cost = Noting(4, lambda number, order: math.nan if number == 9 else None)
    with pytest.warns(RuntimeWarning, match="1 of 24 calls"):
        result = eafix.solve(eafix.FunctionProblem(4, cost), on_error="skip", seed=1)
    assert result.stop_reason == "stagnation"


def test_a_call_that_fails_by_chance_does_not_undo_the_result():
    luck, true_cost = np.random.default_rng(0), tardiness(12)
    for _ in range(10):
        result = solve(lambda o: math.inf if luck.random() < 0.5 else true_cost(o), evaluations=20)
        assert result.cost == true_cost(result.permutation)


@pytest.mark.parametrize("limit", [{"evaluations": 90}, {"generations": 1}])
def test_ctrl_c_that_ends_the_costs_own_program_returns_the_best(limit):
    def interrupt(number, order):
        if number == 20:
            signal.raise_signal(signal.SIGINT)
            raise subprocess.CalledProcessError(-signal.SIGINT, "simulate")

    def read_half_written_output(number, order):
        if number == 20:
            signal.raise_signal(signal.SIGINT)
            return len(subprocess.run(["true"], capture_output=True).stdout)
        return None

    before_calls = (interrupt, read_half_written_output)
    for cost in (*(Noting(12, call) for call in before_calls), failing_at(20, KeyboardInterrupt)):
        result = solve(cost, **limit)
        del cost.orders[19:]
        assert (result.stop_reason, result.evaluations) == ("interrupted", 19)
        assert result.cost == cost.least


def test_a_quick_batch_whose_program_ctrl_c_ended_is_forgotten():
    def costs(rows):
        if len(rows) > 20:
            signal.raise_signal(signal.SIGINT)
            subprocess.run(["true"])
            return np.zeros(len(rows))
        return np.array([true_cost(row) for row in rows])

    true_cost = tardiness(12)
    problem = eafix.FunctionProblem(12, costs, batch=True)

    class Twice(eafix.LocalSearch):
        def improve(self, run, starts, fixed):
            return starts, [*run.problem.costs(starts[:5]), *run.problem.costs(starts[5:])]

    result = eafix.Evolver(problem, local_search=Twice(), population=500).run(seed=1)
    assert (result.stop_reason, result.cost) == ("interrupted", true_cost(result.permutation))


def test_a_slow_run_without_a_budget_is_saved_and_reported_within_a_generation(
    fake_clock, tmp_path
):
    def wait(number, order):
        fake_clock.now += 1
        time.sleep(0.11 if number < 8 else 0)
        saves.add((tmp_path / "run").read_bytes() if number > 1 else b"")

    saves, reports = set(), []
    options = {"checkpoint": tmp_path / "run", "callback": reports.append}
    result = solve(Noting(12, wait), preset="paper", time_limit=9, **options)
    assert (result.generations, len(saves) >= 6, len(reports) >= 3) == (1, True, True)


KILLED = """
import os, sys, eafix
from dear_costs import Noting
def note(number, order):
    if number == int(sys.argv[2]):
        os.kill(os.getpid(), 9)
    print(order.tolist(), flush=True)
eafix.solve(eafix.FunctionProblem(12, Noting(12, note)), preset="paper", evaluations=60, seed=1,
    checkpoint=sys.argv[1])
"""


def test_kill_9_loses_only_the_call_under_way(tmp_path):
    path, paid = tmp_path / "run", []
    for call in (2, 25):
        command = [sys.executable, "-c", KILLED, path, str(call)]
        done = subprocess.run(command, env=environment(), capture_output=True, text=True)
        assert done.returncode == -9, done.stderr
        paid += map(json.loads, done.stdout.splitlines())
    with next((tmp_path / "run.calls").iterdir()).open("a") as log:
        log.write("\n[[3, 1, ")
    result = solve(cost := Noting(12), evaluations=60, checkpoint=path)
    assert result.trials.permutations.tolist() == paid + list(map(list, cost.orders))
    assert (len(paid), len(cost.orders), result.cost) == (25, 35, result.trials.costs.min())
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_the_budget_is_shared_by_the_ranks_and_their_runs(tmp_path):
    body = f"""
        from dear_costs import Noting
        answer = []
        for name in ("cooperative", "independent"):
            for preset in ("auto", "paper"):
                cost, path = Noting(12), {str(tmp_path)!r} + f"/{{name}}-{{preset}}"
                problem = eafix.FunctionProblem(12, cost)
                for calls in (2, 31, 50):
                    result = eafix.solve(problem, preset=preset, topology=name, evaluations=calls,
                        seed=1, checkpoint=path, initial=np.arange(12))
                answer.append([cost.orders, result.trials.permutations.tolist(), result.cost])
    """
    for runs in zip(*answers(3, tmp_path, body), strict=True):
        orders, trials, costs = zip(*runs, strict=True)
        assert sorted(order for own in orders for order in own) == sorted(trials[0])
        assert (len(trials[0]), trials[0] == trials[2], min(map(len, orders)) > 10) == (50, 1, 1)
        assert len(set(map(tuple, trials[0]))) >= 45
        assert set(costs) == {min(map(tardiness(12), np.array(trials[0])))}
