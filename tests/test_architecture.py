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
    {"jit", "startup", "version"},
    {"core"},
    {"annealing", "parts", "tables", "topology"},
    {"problem"},
    {"identity"},
    {"checkpoint"},
    {"evolver"},
    {"subclassing", "solving"},
    {"function"},
    {"study", "comparison"},
    {"tsp", "qap"},
    {"scheduling"},
    {"formats"},
    {"plot", "testing"},
    {"cli"},
]
SOLVERS = {"jit", "annealing", "parts", "function", "tsp", "qap", "scheduling"}


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


TREES = {
    module_name(path): ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
}


def imports(node):
    """The modules that are imported anywhere below a node, other than for annotations."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level
        for alias in node.names:
            full = f"{node.module}.{alias.name}"
            yield full if full in TREES else node.module
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


def folder_of(module):
    return f"{module}.".split(".")[1]


@pytest.mark.parametrize("height", range(len(LAYERS)))
def test_imports_point_down(height):
    below = set().union(*LAYERS[:height])
    for module in (module for module in TREES if folder_of(module) in LAYERS[height]):
        folders = {folder_of(name) for name in imports(TREES[module]) if name in TREES}
        assert folders <= below | {folder_of(module)}, module


def test_imports_make_no_circle():
    graph = {module: set(imports(tree)) & TREES.keys() for module, tree in TREES.items()}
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
                    node.attr in ("_replace", "_asdict", "_fields") or folder_of(module) == "jit"
                )
                if not own and not excused:
                    reaches.add((module, node.attr))
    assert not reaches


def test_solvers_know_no_screen_and_no_mpi():
    for module in (module for module in TREES if folder_of(module) in SOLVERS):
        libraries = {name.split(".")[0] for name in imports(TREES[module])}
        assert not libraries & {"mpi4py", "tqdm", "matplotlib"}, module


def test_importing_starts_no_mpi_loads_no_matplotlib_and_compiles_nothing():
    code = """
import gc, sys, eafix, numba
assert not {"mpi4py.MPI", "matplotlib", "scipy.spatial", "scipy.special", "tqdm"} & set(sys.modules)
kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.dispatcher.Dispatcher)]
assert kernels and not any(kernel.signatures for kernel in kernels)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_no_two_classes_share_a_name():
    classes = [n for tree in TREES.values() for n in ast.walk(tree) if isinstance(n, ast.ClassDef)]
    counts = collections.Counter(node.name.lstrip("_") for node in classes)
    assert counts.most_common(1)[0][1] == 1, counts.most_common(3)
