"""Ranks on two hosts that share only a slow link: `nox -s network`. No check is of speed."""

import json
import shutil
import sys

import numpy as np
import pytest

from cluster.hosts import HOSTS, ON_HOST, two_hosts
from launching import TESTS, launch, wait_until

MPIEXEC = f"mpiexec -launcher ssh -launcher-exec {ON_HOST} -hosts {','.join(HOSTS)}"
SOLVE = "eafix solve cities.csv --seed 1 --threads 1 --json"


@pytest.fixture
def cluster(tmp_path):
    """Only alpha has the input. At the end, no rank may be left."""
    with two_hosts(tmp_path) as cluster:
        cities = np.random.default_rng(0).integers(0, 10**5, (600, 2))
        np.savetxt(tmp_path / "alpha/cities.csv", cities, "%d", ",", header="x,y", comments="")
        yield cluster
        wait_until(lambda: not cluster.solvers())


def on_one_host(cluster, ranks, flags):
    """The answer over shared memory, whose kernels both hosts then get."""
    words = f"{SOLVE} {flags}".replace("cities.csv", str(cluster.folder / "alpha/cities.csv"))
    done = launch(ranks, "-m", *words.split())
    assert done.returncode == 0, done.stderr
    for host in HOSTS:
        cluster.copy_cache_to(host)
    return json.loads(done.stdout)


def over_the_link(cluster, ranks, flags):
    done = cluster.run("alpha", f"{MPIEXEC} -n {ranks} {SOLVE} {flags}")
    assert "warning" not in done.stderr
    return json.loads(done.stdout)


def without_times(result):
    return result["permutation"], [(r["best_cost"], r["mean_cost"]) for r in result["history"]]


def test_what_ranks_exchange_crosses_the_link(cluster):
    code = "import eafix; eafix.Cooperative().combine(bytes(5_000_000), max)"
    cluster.run("alpha", f"{MPIEXEC} -n 2 {sys.executable} -c '{code}'")
    assert min(map(cluster.bytes_sent, HOSTS)) > 5_000_000


@pytest.mark.parametrize(("ranks", "topology"), [(3, "cooperative"), (2, "independent")])
def test_the_answer_is_that_of_one_host_and_only_rank_0_needs_the_files(cluster, ranks, topology):
    flags = f"--generations 3 --topology {topology}"
    expected = on_one_host(cluster, ranks, flags)
    found = over_the_link(cluster, ranks, f"{flags} --output out.tour")
    assert without_times(found) == without_times(expected)
    assert (cluster.folder / "alpha/out.tour").exists()
    assert [path.name for path in (cluster.folder / "beta").iterdir()] == ["cache"]


def test_the_example_runs_to_its_time_limit(cluster):
    on_one_host(cluster, 2, "--generations 3")
    example = f"{sys.executable} {TESTS.parent}/examples/tsp_mpi.py cities.csv"
    result = json.loads(
        cluster.run("alpha", f"{MPIEXEC} -n 2 {example} --time-limit 2 --json").stdout
    )
    assert (result["stop_reason"], sorted(result["permutation"])) == ("time_limit", [*range(600)])


def test_a_host_with_an_empty_cache_compiles_off_the_clock_of_the_other(cluster):
    flags = "--preset edges --generations 2"
    expected = on_one_host(cluster, 2, flags)
    shutil.rmtree(cluster.folder / "beta/cache")
    found = over_the_link(cluster, 2, flags)
    assert without_times(found) == without_times(expected)
    assert list(cluster.folder.glob("beta/cache/eafix/*.kernel"))
    assert found["compile_seconds"] > found["seconds"]  # rank 0's, which compiled nothing


def test_a_checkpoint_resumes_from_each_hosts_part_or_else_from_the_best(cluster):
    flags = "--preset edges --topology independent --generations"
    expected = on_one_host(cluster, 2, f"{flags} 4")
    over_the_link(cluster, 2, f"{flags} 2 --checkpoint run")
    assert len(list(cluster.folder.glob("beta/run.ranks/*"))) == 1
    resumed = over_the_link(cluster, 2, f"{flags} 4 --checkpoint run")
    assert without_times(resumed) == without_times(expected)
    assert len(list(cluster.folder.glob("beta/run.ranks/*"))) == 1

    shutil.rmtree(cluster.folder / "beta/run.ranks")  # as if beta were another host
    further = over_the_link(cluster, 2, f"{flags} 5 --checkpoint run")
    assert further["history"][:4] == resumed["history"]
    assert further["generations"] == 5
    assert further["cost"] <= resumed["cost"]


def test_a_checkpoint_is_saved_in_a_folder_that_only_rank_0_has(cluster):
    flags = "--preset edges --generations 2"
    on_one_host(cluster, 2, flags)
    (cluster.folder / "alpha/runs").mkdir()
    over_the_link(cluster, 2, f"{flags} --checkpoint runs/first")
    assert (cluster.folder / "alpha/runs/first").exists()


def test_a_missing_file_is_one_message(cluster):
    done = cluster.run("alpha", f"{MPIEXEC} -n 2 eafix solve absent.csv", status=2)
    assert done.stderr.count("absent.csv") == 1


@pytest.mark.parametrize(
    ("before", "during", "message"),
    [
        ("1 / 0", "None", "ZeroDivisionError"),
        ("sys.exit('no data')", "None", "no data"),
        ("None", "1 / 0", "ZeroDivisionError"),
        ("None", "os.kill(os.getpid(), 9)", ""),
    ],
)
def test_a_failure_on_the_other_host_ends_the_job(cluster, before, during, message):
    on_one_host(cluster, 1, "--preset edges --generations 2")
    (script := cluster.folder / "failing.py").write_text(f"""
import os, socket, sys, numpy, eafix
fails = socket.gethostname() == "beta"
fails and {before}
problem = eafix.TSP.from_coordinates(numpy.random.default_rng(0).random((50, 2)))
callback = lambda _: fails and {during}
eafix.solve(problem, preset="edges", topology="cooperative", time_limit=9999, callback=callback)
""")
    done = cluster.run("alpha", f"{MPIEXEC} -n 2 {sys.executable} {script}", status=None)
    assert done.returncode != 0
    assert message in done.stderr
