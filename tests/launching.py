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
import time
import uuid
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
PREAMBLE = (
    "import json, sys, time\nimport numpy as np\nimport eafix\nfrom tours import random_tsp\n"
)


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
    return os.environ | {"PYTHONPATH": str(TESTS)} | variables


def launch(ranks, *arguments, **variables):
    return subprocess.run(
        command(ranks, *arguments),
        capture_output=True,
        text=True,
        timeout=300,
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
