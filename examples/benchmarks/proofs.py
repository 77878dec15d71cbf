"""Routes: the first answer, proofs under a time limit, and the lower bound."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean, median

import numpy as np

import eafix
from common import data_file, gap, print_header, print_row, references, released, run_sections

MIDDLE = "pr1002 pcb1173 d1291 fl1577 u2152 pr2392 pcb3038 fnl4461 rl5915"
HUGE = ["tsplib/pla85900.tsp", "harder/waterloo/mona-lisa100K.tsp"]
EXAMPLES = Path(__file__).parents[1]
FIRST_ROUTES = {
    "examples/cities.csv": f"read({str(EXAMPLES / 'cities.csv')!r})",
    "examples/deliveries.csv": f"read({str(EXAMPLES / 'deliveries.csv')!r}, speed=25)",
    "100 points": "TSP.from_coordinates(rng.random((100, 2)))",
    "120 points": "TSP.from_coordinates(rng.random((120, 2)))",
    "60 points": "TSP.from_coordinates(rng.random((60, 2)))",
    "60 places, open": "TSP.from_latlon(rng.random((60, 2)), start=0, closed=False)",
    "60, asymmetric": "TSP.from_matrix(rng.random((60, 60)))",
    "60 on a grid": "TSP.from_coordinates(np.argwhere(np.ones((6, 10))))",
    "60, with edges": "TSP.from_coordinates(rng.random((60, 2)), required=[(0, 1)], "
    "forbidden=[(2, k) for k in range(3, 30)])",
}


def routes(fewest, most):
    """The TSPLIB files whose names say that they have so many cities."""
    names = [name for name, _ in references() if name.startswith("tsplib/")]
    return [name for name in names if fewest <= int(re.findall(r"\d+", name)[0]) <= most]


def first():
    print_header("A whole process with an empty cache", "route", "s", "stop reason", "compiled")
    files = {Path(name).stem: f"read({str(data_file(name))!r})" for name in routes(44, 120)}
    for name, route in (FIRST_ROUTES | files).items():
        code = (
            "import numpy as np, eafix; rng = np.random.default_rng(0); "
            f"print(eafix.solve(eafix.{route}).stop_reason)"
        )
        with tempfile.TemporaryDirectory() as cache:
            began, cold = time.time(), os.environ | {"NUMBA_CACHE_DIR": cache}
            reason = subprocess.check_output([sys.executable, "-c", code], env=cold, text=True)
            print_row(
                name,
                time.time() - began,
                reason.strip(),
                any(path.is_file() for path in Path(cache).rglob("*")),
            )


def loop_median():
    rng, seconds = np.random.default_rng(0), []
    eafix.solve(eafix.TSP.from_coordinates(rng.random((40, 2))), generations=5)  # fills the cache
    for seed in range(300):
        began = time.perf_counter()
        eafix.solve(eafix.TSP.from_coordinates(rng.random((rng.integers(20, 61), 2))), seed=seed)
        seconds.append(time.perf_counter() - began)
    return 1000 * median(seconds)


def loop():
    print_header("300 tours of 20 to 60 cities, warm cache: median ms", "now", "the release")
    print_row(loop_median(), released(__file__, "--loop"))
    print_header("30 cities, time_limit=2", "seed", "s", "stop reason")
    for seed in range(5):
        problem = eafix.TSP.from_coordinates(np.random.default_rng(seed).random((30, 2)))
        result = eafix.solve(problem, time_limit=2, seed=seed)
        print_row(seed, result.seconds, result.stop_reason)


def proofs():
    print_header("Up to 150 cities, 10 s", "instance", "s", "stop reason", "% above the optimum")
    eafix.solve(eafix.read(data_file("tsplib/st70.tsp")), generations=5)  # fills the cache
    proven = []
    for name in routes(1, 150):
        result = eafix.solve(eafix.read(data_file(name)), time_limit=10, seed=1, threads=1)
        proven.append(result.stop_reason == "optimal")
        assert not proven[-1] or gap(result.cost, name) == 0, name
        print_row(Path(name).stem, result.seconds, result.stop_reason, gap(result.cost, name))
    print_row("**proven**", "", f"{sum(proven)}/{len(proven)}", "")


def bounds_of(title, names, seconds):
    """The bound is ready before the first generation, so the runs end after that."""
    print_header(f"{title}, time_limit={seconds}", "instance", "% below the optimum", "s")
    below = []
    for name in names:
        problem, options = eafix.read(data_file(name)), {"seed": 1, "threads": 1, "bound": True}
        result = eafix.solve(problem, time_limit=seconds, callback=lambda _: True, **options)
        below.append(-gap(result.lower_bound, name))
        assert below[-1] >= 0, name
        print_row(Path(name).stem, below[-1], result.seconds)
    print_row("**mean**", mean(below), "")


def bounds():
    bounds_of("The middle set", [f"tsplib/{name}.tsp" for name in MIDDLE.split()], 5)


def huge():
    bounds_of("Huge routes", HUGE, 20)


def every():
    bounds_of("Every TSPLIB route below 1,000 cities", routes(1, 999), 1)


if __name__ == "__main__":
    if sys.argv[1:] == ["--loop"]:
        print(json.dumps(loop_median()))
    else:
        run_sections(first=first, loop=loop, proofs=proofs, bounds=bounds, huge=huge, every=every)
