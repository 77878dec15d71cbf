import gc
import os
import sys

import numba

from eafix.cli import main, warmup
from eafix.jit import ahead
from eafix.scheduling.flowshop.insertion import iterated_greedy
from launching import launch, script
from record_runs import KINDS

RECORD_ANEW = "run: python tests/record_runs.py"


def test_a_kind_is_warmed_up_alone_with_each_width_of_kernel(capsys):
    assert main(["warmup", "flowshop", "--processes", "1"]) == 0
    works = [signature[0] for signature in iterated_greedy.signatures]
    assert {work[0].dtype.bitwidth for work in works} == {16, 32, 64}
    assert capsys.readouterr().err.count("is ready") == 1


def test_the_record_has_what_a_run_of_each_kind_uses_today(tmp_path):
    body = """
        from record_runs import KINDS, ahead, jobs_used
        for kind, cases in KINDS.items():
            ahead._used.clear()
            next(cases()).run()
            print(*(job.kernel for job in jobs_used() - set(ahead.jobs_of_kinds([kind]))), end="")
    """
    done = launch(0, script(tmp_path, body), PYTHONPATH=os.pathsep.join(sys.path))
    assert (done.returncode, done.stdout) == (0, ""), RECORD_ANEW + done.stderr


def test_a_cache_that_cannot_be_written_is_an_error(monkeypatch, capsys):
    monkeypatch.setattr(type(warmup.store()), "writable", False)
    assert main(["warmup"]) == 2
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_the_record_names_only_what_the_source_has():
    sizes, runs = ahead.recorded()
    assert {run.kind for run in runs} == set(KINDS) == set(warmup.KINDS), RECORD_ANEW
    for job in sizes:
        dispatcher, signature = job.resolve()
        assert len(signature) == dispatcher.py_func.__code__.co_argcount, RECORD_ANEW


def test_every_kernel_is_reached_by_a_case():
    kernels = {
        f"{found.__module__}:{found.__name__}"
        for found in gc.get_objects()
        if type(found) is numba.core.registry.CPUDispatcher
        and found.__module__.startswith("eafix.")
        and "no_cfunc_wrapper" in found.targetoptions  # made by our decorators
        and "no_cpython_wrapper" not in found.targetoptions
    }
    assert kernels == {job.kernel for job in ahead.recorded()[0]}, RECORD_ANEW
