"""`help()` is enough: each public name has its parameters, its result and an example that runs."""

import dataclasses
import doctest
import functools
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import eafix
from eafix.tsp.problem import RouteOptions
from launching import launch

ROOT = Path(__file__).parents[1]
SUBPACKAGES = ["plot", "qap", "scheduling", "testing", "topology", "tsp"]
SECTIONS = ["Parameters", "Attributes", "Returns", "Raises", "Notes", "References", "Examples"]
FOR_MAINTAINERS = ["architecture.md", "compiling.md"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
STARTS_MPI = re.compile(r">>> .*(mpi4py|Cooperative\(|Independent\(|topology_named\()")


def exported(package):
    values = {name: getattr(package, name) for name in package.__all__}
    return {name: value for name, value in values.items() if not inspect.ismodule(value)}


def members(owner):
    """The methods and properties that eafix wrote, and has not marked as internal."""
    ours = [base for base in getattr(owner, "__mro__", ()) if base.__module__.startswith("eafix.")]
    for name in sorted({name for base in ours for name in vars(base) if name[0] != "_"}):
        member = getattr(owner, name)
        is_code = inspect.isroutine(member) or isinstance(member, property)
        if is_code and not (inspect.getdoc(member) or "").startswith("Internal:"):
            yield name, member


NAMES = exported(eafix) | {
    f"{package}.{name}": value
    for package in SUBPACKAGES
    for name, value in exported(getattr(eafix, package)).items()
    if name not in eafix.__all__
}
MEMBERS = {name: dict(members(value)) for name, value in NAMES.items()}


def sections(docstring):
    _, *pieces = re.split(r"^(\S.*)\n-{3,}\n", docstring, flags=re.M)
    return dict(zip(pieces[::2], pieces[1::2], strict=True))


def described(section):
    """The names that a numpydoc section lists with a description beneath them."""
    headings = re.findall(r"^(\S[^:\n]*?)(?: : .*)?\n    \S", section, re.M)
    return {name.lstrip("*") for heading in headings for name in heading.split(", ")}


def parameters(value):
    if value is eafix.TSP:  # its docstring has the keywords that its three constructors share
        return set(RouteOptions.__annotations__)
    if value is eafix.Parts:
        return set(value.__annotations__)
    if isinstance(value, property) or Exception in getattr(value, "__mro__", ()):
        return set()
    names = set(inspect.signature(value).parameters) - {"self"}
    return set() if names == {"args", "kwargs"} else names  # what a Protocol makes up


def faults(value):
    """What a docstring lacks, in words."""
    docstring = value.__doc__ if inspect.isclass(value) else inspect.getdoc(value)
    found = sections(docstring := inspect.cleandoc(docstring or ""))
    if not docstring.partition("\n")[0].endswith("."):
        yield "a first line that says what it is for"
    if list(found) != [title for title in SECTIONS if title in found]:
        yield f"sections in the order {SECTIONS}"
    is_record = dataclasses.is_dataclass(value) or tuple in getattr(value, "__mro__", ())
    listed = described(found.get("Parameters", ""))
    fields = described(found.get("Attributes", "")) if is_record else set()
    if missing := parameters(value) - listed - fields:
        yield f"the parameters {sorted(missing)}"
    if stale := listed - parameters(value):
        yield f"any parameter called {sorted(stale)}"
    returns = inspect.isroutine(value) and inspect.signature(value).return_annotation != "None"
    if returns and not described(found.get("Returns", "")):
        yield "a section Returns, with a type and a description"


@pytest.mark.parametrize("name", NAMES)
def test_a_name_and_its_methods_say_what_goes_in_and_what_comes_out(name):
    values = {name: NAMES[name]} | {f"{name}.{k}": v for k, v in MEMBERS[name].items()}
    assert not [f"{at} lacks {fault}" for at, value in values.items() for fault in faults(value)]


def test_the_gaps_in_a_docstring_are_found():
    def shifted(order, by) -> list:
        """Shifts

        Parameters
        ----------
        order
            A list.
        by
        steps
            How far.
        """

    assert list(faults(shifted)) == [
        "a first line that says what it is for",
        "the parameters ['by']",
        "any parameter called ['steps']",
        "a section Returns, with a type and a description",
    ]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_has_an_example_that_uses_it(name):
    examples = sections(inspect.cleandoc(NAMES[name].__doc__)).get("Examples", "")
    is_handed_over = name in ("Progress", "Record", "Result", "RouteSchedule", "Run")
    assert ("eafix." if is_handed_over else f"eafix.{name}") in examples
    assert "SKIP" not in examples


@functools.cache
def docstrings():
    """All that have an example, public or not, by the module that they are in."""
    modules = [found.name for found in pkgutil.walk_packages(eafix.__path__, "eafix.")]
    modules = [pkgutil.resolve_name(name) for name in modules if not name.endswith("__main__")]
    found = [test for module in modules for test in doctest.DocTestFinder().find(module, globs={})]
    return {test.name: test for test in found if test.examples}


@pytest.mark.parametrize(
    "name", [n for n, t in docstrings().items() if not STARTS_MPI.search(t.docstring)]
)
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    report = []
    assert not doctest.DocTestRunner().run(docstrings()[name], out=report.append).failed, "".join(
        report
    )


def test_the_examples_that_start_mpi_give_what_they_show(tmp_path):
    """In another process, since one that has started MPI cannot launch ranks for later tests."""
    texts = [test.docstring for test in docstrings().values() if STARTS_MPI.search(test.docstring)]
    (tmp_path / "examples.txt").write_text("\n\n".join(texts), encoding="utf-8")
    done = launch(0, "-X", "utf8", "-m", "doctest", tmp_path / "examples.txt")
    assert texts
    assert done.returncode == 0, done.stdout + done.stderr


def all_source():
    return "".join(path.read_text(encoding="utf-8") for path in (ROOT / "eafix").rglob("*.py"))


@functools.cache
def internal_names():
    """The classes and functions that users cannot reach, but for those named by a common word."""
    defined = set(re.findall(r"^(?:class |def (?=\w*_))(\w+)", all_source(), re.M))
    values = [*NAMES.values(), *(value for found in MEMBERS.values() for value in found.values())]
    public = {name.rpartition(".")[2] for name in NAMES}
    return defined - public.union(*MEMBERS.values(), *map(parameters, values))


def is_reachable(path):
    """Whether a dotted path that begins with a public name leads to another."""
    head, *rest = path.removeprefix("eafix.").split(".")
    if head in SUBPACKAGES:
        return not rest or rest[0] in getattr(eafix, head).__all__
    if head not in NAMES:
        return head == "__version__"
    if not rest or not inspect.isclass(owner := NAMES[head]):
        return True
    attributes = described(sections(inspect.cleandoc(owner.__doc__)).get("Attributes", ""))
    return rest[0] in {*MEMBERS[head], *attributes}


def unreachable_names(text):
    """The names in a text that lead a reader to something private, or to nothing."""
    prose = re.sub(r"^```.*?^```", "", text, flags=re.S | re.M)
    quoted = [re.match(r"[\w.]*", span)[0] for span in re.findall(r"`([^`]+)`", prose)]
    paths = re.findall(r"(?<![\w/.-])eafix(?:\.\w+)+", text)
    paths += [path for path in quoted if path.partition(".")[0] in NAMES]
    for package, names in re.findall(r"from (eafix[\w.]*) import (\w+(?:, \w+)*)", text):
        paths += [f"{package}.{name}" for name in names.split(", ")]
    private = {path for path in quoted if path.partition(".")[0] in internal_names()}
    return sorted(private | {path for path in paths if not is_reachable(path)})


def test_private_and_missing_names_are_found():
    text = "`Ledger`, `Evolver.new_run`, `TSP.legs`, `Result.cost`, eafix.core.run, eafix.plot.tour"
    assert unreachable_names(f"{text}\n```\nfrom eafix import solve, Gone\n```") == [
        "Evolver.new_run",
        "Ledger",
        "eafix.Gone",
        "eafix.core.run",
    ]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page.name not in FOR_MAINTAINERS], ids=lambda page: page.name
)
def test_a_page_names_only_what_is_exported(page):
    assert not unreachable_names(page.read_text(encoding="utf-8"))


def test_the_docstrings_name_only_what_is_exported():
    texts = {
        name: "\n".join(inspect.getdoc(v) or "" for v in [value, *MEMBERS[name].values()])
        for name, value in NAMES.items()
    }
    assert not {name: found for name, text in texts.items() if (found := unreachable_names(text))}


def test_the_examples_that_messages_name_exist():
    named = set(re.findall(r"examples/[\w/]+\.\w+", all_source()))
    assert "examples/job_shop.py" in named
    assert not [path for path in named if not (ROOT / path).is_file()]


def test_the_map_of_the_api_has_every_name():
    """The site's reference is made of the names in its tables."""
    rows = re.findall(r"^\|.*", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), re.M)
    assert set(re.findall(r"`([^`]+)`", "".join(rows))) == NAMES.keys()
