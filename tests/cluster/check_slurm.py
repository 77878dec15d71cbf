"""The manual's job script under a real Slurm with two nodes: `nox -s slurm`."""

import json
import os
import re
import shutil
import zipfile

import numpy as np
import pytest

import eafix
from cluster.hosts import HOSTS, two_hosts
from launching import TESTS, launch, wait_until

MANUAL = (TESTS.parent / "docs" / "long-runs.md").read_text(encoding="utf-8")
JOB_SCRIPT = re.findall(r"```sh\n(#!/bin/bash\n#SBATCH.*?)```", MANUAL, re.S)[0]
SECONDS_TO_COMPILE = 900  # the script's `eafix warmup` may meet an empty cache
CONFIGURATION = """
ClusterName=test
SlurmctldHost=alpha
SlurmUser=root
StateSaveLocation={folder}/slurm
SlurmdSpoolDir=/run/slurmd-%n
SlurmctldLogFile={folder}/slurm/controller.log
SlurmdLogFile={folder}/slurm/%n.log
SlurmdPidFile=/run/slurmd-%n.pid
TmpFS={folder}/local
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
AuthInfo=cred_expire=10
NodeName=alpha,beta CPUs=1
PartitionName=all Nodes=ALL Default=YES
"""


class Slurm:
    """Its jobs share a working folder, and the kernel cache of this machine."""

    def __init__(self, cluster):
        self.cluster, self.work = cluster, cluster.folder / "work"
        self.work.mkdir()
        (cluster.folder / "slurm").mkdir()
        # No cgroup is used, but slurmd would look for their version, and the hosts mount none.
        (cluster.folder / "slurm/cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        configuration = cluster.folder / "slurm/slurm.conf"
        configuration.write_text(CONFIGURATION.format(folder=cluster.folder))
        cluster.variables["SLURM_CONF"] = str(configuration)
        cluster.variables["NUMBA_CACHE_DIR"] = os.environ.get("NUMBA_CACHE_DIR", "")
        cluster.run("alpha", "mkdir /run/munge && mungekey --keyfile /run/munge/key")
        files = (f"--{name}-file /run/munge/{name}" for name in ("key", "log", "pid", "seed"))
        cluster.run("alpha", f"munged {' '.join(files)}")
        cluster.run("alpha", "slurmctld")
        for host in HOSTS:
            cluster.run(host, f"mkdir /run/slurmd-{host} && slurmd")
        wait_until(lambda: self.run("sinfo --noheader --format=%t", None).stdout == "idle\n")

    def run(self, line, status=0):
        return self.cluster.run("alpha", f"cd {self.work} && {line}", status)

    def submit(self, script):
        (self.work / "job.sh").write_text(script)
        return self.run("sbatch --parsable --ntasks=2 --output=log job.sh").stdout.strip()

    def state(self, job):
        return self.run(f"squeue --noheader --states=all --format=%T --jobs={job}").stdout.strip()

    def wait_for_end(self, job):
        busy = ("PENDING", "RUNNING", "COMPLETING")
        wait_until(lambda: self.state(job) not in busy, SECONDS_TO_COMPILE, every=0.5)
        assert not self.cluster.solvers()
        return self.state(job)

    def wait_for_generation(self, job, generation):
        def reached():
            assert self.state(job) in ("PENDING", "RUNNING"), self.log()
            return (self.work / "big.checkpoint").exists() and self.saved()[
                "generation"
            ] >= generation

        wait_until(reached, SECONDS_TO_COMPILE, every=0.5)

    def saved(self):
        with zipfile.ZipFile(self.work / "big.checkpoint") as checkpoint:
            return json.loads(checkpoint.read("header.json"))

    def log(self):
        return (self.work / "log").read_text()


@pytest.fixture
def slurm(tmp_path):
    missing = [
        name for name in ("munged", "slurmctld", "slurmd", "sbatch") if not shutil.which(name)
    ]
    assert not missing, "apt-get install munge slurmctld slurmd slurm-client libpmix-dev"
    with two_hosts(tmp_path, rate="1gbit") as cluster:
        slurm = Slurm(cluster)
        cities = np.random.default_rng(0).integers(0, 10**5, (1000, 2))
        rows = "".join(f"{number} {x} {y}\n" for number, (x, y) in enumerate(cities, 1))
        header = "TYPE: TSP\nDIMENSION: 1000\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n"
        (slurm.work / "big.tsp").write_text(header + rows)
        yield slurm


@pytest.fixture(scope="module")
def job_script():
    """As in the manual, with the plug-in that it names for the MPI at hand."""
    vendor = launch(0, "-c", "from mpi4py import MPI; print(MPI.get_vendor())").stdout
    return JOB_SCRIPT.replace("--mpi=pmix", "--mpi=pmi2") if "MPICH" in vendor else JOB_SCRIPT


def cost_of_the_output(slurm):
    problem = eafix.read(slurm.work / "big.tsp")
    return problem.cost(eafix.read_solution(slurm.work / "big.tour", problem))


def test_a_cancelled_job_leaves_its_best_tour_and_resumes_when_submitted_again(slurm, job_script):
    job = slurm.submit(job_script)
    slurm.wait_for_generation(job, 1)
    slurm.run(f"scancel {job}")
    assert slurm.wait_for_end(job) == "CANCELLED"
    first = slurm.saved()
    assert first["setup"]["ranks"] == 2
    assert cost_of_the_output(slurm) == first["cost"], slurm.log()

    job = slurm.submit(re.sub(r"--time-limit \d+", "--time-limit 2", job_script))
    assert slurm.wait_for_end(job) == "COMPLETED", slurm.log()
    second = slurm.saved()
    assert second["generation"] > first["generation"]
    assert second["history"][: first["generation"]] == first["history"]
    assert second["seed"] == first["seed"]
    assert cost_of_the_output(slurm) == second["cost"] <= first["cost"]
    assert re.findall(r"^stopped +(\w+)", slurm.log(), re.M) == ["terminated", "time_limit"]


def test_a_requeued_job_resumes_by_itself(slurm, job_script):
    job = slurm.submit(job_script)
    slurm.wait_for_generation(job, 1)
    slurm.run(f"scontrol requeuehold {job}")
    wait_until(lambda: slurm.state(job) == "PENDING", every=0.5)
    first = slurm.saved()
    slurm.run(f"scontrol release {job}")
    slurm.wait_for_generation(job, first["generation"] + 1)
    assert slurm.saved()["history"][: first["generation"]] == first["history"]


def test_srun_without_a_plug_in_is_refused_with_the_cure(slurm):
    done = slurm.run("srun --ntasks=2 --mpi=none eafix solve big.tsp --output big.tour", status=2)
    assert "--mpi=pmi2" in done.stderr
    assert not (slurm.work / "big.tour").exists()
