import os
import subprocess
import sys

HELPER = "from eafix.kernels.jit import inline\n@inline\ndef number():\n    return {}\n"
CALLER = """
import numba.core.caching as caching, sys
if "read-only" in sys.argv:
    def refuse(self):
        raise PermissionError
    caching._CacheLocator.ensure_cache_path = refuse
from eafix.kernels.jit import kernel
from helper import number
@kernel
def answer():
    return number()
print(answer(), sum(answer.stats.cache_hits.values()))
"""


def run(folder, number, *arguments):
    (folder / "helper.py").write_text(HELPER.format(number))
    (folder / "caller.py").write_text(CALLER)
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, folder / "caller.py", *arguments]
    return subprocess.run(command, env=variables, stdout=subprocess.PIPE, text=True).stdout.split()


def test_a_kernel_is_cached_until_a_subroutine_in_another_file_changes(tmp_path):
    assert [run(tmp_path, number) for number in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    assert run(tmp_path, 7, "read-only") == ["7", "0"]
    assert not list(tmp_path.rglob("*.nbi"))
