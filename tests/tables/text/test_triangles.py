import numpy as np
import pytest

import eafix

CHART = [[0, 12, 30, 25], [12, 0, 14, 28], [30, 14, 0, 11], [25, 28, 11, 0]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("12\n30 14\n25 28 11\n", None),
        ("12,30,25\n14,28\n11\n", None),
        ("4\n0\n12 0\n30 14 0\n25 28 11 0\n", None),
        ("4\n12 30 25\n14 28\n11\n", None),
        ("0 12 30 25\n0 14 28\n0 11\n0\n", None),
        ("0,12,30,25\n,0,14,28\n,,0,11\n,,,0\n", None),
        ("A\n12 B\n30 14 C\n25 28 11 D\n", "ABCD"),
        ("A,0\nB,12,0\nC,30,14,0\nD,25,28,11,0\n", "ABCD"),
        ("A,B,C,D\n0\n12,0\n30,14,0\n25,28,11,0\n", "ABCD"),
        (",A,B,C\nB,12\nC,30,14\nD,25,28,11\n", "ABCD"),
        (",B,C,D\nA,12,30,25\nB,,14,28\nC,,,11\n", "ABCD"),
        (",A,B,C,D\nA,-,12,30,25\nB,-,-,14,28\nC,-,-,-,11\nD,-,-,-,-\n", "ABCD"),
        (",A,B,C,D\nA,999\nB,12,999\nC,30,14,999\nD,25,28,11,999\n", "ABCD"),
        ("Miles;A;B;C;D\nA;;;;\nB;12,0;;;\nC;30;14;;\nD;25;28;11;\n", "ABCD"),
        (",1,2,3,4\n1,0\n2,12,0\n3,30,14,0\n4,25,28,11,0\n", "1234"),
        ("Chart 2024\nA a\nB b 12\nC 30 14\nD 25 28 11\n", ("A a", "B b", "C", "D")),
        ("A\nB,12 km\nC,30 km,14 km\nD,25 km,28 km,11 km\n", "ABCD"),
    ],
)
def test_half_a_chart_is_the_same_both_ways(read, text, labels):
    problem = read(text)
    assert (problem.matrix.tolist(), problem.labels.names) == (CHART, labels and tuple(labels))


@pytest.mark.parametrize("lower", [True, False])
def test_a_triangle_may_be_longer_than_the_rows_that_tell_its_shape(read, lower):
    half = np.tril(np.random.default_rng(0).integers(2, 999, (90, 90)), -1)
    rows = [row[: n + 1] if lower else row[n:] for n, row in enumerate((half + half.T).tolist())]
    text = "\n".join(" ".join(map(str, row)) for row in rows)
    assert np.array_equal(read(text).matrix, half + half.T)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",A,B,C,D\nA,0\nB,12,0\nC,30,,0\nD,25,28,11,0\n", "line 4, column 3 .* is empty"),
        ("0\n12,0\n30,,0\n25,28,11,0\n", "line 3: .* needs 3 numbers, and has 2"),
        (",A,C,B,D\nA,0\nB,12,0\nC,30,14,0\nD,25,28,11,0\n", "not those down the side"),
        ("0\n12 0\n30 nan 0\n25 28 11 0\n", "line 3, column 2: .* write inf"),
    ],
)
def test_a_fault_in_a_triangle_has_its_place(read, text, message):
    with pytest.raises(eafix.InputError, match=message):
        read(text)
