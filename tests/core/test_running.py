"""Limits, callbacks, seeds, signals and concurrent runs."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import eafix
from eafix.core.result import extend_history
from tours import is_permutation, random_tsp


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"generations": 3}, "generations"),
        ({"time_limit": 0.05}, "time_limit"),
        ({"target": 100, "generations": 9}, "target"),
        ({"stagnation": 2}, "stagnation"),
        ({}, "stagnation"),
        ({"target": 0}, "stagnation"),
        ({"callback": lambda progress: progress.generation == 2}, "callback"),
    ],
)
def test_a_run_says_why_it_stopped(options, reason):
    assert eafix.Evolver(random_tsp(30), population=5).run(**options).stop_reason == reason


def test_stagnation_counts_generations_since_the_last_gain():
    result = eafix.Evolver(random_tsp(80), population=3).run(stagnation=4, seed=1)
    costs = [record.best_cost for record in result.history]
    assert costs[-6] > costs[-5] == costs[-1]


@pytest.mark.parametrize("preset", ["paper", "edges"])
def test_the_papers_presets_run_its_50_generations(preset):
    assert eafix.solve(random_tsp(20), preset=preset).generations == 50


def test_a_callback_sees_every_generation():
    problem, seen = random_tsp(50), []
    result = eafix.solve(problem, preset="edges", generations=4, seed=1, callback=seen.append)
    assert [progress.generation for progress in seen] == [1, 2, 3, 4]
    for progress, record in zip(seen, result.history, strict=True):
        assert progress.best_cost == record.best_cost < progress.mean_cost
        assert progress.best_cost == pytest.approx(problem.cost(progress.permutation))
        assert 0 < progress.fixed_share == len(progress.fixed) / 50


def test_a_callbacks_exception_reaches_the_caller_and_leaves_nothing_behind():
    threads, handler = threading.active_count(), signal.getsignal(signal.SIGINT)
    with pytest.raises(ZeroDivisionError):
        eafix.solve(random_tsp(30), preset="edges", threads=2, callback=lambda _: 1 / 0)
    assert (threading.active_count(), signal.getsignal(signal.SIGINT)) == (threads, handler)


@pytest.mark.parametrize(
    ("preset", "size"), [("paper", 60), ("edges", 60), ("auto", 900), ("auto", 1600)]
)
def test_a_seed_gives_one_result_on_any_number_of_threads(preset, size):
    problem = random_tsp(size)
    one, two = (
        eafix.solve(problem, preset=preset, generations=3, seed=0, threads=n) for n in (1, 2)
    )
    assert one.permutation.tolist() == two.permutation.tolist()
    assert [record[2:] for record in one.history] == [record[2:] for record in two.history]


def test_the_reported_seed_repeats_a_run_and_global_state_is_untouched():
    before = np.random.get_state()[1].tolist()
    evolver = eafix.Evolver(random_tsp(100), population=4)
    first = evolver.run(generations=2)
    assert evolver.run(generations=2, seed=first.seed).cost == first.cost
    assert evolver.run(generations=2, seed=first.seed + 1).cost != first.cost
    assert np.random.get_state()[1].tolist() == before


def solved(seed):
    return eafix.solve(random_tsp(300), generations=2, seed=seed).permutation.tolist()


def test_runs_in_threads_give_the_results_they_give_alone():
    evolver = eafix.Evolver(problem := random_tsp(300), **problem.preset())
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda seed: evolver.run(generations=2, seed=seed), range(3)))
    assert [result.permutation.tolist() for result in results] == [solved(s) for s in range(3)]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_runs_in_processes_give_the_results_they_give_alone(method):
    alone, problem = [solved(0), solved(1)], random_tsp(300)
    with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as pool:
        runs = [pool.submit(eafix.solve, problem, generations=2, seed=seed) for seed in range(2)]
    assert [run.result().permutation.tolist() for run in runs] == alone


@pytest.mark.parametrize(
    ("number", "reason"), [(signal.SIGINT, "interrupted"), (signal.SIGTERM, "terminated")]
)
def test_a_signal_returns_the_result_and_restores_the_handlers(number, reason):
    result = eafix.solve(
        random_tsp(50), time_limit=60, callback=lambda _: os.kill(os.getpid(), number)
    )
    assert (result.stop_reason, result.generations) == (reason, 1)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    assert signal.set_wakeup_fd(-1) == -1


def test_a_second_ctrl_c_raises():
    def twice(_):
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        eafix.solve(random_tsp(50), callback=twice)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_signal_reaches_into_a_running_kernel():
    class Signalled(eafix.LocalSearch):
        def improve(self, run, starts, fixed):
            threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
            return eafix.TwoOpt().improve(run, starts, fixed)

    eafix.solve(random_tsp(2000), preset="edges", time_limit=0.05)
    evolver = eafix.Evolver(random_tsp(100_000), local_search=Signalled(), population=2)
    result = evolver.run(threads=1)
    assert result.stop_reason == "interrupted"
    assert result.cost > 1000  # a finished descent would have reached about 250


@pytest.mark.parametrize("preset", ["auto", "edges", "paper"])
@pytest.mark.parametrize("size", [5, 200, 20_000])
def test_no_time_at_all_still_gives_a_valid_route(preset, size):
    problem = random_tsp(size, start=3, end=1, required=[(0, 4)])
    result = eafix.solve(problem, preset=preset, time_limit=0)
    assert is_permutation(result.permutation, size)
    assert result.cost == problem.cost(result.permutation) < np.inf


def test_history_stays_short_evenly_spaced_and_current():
    history = []
    for generation in range(1, 5001):
        extend_history(history, eafix.Record(generation, 0, 0, 0, 0))
        assert len(history) <= 1000
        assert (history[0].generation, history[-1].generation) == (1, generation)
    assert set(np.diff([record.generation for record in history[:-1]])) == {8}


@pytest.mark.parametrize(
    "options",
    [
        {"time_limit": -1},
        {"time_limit": float("nan")},
        {"generations": 0},
        {"generations": 2.5},
        {"target": "low"},
        {"seed": -1},
        {"threads": 0},
        {"preset": "best"},
        {"topology": "ring"},
        {"callback": 3},
        {"checkpoint": 3},
        {"initial": [0, 1]},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(eafix.InputError, match=next(iter(options))):
        eafix.solve(random_tsp(5), **options)


def test_a_misspelt_option_is_refused():
    with pytest.raises(TypeError, match="timelimit"):
        eafix.solve(random_tsp(5), timelimit=1)


def test_the_library_is_silent_unless_asked(capsys):
    eafix.solve(random_tsp(30), generations=2)
    assert capsys.readouterr() == ("", "")
    eafix.solve(random_tsp(30), generations=2, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "100%" in err
