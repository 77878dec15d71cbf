import io

import pandas as pd
import pytest

import eafix
from files import least_cost, workbook

pytestmark = pytest.mark.filterwarnings("error")

FLOW = (
    "Trips,Stores,Saw,Weld,Paint\nStores,0,40,0,10\nSaw,5,0,30,0\nWeld,0,0,0,25\nPaint,15,0,5,0\n"
)
DISTANCE = "Metres,A,B,C,D\nA,0,10,20,30\nB,10,0,10,20\nC,20,10,0,10\nD,30,20,10,0\n"


def rows(text):
    return [[int(c) if c.isdigit() else c or None for c in row.split(",")] for row in text.split()]


@pytest.mark.parametrize(
    ("flow", "distance"),
    [
        (FLOW, DISTANCE),
        (FLOW.replace(",0", ","), DISTANCE.replace(",0", ",-")),
        (FLOW.replace(",", ";"), ",A,B,C,D\nA,,10,20,30\nB,,,10,20\nC,,,,10\nD,,,,\n"),
        (FLOW, "A\n10,B\n20,10,C\n30,20,10,D\n"),
        (FLOW, ",D,B,C,A\nA,30,10,20,0\nB,20,0,10,10\nC,10,10,0,20\nD,0,20,10,30\n"),
        (",Stores,Saw,Weld,Paint\nStores,-,45,0,25\nSaw,,-,30,0\nWeld,,,-,30\nPaint\n", DISTANCE),
    ],
)
def test_two_charts_make_a_qap(read, saved, flow, distance):
    problem = read(flow, distance=saved(distance, "distance.csv"))
    assert least_cost(problem) == 1800
    assert eafix.tabulate(problem, [1, 0, 2, 3]) == {
        "facility": ["Stores", "Saw", "Weld", "Paint"],
        "location": ["B", "A", "C", "D"],
    }


def test_sparse_flows_are_not_taken_for_a_triangle(read, saved):
    flow = ",a,b,c,d\na,,,,\nb,,,7,\nc,1,,,2\nd,3,4,5,\n"
    problem = read(flow, distance=saved(DISTANCE, "distance.csv"))
    assert problem.flow[1:3].tolist() == [[0, 0, 7, 0], [1, 0, 0, 2]]


def test_the_charts_may_be_frames_or_sheets(read):
    frames = [pd.read_csv(io.StringIO(text), index_col=0) for text in (FLOW, DISTANCE)]
    assert least_cost(eafix.read(frames[0], distance=frames[1])) == 1800
    titled = workbook(rows(DISTANCE), rows(FLOW), titles=["Distances", "Material flow"])
    assert (
        read(titled).flow[0].tolist() == read(titled, kind="qap").flow[0].tolist() == [0, 40, 0, 10]
    )
    with pytest.warns(UserWarning, match="the first sheet is taken as the flows"):
        assert least_cost(read(workbook(rows(FLOW), rows(DISTANCE)), kind="qap")) == 1800


def test_flows_alone_are_told_of_the_distances(read):
    with pytest.warns(UserWarning, match="chart of flows, give the distances with --distance"):
        read(FLOW)
    with pytest.raises(eafix.InputError, match="--distance"):
        read(FLOW, kind="qap")


@pytest.mark.parametrize(
    ("distance", "options", "message"),
    [
        (DISTANCE.replace("30", ""), {}, "distance.csv, line 2, column 5 .* no distance is given"),
        (",A,B\nA,0,1\nB,1,0\n", {}, "4 facilities, but the distances have only 2"),
        ("name,x,y\nA,0,0\nB,1,1\n", {}, "not a from-to chart"),
        (DISTANCE, {"speed": 3}, "no meaning for a QAP"),
        (DISTANCE, {"kind": "matrix"}, "--distance makes a QAP"),
    ],
)
def test_charts_that_do_not_fit_are_refused(read, saved, distance, options, message):
    with pytest.raises(eafix.InputError, match=message):
        read(FLOW, distance=saved(distance, "distance.csv"), **options)
