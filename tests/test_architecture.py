import ast
import collections
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import eafix

PACKAGE = Path(eafix.__file__).parent
LAYERS = [
    {"kernels", "startup", "version"},
    {"core"},
    {"elements"},
    {"walk"},
    {"parts", "topology", "columns"},
    {"base"},
    {"function"},
    {"tsp", "qap", "scheduling"},
    {"formats"},
    {"checkpoint", "running", "plot"},
    {"solving"},
    {"testing"},
]
SOLVERS = set().union(*LAYERS[:8]) - {"topology"}
MAY_NAME_EACH_OTHER = ("eafix.core.protocols", "eafix.core.run")
MOST_MODULES = 14


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


TREES = {
    module_name(path): ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
}


def imports(tree):
    """The modules that are imported anywhere below a node."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            for alias in node.names:
                full = f"{node.module}.{alias.name}"
                yield full if full in TREES else node.module


def room(module):
    return f"{module}.".split(".")[1]


@pytest.mark.parametrize("height", range(len(LAYERS)))
def test_imports_point_down(height):
    below = set().union(*LAYERS[:height])
    for module in (module for module in TREES if room(module) in LAYERS[height]):
        rooms = {room(name) for name in imports(TREES[module]) if name in TREES}
        assert rooms <= below | {room(module)}, module


def test_only_the_protocols_and_run_import_each_other():
    graph = {module: set(imports(tree)) & TREES.keys() for module, tree in TREES.items()}
    for module in graph:
        if module.startswith(MAY_NAME_EACH_OTHER[0]):
            graph[module].discard(MAY_NAME_EACH_OTHER[1])
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


def test_an_import_inside_a_function_is_of_a_third_party():
    late = {
        (module, name)
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
        for name in imports(node)
        if name in TREES
    }
    assert not late


def test_no_module_uses_the_underscored_names_of_another():
    reaches = set()
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module in TREES:
                reaches |= {
                    (module, a.name) for a in node.names if re.match("_[a-z]", a.name, re.I)
                }
            elif isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                own = ast.unparse(node.value) in ("self", "cls", "super()", "os")  # os._exit
                # Named tuples have underscores in their public names; numba leaves no other way.
                excused = (
                    node.attr in ("_replace", "_asdict", "_fields") or room(module) == "kernels"
                )
                if not own and not excused:
                    reaches.add((module, node.attr))
    assert not reaches


def test_no_folder_is_crowded():
    folders = collections.Counter(p.parent for p in PACKAGE.rglob("*.py") if p.stem != "__init__")
    assert max(folders.values()) <= MOST_MODULES, folders.most_common(1)


def test_solvers_know_no_screen_and_no_mpi():
    for module in (module for module in TREES if room(module) in SOLVERS):
        libraries = {name.split(".")[0] for name in imports(TREES[module])}
        assert not libraries & {"mpi4py", "tqdm", "matplotlib"}, module


def test_importing_starts_no_mpi_loads_no_matplotlib_and_compiles_nothing():
    code = """
import gc, sys, eafix, numba
assert not {"mpi4py.MPI", "matplotlib", "scipy.spatial", "tqdm"} & set(sys.modules)
kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.dispatcher.Dispatcher)]
assert kernels and not any(kernel.signatures for kernel in kernels)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_no_two_classes_share_a_name():
    classes = [n for tree in TREES.values() for n in ast.walk(tree) if isinstance(n, ast.ClassDef)]
    counts = collections.Counter(node.name.lstrip("_") for node in classes)
    assert counts.most_common(1)[0][1] == 1, counts.most_common(3)


def test_the_top_level_has_few_modules():
    assert len([path for path in PACKAGE.glob("*.py") if not path.stem.startswith("__")]) <= 5
