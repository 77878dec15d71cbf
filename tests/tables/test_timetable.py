import math
from pathlib import Path

import pytest

import eafix

pytestmark = pytest.mark.filterwarnings("error")
ORIGIN = {"origin": "2026-03-02 08:00"}


@pytest.mark.parametrize(
    "dates",
    [
        ("2026-03-04", "2026-03-15T10:00:00"),
        ("2026-03-05T00:00+01:00", "2026-03-15 09:00Z"),
        ("04/03/2026", "15/03/2026 10:00"),
        ("3/4/26", "3/15/26 10:00 AM"),
        ("4.3.2026", "15.3.2026 10:00"),
        ("04-Mar-2026", '"Sunday, March 15, 2026 10:00"'),
    ],
)
def test_dates_are_the_same_however_they_are_written(read, dates):
    problem = read("job,duration (h),due\na,2,{}\nb,3,{}\n".format(*dates), **ORIGIN)
    assert problem.due.tolist() == [64, 314]


@pytest.mark.parametrize(
    ("heading", "cells", "options", "times"),
    [
        ("duration", ("1:30", "26:00"), {}, [90, 1560]),
        ("duration", ("1h30", "0:00:30"), {}, [5400, 30]),
        ("duration", ("1:30", "2:00"), {"unit": "h"}, [1.5, 2]),
        ("duration (mm:ss)", ("1:30", "2:00"), {}, [90, 120]),
        ("duration", ("90 min", "2min"), {}, [90, 2]),
        ("duration_h", ("1.1", "2"), {"unit": "min"}, [66, 120]),
    ],
)
def test_lengths_of_time_come_in_one_unit(read, heading, cells, options, times):
    problem = read(f"job,{heading},due\na,{cells[0]},0\nb,{cells[1]},0\n", **options)
    assert problem.processing.tolist() == times


def test_work_starts_at_the_first_release(read):
    problem = read("job,release,duration,due\na,9:00,1:00,9:30\nb,8:00,0:30,12:00\n")
    assert problem.schedule([1, 0]).start.ravel().tolist() == [60, 0]
    assert problem.cost([1, 0]) == 30


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("p,due\n1,03/04/2026\n2,05/04/2026\n", {}, "line 2, .* the day or the month first"),
        ("p,due\n1,13/04/2026\n2,04/15/2026\n", {}, "line 3, .* not a date with the day first"),
        ("p,due\n1,2026-02-30\n", {}, "line 2, .* not a date"),
        ("p,due\n1:00,2026-03-04\n2:00,9:00\n", {}, "line 3, .* has no date"),
        ("p,due\n2026-03-04,5\n", {}, "line 2, column 1 .* makes no sense"),
        ("p,due\n1:30,0\n2,0\n", {}, "line 3, .* has no unit"),
        ("p,due\n1:00,9:00\n", ORIGIN, "origin must be a clock time"),
        ("p,due\n1,9\n", ORIGIN, "has none"),
        ("p,due\n1,9\n", {"unit": "moons"}, "unit must be"),
        ("p,due\n1,9\n", {"speed": 3}, "a speed is for"),
        ("lat,lon,open,close\n1,2,8:00,9:00\n", {}, "'open' need a speed: give --speed in km"),
        ("x,y,open,close\n1,2,8:00,9:00\n", {}, "need a speed"),
        ("x,y,open,close\n1,2,0,9\n3,4,9,8\n", {}, "line 3: the window is empty"),
        ("name,x,y,after\nA,1,2,\nB,3,4,C\n", {}, r"line 3, column 4 .* no row is called 'C'"),
    ],
)
def test_a_fault_in_times_is_reported_with_its_place_and_cause(read, text, options, message):
    with pytest.raises(eafix.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("headings", "depot", "stop"),
    [
        ("open,close", "08:00,", "9:30 am,1 pm"),
        ("Earliest Arrival,Latest Arrival", "8:00:00,-", "09:30:00,13:00:00"),
        ("from,to", "8:00,", "9:30,13:00"),
        ("open (min),close (min)", "480,", "570,780"),
        ("time window", "8:00 - 24:00", "9:30-13:00"),
    ],
)
def test_a_route_counts_minutes_from_midnight_at_a_speed_for_an_hour(read, headings, depot, stop):
    text = f"name,x,y,service (min),{headings}\nDepot,0,0,,{depot}\nShop,30,40,15,{stop}\n"
    times = read(text, speed=100).schedule([0, 1])
    assert (times.arrival[1], times.waiting[1], times.departure[1]) == (510, 60, 585)
    assert (times.latest[1], times.finish) == (780, 615)


def test_plain_windows_in_a_plane_or_beside_a_matrix_need_no_speed(read):
    for text in (
        "x,y,ready time,due date\n0,0,0,99\n3,4,7,9\n",
        ",A,B,earliest,latest\nA,0,5,0,99\nB,5,0,7,9\n",
    ):
        assert read(text).schedule([0, 1]).waiting.tolist() == [0, 2]


def test_what_is_assumed_of_plain_numbers_beside_clock_times_is_said(read):
    with pytest.warns(UserWarning, match="'service' are taken as minutes"):
        read("x,y,open,service\n0,0,8:00,5\n", speed=1)
    with pytest.warns(UserWarning, match="costs are taken as minutes of travel"):
        read(",A,B,open\nA,0,5,8:00\nB,5,0,9:00\n")


@pytest.mark.parametrize(
    "columns",
    [
        ("name,after", "A,", "B b,C;d", "C,", "D,"),
        ("name,predecessors", "A,-", 'B b,"C, D"', "C,none", "D,"),
        ("id,name,after", "7,A,", "8,B b,9 10", "9,C,", "10,D,"),
        ("name,before", "A,", "B b,", "C,B b", "D,B b"),
        ("after", "", "3|4", "", ""),
    ],
)
def test_precedence_goes_by_name_id_or_number(read, columns):
    for main in (("x,y", "0,0"), ("processing,due", "1,9"), ("M1,M2", "1,2")):
        problem = read("".join(f"{main[n > 0]},{row}\n" for n, row in enumerate(columns)))
        feasible = [problem.cost(o) < math.inf for o in ([0, 2, 3, 1], [0, 2, 1, 3], [0, 3, 1, 2])]
        assert feasible == [True, False, False]


def test_the_example_deliveries_need_a_speed_and_can_be_made_in_time():
    path = Path(__file__).parents[2] / "examples" / "deliveries.csv"
    with pytest.raises(eafix.InputError, match="--speed"):
        eafix.read(path)
    problem = eafix.read(path, speed=25)
    assert problem.cost(range(problem.size)) == math.inf
    in_time = [0, 1, 8, 3, 7, 5, 11, 2, 10, 4, 12, 9, 6, 13]
    assert problem.cost(problem.warm_start(in_time)) < 100
