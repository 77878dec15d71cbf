from pathlib import Path

import numpy as np
import pytest

import eafix

XY = [[1.5, 2], [-3, 1200.25], [5, 6]]
COSTS = [[0, 5, 7, 9], [5, 0, 2, 4], [7, 2, 0, 8], [9, 4, 8, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y\nA,1.5,2\nB b,-3,1200.25\nC,5,6\n",
        "Y (m),Notes,NAME,X (m)\n2,,A,1.5\n1200.25,far,B b,-3\n6,,C,5",
        'name;x;y\nA;1,5;2\n"B b";-3;1.200,25\nC;5;6\n',
        "name\tx\ty\nA\t1,5\t2\nB b\t−3\t1\u202f200,25\nC\t5\t6\n",
        '"name","x","y"\n"A","1.5","2"\n"B b" ,"-3","1,200.25"\n"C","5","6"\n',
        'name,x,y\nA,"1,5",2\nB b,-3,"1200,25"\nC,5,6\n',
        'name x y\nA  1.5 2\n"B b"  -3 1200.25\n C\t5 6 \n',
        "name | x | y\nA | 1.5 | 2\nB b | -3 | 1200.25\nC | 5 | 6\n",
        "Stops, March 2024\nMade,2024\n,,\nname,x,y\n\nA,1.5,2\n,,\nB b,-3,1200.25\nC,5,6\n,,\n",
        "sep=;\nname;x;y\nA;1.5;2\nB b;-3;1200.25\nC;5;6\n",
        ",name,x,y,\n,A,1.5,2,\n,B b,-3,1200.25,\n,C,5,6,\n",
        "id,stop_name,pos_x,pos_y,note\n7,A,1.5,2,hi\n8,B b,-3,1200.25\n9,C,5,6\n",
        "# made today\nname,x,y\nA,1.5,2\n# closed,0,0\nB b,-3,1200.25\nC,5,6\n",
        "A,1.5,2\nB b,-3,1200.25\nC,5,6\n",
        "My stops\nA;1,5;2\nB b;-3;1200,25\nC;5;6\n",
        "```csv\nname,x,y\nA,1.5,2\nB b,-3,1200.25\nC,5,6\n```\n",
    ],
)
def test_named_points_are_the_same_however_they_were_saved(read, text):
    problem = read(text)
    assert (problem.coordinates.tolist(), problem.labels.names) == (XY, ("A", "B b", "C"))


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2\n-3,1200.25\n5,6",
        "1.5, 2\n-3, 1200.25\n5, 6",
        "1,5 2,0\n-3,0 1200,25\n5,0 6,0\n",
        "# x y\n1.5e0 2\n-3 1.20025e3\n5 6\n",
        "3\n1.5 2\n-3 1200.25\n5 6\n",
        "Three points in 2024\n1.5 2\n-3 1200.25\n5 6\n",
        "1 1.5 2\n2 -3 1200.25\n3 5 6\n",
        "kind,x,y\nshop,1.5,2\nshop,-3,1200.25\n,5,6\n",
    ],
)
def test_points_need_no_names_or_header(read, text):
    assert read(text).coordinates.tolist() == XY


@pytest.mark.parametrize(
    "text",
    [
        "city,lat,lon\nA,48.5,-2.25\nB,-33.875,151.125\n",
        "Longitude;City;Latitude\n-2,25;A;48,5\n151,125;B;-33,875\n",
        "stop_lng,stop_lat,stop_name\n-2.25,48.5,A\n151.125,-33.875,B\n",
        "Ort;Breite;Länge\nA;48.500;-2.250\nB;-33.875;151.125\n",
        "city,lat,long\nA,48°30'N,2°15'W\nB,33°52′30″S,151.125° E\n",
    ],
)
def test_latitude_and_longitude_are_found_by_name(read, text):
    problem = read(text)
    assert problem.metric == "great_circle"
    assert problem.coordinates.tolist() == [[48.5, -2.25], [-33.875, 151.125]]


def test_kind_settles_what_the_headings_leave_open(read):
    both = "x,y,lat,lon\n1,2,3,4\n5,6,7,8\n"
    assert read(both, kind="points").coordinates.tolist() == [[1, 2], [5, 6]]
    assert read(both, kind="latlon").coordinates.tolist() == [[3, 4], [7, 8]]
    assert read("x,y\n1,2\n5,6\n", kind="latlon").coordinates.tolist() == [[2, 1], [6, 5]]
    bare = "4,1,3\n2,5,9\n7,1,8\n6,2,2\n"
    assert read(bare, kind="tsp").coordinates.shape == (4, 3)
    assert read(bare, kind="flowshop").times[1].tolist() == [2, 5, 9]
    assert read(bare, kind="tardiness").due.tolist() == [3, 9, 8, 2]
    assert read("1,2,3\n2,5,9\n3,1,8\n", kind="flowshop").machines == 3


def test_a_z_column_is_a_third_coordinate(read):
    assert read("z,x,y\n2,1,2\n0,0,0\n").cost([0, 1]) == 6


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("0,5,7,9\n5,0,2,4\n7,2,0,8\n9,4,8,0", None),
        (",0,5,7,9\n,5,0,2,4\n,7,2,0,8\n,9,4,8,0", None),
        ("-,5,7,9\n5,-,2,4\n7,2,-,8\n9,4,8,-", None),
        ("n/a,5,7,9\n5,0,2,4\n7,2,0,8\n9,4,8,0", None),
        (",5,7,9\n5,,2,4\n7,2,,8\n9,4,8,", None),
        ("999 5 7 9\n5 999 2 4\n7 2 999 8\n9 4 8 999", None),
        ("0,1,2,3\n0,5,7,9\n5,0,2,4\n7,2,0,8\n9,4,8,0", None),
        (",a,b,c,d\na,0,5,7,9\nb,5,0,2,4\nc,7,2,0,8\nd,9,4,8,0", "abcd"),
        ("Minutes\n\nfrom/to;D;C;B;A\na;9;7;5;\nb;4;2;;5\nc;8;;2;7\nd;;8;4;9", "abcd"),
        ("a b c d\na 0 5 7 9\nb 5 0 2 4\nc 7 2 0 8\nd 9 4 8 0", "abcd"),
        ("a,b,c,d\n0,5,7,9\n5,0,2,4\n7,2,0,8\n9,4,8,0", "abcd"),
        ("a,0,5,7,9\nb,5,0,2,4\nc,7,2,0,8\nd,9,4,8,0", "abcd"),
        (",w,x,y,z\nw,0,5,7,9\nx,5,0,2,4\ny,7,2,0,8\nz,9,4,8,0", "wxyz"),
        (",1,2,3,4\n1,,5,7,9\n2,5,,2,4\n3,7,2,,8\n4,9,4,8,", "1234"),
        (",0,1,2,3\n0,0,5,7,9\n1,5,0,2,4\n2,7,2,0,8\n3,9,4,8,0", "0123"),
    ],
)
def test_a_matrix_is_the_same_with_any_labels_and_diagonal(read, text, labels):
    problem = read(text)
    assert problem.matrix.tolist() == COSTS
    assert problem.labels.names == (labels and tuple(labels))


def test_a_matrix_has_rows_for_from_and_inf_for_no_edge(read):
    problem = read(",a,b,c\na,0,1,inf\nb,9,0,2\nc,3.5,9,0\n")
    assert (problem.cost([0, 1, 2]), problem.cost([0, 2, 1])) == (6.5, np.inf)


@pytest.mark.parametrize("labelled", [False, True])
def test_a_matrix_may_be_longer_than_the_rows_that_tell_its_shape(read, labelled):
    costs = np.random.default_rng(0).integers(1, 2**60, (130, 130)) * ~np.eye(130, dtype=bool)
    rows = [[f"c{n}"] * labelled + row for n, row in enumerate(costs.tolist())]
    header = [["", *(f"c{n}" for n in range(130))]] * labelled
    text = "\n".join(",".join(map(str, row)) for row in header + rows)
    assert np.array_equal(read(text).matrix, costs)


@pytest.mark.parametrize(
    "text",
    [
        "job,cut,weld\nA,1,2.5\nB,3,4\n",
        "Name;Machine 1;Machine 2;Total;Notes\nA;1;2,5;3,5;rush\nB;3;4;7;\n",
        "job,1,2\nA,1,2.5\nB,3,4\n",
        "M1,M2,id\n1,2.5,A\n3,4,B\n",
    ],
)
def test_a_job_table_is_a_flow_shop(read, text):
    problem = read(text)
    assert (problem.times.tolist(), problem.labels.names) == ([[1, 2.5], [3, 4]], ("A", "B"))


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("job,processing,weight,due\nA,4,1,4\nB,2,3,-1\n", 21),
        ("Due Date;Weight;Processing Time (h);Task\n4;1;4;A\n-1;3;2;B\n", 21),
        ("name,p,w,d\nA,4,1,4\nB,2,3,-1\n", 21),
        ("name,duration,deadline\nA,4,4\nB,2,-1\n", 7),
    ],
)
def test_a_job_table_with_due_dates_is_weighted_tardiness(read, text, cost):
    problem = read(text)
    assert (problem.cost([0, 1]), problem.labels.names) == (cost, ("A", "B"))


def test_repeated_names_are_told_apart_with_a_warning(read):
    with pytest.warns(UserWarning, match=r"line 3 is called 'A \(3\)'"):
        assert read("name,x,y\nA,0,0\nA,1,1\nA (2),2,2\n").labels.names == ("A", "A (3)", "A (2)")


def test_a_mark_before_three_digits_is_not_guessed_at(read):
    text = "x\ty\n1,200\t5\n3\t4\n"
    with pytest.raises(eafix.InputError, match=r"line 2, column 1 \('x'\): '1,200' is ambiguous"):
        read(text)
    assert read(text, decimal=".").coordinates[0, 0] == 1200
    assert read(text, decimal=",").coordinates[0, 0] == 1.2
    assert read(text.replace("\t", ";")).coordinates[0, 0] == 1.2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x,y\nA,1,2\n\nB,,4\n", r"line 4, column 2 \('x'\): the cell is empty"),
        ("name,x,y\nA,1,2\n,3,4\n", r"line 3, column 1 \('name'\): the cell is empty"),
        ('name,x,y\n"A\na",1,2\nB,3,n/a\n', r"line 4, column 3 \('y'\): 'n/a' is not a number"),
        ("name,x,y\nA,?,?\nB,3,4\n", "line 2, column 2"),
        ("1,oops\n3,4\n5,6\n", "line 1, column 2: 'oops' is not a number"),
        ("name,x,y,people\nA,1,2,30\nB,4,50\n", "line 3, column 4 .*: the cell is missing"),
        ("name,x,y\nA,1,2\nB,3,5,4,5\n", "line 3, column 4: the row has 5 cells"),
        ('x,y,note\n1,2,"open\n3,4,b\n5,6,c\n', "line 2: a quote is not closed"),
        ("x;y\n1,5;2\n3.5;4\n", "line 2, column 1 .* with '.' as the decimal mark"),
        ("x;y\n1.200;2\n3;4\n", "line 2, column 1 .* ambiguous"),
        ("x,y\n", "line 1: there are no rows"),
        ("x,y\n1,2\ninf,3\n", "line 3, column 1 .* not a finite number"),
        ("lat,lon\n151.2,-33.9\n2.3,48.9\n", "line 2, column 1 .* look swapped"),
        ("lat,lon\n1,2\n3,400\n", "line 3, column 2 .* not a longitude"),
        ("from_lat,to_lat,lon\n1,2,3\n", "'from_lat' and 'to_lat' could both be"),
        ("x,y,lat,lon\n1,2,3,4\n", "--kind points or latlon"),
        ("4,1,3\n2,5,9\n7,1,8\n6,2,2\n", "--kind points, tardiness or flowshop"),
        ("a,b\n1,2\n3,4\n5,6\n", "--kind points, latlon or flowshop"),
        ("0,3\n4,0\n", "--kind matrix or points"),
        ("5\n1 2\n3 4\n5 6\n", "line 1: '5' stands alone"),
        (",a,b,c\na,0,1,2\nb,1,0,3\n", "line 3: a matrix must be square"),
        (",a,b,c\na,0,1,2\nb,1,0,3\ne,2,3,0\n", "line 4, column 1: the row 'e' has no column"),
        (",a,b,c\na,0,1,\nb,1,0,3\nc,2,3,0\n", r"line 2, column 4 \('c'\): the cell is empty"),
        (",a,b,c\na,0,1,nan\nb,1,0,3\nc,2,3,0\n", "line 2, column 4 .* write inf"),
        ("job,M1,M2\nA,1,2\nB,-3,4\n", "line 3, column 2 .* negative"),
        ("job,cut,weld\nA,1,2\nB,3,4\nTotal,4,6\n", "line 4, column 1 .* row of totals"),
        ("job,processing,weight\nA,1,2\n", "line 1: there is no due column"),
        ("job,processing,weight,due\nA,1,-2,3\n", "line 2, column 3 .* negative"),
    ],
)
def test_a_fault_is_reported_with_its_place_and_cause(read, text, message):
    with pytest.raises(eafix.InputError, match=message):
        read(text)


def test_a_fault_far_down_a_long_table_has_the_right_line(read):
    with pytest.raises(eafix.InputError, match="line 60002, column 2"):
        read("x,y\n" + "1.5,2\n" * 60_000 + "1,two\n")


def test_a_table_wider_than_the_limit_is_refused(read):
    with pytest.raises(eafix.InputError, match=r"line 2: .* limit of 20,000 columns"):
        read("x,y\n" + "," * 30_000 + "1")


def test_numbers_taken_for_the_names_of_a_matrix_are_announced(read):
    with pytest.warns(UserWarning, match="read as names"):
        assert read(",101,205\n101,0,7\n205,7,0\n").labels.names == ("101", "205")


def test_the_example_has_paris_and_london_344_km_apart():
    problem = eafix.read(Path(__file__).parents[3] / "examples" / "cities.csv")
    pair = [problem.labels.index(name, "city") for name in ("Paris", "London")]
    legs = problem.legs(pair + [city for city in range(problem.size) if city not in pair])
    assert legs[0] == pytest.approx(344, abs=2)
