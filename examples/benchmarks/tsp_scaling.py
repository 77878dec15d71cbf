"""The default TSP solver at scale: size, threads and ranks, time limits, overheads and memory."""

import cProfile
import itertools
import math
import multiprocessing
import os
import pstats
import resource
import signal
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import mean

import numpy as np

import eafix
from common import data_file, gap, print_header, print_row, run_sections, under_mpi

ONE_POPULATION = "tsplib/fnl4461", "tsplib/rl5915", "harder/waterloo/fqm5087"


def uniform(size):
    return eafix.TSP.from_coordinates(np.random.default_rng(size).random((size, 2)))


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def solve_uniform(size, options):
    result = eafix.solve(uniform(size), seed=1, **options)
    return result, peak_megabytes()


def in_new_process(size, **options):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(solve_uniform, size, options).result()


def huge():
    print_header("The largest instances, 120 s", "instance", "threads", "result", "seconds")
    name = "tsplib/pla85900.tsp"
    result = eafix.solve(eafix.read(data_file(name)), time_limit=120, seed=1, threads=1)
    print_row("pla85900", 1, f"{gap(result.cost, name):.3f}% above the optimum", result.seconds)
    result, memory = in_new_process(10**6, time_limit=120, threads=2)
    outcome = f"{result.cost / 1000:.4f}·√(n·area), {memory:.0f} MB at the peak"
    print_row("1,000,000 uniform", 2, outcome, result.seconds)


def growth():
    """The target is 1% above 0.7124·√n·(1 + 0.5/√n), which is about the optimal length."""
    print_header("Time and memory to the same quality", "cities", "seconds", "peak MB", "reached")
    for size in (10_000, 100_000):
        target = 1.01 * 0.7124 * (math.sqrt(size) + 0.5)
        result, memory = in_new_process(size, target=target, generations=99, threads=1)
        print_row(size, result.seconds, round(memory), result.stop_reason == "target")


def mean_gap(name, seconds, threads, topology=None):
    gaps = []
    for seed in range(1, 6):
        options = {"time_limit": float(seconds), "threads": int(threads), "topology": topology}
        gaps.append(gap(eafix.solve(eafix.read(data_file(name)), seed=seed, **options).cost, name))
    return mean(gaps)


def cores():
    columns = "one thread, T", "1.6 T", "two threads, T", "two ranks, T"
    print_header("A second core: % above the optimum, five seeds", "instance", "T, s", *columns)
    budgets = (1, 1), (1.6, 1), (1, 2)  # times T, threads
    for path, seconds in itertools.product(ONE_POPULATION, (1, 1.5)):
        name, stem = f"{path}.tsp", Path(path).name
        gaps = [mean_gap(name, seconds * more, n) for more, n in budgets]
        print_row(stem, seconds, *gaps, under_mpi(2, __file__, "--rank", name, seconds, 1))


def limits():
    print_header("Seconds taken, by time limit", "cities", "0.1", "1", "3", "after Ctrl-C")
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    for size in (1000, 10_000, 100_000, 10**6):  # a smaller tour would be proved and end early
        taken = [eafix.solve(uniform(size), time_limit=limit).seconds for limit in (0.1, 1, 3)]
        problem, began = uniform(size), time.perf_counter()
        threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
        eafix.solve(problem, time_limit=60)
        print_row(size, *taken, time.perf_counter() - began - 1)


def overheads():
    """The profiler slows only Python, so the share that it shows for kernels is a floor."""
    profile, problem = cProfile.Profile(), eafix.read(data_file("tsplib/fnl4461.tsp"))
    profile.runcall(eafix.solve, problem, time_limit=10, threads=1)
    stats, in_kernels = pstats.Stats(profile), 0
    for (file, line, _), (_, _, own_time, _, _) in stats.stats.items():
        if "eafix" in file and Path(file).read_text().splitlines()[line - 1] == "@kernel":
            in_kernels += own_time
    print(f"\nShare of a 10 s run on fnl4461 in kernels: {in_kernels / stats.total_tt:.1%}")


def memory():
    print_header("Ten minutes on 200 cities, with a checkpoint", "minute", "generation", "peak MB")
    minutes = iter(range(1, 99))
    due = next(minutes)

    def note(progress):
        nonlocal due
        if progress.seconds >= 60 * due:
            print_row(due, progress.generation, f"{peak_megabytes():.1f}")
            due = next(minutes)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run")
        eafix.solve(uniform(200), time_limit=601, threads=1, callback=note, checkpoint=path)


if __name__ == "__main__":
    eafix.solve(uniform(7000), time_limit=0.5)  # so that no timed run loads a kernel
    if sys.argv[1:2] == ["--rank"]:
        answer = mean_gap(*sys.argv[2:], topology="cooperative")
        eafix.Cooperative().once(lambda: print(answer))
    else:
        run_sections(
            huge=huge,
            growth=growth,
            cores=cores,
            limits=limits,
            overheads=overheads,
            memory=memory,
        )
