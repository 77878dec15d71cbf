import gc

import numba
import pytest

import eafix
from eafix.cli import main, warmup
from eafix.cli.warmup import KINDS, WarmupCase
from eafix.jit import ahead
from eafix.scheduling.flowshop.makespan import narrow_times

RECORD_ANEW = "run: python tests/record_runs.py"


@pytest.fixture
def cases(monkeypatch):
    seen = []
    monkeypatch.setattr(WarmupCase, "run", lambda self, threads: seen.append(self))
    monkeypatch.setattr(ahead, "jobs_of_kinds", lambda _: [])
    return seen


def test_every_kind_of_problem_is_warmed_up(cases):
    assert main(["warmup"]) == 0
    seen = {(type(one.problem), str(one.parts)) for one in cases}
    kinds = eafix.TSP, eafix.QAP, eafix.FlowShop, eafix.WeightedTardiness
    assert seen >= {(kind, preset) for kind in kinds for preset in ("auto", "paper")}
    assert seen >= {(eafix.FunctionProblem, "auto"), (eafix.StepProblem, "auto")}


def test_a_kind_is_warmed_up_alone_with_each_width_of_kernel(cases, capsys):
    assert main(["warmup", "flowshop"]) == 0
    assert {narrow_times(one.problem.times).itemsize for one in cases} == {2, 4, 8}
    assert capsys.readouterr().err.count("is ready") == 1


def test_a_case_is_solved_and_scheduled(monkeypatch, capsys):
    shop = eafix.FlowShop([[1, 2], [3, 1], [2, 2]])
    monkeypatch.setitem(KINDS, "flowshop", lambda: [WarmupCase(shop, "paper", bound=True)])
    monkeypatch.setattr(ahead, "recorded", lambda: ({}, []))
    scheduled = []
    monkeypatch.setattr(eafix.FlowShop, "schedule", lambda _, order: scheduled.append(order))
    assert main(["warmup", "flowshop", "--processes", "1"]) == 0
    assert sorted(scheduled[-1]) == [0, 1, 2]
    assert "flowshop is ready" in capsys.readouterr().err


def test_a_cache_that_cannot_be_written_is_an_error(monkeypatch, capsys):
    monkeypatch.setattr(type(warmup.store()), "writable", False)
    assert main(["warmup"]) == 2
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_the_record_names_only_what_the_source_has():
    sizes, runs = ahead.recorded()
    assert {run.kind for run in runs} == set(KINDS), RECORD_ANEW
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
