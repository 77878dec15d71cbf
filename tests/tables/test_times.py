import datetime
import json
import math

import pandas as pd
import pytest

import eafix
from eafix.cli import main
from eafix.tables.times import parse_time
from files import with_warnings

TUESDAY = datetime.date(2026, 3, 31).toordinal()


@pytest.mark.parametrize(
    ("cell", "day", "seconds", "offset"),
    [
        ("2026-03-31T08:30:15,25+0530", TUESDAY, 30615.25, 19800),
        ("20260331T083015Z", TUESDAY, 30615, 0),
        ("2026-03-31T08-05", TUESDAY, 28800, -18000),
        ("2026-03-31T08.5", TUESDAY, 30600, 0),
        ("2026-03-31T08:30,5", TUESDAY, 30630, 0),
        ("2026-03-31T24:00", TUESDAY, 86400, 0),
        ("2026-03-31 08:30:00 -0330", TUESDAY, 30600, -12600),
        ("2026-03-31 08:30 UTC+2", TUESDAY, 30600, 7200),
        ("2026-03-31t08:30z", TUESDAY, 30600, 0),
        ("Tue, 31 Mar 2026 08:30:00 GMT", TUESDAY, 30600, 0),
        ("2026-W14-2", TUESDAY, 0, 0),
        ("2026W142T0830", TUESDAY, 30600, 0),
        ("2026-090T08:30", TUESDAY, 30600, 0),
        ("08:30+02", 0, 30600, 7200),
        ("T08:30-05:00", 0, 30600, -18000),
        ("P1W", 0, 604800, 0),
        ("P1D", 0, 86400, 0),
        ("P0.5D", 0, 43200, 0),
        ("PT1,5H", 0, 5400, 0),
        ("P0Y0M1DT2H3M4.5S", 0, 93784.5, 0),
        ("pt36h", 0, 129600, 0),
        ("1 day 02:00:00", 0, 93600, 0),
        ("2 h 18 min", 0, 8280, 0),
    ],
)
def test_every_form_of_a_time_is_read(cell, day, seconds, offset):
    time = parse_time(cell)
    assert (time.day(None, ValueError), time.seconds, time.offset) == (day, seconds, offset)


@pytest.mark.parametrize(
    "cell", ["P1M", "P1Y", "PT", "P1DT", "T08", "20260331", "5 m", "13 pm", "08:00-12:00"]
)
def test_what_only_resembles_a_time_is_none(cell):
    assert parse_time(cell) is None


@pytest.mark.parametrize(
    "cell",
    ["2026-02-30", "2026-W54-1", "2026-366T08:00", "2026-03-31 25:00", "2026-03-31 13:00 pm"],
)
def test_an_impossible_date_is_refused(read, cell):
    with pytest.raises(eafix.InputError, match=r"line 2, column 2 .* is not a (date|number)"):
        read(f"processing (h),due\n1,{cell}\n2,2026-03-31\n")


@pytest.mark.parametrize(
    ("due", "origin", "end"),
    [
        ("4/4/2026", "3/31/2026 08:00", "4/1/2026 14:00"),
        ("4/4/2026", "31/3/2026 08:00", "1/4/2026 14:00"),
        ("4/5/2026", "3/31/2026 08:00", "4/1/2026 14:00"),
        ("4/15/2026", "4/1/2026 08:00", "4/2/2026 14:00"),
        ("15/4/2026", "3/31/2026 08:00", "1/4/2026 14:00"),
        ("4/4/2026", "2026-03-31 08:00", "2026-04-01 14:00"),
    ],
)
def test_written_dates_follow_the_users_order_or_leave_no_doubt(read, due, origin, end):
    problem = read(f"job,processing (h),due\nA,30,{due}\n", origin=origin)
    assert eafix.tabulate(problem, [0])["end_time"] == [end]


def test_fractions_of_a_second_survive_a_date(read):
    day = "2026-03-31T08:00:00"
    stops = f"x,y,open,close,service\n0,0,{day}.1,,PT0.2S\n0,0,,{day}.3,\n"
    assert read(stops, speed=1).cost([0, 1]) == 0
    assert read(stops.replace(".3", ".29999"), speed=1).cost([0, 1]) == math.inf


@pytest.mark.filterwarnings("error")
def test_a_midnight_with_a_zone_is_an_instant():
    due = pd.to_datetime(["2026-01-06", "2026-01-06"], utc=True)
    jobs = pd.DataFrame({"processing (h)": [5, 6], "due": due})
    assert eafix.read(jobs, origin="2026-01-05 08:00-08").cost([0, 1]) == 3


@pytest.mark.parametrize(
    ("depot", "stop", "flags", "cost"),
    [
        ("06:00,20:00", "07:00,08:00", "--origin 09:00", 100),
        ("06:00,20:00", ",08:00", "--origin 09:00", 100),
        ("06:00,20:00", "07:00,08:00", "--origin 09:00 --open", 90),
        ("22:00,06:00", "22:30,23:00", "--origin 23:30", 70),
        ("22:00,06:00", "23:00,00:30", "--origin 01:00", 70),
        ("2026-03-30 06:00,", "2026-03-30 07:00,2026-03-30 23:00", "--origin 2026-03-31", 100),
    ],
)
def test_a_window_that_has_passed_is_late(saved, capsys, depot, stop, flags, cost):
    day = saved(f"name,x,y,open,close\nDepot,0,0,{depot}\nA,10,0,{stop}\n")
    words = ["solve", str(day), "--speed", "30", *flags.split()]
    assert main([*words, "--lateness", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == cost
    assert main(words) == 1


def test_a_start_that_has_closed_is_named(read):
    with pytest.raises(eafix.InputError, match=r"line 2: .* closes before --origin"):
        read("x,y,open,close\n0,0,06:00,08:00\n1,0,,\n", speed=1, origin="09:00")


@pytest.mark.parametrize("due", [pd.to_datetime(["2026-03-02 12:00"] * 2), ["12 h", "13 h"]])
def test_durations_that_pandas_saved_in_a_workbook_are_warned_of(tmp_path, due):
    jobs = pd.DataFrame({"processing": pd.to_timedelta(["5h", "10h"]), "due": due})
    jobs.to_excel(path := tmp_path / "jobs.xlsx", index=False)
    assert "fractions of a day" in with_warnings(lambda: eafix.read(path))[1]


@pytest.mark.parametrize(
    "window",
    [
        "2026-03-31T08:00/PT2H",
        "PT2H/2026-03-31T10:00",
        "08:00/10:00",
        "20260331T08/20260331T10",
        "2026-03-31T08:00/10:00",
    ],
)
def test_a_window_may_be_any_iso_interval(read, window):
    times = read(f"x,y,window,service (min)\n0,0,{window},0\n", speed=1).schedule([0])
    assert (times.earliest[0], times.latest[0]) == (480, 600)


def test_a_job_that_ends_just_in_time_is_not_shown_as_late(read):
    problem = read("job,processing (h),due (h)\na,0.1,9\nb,0.2,0.3\n")
    assert eafix.tabulate(problem, [0, 1])["tardiness"] == [0, 0]
