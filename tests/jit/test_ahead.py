"""Compiling side by side, and giving it up, on toy kernels."""

import json
import signal
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import eafix
from eafix.jit import ahead, decorators
from eafix.jit.ahead import Job, RecordedRun
from launching import command, ended, script, wait_until

TOYS = """
import os, pathlib, time
from eafix.jit import ahead
from eafix.jit.decorators import kernel
ahead.RECORD = pathlib.Path(__file__).with_name("record.json")
"""
TOYS += "".join(f"@kernel\ndef {name}(x):\n    return x + {n}\n" for n, name in enumerate("abc"))
RECORD = {
    "jobs": [[f"toys:{name}", 10**6, ["int64"]] for name in ("a", "b", "c", "removed")],
    "runs": [["toy", ["Small"], [0, 1, 3]], ["toy", ["Large"], [0, 1, 2]]],
}
# A child reads the shipped record, unless the toys' module has been imported before it looks.
PARENT = """
    import os, toys
    from eafix.jit import ahead; from eafix.jit import decorators
    print("script")
    ahead._CHILD = ahead._CHILD.replace("from eafix", "import toys; from eafix")
    with ahead.CompilePool(2, ["Small"]).active():
        toys.a(1)
"""
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@pytest.fixture
def cold(tmp_path):
    (tmp_path / "toys.py").write_text(TOYS)
    (tmp_path / "record.json").write_text(json.dumps(RECORD))
    return {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "EAFIX_COMPILE_PROCESSES": ""}


@linux_only
def test_a_child_compiles_what_comes_next_and_nothing_else(tmp_path, cold):
    body = f"""{PARENT}
        while not decorators.is_cached(toys.b):
            time.sleep(0.02)
        print(toys.b(1), len(toys.b.stats.cache_misses), decorators.is_cached(toys.c))
    """
    done = ended(command(0, script(tmp_path, body)), **cold)
    assert (done.stdout, done.stderr) == ("script\n2 0 False\n", "")


@linux_only
def test_a_part_can_start_the_children_and_compile_nothing_itself(tmp_path, cold):
    body = f"""{PARENT.replace("toys.a(1)", "ahead.compile_in_background(toys.c)")}
        while not all(map(decorators.is_cached, (toys.a, toys.b, toys.c))):
            time.sleep(0.02)
        print(toys.c.signatures, toys.c(1), len(toys.c.stats.cache_misses))
    """
    done = ended(command(0, script(tmp_path, body)), **cold)
    assert (done.stdout, done.stderr) == ("script\n[] 3 0\n", "")


@linux_only
def test_a_child_knows_no_launcher_and_does_not_outlive_a_killed_parent(tmp_path, cold):
    def kill(parent):
        def child():
            for pid in set(parent.family()) - {parent.pid}:
                if b"PMI_RANK" not in Path(f"/proc/{pid}/environ").read_bytes():
                    return True
            return False

        wait_until(child)
        parent.kill()

    never_idle = "import toys, eafix; eafix.jit.ahead._IDLE_SECONDS = 999;"
    body = f"{PARENT}        time.sleep(999)".replace("import toys;", never_idle)
    done = ended(command(0, script(tmp_path, body)), after=kill, PMI_RANK="0", **cold)
    assert done.returncode == -signal.SIGKILL


def test_the_forecast_is_what_all_fitting_runs_needed(monkeypatch):
    a, b, c, d = jobs = [Job(name, "[]") for name in "abcd"]
    runs = [RecordedRun("", frozenset(facts)) for facts in ([a, b, c, "X"], [a, b, d], [c])]
    monkeypatch.setattr(ahead, "recorded", lambda: (dict(zip(jobs, range(4), strict=True)), runs))
    assert ahead.likely_jobs({a}, ["Unknown"]) == [b, a]
    assert ahead.likely_jobs({a}, ["X", d]) == [c, b, a]
    assert ahead.likely_jobs({a}, [d]) == [d, b, a]
    assert ahead.likely_jobs({Job("new", "[]")}, []) == []


def test_a_damaged_record_forecasts_nothing(tmp_path, monkeypatch):
    (record := tmp_path / "record.json").write_text('{"jobs": [')
    monkeypatch.setattr(ahead, "RECORD", record)
    assert ahead.recorded.__wrapped__() == ({}, [])


def test_types_survive_being_written_down():
    frozen = np.zeros((2, 2), np.int16, order="F")
    frozen.flags.writeable = False
    rows = np.zeros(2, np.dtype([("heat", "f8"), ("kind", "i1")], align=True))
    values = (frozen, rows, rows[0], (1, 2), (0.5, True), None, eafix.Record(1, 0.0, 0.0, 0.0, 0.0))
    signature = tuple(map(numba.typeof, values))
    assert Job.of(eafix.jit.random.shuffle, signature).resolve()[1] == signature


class Compiling(eafix.LocalSearch):
    """In one generation, gets a signal and then needs a new kernel on every thread."""

    def __init__(self, generation, number):
        self.generation, self.number = generation, number

    def improve(self, run, starts, fixed):
        if run.generation == self.generation:
            signal.raise_signal(self.number)
            fresh = decorators.subroutine(lambda: 1)
            run.map(lambda _: fresh.compile(()), range(2))
            pytest.fail("compiled to the end")
        return eafix.Minima(starts, run.problem.costs(starts))


def evolve(search):
    problem = eafix.FunctionProblem(9, lambda order: order[0])
    parts = {"local_search": search, "fixing": eafix.NoFixing(), "population": 2}
    eafix.Evolver(problem, **parts | {"local_search": Compiling(-1, 0)}).run(generations=2)
    return eafix.Evolver(problem, **parts).run(generations=9, threads=2)


@pytest.mark.parametrize(
    ("number", "reason", "error"),
    [(signal.SIGINT, "interrupted", KeyboardInterrupt), (signal.SIGTERM, "terminated", SystemExit)],
)
def test_the_first_signal_ends_compiling_and_loses_no_result(number, reason, error):
    result = evolve(Compiling(2, number))
    assert (result.stop_reason, result.generations) == (reason, 2)
    with pytest.raises(error):
        evolve(Compiling(0, number))
    assert ahead.progress() == "compiling kernels, once"
