"""How long reading takes, and a whole `eafix solve` process on a small instance."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from common import data_file, print_header, print_row, released, run_sections

# The text before the rows, and a row, for each way of saving points.
LAYOUTS = {
    "CSV, x and y": ("x,y\n", "{1},{2}\n".format),
    "CSV with names": ("name,x,y\n", "stop {},{},{}\n".format),
    "CSV with names, semicolons and decimal commas": (
        "name;x;y\n",
        lambda *row: "stop {};{};{}\n".format(*row).replace(".", ","),
    ),
    "TSPLIB": (
        "TYPE: TSP\nDIMENSION: {}\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n",
        "{} {} {}\n".format,
    ),
}


def median_seconds(action, repeats):
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds)


TIMING = """
import json, sys, time, eafix
began = time.perf_counter()
problem = eafix.read(sys.argv[1])
print(json.dumps([time.perf_counter() - began, problem.fingerprint()]))
"""


def write_points(path, header, row, size):
    points = (np.random.default_rng(0).random((size, 2)) * 1e6).round(4)
    rows = (row(number, *point) for number, point in enumerate(points.tolist(), 1))
    path.write_text(header.format(size) + "".join(rows))


def points():
    """Each in a fresh process. Reading should stay within 20% of the release's time."""
    print_header("Seconds to read a million points", "file", "now", "release")
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder) / "points", Path(folder) / "timing.py"
        script.write_text(TIMING)
        for name, layout in LAYOUTS.items():
            write_points(path, *layout, 10**6)
            now = json.loads(subprocess.check_output([sys.executable, script, path]))
            then = released(script, path)
            assert then is None or then[1] == now[1]
            print_row(name, now[0], then and then[0])


def process():
    print_header("Seconds for a whole process, kernels cached, median of 5", "command", "seconds")
    commands = {
        'python -c "import eafix"': ["-c", "import eafix"],
        "eafix solve gr21.tsp": ["-m", "eafix", "solve", data_file("tsplib/gr21.tsp")],
    }
    for name, arguments in commands.items():

        def run(arguments=arguments):
            subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

        run()
        print_row(name, median_seconds(run, 5))


if __name__ == "__main__":
    run_sections(points=points, process=process)
