"""The Python in the README, the manual and the docstrings runs, and the links lead somewhere."""

import doctest
import importlib
import pkgutil
import re
import shutil
from pathlib import Path

import pytest

import eafix

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC_MODULES = ["plot", "qap", "scheduling", "testing", "topology", "tsp"]
MODULES = [
    module.name
    for module in pkgutil.walk_packages(eafix.__path__, "eafix.")
    if not module.name.endswith("__main__")
]


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")


def test_docstring_examples_give_what_they_show(elsewhere):
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert sum(outcome.failed for outcome in outcomes) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\(([^)#\s]*)#?([^)\s]*)\)", text(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_names_only_what_is_exported(page):
    for dotted in re.findall(r"(?<![\w/.])eafix\.(\w+(?:\.\w+)?)", text(page)):
        first, _, second = dotted.partition(".")
        if first in PUBLIC_MODULES:
            assert second in ["", *getattr(eafix, first).__all__], dotted
        else:
            assert first in [*eafix.__all__, "__version__"], dotted
