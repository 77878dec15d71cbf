"""What the benchmarks share: the instances, their reference costs, and table printing."""

import csv
import functools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import eafix

ABLATION_SEEDS = 8  # the fewest with which five variants can each be told from the first


def data_file(name: str) -> Path:
    """A file in the folder that EAFIX_DATA names, such as "tsplib/pr1002.tsp".

    Names such as "harder/sop/ESC07.sop" are in the folder "harder" beside it.
    """
    if not os.environ.get("EAFIX_DATA"):
        sys.exit("set EAFIX_DATA to the folder of benchmark instances (see docs/benchmarks.md)")
    folder = Path(os.environ["EAFIX_DATA"]).resolve()
    return (folder.parent if name.startswith("harder/") else folder) / name


@functools.cache
def references(objective: str = "") -> dict[tuple[str, int], float]:
    """The optimal or best-known cost by file, as in "qaplib/sko72.dat", and instance number."""
    found = {}
    for prefix in ("", "harder/"):
        if (path := data_file(prefix + "references.csv")).exists():
            for row in csv.DictReader(path.read_text().splitlines()):
                if (row["problem"] == "flowtime") == (objective == "flowtime"):
                    name = (prefix + row["file"]).removeprefix("harder/../data/")
                    found[name, int(row["instance"])] = json.loads(row["cost"])
    return found


def gap(cost: float, name: str, instance: int = 1, objective: str = "") -> float:
    """Percent above the reference. A reference of 0 counts as 1 in the denominator."""
    reference = references(objective)[name, instance]
    return 100 * (cost - reference) / max(reference, 1)


def print_header(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))


def print_row(*cells: object) -> None:
    """One line of a Markdown table, printed at once so that a run cut short still tells."""
    texts = [f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells]
    print("| " + " | ".join(texts) + " |", flush=True)


def print_ablation(title: str, variants: dict, cases) -> None:
    """A row for each case: its name, problem, reference cost, and keywords for `solve`."""
    legend = "% above the reference ± its 95% margin (share fixed; verdict against the first)"
    print_header(f"{title}, {ABLATION_SEEDS} seeds: {legend}", "instance", *variants)
    for name, problem, reference, options in cases:
        eafix.solve(problem, time_limit=0.1, threads=1)  # or the first run alone would prepare it
        options = {"target": reference, "threads": 1, "progress": False} | options
        found = eafix.compare(
            variants, {name: problem}, seeds=ABLATION_SEEDS, references={name: reference}, **options
        )
        columns = map(found.summary().get, ("gap", "margin", "fixed", "verdict"))
        cells = [
            f"{mean:.3f} ± {margin:.3f} ({fixed:.0%}; {verdict or 'the first'})"
            for mean, margin, fixed, verdict in zip(*columns, strict=True)
        ]
        print_row(f"{name}, {options['time_limit']} s", *cells)


def run_sections(**sections) -> None:
    """Run the sections that the command line names, or all of them."""
    chosen = sys.argv[1:] or list(sections)
    if unknown := set(chosen) - set(sections):
        sys.exit(f"no section {unknown.pop()!r}; choose from {', '.join(sections)}")
    for name in chosen:
        sections[name]()


def under_mpi(ranks: int, script: str, *arguments: object):
    """Run a script under mpiexec on this machine, and return the JSON that it prints."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    launcher = [shutil.which("mpiexec", path=path) or "mpiexec", "-n", str(ranks)]
    command = [*launcher, sys.executable, script, *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def released(script: str, *arguments: object):
    """The JSON that a script prints under an earlier release, whose Python EAFIX_RELEASE names."""
    if not os.environ.get("EAFIX_RELEASE"):
        return None
    command = [os.environ["EAFIX_RELEASE"], script, *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
