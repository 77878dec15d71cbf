import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import eafix
from dear_costs import Noting, tardiness
from launching import environment, launch, script

TRUE_COST = tardiness(12)


def solve(cost, **options):
    return eafix.solve(eafix.FunctionProblem(12, cost), seed=1, **options)


def check(result, calls):
    orders = result.trials.permutations
    assert len({order.tobytes() for order in orders}) == result.evaluations == calls
    assert result.trials.costs.tolist() == list(map(TRUE_COST, orders))
    assert result.cost == result.trials.costs.min()


def are_gone(pids):
    def is_alive(pid):
        stat = Path(f"/proc/{pid}/stat")
        return stat.exists() and stat.read_text().split(")")[-1].split()[0] != "Z"

    for _ in range(100):
        if not any(map(is_alive, pids)):
            return True
        time.sleep(0.05)
    return False


def test_calls_overlap_and_the_result_does_not_depend_on_which_ends_first():
    def run(seed):
        rng, running, most = np.random.default_rng(seed), [], []

        def wait(number, order):
            running.append(1)
            most.append(len(running))
            time.sleep(rng.uniform(0.005, 0.02))
            running.pop()

        with ThreadPoolExecutor(4) as threads:
            result = solve(cost := Noting(12, wait), evaluations=40, workers=(threads, 4))
            assert threads.submit(int).result() == 0  # it is still the caller's to use
        assert (max(most), len(cost.orders)) == (4, 40)
        check(result, 40)
        return result.trials.permutations

    assert np.array_equal(run(1), run(2))


def test_calls_under_way_are_kept_when_another_limit_is_met():
    with ThreadPoolExecutor(4) as threads:
        cost = Noting(12, lambda number, order: time.sleep(0.005))
        result = solve(cost, evaluations=90, workers=threads, callback=lambda p: p.evaluations > 9)
    assert result.stop_reason == "callback"
    check(result, len(cost.orders))


def test_a_timed_run_goes_on_beside_a_call_that_hangs():
    with ThreadPoolExecutor(2) as threads:
        released = threading.Event()
        cost = Noting(12, lambda number, order: (number == 3 and released.wait(60)) or None)
        options = {"local_search": eafix.PriceStarts(), "population": 1, "preset": "paper"}

        def is_enough(progress):
            return progress.evaluations > 20 and (released.set() or True)

        result = solve(cost, time_limit=30, workers=(threads, 2), callback=is_enough, **options)
    assert (result.stop_reason, result.evaluations) == ("callback", len(cost.orders))


def test_the_result_needs_no_call_after_the_time_limit():
    class Turned(eafix.Problem):
        size = 12

        def cost(self, permutation):
            return abs(int(permutation[0]) - int(permutation[-1]))

        def canonical(self, permutation):
            return permutation if permutation[0] < permutation[-1] else permutation[::-1]

    with ThreadPoolExecutor(2) as threads:
        for seed in range(4):
            result = eafix.solve(Turned(), time_limit=0.3, workers=threads, seed=seed)
            assert result.cost == result.permutation[-1] - result.permutation[0]


def test_own_workers_take_a_closure_and_outlive_one_that_dies(tmp_path):
    true_cost = tardiness(12)

    def cost(order):
        (tmp_path / str(os.getpid())).touch()
        if order.tolist() == list(range(12)):
            os._exit(3)
        return true_cost(order)

    with pytest.warns(RuntimeWarning, match="1 of 30 calls"):
        result = solve(cost, evaluations=30, workers=2, on_error="skip", initial=np.arange(12))
    assert np.isnan(result.trials.costs).tolist() == [True] + [False] * 29
    assert result.trials.costs[1:].tolist() == list(map(true_cost, result.trials.permutations[1:]))
    pids = [int(path.name) for path in tmp_path.iterdir()]
    assert (len(pids), os.getpid() in pids, are_gone(pids)) == (3, False, True)


def test_an_exception_from_a_worker_keeps_its_type():
    class JamError(Exception):
        def __init__(self, machine, minute):
            super().__init__(f"machine {machine} jammed")
            self.minute = minute

    def cost(order):
        raise JamError(2, 17)

    with pytest.raises(JamError, match="machine 2 jammed") as caught:
        solve(cost, evaluations=9, workers=1)
    assert caught.value.minute == 17


def test_what_cannot_be_sent_or_is_no_executor_is_refused():
    lock = threading.Lock()
    with pytest.raises(eafix.InputError, match="cannot be sent to a worker"):
        solve(lambda order: lock and 0, evaluations=9, workers=2)
    with pytest.raises(eafix.InputError, match="workers must be a number of processes"):
        solve(TRUE_COST, evaluations=9, workers="all")


HANGING = """
import os, subprocess, sys, eafix
def cost(order):
    if order[0]:
        child = subprocess.Popen(["sleep", "300"])
        print(os.getpid(), child.pid, flush=True)
        child.wait()
    return 7
limit = float(sys.argv[1])
result = eafix.solve(eafix.FunctionProblem(30, cost), preset="paper",
    local_search=eafix.PriceStarts(), workers=2, evaluations=99, time_limit=limit,
    initial=range(30), seed=1)
print(result.stop_reason, result.cost)
"""


@pytest.mark.parametrize(
    ("limit", "number", "last_words"),
    [(8, 0, "time_limit 7\n"), (99, signal.SIGINT, "interrupted 7\n"), (99, signal.SIGKILL, "")],
)
def test_hung_workers_end_with_the_run(limit, number, last_words):
    command = [sys.executable, "-c", HANGING, str(limit)]
    options = {"stdout": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(command, env=environment(), **options) as process:
        pids = process.stdout.readline().split() + process.stdout.readline().split()
        os.killpg(process.pid, number)
        assert process.communicate(timeout=60)[0] == last_words
    assert (len(pids), are_gone(pids)) == (4, True)


def test_a_plain_process_pool_takes_a_lambda():
    true_cost = tardiness(12)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        check(solve(lambda order: true_cost(order), evaluations=30, workers=pool), 30)


def test_batches_are_divided_among_the_workers():
    sizes = []

    def costs(rows):
        sizes.append(len(rows))
        return list(map(TRUE_COST, rows))

    with ThreadPoolExecutor(2) as threads:
        problem = eafix.FunctionProblem(12, costs, batch=True)
        check(eafix.solve(problem, evaluations=40, workers=(threads, 2), seed=1), 40)
    assert np.mean(sizes) > 3


def test_dask():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1"}
    with distributed.Client(dashboard_address=None, **options) as client:
        check(solve(tardiness(12), evaluations=30, workers=client.get_executor()), 30)
        with pytest.raises(eafix.InputError, match=r"pass its get_executor\(\)"):
            solve(TRUE_COST, evaluations=30, workers=client)


def test_mpi4py_futures(tmp_path):
    body = """
        from mpi4py import MPI
        from mpi4py.futures import MPICommExecutor
        with MPICommExecutor() as executor:
            if executor is not None:
                problem = eafix.FunctionProblem(12, lambda order: MPI.COMM_WORLD.rank)
                result = eafix.solve(problem, evaluations=30, workers=executor, seed=1)
                print(result.evaluations, sorted(set(result.trials.costs.tolist())))
    """
    done = launch(3, script(tmp_path, body))
    assert done.stdout == "30 [1.0, 2.0]\n", done.stderr
