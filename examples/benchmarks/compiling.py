"""The wait for the compiler: python examples/benchmarks/compiling.py [compiling] [warmup]

Times are those of a whole process, from an empty cache. EAFIX_RELEASE adds an earlier release.
"""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

from common import print_header, print_row, run_sections

ROUTE = """
import sys, numpy, eafix
cities = numpy.random.default_rng(0).random((int(sys.argv[1]), 2))
eafix.solve(eafix.TSP.from_coordinates(cities), time_limit=0.5, seed=1)
"""


def cold_and_warm(python, *arguments):
    """Seconds with an empty cache, and then with the one that this filled."""
    with tempfile.TemporaryDirectory() as folder:
        cache = f"{folder}/cache"  # has a folder `eafix`, which must not be imported
        variables = os.environ | {"NUMBA_CACHE_DIR": cache, "EAFIX_COMPILE_PROCESSES": ""}
        seconds = []
        for _ in range(2):
            began = time.perf_counter()
            subprocess.run([python, *arguments], check=True, env=variables, cwd=folder)
            seconds.append(time.perf_counter() - began)
    return seconds


def compiling():
    title = f"A first route with time_limit=0.5, on {os.cpu_count()} cores"
    print_header(f"{title}: median of 3", "cities", "version", "cold s", "warm s")
    pythons = {"eafix": sys.executable}
    if release := os.environ.get("EAFIX_RELEASE"):
        pythons["release"] = release
    for cities in ("500", "20000"):
        turns = [
            [cold_and_warm(python, "-c", ROUTE, cities) for python in pythons.values()]
            for _ in range(3)
        ]
        for version, seconds in zip(pythons, np.median(turns, axis=0), strict=True):
            print_row(cities, version, *seconds)


def warmup():
    print_header(f"eafix warmup, on {os.cpu_count()} cores", "kinds", "cold s", "warm s")
    for kinds in (["tsp"], []):
        seconds = cold_and_warm(sys.executable, "-m", "eafix", "warmup", *kinds)
        print_row(" ".join(kinds) or "all", *seconds)


if __name__ == "__main__":
    run_sections(compiling=compiling, warmup=warmup)
