import csv
import datetime
import json
import pickle
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure

import eafix

pytestmark = pytest.mark.filterwarnings("ignore:.* are ignored")

DAY = """\
name,lat,lon,open,close,service (min),zip,depth,notes,label
Depot,48.1,11.5,08:00,18:00,0,01234,-10,=1+1,a
Birch,48.13,11.5,09:00,10:00,15,80331,2.5,,b
Alder,48.1,11.56,08:00,09:00,10,80333,3,<ring>,c
"""
ORDER = [0, 2, 1]


def written(tmp_path, problem, name, order=ORDER):
    order = np.array(order)
    result = eafix.Result(
        order, problem.cost(order), "target", 0, 0, 1, 0, (), problem.label(order)
    )
    eafix.write(tmp_path / name, problem, result)
    return tmp_path / name


@pytest.fixture
def day(read):
    return read(DAY, speed=25)


def test_a_csv_has_the_released_columns_then_clock_times_then_the_users(tmp_path, day):
    with written(tmp_path, day, "out.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    table = dict(zip(header, zip(*rows, strict=True), strict=True))
    assert " ".join(header[:12]) == (
        "position label latitude longitude leg arrival waiting departure "
        "return arrival_time departure_time return_time"
    )
    assert header[12:] == DAY.split("\n")[0].replace("label", "label (input)").split(",")
    assert float(table["arrival"][1]) == pytest.approx(480 + 4.45558 * 60 / 25, abs=1e-4)
    assert table["arrival_time"] == ("08:00", "08:11", "08:34")
    assert table["return_time"] == ("", "", "09:23")
    assert (table["zip"], table["depth"]) == (("01234", "80333", "80331"), ("-10", "3", "2.5"))
    assert table["notes"] == ("'=1+1", "<ring>", "")


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_the_table_is_a_warm_start_and_the_same_problem_again(tmp_path, day, name):
    path = written(tmp_path, day, name)
    assert eafix.read_solution(path, day).tolist() == ORDER
    assert eafix.read(path, speed=25).schedule([0, 1, 2]).finish == day.schedule(ORDER).finish


def test_a_csv_of_several_blocks_quotes_and_guards_each_cell(tmp_path):
    notes = ["plain"] * 2500 + ['a,"b"\r\nc', "=1", "-5", "Дом"]
    frame = pd.DataFrame({"x": range(len(notes)), "y": -1.5, "note": notes})
    path = written(tmp_path, eafix.read(frame), "out.csv", range(len(notes)))
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["note"] for row in rows] == [*notes[:-3], "'=1", "-5", "Дом"]
    assert {row["y"] for row in rows} == {"-1.5"}


def test_text_stays_text_in_a_workbook(tmp_path, day):
    sheet = openpyxl.load_workbook(written(tmp_path, day, "out.xlsx")).active
    first = {top.value: (c.value, c.data_type) for top, c in zip(sheet[1], sheet[2], strict=True)}
    assert (first["zip"], first["notes"]) == (("01234", "s"), ("=1+1", "s"))
    assert (first["depth"], first["arrival"]) == ((-10, "n"), (480, "n"))


def test_maps_have_the_times_and_the_users_columns(tmp_path, day):
    last = json.loads(written(tmp_path, day, "out.geojson").read_text())["features"][-1]
    wanted = {"label": "Birch", "return_time": "09:23", "zip": "80331", "depth": 2.5, "notes": None}
    assert last["properties"].items() >= wanted.items()
    gpx = ElementTree.parse(written(tmp_path, day, "out.gpx"))
    _, alder, _, back = (point.findtext("{*}desc") for point in gpx.findall(".//{*}rtept"))
    assert alder.startswith("arrival: 08:11; departure: 08:21; open: 08:00")
    assert ("notes: <ring>" in alder, back) == (True, "arrival: 09:23")
    assert eafix.read(tmp_path / "out.gpx").labels.names == ("Depot", "Alder", "Birch")


def test_the_time_axis_has_round_clock_times(day):
    ax = eafix.plot.gantt(day, ORDER, Figure().subplots())
    assert [label.get_text() for label in ax.get_xticklabels()][:3] == ["08:00", "08:15", "08:30"]


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_go_in_and_come_out(library, day):
    assert library.DataFrame(eafix.tabulate(day, ORDER)).shape == (3, 22)
    stops = library.DataFrame({"x": [0, 3, 3], "y": [0, 0, 4], "ref": ["7", "08", "9"]})
    table = eafix.tabulate(eafix.TSP.from_coordinates(stops, closed=False), ORDER)
    assert (table["ref"], table["leg"]) == (["7", "9", "08"], [5, 4, None])


def test_the_table_is_kept_through_changes_of_the_frame_the_ends_and_the_process(day):
    again = pickle.loads(pickle.dumps(day.with_route(closed=False)))
    assert eafix.tabulate(again, ORDER)["zip"] == ["01234", "80333", "80331"]
    frame = pd.DataFrame({"x": [0, 3], "y": [0, 0], "rotation": [90, 180]})
    problem = eafix.read(frame)
    frame.loc[0, "rotation"] = 0
    assert eafix.tabulate(problem, [1, 0])["rotation"] == [180, 90]


@pytest.mark.parametrize(
    ("opens", "arrival"),
    [
        ("8:00", "13:30"),
        ("08:00:00", "13:30:00"),
        ("8h00", "13h30"),
        ("8 am", "1:30 pm"),
        ("8:00 AM", "1:30 PM"),
        ("21:00", "02:30 +1d"),
        ("25:00", "30:30"),
        ("08:00+02:00", "13:30+02:00"),
        ("2026-05-04", "2026-05-04 05:30"),
        ("2026-05-04T21:00:00-04:00", "2026-05-05T02:30:00-04:00"),
        ("2026-05-04 08:00 UTC", "2026-05-04 13:30 UTC"),
        ("31.05.2026 21:00", "01.06.2026 02:30"),
        ("5/31/26 9:00 PM", "6/1/26 2:30 AM"),
        ("Sunday 31st May 2026 21:00", "01 Jun 2026 02:30"),
    ],
)
def test_times_come_back_as_they_were_written(read, opens, arrival):
    problem = read(f"name,x,y,open\nA,0,0,{opens}\nB,55,0,\n", speed=10)
    assert eafix.tabulate(problem, [0, 1])["arrival_time"][1] == arrival


def test_jobs_have_dates_and_keep_their_own_due_dates(read):
    jobs = "id,release,p (h),due\nW1,2026-03-02,6,2026-03-02\nW2,2026-03-02,20,2026-03-02\n"
    table = eafix.tabulate(read(jobs), [1, 0])
    assert table["end_time"] == ["2026-03-02 20:00", "2026-03-03 02:00"]
    assert (table["tardiness"], table["due (input)"]) == ([0, 2], ["2026-03-02"] * 2)


def test_a_row_for_each_job_and_machine_keeps_its_own_cells(read):
    shop = read("job,machine,time,tool\na,Saw,1,t1\nb,Saw,2,t2\na,Mill,3,t3\nb,Mill,4,t4\n")
    table = eafix.tabulate(shop, [1, 0])
    assert (table["tool"], table["machine_name"]) == (["t2", "t4", "t1", "t3"], ["Saw", "Mill"] * 2)


def test_a_matrix_gives_back_its_remarks_and_not_its_costs(read):
    table = eafix.tabulate(read(",A,B,gate\nA,0,5,north\nB,5,0,south\n"), [1, 0])
    assert table == {
        "position": [1, 2],
        "label": ["B", "A"],
        "leg": [5, 5],
        "gate": ["south", "north"],
    }


def test_any_cell_of_a_frame_can_be_written(tmp_path):
    odd = [pd.Timestamp("2026-01-01 08:00Z"), pd.Timestamp("2026-01-02 09:00Z")]
    frame = pd.DataFrame({"lat": [50, 51], "lon": [8, 9], "seen": odd, "id2": [2**60 + 1, 1]})
    frame = frame.assign(tags=[["a"], ["b"]], limit=[np.inf, np.nan], on=datetime.date(2026, 1, 3))
    problem = eafix.read(frame)
    row = [*openpyxl.load_workbook(written(tmp_path, problem, "a.xlsx", [0, 1])).active.values][1]
    assert row[7:11] == ("2026-01-01 08:00:00+00:00", str(2**60 + 1), "a", "inf")
    text = written(tmp_path, problem, "a.geojson", [0, 1]).read_text()
    assert json.loads(text, parse_constant=pytest.fail)["features"][1]["properties"]["tags"] == [
        "a"
    ]


@pytest.mark.parametrize("library", [pd, pl])
def test_a_flow_shop_keeps_its_frame(library):
    shop = eafix.FlowShop(library.DataFrame({"job": ["a"], "M1": [2], "M2": [3], "for": ["Ann"]}))
    assert eafix.tabulate(shop, [0])["for"] == ["Ann", "Ann"]
