"""What more time buys on tours, and what a run that is stopped early has.

With EAFIX_RELEASE set to the Python of an earlier release, each run is followed by the same run of
that release. EAFIX_SEEDS replaces the seeds, as in "4,5".
"""

import json
import os
import resource
import signal
import subprocess
import sys
import threading
from pathlib import Path
from statistics import mean

import numpy as np

import eafix
from common import data_file, gap, print_header, print_row, references, released, run_sections

SEEDS = [int(seed) for seed in os.environ.get("EAFIX_SEEDS", "1,2,3").split(",")]
FOUR = "rl5915 xsc6880 xmc10150 usa13509"
LARGER = "sw24978 bby34656 ch71009 mona-lisa100K sra104815"
MIDDLE = "pr1002 pcb1173 d1291 fl1577 u2152 pr2392 pcb3038 fnl4461 rl5915"


def file_of(stem):
    return next(name for name, _ in references() if Path(name).name == f"{stem}.tsp")


def uniform(size):
    return eafix.TSP.from_coordinates(np.random.default_rng(size).random((size, 2)))


def load_kernels():
    for size in (2000, 16_500):
        eafix.solve(uniform(size), generations=3, threads=1)


def one_run(stem, seed, limit=None, stop_after=None):
    """The gap and the seconds. A run with a time limit ends at the optimum."""
    name = file_of(stem)
    problem, target = eafix.read(data_file(name)), limit and references()[name, 1]
    ctrl_c = threading.Timer(stop_after, os.kill, (os.getpid(), signal.SIGINT))
    if stop_after:
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        ctrl_c.start()
    result = eafix.solve(problem, time_limit=limit, target=target, seed=seed, threads=1)
    ctrl_c.cancel()
    return gap(result.cost, name), result.seconds


def summary(runs):
    gaps, seconds = zip(*runs, strict=True)
    return f"{mean(gaps):.4f} ({sum(g <= 0 for g in gaps)}/{len(gaps)}, {mean(seconds):.1f} s)"


def table(title, stems, columns):
    """`columns` has, under each heading, the function that gives a run for an instance and seed."""
    print_header(f"{title}: % above the optimum (optimal runs, mean time)", "instance", *columns)
    runs = []
    for stem in stems.split():
        runs += [[column(stem, seed) for column in columns.values()] for seed in SEEDS]
        print_row(stem, *map(summary, zip(*runs[-len(SEEDS) :], strict=True)))
    print_row("**mean**", *map(summary, zip(*runs, strict=True)))


def beside_release(title, stems, limit):
    columns = {"eafix": lambda stem, seed: one_run(stem, seed, limit)}
    if os.environ.get("EAFIX_RELEASE"):
        columns["release"] = lambda *run: released(__file__, "--run", json.dumps([*run, limit]))
    table(title, stems, columns)


def long():
    beside_release("A long run, 40 s", FOUR, 40)


def larger():
    for limit in (2.5, 15):
        beside_release(f"Larger tours, {limit} s", LARGER, limit)


def middle():
    beside_release("The middle set, 1 s", MIDDLE, 1)


def unlimited():
    beside_release("Without limits", "pr2392 fnl4461 xmc10150 usa13509 sw24978", None)


def stopped():
    columns = {
        "Ctrl-C after 15 of 30 s": lambda stem, seed: one_run(stem, seed, 30, stop_after=15),
        "a limit of 5 s": lambda stem, seed: one_run(stem, seed, 5),
    }
    table("Stopped early", FOUR, columns)


def million_cities(limit):
    result = eafix.solve(uniform(10**6), time_limit=limit, seed=SEEDS[0], threads=1)
    return f"{result.cost / 1000:.4f}", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


def million():
    print_header("A million uniform cities", "solver", "limit, s", "cost / √(n·area)", "peak MB")
    for limit in (15, 90):
        command = [sys.executable, __file__, "--million", str(limit)]
        print_row("eafix", limit, *json.loads(subprocess.check_output(command)))
        if found := released(*command[1:]):
            print_row("release", limit, *found)


if __name__ == "__main__":
    load_kernels()
    if sys.argv[1:2] == ["--run"]:
        print(json.dumps(one_run(*json.loads(sys.argv[2]))))
    elif sys.argv[1:2] == ["--million"]:
        print(json.dumps(million_cities(int(sys.argv[2]))))
    else:
        sections = long, larger, middle, unlimited, stopped, million
        run_sections(**{section.__name__: section for section in sections})
