"""Times mean the same however they were saved, and go into a workbook as times."""

import datetime
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import eafix
from eafix.cli import main
from files import with_warnings, workbook

STOPS = "name,x,y,open,close\nD,0,0,{},{}\nA,10,0,{},{}\n"


def test_dates_are_the_same_however_pandas_saved_them(tmp_path):
    due = pd.to_datetime(["2026-03-02", "2026-03-03"])
    jobs = pd.DataFrame({"job": ["a", "b"], "processing (h)": [5, 45], "due": due})
    jobs.to_csv(tmp_path / "j.csv", index=False)
    jobs.to_excel(tmp_path / "j.xlsx", index=False)
    jobs.to_json(tmp_path / "j.json", orient="records", date_format="iso")
    for source in (jobs, *tmp_path.iterdir()):
        problem, _ = with_warnings(lambda s=source: eafix.read(s, origin="2026-03-02"))
        assert problem.cost([0, 1]) == 2
        assert eafix.tabulate(problem, [0, 1])["end_time"][0] == "2026-03-02 05:00"
    assert "end of that day" in with_warnings(lambda: eafix.read(tmp_path / "j.xlsx"))[1]


@pytest.mark.parametrize(
    ("times", "warning"),
    [
        ((0.3333, 0.75, 0.5, 0.541666667), "fractions of a day"),
        ((46146.33, 46146.75, 46146.5, 46146.6), "day numbers"),
        ((1772409600000, 1772496000000) * 2, "milliseconds since 1970"),
        ((0.1234, 1.75, 0.5, 0.9876), None),
        ((36600, 64800, 39600, 43200), None),
    ],
)
def test_times_that_lost_their_format_are_warned_of(read, times, warning):
    warned = with_warnings(lambda: read(STOPS.format(*times)))[1]
    assert warning in warned if warning else not warned


@pytest.mark.parametrize(
    "window",
    [
        lambda opens, closes: {"start": opens, "end": closes},
        lambda opens, closes: {"to": closes, "from": opens},
        lambda opens, closes: [{"earliest": opens, "latest": closes}],
    ],
)
def test_a_window_may_be_a_record(read, window):
    windows = [window("08:00", None), window("09:00", "10:00")]
    records = [{"at": {"x": x, "y": 0}, "time_window": w} for x, w in enumerate(windows)]
    frame = pd.DataFrame({"x": [0, 1], "y": [0, 0], "time_window": windows})
    for problem in (
        read(json.dumps(records), speed=1),
        eafix.read(frame, speed=1),
        read(frame.to_csv(index=False), speed=1),
    ):
        times = problem.schedule([0, 1])
        assert (times.earliest.tolist(), times.latest.tolist()) == ([480, 540], [np.inf, 600])


@pytest.mark.parametrize("service", ["0 days 01:30:00", "P0DT1H30M0S", "PT90M", "1:30"])
def test_a_length_of_time_is_the_same_however_it_was_saved(read, service):
    day = read(f"x,y,open,service\n0,0,08:00,{service}\n1,0,08:00,{service}\n", speed=1)
    assert day.schedule([0, 1]).departure[0] == 570


def test_the_advice_for_a_missing_column_does_not_pick_one_of_several(read):
    with pytest.raises(eafix.InputError, match="--column processing=HEADING"):
        read("Job,Prio,Hours,Deadline\na,1,3,2\nb,3,3,2\n")


def test_several_records_are_refused(read):
    window = [{"start": "08:00", "end": "09:00"}, {"start": "14:00", "end": "15:00"}]
    with pytest.raises(eafix.InputError, match="a stop has one window"):
        read(json.dumps([{"x": x, "y": 0, "window": window} for x in range(2)]), speed=1)


def test_a_zone_behind_utc_is_not_a_window(read):
    day = read(STOPS.format(*(f"{hour}:00-05:00" for hour in ("08", 17, "09", 10))), speed=30)
    assert day.schedule([0, 1]).latest.tolist() == [1020, 600]
    assert eafix.tabulate(day, [0, 1])["arrival_time"] == ["08:00-05:00", "08:20-05:00"]


def last_row(source, *flags):
    """Of the workbook that the command writes: each heading's value and number format."""
    output = source.with_name("out.xlsx")
    assert main(["solve", str(source), "--speed", "30", "--output", str(output), *flags]) == 0
    sheet = openpyxl.load_workbook(output).active
    return {a.value: (b.value, b.number_format) for a, b in zip(sheet[1], sheet[3], strict=True)}


@pytest.mark.parametrize(
    ("opens", "arrival", "shown"),
    [
        ("08:00", datetime.time(8, 20), "hh:mm"),
        ("1:00 PM", datetime.time(13, 20), "h:mm AM/PM"),
        ("23:50", datetime.timedelta(hours=24, minutes=10), "[h]:mm"),
        ("31/03/2026 23:50", datetime.datetime(2026, 4, 1, 0, 10), "dd/mm/yyyy hh:mm"),
        ("2026-03-31T08:00:00", datetime.datetime(2026, 3, 31, 8, 20), 'yyyy-mm-dd"T"hh:mm:ss'),
        ("2026-03-31 08:00+02:00", "2026-03-31 08:20+02:00", "@"),
    ],
)
def test_a_workbook_has_real_times(saved, opens, arrival, shown):
    row = last_row(saved(f"name,x,y,open,note\nD,0,0,{opens},\nA,10,0,{opens},09:00\n"))
    assert row["arrival_time"] == (arrival, shown)
    assert isinstance(row["open"][0], str) == (shown == "@")
    assert row["note"] == ("09:00", "@")


def test_a_workbook_gives_back_its_dates_as_dates_and_its_text_as_text(saved):
    booked = datetime.datetime(2026, 4, 1)
    rows = [["x", "y", "booked", "code"], *([x, 0, booked.date(), "2026-04-01"] for x in (0, 1))]
    row = last_row(saved(workbook(rows)))
    assert (row["booked"], row["code"]) == ((booked, "yyyy-mm-dd"), ("2026-04-01", "@"))


def test_a_day_that_cannot_be_done_says_so(saved, capsys):
    day = saved(STOPS.format("8:00 AM", "5:00 PM", "8:00 AM", "8:10 AM"))
    assert main(["solve", str(day), "--speed", "30"]) == 1
    said = capsys.readouterr().err
    for part in ("'A' is late (at 8:20 AM, latest 8:10 AM)", "starts at 'D'", "--lateness"):
        assert part in said
    assert "optimal" not in said
