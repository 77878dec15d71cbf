"""Two hosts on this machine, in namespaces of their own. Needs Linux, root and iproute2."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from eafix.jit.store import store

HERE = Path(__file__).parent
ON_HOST = HERE / "on_host.sh"
HOSTS = ("alpha", "beta")
# Left to choose, MPI libraries can see that the hosts are one machine, and use its memory.
OVER_TCP = {
    "MPIR_CVAR_CH4_NETMOD": "ofi",
    "FI_PROVIDER": "tcp",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,tcp",
}


class Cluster:
    """Each host sees `folder / HOST` at `folder / "local"`, and keeps its kernel cache there."""

    def __init__(self, folder, keeper):
        self.folder, self.local = folder, folder / "local"
        namespaces = f"/proc/{keeper}/ns"
        self._enter = ["nsenter", f"--mount={namespaces}/mnt", f"--net={namespaces}/net"]
        self._enter.append(f"--pid={namespaces}/pid_for_children")
        self.variables = {
            **os.environ,
            **OVER_TCP,
            "CLUSTER_FOLDER": str(folder),
            "NUMBA_CACHE_DIR": str(self.local / "cache"),
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        }

    def run(self, host, line, status=0):
        """Run a shell command to its end. `status` is what it must exit with, or None for any."""
        done = subprocess.run(
            [*self._enter, ON_HOST, host, line],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=600,
            env=self.variables,
        )
        assert status in (None, done.returncode), done
        return done

    def copy_cache_to(self, host):
        """Spares a host the compiling that this machine has done."""
        shutil.copytree(store().folders[-1], self.folder / host / "cache/eafix", dirs_exist_ok=True)

    def bytes_sent(self, host):
        [link] = json.loads(self.run(host, "ip -json -stats link show dev eth0").stdout)
        return link["stats64"]["tx"]["bytes"]

    def solvers(self):
        """The command lines of the Python processes on both hosts."""
        lines = self.run("alpha", "ps -e -o args=").stdout.splitlines()
        return [line for line in lines if "python" in line.split()[0]]


@contextlib.contextmanager
def two_hosts(folder, rate="100mbit"):
    """The hosts and all that runs on them end with this context, or with this process."""
    isolated = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*isolated, HERE / "hosts.sh", folder, rate], **pipes) as keeper:
        assert keeper.stdout.readline() == b"ready\n", "making the hosts needs root and iproute2"
        yield Cluster(folder, keeper.pid)
