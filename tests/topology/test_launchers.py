"""Launchers, task farms, and ranks that leave. `ended` fails a test that leaves a process."""

import os
import signal
import sys
import time
from pathlib import Path

import pytest

from eafix.cli import main
from eafix.topology import launched_ranks
from launching import command, ended, script, wait_until

RANK = "${PMI_RANK:-${PMI_ID:-$OMPI_COMM_WORLD_RANK}}"
EAFIX = f"{sys.executable} -m eafix"
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def in_a_shell(line, *options):
    mpiexec, *usual = command(2)[:-1]
    if options and "--oversubscribe" in usual:
        pytest.skip("the options are those of MPICH's launcher")
    return [mpiexec, *options, *usual, "sh", "-c", line]


@pytest.fixture
def farm(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for rank in (0, 1):
        Path(f"in{rank}.csv").write_text(f"x,y\n0,0\n{rank + 1},0\n0,0\n")
    return f"{EAFIX} solve in{RANK}.csv --output out{RANK}.tour"


@pytest.mark.parametrize(
    ("variables", "ranks"),
    [
        ("SLURM_NTASKS=32 SLURM_PROCID=0", 1),  # the batch script itself
        ("SLURM_STEP_NUM_TASKS=32 SLURM_PROCID=7", 32),
        ("SLURM_STEP_NUM_TASKS=32 PMIX_RANK=7", 32),
        ("SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0", 1),
        ("SLURM_STEP_NUM_TASKS=2 PMI_SIZE=64", 64),
        ("PMIX_RANK=0", 2),
        ("PMIX_RANK=7", 8),
        ("PMI_PORT=localhost:1 PMI_ID=0 MPI_LOCALNRANKS=4", 4),
        ("PMI_PORT=localhost:1 PMI_ID=7 SLURM_STEP_NUM_TASKS=1", 8),  # srun starts only a helper
        ("PMI_ID=7", 1),
    ],
)
def test_launchers_are_recognised(monkeypatch, variables, ranks):
    for variable in variables.split():
        monkeypatch.setenv(*variable.split("="))
    assert launched_ranks() == ranks


def test_srun_without_a_plug_in_is_refused_with_the_cure():
    command(1)  # skips where there is no MPI at all
    arguments = command(0, "-m", "eafix", "demo", "--topology", "cooperative")
    done = ended(arguments, SLURM_STEP_NUM_TASKS="32", SLURM_PROCID="7")
    assert (done.returncode, done.stdout) == (2, "")
    assert all(words in done.stderr for words in ("32 ranks", "--mpi=", "--topology serial"))


@pytest.mark.parametrize(
    ("line", "status"),
    [("--version", 0), ("solve -h", 0), ("solve --topology=serial", 2), ("warmup none", 2)],
)
def test_help_version_serial_and_warmup_start_no_mpi(monkeypatch, line, status):
    monkeypatch.setenv("PMI_SIZE", "2")
    monkeypatch.setattr("eafix.topology.mpi.start_mpi", pytest.fail)
    try:
        assert main(line.split()) == status
    except SystemExit as stop:
        assert stop.code == status  # noqa: PT017


def test_ranks_with_different_arguments_are_refused(farm):
    done = ended(in_a_shell(farm))
    assert done.returncode == 2
    assert done.stderr.count("different arguments (file)") == 1
    assert not list(Path().glob("out*"))


def test_ranks_that_reach_their_launcher_over_a_port_work_together(farm):
    done = ended(in_a_shell(f"{EAFIX} solve in0.csv --json", "-pmi-port"))
    assert (done.returncode, done.stdout.count('"permutation"')) == (0, 1)


def test_serial_ranks_each_do_their_own_task(farm):
    assert ended(in_a_shell(f"{farm} --topology serial")).returncode == 0
    assert "Length = 2" in Path("out0.tour").read_text()
    assert "Length = 4" in Path("out1.tour").read_text()


@pytest.mark.parametrize(
    ("leaving", "staying", "message"),
    [
        ("sys.exit('no data')", "time.sleep(999)", "no data"),
        ("raise SystemExit", "world.combine(1, max)", "rank 1 has left"),
        ("MPI.Finalize(); time.sleep(999)", "world.combine(1, max)", "rank 1 has left"),
    ],
)
def test_a_rank_that_leaves_ends_the_job(tmp_path, leaving, staying, message):
    body = f"""
        from mpi4py import MPI
        eafix.topology.launcher._SECONDS_TO_EXIT = 0.5
        world = eafix.Cooperative()
        if world.rank:
            {leaving}
        {staying}
    """
    done = ended(command(2, script(tmp_path, body)))
    assert done.returncode != 0
    assert message in done.stderr


def test_a_rank_may_finish_long_before_another_and_an_exit_may_be_caught(tmp_path):
    body = """
        import eafix.topology.launcher as guard
        guard._SECONDS_TO_EXIT = guard._SECONDS_TO_REPORT = 0
        try:
            sys.exit(3)
        except SystemExit as stop:
            assert stop.code == 3
        if eafix.Cooperative().rank:
            sys.exit(0)
        time.sleep(1)
        print("written")
    """
    done = ended(command(2, script(tmp_path, body)))
    assert (done.returncode, done.stdout) == (0, "written\n"), done.stderr


@linux_only
@pytest.mark.parametrize("options", [[], ["-pmi-port"]])
def test_a_rank_that_leaves_before_mpi_has_started_ends_the_job(options):
    assert ended(in_a_shell(f"[ {RANK} = 1 ] || exec {EAFIX} demo", *options)).returncode != 0


@linux_only
def test_the_wait_for_mpi_can_be_ended():
    def waits(pid):
        try:
            return "mpi4py/MPI" in Path(f"/proc/{pid}/maps").read_text()
        except OSError:
            return False

    def terminate(launcher):
        wait_until(lambda: any(map(waits, launcher.family())))
        time.sleep(0.3)
        os.kill(next(filter(waits, launcher.family())), signal.SIGTERM)

    line = f"[ {RANK} = 1 ] && exec sleep 999; exec {EAFIX} demo"
    assert ended(in_a_shell(line), after=terminate).returncode != 0
