import numpy as np
import pytest

import eafix
from eafix.tables.squares import warn_of_stand_in
from files import with_warnings

INF = np.inf
TIMES = [[1, 2], [3, 4], [5, 6]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("from,to,km\n1,2,5\n2,3,6\n3,2,9\n3,4,7\n4,1,8\n1,1,3\n", {}),
        ("weight;Target;Source\n5;2;1\n6;3;2\n9;2;3\n7;4;3\n8;1;4\n5;2;1\n", {"kind": "matrix"}),
        ("4 1 8\n1 2 5\n2 3 6\n3 2 9\n3 4 7\n", {"kind": "edges"}),
        ("A,B,5\nB,C,6\nC,B,9\nC,D,7\nD,A,8\n", {}),
        ("a,b,c\n5,A,B\n6,B,C\n9,C,B\n7,C,D\n8,D,A\n", {"columns": {"from": "b", "to": "c"}}),
        ("origin,destination,time\nA,B,0:05\nB,C,0:06\nC,B,0:09\nC,D,0:07\nD,A,0:08\n", {}),
    ],
)
def test_a_pair_given_once_goes_both_ways_and_a_missing_one_is_no_edge(read, text, options):
    expected = [[0, 5, INF, 8], [5, 0, 6, INF], [INF, 9, 0, 7], [8, INF, 7, 0]]
    assert read(text, **options).matrix.tolist() == expected


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "job,machine,time\na,saw,1\na,oven,2\nb,saw,3\nb,oven,4\nc,saw,5\nc,oven,6\n",
        "Machine,Job,Hours\nM10,a,2\nM10,b,4\nM10,c,6\nM2,a,1\nM2,b,3\nM2,c,5\n",
        "job,step,machine,p\na,2,X,2\na,1,Y,1\nb,1,Y,3\nb,2,X,4\nc,2,X,6\nc,1,Y,5\n",
        "machine,a,b,c\nsaw,1,3,5\noven,2,4,6\n",
        ",a,b,c\nM1,1,3,5\nM2,2,4,6\n",
        "job,Time on M1 (h),Time on M2 (h)\na,1,2\nb,3,4\nc,5,6\n",
        "order,step 1,step 2\na,1:00,2:00\nb,3:00,4:00\nc,5:00,6:00\n",
    ],
)
def test_a_flow_shop_may_have_a_row_for_each_job_machine_or_operation(read, text):
    problem = read(text)
    assert (problem.times.tolist(), problem.labels.names) == (TIMES, ("a", "b", "c"))


@pytest.mark.parametrize(
    "text",
    [
        "job,M1,M2,due,weight\na,1,2,2,10\nb,3,4,5,100\n",
        "job,machine,time,due,weight\na,1,1,2,10\na,2,2,2,10\nb,1,3,5,100\nb,2,4,5,100\n",
    ],
)
def test_due_dates_and_weights_count_under_the_objectives_that_have_them(read, text):
    with pytest.warns(UserWarning, match="'due' and 'weight' are ignored.*--objective"):
        assert read(text).cost([0, 1]) == 8
    with pytest.warns(UserWarning, match="in 'due' are ignored"):
        assert read(text, objective="flowtime").cost([0, 1]) == 830
    assert read(text, objective="tardiness").cost([0, 1]) == 310


def test_one_machine_may_have_another_objective(read):
    assert read("job,p,w\na,1,2\nb,4,5\n", objective="flowtime").cost([0, 1]) == 27


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "cells",
    [
        ("WKT", "POINT (-2.25 48.5)", "SRID=4326;POINT Z(151.125 -33.875 7)"),
        ("where", '"48.5,-2.25"', '"(-33.875, 151.125)"'),
        ('"lon, lat"', '"-2.25, 48.5"', "151.125 -33.875"),
        ("GPS", "48°30'N 2°15'W", "33°52′30″S 151.125°E"),
    ],
)
def test_a_place_may_be_one_cell(read, cells):
    problem = read("name,{}\nA,{}\nB,{}\n".format(*cells))
    assert problem.coordinates.tolist() == [[48.5, -2.25], [-33.875, 151.125]]
    assert problem.metric == "great_circle"


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("x,y\n-74.0,40.7\n-118.2,34.1\n-87.6,41.9\n", "look like degrees"),
        ("x,y\n-0.1,51.5\n139.7,35.7\n151.2,-33.9\n", "look like degrees"),
        ("x (m),y (m)\n-74.0,40.7\n-118.2,34.1\n", None),
        ("x,y\n0.1,0.9\n0.5,0.3\n", None),
        ("x,y\n1.5,88.1\n70.2,3.3\n45.5,45.5\n", None),
        ("x,y\n37,52\n49,49\n52,64\n", None),
        ("x (m),y (km)\n1,2\n3,4\n", r"units differ (m, km)"),
        ("0,0,5,6\n0,0,5,6\n5,5,0,7\n6,6,7,0\n", None),
        ("0,0,0,0\n0,0,5,6\n0,4,0,7\n0,6,7,0\n", None),
        ("0,0,5,6\n3,0,2,6\n5,5,0,7\n6,6,7,0\n", "from 1 to 2 is taken to be 0"),
        ("0,-1,5\n-2,0,2\n5,5,0\n", None),
        ("from,to,cost\nA,B,-1\nB,C,2\nA,C,3\n", "is taken to be -1"),
        ("from,to,cost\nA,B,1\nb,C,2\nA,C,3\n", "'B' and 'b' are taken as different"),
        ("from,to,cost\n1,2,1\n2.0,3,2\n1,3,3\n", "'2' and '2.0' are taken as different"),
        ("job,duration,due\na,1,46095\nb,2,46084\n", "a spreadsheet's day numbers"),
        ("job,cut,weld,foo\na,1,2,3\n", "machines are taken to be 'cut', 'weld' and 'foo'"),
        ("job,machine,time\na,1,1\na,2,2\nb,2,3\nb,1,4\n", "job shops are not solved"),
    ],
)
def test_what_is_unlikely_to_be_meant_gets_a_warning_and_nothing_else_does(read, text, warning):
    said = with_warnings(lambda: read(text))[1]
    assert warning in said if warning else not said


def test_an_array_is_taken_as_it_is_with_the_same_warnings():
    costs = np.array([[0, 12, 30, 25], [12, 0, 14, 28], [30, 14, 0, 11], [25, 28, 11, 0]])
    for odd, warning in ((np.triu(costs), "all below the diagonal"), (costs % 30, "from 0 to 2")):
        with pytest.warns(UserWarning, match=warning):
            assert np.array_equal(eafix.TSP.from_matrix(odd).matrix, odd)


@pytest.mark.parametrize(
    ("far", "warns"), [(2**31 - 1, True), (9999, True), (1e9, True), (5123, False), (INF, False)]
)
def test_a_route_that_needs_a_stand_in_gets_a_warning(far, warns):
    matrix = np.array([[0, 40, far], [40, 0, 70], [far, 70, 0]])
    assert bool(with_warnings(lambda: warn_of_stand_in(matrix, np.array([40, far])))[1]) == warns
    assert not with_warnings(lambda: warn_of_stand_in(matrix, np.array([40, 70])))[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,km\nA,B,1\nB,C,2\nA,B,9\n", "line 2, .* another cost on line 4"),
        ("from,to,km\nA,B,1\n,C,2\n", r"line 3, column 1 \('from'\): the cell is empty"),
        ("from,to\nA,B\nB,C\n", "there are no rows of numbers"),
        ("job,machine,time\na,X,1\na,Y,2\nb,Y,3\nb,X,4\n", "this is a job shop"),
        ("job,machine,time\na,X,1\na,Y,2\nb,X,3\n", "line 4: .* no row for job 'b' on machine 'Y'"),
        ("job,machine,time\na,X,1\na,Y,2\na,X,3\n", "line 4: .* second row for job 'a' on .*'X'"),
        (",A,B,foo\nA,0,1,2\nB,1,0,3\n", "must be square.*--column ignore="),
        (",A,B,Total\nA,0,1,1\nB,1,0,1\nTotal,1,1,2\n", "line 4, .* row of totals"),
        ('name,at\nA,"(1, 2)"\nB,"(3, 4)"\n', "--kind points or latlon"),
        ('name,at\nA,"1.5, 2"\nB,somewhere\nC,"3.5, 4"\n', "line 3, .*'somewhere' is not a point"),
    ],
)
def test_a_fault_is_reported_with_its_place_and_cause(read, text, message):
    with pytest.raises(eafix.InputError, match=message):
        read(text)
