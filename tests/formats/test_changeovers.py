import itertools

import pandas as pd
import pytest

import eafix
from eafix.cli import main
from files import with_warnings, workbook

JOBS = [["job", "processing", "due", "note"], ["A", 2, 4, "x"], ["B", 1, 3, "y"], ["C", 1, 5, "z"]]
MATRIX = [["", "C", "Z", "A", "B"], ["B", 4, 9, 3, "-"], ["Z", 9, 0, 9, 9]]
MATRIX += [["A", 2, 9, "", 1], ["C", 0, 9, 5, 6]]
SAME = eafix.WeightedTardiness(
    [2, 1, 1], weights=[1, 1, 1], due=[4, 3, 5], setups=[[0, 1, 2], [3, 0, 4], [5, 6, 0]]
)


def text(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def costs(problem):
    return [problem.cost(order) for order in itertools.permutations(range(3))]


def test_a_separate_matrix_is_matched_by_name_however_it_is_given(read, saved):
    matrix = saved(text(MATRIX), "matrix.csv")
    book = saved(workbook(MATRIX, JOBS, titles=["Set-up times", "Orders"]), "book.xlsx")
    for problem in (
        read(text(JOBS), setups=matrix),
        read(text(JOBS), setups=pd.read_csv(matrix, index_col=0)),
        read(text(JOBS), setups=saved("0,1,2\n3,0,4\n5,6,0\n", "bare.csv")),
        eafix.read(pd.DataFrame(JOBS[1:], columns=JOBS[0]), setups=matrix),
        eafix.read(book),
        eafix.read(book, instance=2, setups=book),
    ):
        assert costs(problem) == costs(SAME)
        table = eafix.tabulate(problem, [2, 0, 1])
        assert (list(table)[-1], table["note"]) == ("note", ["z", "x", "y"])


def test_a_matrix_of_families_has_its_own_unit(read, saved):
    matrix = saved("from/to (min),Red,Blue\nRed,,90\nBlue,30,\n", "matrix.csv")
    jobs = "job,family,processing (h),due\nA,Red,2,4\nB,Blue,1,3\nC,Red,1,5\n"
    _, warned = with_warnings(lambda: read(jobs, setups=matrix))
    assert "the plain numbers in 'due' are taken as minutes" in warned
    problem, _ = with_warnings(lambda: read(jobs, setups=matrix, unit="h"))
    assert problem.cost([0, 1, 2]) == 1.5 + 1


@pytest.mark.parametrize(
    ("matrix", "options", "cause"),
    [
        (",A,B\nA,0,1\nB,1,0\n", {}, "line 4, column 1 .*'C' is not in the changeover matrix"),
        (",A,B,C\nA,0,1,2\nB,3,0,\nC,5,6,0\n", {}, "m.csv, line 3, column 4 .* is missing"),
        (",A,B,C\nA,0,1,2\nB,3,0,4\nC,5,x6,0\n", {}, "m.csv, line 4, column 3 .* not a number"),
        ("0,1\n1,0\n", {}, "needs a row for each of the 3 jobs"),
        (text(MATRIX), {"objective": "makespan"}, "for the tardiness of jobs"),
    ],
)
def test_a_matrix_that_does_not_fit_is_refused(read, saved, matrix, options, cause):
    with pytest.raises(eafix.InputError, match=cause):
        read(text(JOBS), setups=saved(matrix, "m.csv"), **options)


def test_a_sheet_without_the_title_is_not_guessed_at(read):
    with pytest.raises(eafix.InputError, match="needs the title 'Changeovers'"):
        read(workbook(JOBS, MATRIX))


def test_the_command_reads_the_matrix_and_does_not_overwrite_it(saved, capsys):
    words = ["solve", str(saved(text(JOBS))), "--setups", str(saved(text(MATRIX), "m.csv"))]
    assert main(words) == 0
    assert f"cost      {min(costs(SAME))}\n" in capsys.readouterr().out
    assert main([*words, "--output", words[-1]]) == 2
