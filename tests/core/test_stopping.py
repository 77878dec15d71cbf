"""The alarm among forks, other alarms and many open files."""

import contextlib
import multiprocessing
import os
import signal
import time

import pytest

from eafix.core.stopping import Alarm
from launching import command, ended, wait_until

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]


def test_terminating_a_forked_child_stops_it_and_not_the_run():
    context, alarm = multiprocessing.get_context("fork"), Alarm(None)
    with alarm.armed():
        for delay in (0, 0, 0.1):
            child = context.Process(target=time.sleep, args=(20,))
            child.start()
            time.sleep(delay)
            child.terminate()
            child.join()
            assert child.exitcode == -signal.SIGTERM
        with context.Pool(1) as pool:
            assert pool.apply(abs, (-1,)) == 1
        assert not alarm.ringing
        signal.raise_signal(signal.SIGTERM)
    assert alarm.reason == "terminated"


def test_a_forked_child_that_unwinds_the_run_leaves_the_parents_clock_running():
    alarm = Alarm(0.5)
    with alarm.armed():
        if child := os.fork():
            os.waitpid(child, 0)
            wait_until(lambda: alarm.flag[0], seconds=10)
    if not child:
        os._exit(0)
    assert alarm.reason == "time_limit"


def test_the_time_limit_holds_with_many_open_files():
    import resource

    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= limits[1] < 2048:
        pytest.skip("this system allows too few open files")
    with contextlib.ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (2048, limits[1]))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        for _ in range(1100):
            stack.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        alarm = Alarm(0.05)
        with alarm.armed():
            wait_until(lambda: alarm.flag[0], seconds=10)
    assert alarm.reason == "time_limit"


def test_a_signal_reaches_a_run_inside_another_without_pythons_handler():
    outer, inner, later = Alarm(None), Alarm(None), Alarm(None)
    with outer.armed():
        with inner.armed():
            handler = signal.signal(signal.SIGINT, lambda *_: None)  # as if held up by a kernel
            signal.raise_signal(signal.SIGINT)
            wait_until(lambda: inner.flag[0], seconds=10)
            handler(signal.SIGINT, None)
        with later.armed():
            assert later.ringing
    assert outer.reason == inner.reason == later.reason == "interrupted"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("as_a_module", [True, False])
def test_ctrl_c_while_the_command_is_loading_is_quiet(tmp_path, as_a_module):
    (tmp_path / "numba.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    (program := tmp_path / "eafix").write_text("from eafix.cli import main")
    arguments = command(0, *(["-m", "eafix"] if as_a_module else [program]), "demo")
    done = ended(arguments, PYTHONPATH=str(tmp_path))
    assert (done.returncode, done.stderr) == (130, "")
