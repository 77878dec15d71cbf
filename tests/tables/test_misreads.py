"""Tables that can be meant in two ways are read rightly, or with a warning, or refused."""

import json
import math
import re

import pandas as pd
import pytest

import eafix
from files import least_cost, with_warnings

SPEED = {"speed": 30}
BIG = 10**17


def stops(*windows, headings="open,close"):
    return f"name,x,y,{headings}\n" + "".join(f"s{n},{n},0,{w}\n" for n, w in enumerate(windows))


@pytest.mark.parametrize(
    ("text", "options", "earliest", "latest", "warning"),
    [
        (stops("0830,1700", "900,0915"), {}, [510, 540], [1020, 555], "0830 are read as 08:30"),
        (stops("0830-1700", headings="window"), {}, [510], [1020], "0830 are read as 08:30"),
        (stops("830,1700"), {}, [830], [1700], "830 are read as plain numbers"),
        (stops("8.30,17.00"), {}, [8.3], [17], "8.30 are read as plain numbers"),
        (stops("830,1700"), {"unit": "min"}, [830], [1700], None),
        (stops(",", ",9:10"), {}, [0, 0], [math.inf, 550], "leaves at midnight.*line 2.*--origin"),
        (stops(",", ",9:10"), {"origin": "8:00"}, [0, 0], [math.inf, 70], None),
        (stops("21:00,", "00:30,"), {}, [1260, 1470], [math.inf] * 2, "line 3 .* next day"),
        (stops("21:00,", "6:00,23:00"), {}, [1260, 360], [math.inf, 1380], None),
        (stops("18:00,8:00", "7:00,7:30"), {}, [1080, 1860], [1920, 1890], "next day"),
        (stops("8:00,", "23:00,1:00"), {}, [480, 1380], [math.inf, 1500], "next day"),
        (stops(",", "0:30,1:00"), {"origin": "22:00"}, [0, 150], [math.inf, 180], "next day"),
        (stops("13:00,14:00", "0:30,9:00"), {}, [780, 30], [840, 540], None),
        (stops("2026-05-04,2026-05-04"), {}, [0], [1], None),
        (stops("2026-05-04 08:00+02:00,2026-05-04 08:00Z"), {}, [480], [600], None),
        (stops("2026-05-04 08:00+02:00,2026-05-04"), {}, [480], [1440], None),
        (stops("2026-05-04T08:00/2026-05-04T09:00", headings="window"), {}, [480], [540], None),
        (stops("8:00,9:00", headings="slot_start,slot_end"), {}, [480], [540], None),
        (stops("8:00,9:00", headings="time_start,time_end"), {}, [480], [540], None),
        (stops('"[480, 540]"', headings="time_window"), {}, [480], [540], None),
        (json.dumps([{"x": 1, "y": 2, "time_window": [480, 540]}]), {}, [480], [540], None),
        (
            stops("8:00,9:00,60", headings="open,close,service_duration_s"),
            {},
            [28800],
            [32400],
            None,
        ),
    ],
)
def test_windows(read, text, options, earliest, latest, warning):
    problem, said = with_warnings(lambda: read(text, **SPEED, **options))
    times = problem.schedule(range(problem.size))
    assert (times.earliest.tolist(), times.latest.tolist()) == (earliest, latest)
    assert re.search(warning, said) if warning else not said


RANKED = "job,processing,due,priority\nRush,4,4,1\nNormal,4,4,2\nStock,4,4,3\n"
FAMILIES = (
    "job,family,processing,setup,due\n1,red,2,3,5\n2,red,2,3,7\n3,blue,2,3,12\n4,blue,2,3,13\n"
)
DATED = (
    "job,release,processing (h),due\na,2026-03-02,20,2026-03-02{0}\nb,2026-03-02,5,2026-03-02{0}\n"
)


@pytest.mark.parametrize(
    ("text", "options", "cost", "warning"),
    [
        (DATED.format(""), {}, 1, None),
        (DATED.format(" 00:00"), {}, 45, "every deadline is at 00:00"),
        (RANKED, {}, 32, "largest number is the most urgent.*--column rank="),
        (RANKED, {"columns": {"weight": "priority"}}, 32, None),
        (RANKED, {"columns": {"rank": "priority"}}, 16, None),
        (
            "job,p,due,class\na,4,4,Low\nb,5,5,High\n",
            {},
            4,
            "'class' is ignored, so all jobs count",
        ),
        ("job,p,due,line\na,4,4,East\nb,5,5,West\n", {}, 4, "'line' is ignored.* one machine"),
        ("job,p,due,machine\na,4,4,M\nb,5,5,M\n", {}, 4, None),
        (FAMILIES, {}, 1, None),
        (FAMILIES.replace("4,blue", "4,blue."), {}, 4, "taken as different families"),
        (FAMILIES, {"columns": {"ignore": "family"}}, 13, None),
        ("job,processing,due,A,B,C\nA,3,10,0,6,1\nB,2,4,1,0,5\nC,4,9,2,7,0\n", {}, 18, None),
        ("job,p,d,W,D\nD,1,1,4,-\nW,1,2,,7\n", {}, 4, None),
        ("job,p,d,setup to b,setup to a\na,1,1,4,0\nb,1,2,0,7\n", {}, 4, None),
        ("job,p,d,one,two\na,1,1,0,4\nb,1,2,7,0\n", {"columns": {"setups": "one,two"}}, 4, None),
        ("job,family,p,d,red,blue\na,red,1,1,0,5\nb,red,1,2,0,5\nc,blue,1,3,9,0\n", {}, 5, None),
        ("name,type,x,y\nA,Pickup,0,0\nB,drop-off,3,4\n", {}, 10, "'type' is ignored.* 'after'"),
        ("name,x,y,hours\nA,0,0,mornings\nB,3,4,\n", {}, 10, "'hours' is ignored"),
        ("x,y\n500,0\n0,0\n503,0\n", {}, 1006, "line 3 is at 0, 0, far from all"),
        ("Product,p,due,A,B\nA,3,10,,6\nB,2,4,1,\n", {}, 7, None),
        ("job,colour,p,setup,due\n1,red,2,3,5\n2,red,2,3,7\n", {}, 3, "--column family="),
        ("name,x,y,when\nA,0,0,morning\nB,3,4,PM\n", {}, 10, "'when' is ignored"),
        (
            "job,p,release,due\na,1:00,22:00,23:00\nb,1:00,0:30,3:00\n",
            {},
            1260,
            "line 3 has a night",
        ),
        ("job,P,D,E\nP,0,1,2\nD,1,0,3\nE,2,3,0\n", {}, 6, None),
        ("x,y\n5,0\n0,0\n8,0\n", {}, 16, None),
    ],
)
def test_the_cost_in_the_order_of_the_rows(read, text, options, cost, warning):
    problem, said = with_warnings(lambda: read(text, **options))
    assert problem.cost(range(problem.size)) == cost
    assert re.search(warning, said) if warning else not said


def test_a_frame_of_timestamps_at_midnight_has_dates(saved):
    frame = pd.read_csv(saved(DATED.format("")), parse_dates=["release", "due"])
    assert eafix.read(frame).due.tolist() == [24, 24]


DUMAS = """\
CUST NO.   XCOORD.   YCOORD.    DEMAND   READY TIME   DUE DATE   SERVICE TIME

    1      10.00      10.00       0.00       0.00     300.00       0.00
    2      10.00      30.00       5.00     100.00     130.00      10.00
    3      30.00      30.00       5.00      20.00      40.00      10.00
    4      30.00      10.00       5.00     150.00     190.00      10.00
    5      20.00       2.00       5.00      60.00      80.00      10.00
  999       0.00       0.00       0.00       0.00       0.00       0.00
"""


def test_headings_of_several_words_over_columns_that_are_lined_up(read):
    problem, said = with_warnings(lambda: read(DUMAS))
    assert least_cost(problem) == pytest.approx(136.033, abs=1e-3)
    assert "line 8 left out" in said


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("stop no x y\n7 1 2\n8 3 4\n", {"header": 0, "columns": {"x": 2, "y": 3, "id": 1}}),
        ("lat,lon\n5,6\n\nx,y\n1,2\n3,4\n", {"header": 4}),
        ("10,20\n1,2\n3,4\n", {"header": 1, "kind": "points"}),
        ("x:y\n1:2\n3:4\n", {"delimiter": ":"}),
        ("x\ty\n1\t2\n3\t4\n", {"delimiter": "tab", "header": 1}),
    ],
)
def test_the_header_and_the_delimiter_can_be_given(read, text, options):
    assert read(text, **options).coordinates.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("stop no x y\n7 1 2\n8 3 4\n", {}, "line 1: there are 4 headings over 3 columns"),
        ("x,y\n1,2\n", {"header": 5}, "line 5: --header"),
        ("x,y\n1,2\n", {"delimiter": "ab"}, "delimiter must be one mark"),
        ('[{"x": 1, "y": 2}]', {"header": 1}, "for a table in text"),
        ("job,machine,p,due\na,P1,4,4\nb,P2,5,5\n", {}, "column 2: .* on different machines"),
        ("pickup_lat,pickup_lng,drop_lat,drop_lng\n1,2,3,4\n", {}, "two places.*'after'"),
        ("id,lat1,lon1,lat2,lon2\n1,48,11,48.1,11.1\n", {}, "two places"),
        ('id,pickup,dropoff\n1,"48.1, 11.1","48.2, 11.2"\n', {}, "two places"),
        ("x,y\n0,0\n1,1\n", {"lateness": 2}, "this table has none"),
        ("job,p,due\na,1,1\nb,2,2\n", {"objective": "duration"}, "objective must be 'makespan'"),
        ("x1,y1,x2,y2\n0,0,9,0\n0,2,9,2\n", {}, "two places.*required="),
        (stops('"8:00-9:00, 14:00-15:00"', headings="hours"), SPEED, "a stop has one window"),
        (stops("8:00,18:00", "14:00,9:00"), SPEED, "line 3: the window is empty"),
        (stops("0,90", "0,#REF!"), {}, "line 3, .* '#REF!' is not a number"),
        ("job,p,d,a,b\na,1,1,0,\nb,1,2,7,0\n", {}, "line 2, .* changeover to 'b' is missing"),
        ("job,p,due\na,1,1\n", {"lateness": 2}, "--lateness is for a route"),
        ("x,y\n1,2\n", {"objective": "tardiness"}, "is for jobs"),
        (f",A,B,C\nA,0,{BIG + 1},inf\nB,{BIG + 2},0,1\nC,1,1,0\n", {}, r"line 2, .* above 2\*\*53"),
        (f"from,to,cost\nA,B,{BIG + 1}\nB,C,{BIG + 2}\n", {}, r"line 2, .* above 2\*\*53"),
        (f"x,y\n{BIG + 1},0\n{BIG + 2},0\n", {}, r"above 2\*\*53"),
        (f"p,due\n0.5,{BIG + 1}\n1,{BIG + 2}\n", {}, r"above 2\*\*53"),
        (stops(f"0,{BIG + 1}", f"0,{BIG + 2}"), {}, r"above 2\*\*53"),
    ],
)
def test_it_is_refused_with_the_cause(read, text, options, message):
    with pytest.raises(eafix.InputError, match=message):
        read(text, **options)


def test_large_whole_numbers_are_exact_or_refused_in_files_and_frames(read):
    assert read(f",A,B\nA,0,{BIG + 1}\nB,{BIG + 2},0\n").cost([0, 1]) == 2 * BIG + 3
    with pytest.raises(eafix.InputError, match=r"above 2\*\*53"):
        eafix.read(pd.DataFrame({"p": [0.5, 1], "due": [BIG + 1, BIG + 2]}))
    with pytest.raises(eafix.InputError, match=r"above 2\*\*53"):
        read(json.dumps({"durations": [[0, BIG + 1, None], [BIG + 2, 0, 1], [1, 1, 0]]}))
    with pytest.warns(UserWarning, match=r"above 2\*\*53"):
        read(f"p,due\n0.5,{2**63 - 1}\n1,{2**63 - 1}\n")
