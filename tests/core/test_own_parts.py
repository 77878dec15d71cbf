import importlib.util
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import eafix

SOURCE = Path(__file__).with_name("own_parts.py")
OWN = runpy.run_path(str(SOURCE))
ROLES = {
    "problem": "OwnProblem",
    "trait": "OwnTrait",
    "local_search": "OwnSearch",
    "fixing": "OwnPolicy",
    "sampler": "OwnSampler",
    "survival": "OwnSurvival",
    "topology": "OwnTopology",
}
both_ways = pytest.mark.parametrize("subclassed", [True, False], ids=["subclassed", "duck-typed"])


def own_members(role):
    members = vars(OWN[ROLES[role]]).items()
    return {name: member for name, member in members if not name.startswith("_")}


def run_with(role, members, subclassed):
    part = type("Mine", OWN[ROLES[role]].__bases__ if subclassed else (), members)()
    parts = {"problem": OWN["OwnProblem"](), "population": 30, role: part}
    return eafix.Evolver(**parts).run(generations=3 if role != "local_search" else 40, seed=1)


@both_ways
@pytest.mark.parametrize("role", ROLES)
def test_a_plain_python_part_plugs_in(role, subclassed):
    called = set()

    def noting(name, method):
        return lambda *arguments: called.add(name) or method(*arguments)

    members = own_members(role)
    methods = {name: noting(name, member) for name, member in members.items() if callable(member)}
    result = run_with(role, members | methods, subclassed)
    assert result.permutation.tolist() == list(range(6))
    assert called == set(methods)


def test_they_all_work_together():
    assert OWN["use_them_all"]() == [0, 0]


@both_ways
@pytest.mark.parametrize("wrong", [0, 6, -1, 2**32 + 5])
@pytest.mark.parametrize(
    ("role", "method"),
    [
        ("trait", "complete"),
        ("local_search", "improve"),
        ("sampler", "sample"),
        ("survival", "select"),
    ],
)
def test_a_part_that_returns_a_non_permutation_is_named(role, method, wrong, subclassed):
    rows = np.tile([0, 1, 2, 3, 4, wrong], (30, 1))
    returned = (rows, np.zeros(30)) if method in ("improve", "select") else rows
    with pytest.raises(eafix.InputError, match=r"Mine.* non-permutation"):
        run_with(role, own_members(role) | {method: lambda *_: returned}, subclassed)


def test_annotated_subclasses_pass_strict_mypy(tmp_path):
    if importlib.util.find_spec("mypy") is None:
        pytest.skip("mypy is not installed")
    # The wrong call shows that eafix's annotations were found, and not taken as Any.
    wrong = "eafix.Evolver(OwnProblem(), sampler=OwnSearch())  # type: ignore[arg-type]\n"
    (tmp_path / "mine.py").write_text(SOURCE.read_text(encoding="utf-8") + wrong, encoding="utf-8")
    # In the project's folder and with its settings, mypy can use the cache of the type check.
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", tmp_path / "mine.py"],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert "1 source file" in checked.stdout, checked.stdout + checked.stderr
    assert "mine.py" not in checked.stdout
