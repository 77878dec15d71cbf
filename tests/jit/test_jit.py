"""The cache, on toy kernels. Loading their files anew stands for a new process."""

import importlib
import multiprocessing
import os
import shutil
import signal
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest

from eafix.jit import cache, clock, decorators, store
from eafix.jit.user_code import allows_threads
from launching import command, ended, script, wait_until

FILES = {
    "toy_constants": "OFFSET = 1\n",
    "toy_helper": """
from eafix.jit.decorators import inline
from toy_constants import OFFSET
@inline
def number(values):
    return values[0] + OFFSET
""",
    "toy": """
from eafix.jit.decorators import kernel
import toy_helper
@kernel
def answer(values):
    return toy_helper.number(values)
""",
}
INTEGERS, FLOATS = np.array([10]), np.array([0.5])
forks = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="forks, and limits the size of files")


class Toy:
    def __init__(self, folder):
        self.source, self.cache = folder / "source", folder / "cache" / "eafix"
        self.source.mkdir()
        for name, text in FILES.items():
            (self.source / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        path = self.source / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))

    def load(self):
        for name in FILES:
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module("toy").answer

    def call(self, values=INTEGERS):
        """The answer, and whether it had to be compiled."""
        answer = self.load()
        return answer(values), bool(answer.stats.cache_misses)

    def entries(self):
        return sorted(self.cache.glob("answer-*.kernel"))


@pytest.fixture
def toy(tmp_path, monkeypatch):
    toy = Toy(tmp_path)
    monkeypatch.syspath_prepend(toy.source)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(toy.cache.parent))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    store.store.cache_clear()
    yield toy
    store.store.cache_clear()


def fork(action):
    process = multiprocessing.get_context("fork").Process(target=action)
    process.start()
    return process


def test_an_entry_serves_until_a_subroutine_or_a_constant_in_another_file_changes(toy):
    assert not decorators.is_cached(toy.load())
    assert [toy.call(), toy.call()] == [(11, True), (11, False)]
    assert decorators.is_cached(toy.load())
    toy.edit("toy_constants", "1", "2")
    assert not decorators.is_cached(toy.load())
    assert toy.call() == (12, True)
    toy.edit("toy_helper", "+", "-")
    assert toy.call() == (8, True)


@pytest.mark.parametrize(
    "constant",
    ["numpy.array([0, {}])", "(0, {})", "{{0, {}}}", "enum.IntEnum('Kind', {{'A': {}}})"],
)
def test_constants_of_every_kind_are_part_of_an_entrys_name(toy, constant):
    digests = []
    for value in (1, 2, 1):
        text = f"import enum, numpy\nOFFSET = {constant.format(value)}\n"
        (toy.source / "toy_constants.py").write_text(text)
        digests.append(cache.source_digest(toy.load()))
    assert digests[0] == digests[2] != digests[1]


def test_an_entry_outlasts_comments_and_a_move(toy, tmp_path, monkeypatch):
    toy.call()
    toy.edit("toy", "@kernel", "# A comment.\n@kernel")
    monkeypatch.syspath_prepend(shutil.move(toy.source, tmp_path / "moved"))
    assert toy.call() == (11, False)


def test_an_entry_is_for_one_processor_and_one_toolchain(toy, monkeypatch):
    answer = toy.load()
    names = {answer._cache.prefix()}
    for owner, name, value in [
        (numba, "__version__", "1"),
        (numba.config, "BOUNDSCHECK", 7),
        (type(answer.targetctx.codegen()), "magic_tuple", lambda _: "another"),
    ]:
        monkeypatch.setattr(owner, name, value)
        names.add(answer._cache.prefix())
    assert len(names) == 4


def test_code_from_a_constant_changed_in_this_process_is_not_stored(toy):
    answer = toy.load()
    answer(INTEGERS)
    sys.modules["toy_helper"].OFFSET = 5
    answer(FLOATS)
    assert cache.source_digest(answer) is None
    assert len(toy.entries()) == 1


def test_a_new_kernel_builds_on_a_stored_subroutine(toy):
    toy.call()
    toy.edit("toy", "return", "return 2 *")
    assert toy.call() == (22, True)
    assert not sys.modules["toy_helper"].number.stats.cache_misses


@forks
def test_a_failed_write_after_an_upgrade_leaves_no_wrong_entry(toy):
    import resource

    def with_a_full_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))
        assert toy.call(FLOATS) == (2.5, True)

    toy.call()
    toy.edit("toy_constants", "1", "2")
    (process := fork(with_a_full_disk)).join()
    assert process.exitcode == 0
    assert len(list(toy.cache.iterdir())) == 3  # the two old entries, and the claims
    assert toy.call(FLOATS) == (2.5, True)


def test_damage_costs_one_compilation(toy):
    toy.call(FLOATS)
    [other] = toy.entries()
    toy.call()
    [entry] = set(toy.entries()) - {other}
    whole = entry.read_bytes()
    for damaged in (b"", whole[:-99], whole[:999] + b"\xff" * 9 + whole[1008:], other.read_bytes()):
        entry.write_bytes(damaged)
        assert [toy.call(), toy.call()] == [(11, True), (11, False)]


@forks
def test_a_writer_killed_before_its_entry_is_whole_holds_nobody_up(toy):
    def killed():
        type(toy.cache).replace = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
        toy.call()

    (process := fork(killed)).join()
    assert (process.exitcode, toy.entries()) == (-signal.SIGKILL, [])
    assert [toy.call(), toy.call()] == [(11, True), (11, False)]


@forks
@pytest.mark.parametrize(("locks_work", "compilations"), [(True, {1}), (False, {1, 2})])
def test_two_writers_leave_one_good_entry(toy, monkeypatch, locks_work, compilations):
    if not locks_work:
        monkeypatch.setattr(store.Store, "_lock", lambda *_, **__: True)
    writers = [fork(lambda: os._exit(toy.call()[1])) for _ in range(2)]
    wait_until(lambda: not any(writer.is_alive() for writer in writers))
    assert sum(writer.exitcode for writer in writers) in compilations
    assert (len(toy.entries()), toy.call()) == (1, (11, False))


def test_a_read_only_cache_is_read_and_new_entries_go_to_the_users(toy, tmp_path, monkeypatch):
    toy.call()
    create = os.open

    def refuse(path, flags, *mode):
        if flags & os.O_CREAT and Path(path).parent == toy.cache:
            raise PermissionError
        return create(path, flags, *mode)

    monkeypatch.setattr(os, "open", refuse)  # as on Windows, `os.access` still says yes
    store.store.cache_clear()
    assert [toy.call(), toy.call(FLOATS)] == [(11, False), (1.5, True)]
    assert len(toy.entries()) == len(list(tmp_path.glob("home/eafix/answer-*.kernel"))) == 1


def test_kernels_run_where_no_cache_can_be_written(toy, tmp_path):
    toy.cache.parent.touch()
    (tmp_path / "home").touch()
    assert toy.call() == (11, True)


def test_the_longest_unused_entries_make_room(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_MOST_BYTES", 2500)
    kept = store.Store(tmp_path)
    for age, name in enumerate(["used", "unused"]):
        kept.write(name, bytes(1000))
        os.utime(tmp_path / f"{name}.kernel", (age, age))
    kept.read("used")
    store.Store(tmp_path).write("new", bytes(1000))
    assert kept.names() == {"used", "new"}


def test_without_numbas_private_names_kernels_still_run(toy, monkeypatch):
    monkeypatch.delattr(numba.core.compiler.CompileResult, "_reduce")
    monkeypatch.setattr(numba.core.cpu, "CPUTargetOptions", object())
    monkeypatch.setattr(decorators, "_CACHING", cache.is_supported())
    with pytest.warns(UserWarning, match="cannot cache"):
        answer = toy.load()
    assert answer.targetoptions.keys() <= {"nogil", "error_model", "nopython", "boundscheck"}
    assert (answer(INTEGERS), toy.entries()) == (11, [])


def test_a_function_with_threads_of_its_own_is_noticed_behind_another():
    inner = numba.njit(parallel=True)(lambda order: order.sum())
    assert not allows_threads(numba.njit(lambda order: inner(order)))
    assert allows_threads(numba.njit(lambda order: order.sum()))


def test_a_cost_with_threads_of_its_own_does_not_abort_the_interpreter(tmp_path):
    body = """
        import numba
        @numba.njit(parallel=True)
        def cost(order):
            total = 0
            for place in numba.prange(len(order)):
                total += order[place] * place
            return total
        result = eafix.solve(eafix.FunctionProblem(12, cost), time_limit=0.2, threads=3)
        assert result.cost == cost(result.permutation)
    """
    variables = {"NUMBA_THREADING_LAYER": "workqueue", "NUMBA_NUM_THREADS": "2"}
    done = ended(command(0, script(tmp_path, body)), seconds=300, **variables)
    assert done.returncode == 0, done.stderr


def test_small_problems_of_every_kind_run_without_the_compiler(tmp_path):
    body = """
        numbers = np.random.default_rng(0).integers(1, 50, (3, 20, 20))
        first, second, third = numbers
        for problem in [
            random_tsp(20),
            eafix.TSP.from_matrix(first),
            eafix.TSP.from_matrix(first[:16, :16], start=0, before=[(2, 1)]),
            eafix.QAP(*numbers[:2, :11, :11]),
            eafix.FlowShop(first[:12, :3]),
            eafix.FlowShop(first[:7, :2], objective="flowtime"),
            eafix.WeightedTardiness(first[0], second[0], third[0] * 5),
            eafix.FunctionProblem(10, lambda order: order @ first[0, :10]),
        ]:
            result = eafix.solve(problem, generations=2, time_limit=0.3, seed=1)
            assert result.cost == problem.cost(result.permutation)
    """
    done = ended(command(0, "-Werror", script(tmp_path, body)), NUMBA_DISABLE_JIT="1")
    assert done.returncode == 0, done.stderr


def test_the_compilers_garbage_is_collected_off_the_clock(toy, monkeypatch):
    answer, collected = toy.load(), []

    def collect(generation):
        collected.append(generation)
        with monkeypatch.context() as patch:
            patch.setattr(clock, "perf_counter", lambda: time.perf_counter() + 100)
            assert run_clock.seconds < 50

    monkeypatch.setattr(cache.gc, "collect", collect)
    run_clock = clock.Clock()
    assert answer(INTEGERS) == 11
    assert collected
    assert cache.gc.isenabled()
