import csv

import numpy as np
import pytest

import eafix

TIMES = [[1, 2], [3, 4], [5, 6]]
TAILLARD = """number of jobs, number of machines, initial seed, upper bound and lower bound :
 3 2 873654221 15 14
processing times :
 1 3 5
 2 4 6
"""
VRF = "3 2\n0 1 1 2\n0 3 1 4\n0 5 1 6\n"
RULE = " " + "+" * 20 + "\n"
OR_LIBRARY = f"{RULE}\n instance car1\n\n{RULE} Carlier 3x2 instance\n{VRF}"
QAPLIB = "3\n\n0 1 2\n3 0 4\n5 6 7\n\n0 8 9\n8 0 1\n9 1 0\n"
WT_SDS = """Problem Instance: 1
Problem Size: 2
Begin Generator Parameters
Tau: 0.3
End Generator Parameters
Begin Problem Specification
Process Times:
4
2
Weights:
1
3
Duedates:
5
3
Setup Times:
-1	0	10
-1	1	20
0	1	30
1	0	40
End Problem Specification
"""


@pytest.mark.parametrize(
    "text",
    [
        TAILLARD,
        TAILLARD.upper(),
        VRF,
        f"A preamble of 2 lines\n1 2\n{OR_LIBRARY}{RULE} +++ END OF DATA +++\n",
        "3 2\n1 1 2 2\n1 3 2 4\n1 5 2 6\n",
        "3 2\n1 3 5\n2 4 6\n",
        "3 2 873654221 15 14\n1 3 5\n2 4 6\n",
    ],
)
def test_flow_shop_layouts_give_a_row_for_each_job(read, text):
    assert read(text).times.tolist() == TIMES


@pytest.mark.parametrize("one", [TAILLARD, OR_LIBRARY])
def test_a_file_of_several_instances_says_how_many_and_gives_the_chosen_one(read, one):
    both = one + one.replace(" 6\n", " 60\n")
    assert read(both, instance=2).times[2, 1] == 60
    for instance in (None, 3):
        with pytest.raises(eafix.InputError, match=r"holds 2 instances.*--instance 1 to 2"):
            read(both, instance=instance)
    with pytest.raises(eafix.InputError, match="at least 1"):
        read(both, instance=0)


def test_a_damaged_first_heading_does_not_shift_the_instances(read):
    with pytest.raises(eafix.InputError, match="line 3: the heading"):
        read("x" + TAILLARD * 3, instance=1)


@pytest.mark.parametrize("text", [QAPLIB, " ".join(QAPLIB.split()), "3 99" + QAPLIB[1:]])
def test_qaplib_has_the_flow_first(read, text):
    problem = read(text)
    assert problem.flow.tolist() == [[0, 1, 2], [3, 0, 4], [5, 6, 7]]
    assert problem.distance.tolist() == [[0, 8, 9], [8, 0, 1], [9, 1, 0]]


def test_a_third_qaplib_matrix_is_the_linear_term(read):
    assert read(QAPLIB + "1 2 3\n4 5 6\n7 8 9\n", kind="qap").linear[1].tolist() == [4, 5, 6]


def test_set_ups_from_the_idle_machine_go_in_the_last_row(read):
    problem = read(WT_SDS)
    assert problem.setups.tolist() == [[0, 30], [40, 0], [10, 20]]
    assert problem.cost([0, 1]) == (14 - 5) + 3 * (46 - 3)


def test_a_tardiness_file_is_told_by_its_content_or_its_name(read):
    values = np.random.default_rng(0).integers(1, [[100], [10], [900]], (125, 3, 8))
    text = "\n".join(" ".join(map(str, row)) for row in values.reshape(-1, 20))
    last = read(text, instance=125)
    assert np.array_equal([last.processing, last.weights, last.due], values[-1])
    assert read("1 2 3 4\n1 1 2 2\n5 6 7 8\n", "wt4.txt").due.tolist() == [5, 6, 7, 8]
    with pytest.raises(eafix.InputError, match="line 3, column 3: the data end early"):
        read("1 2 3 4\n1 1 2 2\n5 6 7\n", "wt4.txt")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TAILLARD.replace(" 6\n", "\n"), "line 5, column 2: the data end early"),
        (TAILLARD.replace(" 4 ", " -4 "), "line 5, column 2: -4 is negative"),
        (TAILLARD.replace(" 3 2 ", " 1000000000 2 "), "line 2, column 1: .* the limit"),
        (TAILLARD.replace("1 3 5", f"{2**62} " * 3), "input.txt: .* overflow"),
        (VRF.replace("0 3 1 4", "1 3 0 4"), "line 3, column 1: 1 is not the next machine"),
        (VRF[:-4], "line 4, column 2: the data end early"),
        ("3 3\n1 2 3\n4 5 6\n7 8 9\n", "a row could be either"),
        ("4\n" + "1 2 3 4\n" * 7, "line 8, column 4: the data end early"),
        ("4\n" + "1 2 3 4\n" * 4, "--kind matrix"),
        (QAPLIB[:21], "half of a QAP"),
        ("1000000000\n1 2 3 4\n", "line 1, column 1: .* the limit"),
        (QAPLIB.replace("7", "9" * 20), "line 5, column 3: .* overflow"),
        (WT_SDS.replace("1\t0\t40", "0\t1\t40"), "line 20, column 2: "),
        (WT_SDS.replace("1\t0\t40\n", ""), "line 19, column 3: the data end early"),
        (WT_SDS.replace("40", "-40"), "line 20, column 3: -40 is negative"),
        (WT_SDS[: WT_SDS.index("Due")], "line 12: .* 'Duedates:'"),
    ],
)
def test_a_fault_is_reported_with_its_place_and_cause(read, text, message):
    with pytest.raises(eafix.InputError, match=message):
        read(text)


def test_a_kind_that_contradicts_the_file_is_refused(read):
    with pytest.raises(eafix.InputError, match="its kind is flowshop, not qap"):
        read(TAILLARD, kind="qap")
    with pytest.raises(eafix.InputError, match="kind must be one of"):
        read(TAILLARD, kind="vrp")


@pytest.mark.filterwarnings("error")
def test_every_public_file_is_recognised_whatever_its_name(data, saved):
    kinds = {"tsplib": eafix.TSP, "qaplib": eafix.QAP, "flowshop": eafix.FlowShop}
    with (data / "references.csv").open() as table:
        last = {row["file"]: row for row in csv.DictReader(table)}
    files = [path for path in data.glob("*/*") if path.suffix not in (".sln", ".tour")]
    assert len(files) >= len(last)
    for path in files:
        row = last.get(f"{path.parent.name}/{path.name}", {"instance": 1, "size": 60})
        instance = int(row["instance"])
        problem = eafix.read(saved(path.read_bytes()), instance=instance if instance > 1 else None)
        assert isinstance(problem, kinds.get(path.parent.name, eafix.WeightedTardiness)), path
        assert problem.size == int(row["size"]), path


def test_every_qaplib_solution_gives_the_cost_that_it_states(data):
    solutions = sorted((data / "qaplib").glob("*.sln"))
    assert solutions
    for path in solutions:
        problem = eafix.read(path.with_suffix(".dat"))
        stated = 88700 if path.stem == "kra32" else int(path.read_text().split()[1])
        assert problem.cost(eafix.read_solution(path, problem)) == stated, path
