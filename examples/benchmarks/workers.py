"""What `workers=` gains, and what saving each call takes. Sections: waiting, computing, saving."""

import random
import tempfile
import time
from pathlib import Path

import numpy as np

import eafix
from common import print_header, print_row, run_sections

SIZE = 30
MINUTES, DUE = np.random.default_rng(0).integers((5, 20), (60, 800), (SIZE, 2)).T


def lateness(order):
    return int(np.maximum(MINUTES[order].cumsum() - DUE[order], 0).sum())


def after_waiting(order):
    time.sleep(random.uniform(0.05, 0.15))
    return lateness(order)


def after_computing(order):
    until = time.thread_time() + 0.005
    while time.thread_time() < until:
        pass
    return lateness(order)


def solve(cost, **options):
    return eafix.solve(eafix.FunctionProblem(SIZE, cost), seed=1, **options)


def waiting():
    print_header("400 calls that sleep 50 to 150 ms", "Workers", "Seconds", "Speed-up", "Cost")
    solve(lateness, evaluations=50)  # loads the kernels
    seconds = {}
    for workers in (None, 4):
        began = time.perf_counter()
        result = solve(after_waiting, evaluations=400, workers=workers)
        seconds[workers] = time.perf_counter() - began
        print_row(workers or 1, seconds[workers], seconds[None] / seconds[workers], result.cost)


def computing():
    columns = ("Search", "Calls", "With two workers", "Ratio", "Cost", "With two workers")
    print_header("15 s of calls that compute for 5 ms", *columns)
    for name, parts in {"auto": {}, "annealing": {"sampler": eafix.OrderSplicing()}}.items():
        one, two = (solve(after_computing, time_limit=15, workers=w, **parts) for w in (None, 2))
        ratio = two.evaluations / one.evaluations
        print_row(name, one.evaluations, two.evaluations, ratio, one.cost, two.cost)


def saving():
    print_header("Mean µs between two of 50,000 calls", "Checkpoint", "First 5,000", "Last 5,000")
    with tempfile.TemporaryDirectory() as folder:
        for path in (None, Path(folder, "run")):
            times = []

            def noting(order, times=times):
                times.append(time.perf_counter())
                return lateness(order)

            solve(noting, preset="paper", evaluations=50_000, checkpoint=path)
            gaps = 1e6 * np.diff(times)
            first, last = round(gaps[:5000].mean()), round(gaps[-5000:].mean())
            print_row("yes" if path else "no", first, last)


if __name__ == "__main__":
    run_sections(waiting=waiting, computing=computing, saving=saving)
