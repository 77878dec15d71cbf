import csv
import math

import numpy as np
import pytest

import eafix
from files import least_cost

ORDERING = "0 1 5 1000000\n-1 0 -1 9\n-1 2 0 1\n-1 -1 -1 0\n"
SOP = "TYPE: SOP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\n"
SOP += "EDGE_WEIGHT_SECTION\n"
WINDOWS = "3\n0 2 9\n3 10 2\n2 4 10\n0 30\n12 20\n0 10\n# Sum of service times: 20\n"


@pytest.mark.parametrize(
    ("text", "kind"),
    [(f"{SOP}4\n{ORDERING}EOF\n", None), (SOP + ORDERING, "sop"), (f"4\n{ORDERING}", "sop")],
)
def test_minus_one_puts_the_column_before_the_row(read, text, kind):
    problem = read(text, kind=kind)
    assert (repr(problem.cost([0, 2, 1, 3])), problem.cost([0, 1, 2, 3])) == ("16", math.inf)
    assert least_cost(problem) == 16


@pytest.mark.parametrize("kind", [None, "tsp", "tsptw"])
def test_windows_follow_the_matrix_and_its_diagonal_is_filler(read, kind):
    problem = read(WINDOWS, kind=kind)
    assert (problem.cost([0, 2, 1]), problem.cost([0, 1, 2])) == (16, math.inf)


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        (WINDOWS.replace("12 20", "12 11"), None, "line 6, column 2: 11 is before the window"),
        (WINDOWS.replace("0 10\n#", "0\n#"), "tsptw", "line 7, column 1: the data end early"),
        (SOP + ORDERING, "atsp", "its TYPE is SOP"),
        (SOP + ORDERING[:-3], None, "the data end early"),
        ("x,y\na,b\n", "tsptw", "begins with its size"),
    ],
)
def test_a_fault_is_reported_with_its_place_and_cause(read, text, kind, message):
    with pytest.raises(eafix.InputError, match=message):
        read(text, kind=kind)


@pytest.mark.filterwarnings("error")
def test_the_public_files_are_recognised_without_a_warning(harder):
    with (harder / "references.csv").open() as table:
        sizes = {row["file"]: int(row["size"]) for row in csv.DictReader(table)}
    for folder in ("sop", "tsptw", "qap", "flowshop"):
        for path in sorted((harder / folder).iterdir())[::6]:
            problem = eafix.read(path)
            assert problem.size == sizes.get(f"{folder}/{path.name}", problem.size), path
            assert getattr(problem, "has_times", False) == (folder == "tsptw"), path
            assert isinstance(problem, eafix.TSP) == (folder in ("sop", "tsptw")), path


def test_an_objective_is_for_flow_shops(read):
    shop = read("3 2\n1 3 5\n2 4 6\n", objective="flowtime")
    assert shop.cost(np.arange(3)) == 3 + 8 + 15
    with pytest.raises(eafix.InputError, match="flowtime is for jobs"):
        read(WINDOWS, objective="flowtime")
