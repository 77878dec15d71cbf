import re
import shutil
import types
from pathlib import Path

import pytest

import eafix

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    """An empty working folder, but for the examples' tables."""
    shutil.copytree(EXAMPLES, tmp_path / "examples", ignore=shutil.ignore_patterns("*.py*"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")


@pytest.fixture
def short_runs(monkeypatch):
    """A run that would be ended by the clock gets one generation in place of its time limit."""
    run = eafix.Evolver.run

    def counted(self, *, time_limit=None, **options):
        return run(self, **({"generations": 1} if time_limit else {}) | options)

    monkeypatch.setattr(eafix.Evolver, "run", counted)


@pytest.fixture
def example():
    """Loads a script of examples/, by default as plain Python: compiling a search takes seconds."""

    def load(name, *, as_main=False, compiled=False):
        path = EXAMPLES / f"{name}.py"
        source = path.read_text(encoding="utf-8")
        source = source if compiled else re.sub(r"(?m)^@numba\.njit.*", "", source)
        module = types.ModuleType("__main__" if as_main else name)
        module.__file__ = str(path)
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        return module

    return load
