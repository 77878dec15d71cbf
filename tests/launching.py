"""Running scripts under the real mpiexec, all on this machine."""

import contextlib
import functools
import json
import os
import shutil
import signal
import subprocess
import sys
import textwrap
import threading
import time
import uuid
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
TIMEOUT = 300
PREAMBLE = """\
import atexit, gc, json, sys, time
gc.set_threshold(100_000)  # collecting, on import and at exit, is a third of a short script's time
atexit.register(gc.freeze)
import numpy as np
import eafix
from tours import random_tsp
"""
# MPICH spins while it waits, and here the rank that it waits for needs that core.
YIELDING = {"MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1", "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"}


@functools.cache
def _launcher():
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    if (mpiexec := shutil.which("mpiexec", path=path)) is None:
        return None
    version = subprocess.run([mpiexec, "--version"], capture_output=True, text=True).stdout
    return [mpiexec] if "HYDRA" in version else [mpiexec, "--oversubscribe", "--allow-run-as-root"]


def command(ranks, *arguments):
    """With 0 ranks, plain Python."""
    if ranks and _launcher() is None:
        pytest.skip("no mpiexec: install eafix[mpich]")
    return [
        *([*_launcher(), "-n", str(ranks)] if ranks else []),
        sys.executable,
        *map(str, arguments),
    ]


def environment(**variables):
    inherited = filter(None, [os.environ.get("PYTHONPATH")])
    return (
        os.environ
        | {"PYTHONPATH": os.pathsep.join([str(TESTS), *inherited])}
        | YIELDING
        | variables
    )


def launch(ranks, *arguments, **variables):
    return subprocess.run(
        command(ranks, *arguments),
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
        stdin=subprocess.DEVNULL,
        env=environment(**variables),
    )


def script(folder, body):
    path = folder / "script.py"
    path.write_text(PREAMBLE + textwrap.dedent(body))
    return path


def answers(ranks, folder, body):
    """Run a script that sets `answer`, and return each rank's."""
    ending = (
        "\nfrom mpi4py import MPI\nanswers = MPI.COMM_WORLD.gather(answer)\n"
        "if answers:\n    print(json.dumps(answers))\n"
    )
    done = launch(ranks, script(folder, textwrap.dedent(body) + ending))
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


class SharedRanks:
    """One job for each number of ranks, which runs the scripts of many tests in turn.

    That spares each a second for every rank. It is for scripts that print and patch nothing.
    """

    def __init__(self, folder):
        self._folder, self._jobs = folder, {}

    def answers(self, ranks, body):
        """Run a script that sets `answer`, and return each rank's."""
        errors = self._folder / f"errors-{ranks}.txt"
        job = self._jobs.pop(ranks, None) or self._start(ranks, errors)
        with contextlib.ExitStack() as on_failure:
            on_failure.enter_context(job)
            on_failure.callback(job.terminate)
            (timer := threading.Timer(TIMEOUT, job.terminate)).start()
            try:
                print(script(self._folder, body), file=job.stdin, flush=True)
                line = job.stdout.readline()
            finally:
                timer.cancel()
            assert line.startswith("["), line + errors.read_text()
            on_failure.pop_all()
        self._jobs[ranks] = job
        return json.loads(line)

    def _start(self, ranks, errors):
        arguments = command(ranks, TESTS / "serving_ranks.py")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with errors.open("w") as stderr:
            return subprocess.Popen(arguments, stderr=stderr, env=environment(), **pipes)

    def close(self):
        for job in self._jobs.values():
            job.communicate("\n", TIMEOUT)  # Open MPI does not pass on the end of the input
        assert not any(job.returncode for job in self._jobs.values())


def ended(arguments, *, after=None, seconds=60, **variables):
    """Run a command, and make sure that it and all that it started end in time.

    `after` is called with the running process. Returns the status and both outputs.
    """
    mark = uuid.uuid4().hex
    process = subprocess.Popen(
        list(map(str, arguments)),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=environment(EAFIX_TEST_MARK=mark, **variables),
    )
    process.family = functools.partial(_marked, mark)
    with process:
        try:
            if after:
                after(process)
            out, err = process.communicate(timeout=seconds)
            wait_until(lambda: not process.family(), seconds=10)
        finally:
            process.kill()
            for pid in process.family():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
    return subprocess.CompletedProcess(arguments, process.returncode, out, err)


def wait_until(condition, seconds=60, every=0.02):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(every)


def _marked(mark):
    """The living processes that inherited a mark. Empty where there is no /proc."""
    found = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        with contextlib.suppress(OSError):
            if f"EAFIX_TEST_MARK={mark}".encode() in path.read_bytes():
                found.append(int(path.parent.name))
    return found
