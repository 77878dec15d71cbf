"""What the user gave comes out as it went in, or with a warning."""

import datetime
import json
import math
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import eafix
from files import workbook

pytestmark = pytest.mark.filterwarnings("ignore:.*are ignored")

OURS = [
    "return",
    "return_time",
    "arrival",
    "departure_time",
    "waiting",
    "lateness",
    "leg",
    "position",
    "machine",
    "facility",
    "location",
]


def written(path, columns, **options):
    problem = eafix.read(
        pd.DataFrame({"name": ["A", "B"], "lat": [48, 49], "lon": [11, 11]} | columns), **options
    )
    eafix.write(path, problem, eafix.Result(np.arange(2), 1, "target", 0, 0, 1, 0, (), ["A", "B"]))
    assert eafix.read_solution(path, problem).tolist() == [0, 1]
    return path


@pytest.mark.parametrize("options", [{}, {"speed": 50}])
@pytest.mark.parametrize("extension", ["csv", "gpx", "geojson"])
def test_a_users_column_is_never_taken_for_ours(tmp_path, extension, options):
    columns = {heading: ["-10", f"<{heading}>"[1:-1] + " crates"] for heading in OURS}
    text = written(tmp_path / f"a.{extension}", columns, **options).read_text()
    assert [text.count(f"{heading} crates") for heading in OURS[:2]] == [1, 1]
    assert (text.count(" crates"), text.count("-10"), text.count("'-10")) == (
        len(OURS),
        len(OURS),
        0,
    )
    assert "arrival: return" not in text


def test_a_list_of_names_is_found_beside_a_column_with_one_of_our_headings(read, saved):
    stops = "name,location,x,y\nA,Dock,0,0\nB,Yard,3,4\n"
    assert eafix.read_solution(saved(stops, "order.csv"), read(stops)).tolist() == [0, 1]


def test_geojson_has_no_nan_and_no_infinity(tmp_path):
    columns = {"odd": [[1.0, math.nan], {1: np.float32("inf"), "a": np.array([np.nan])}]}
    text = written(tmp_path / "a.geojson", columns).read_text()
    stops = json.loads(text, parse_constant=pytest.fail)["features"][1:]
    assert [stop["properties"]["odd"] for stop in stops] == [[1, None], {"1": "inf", "a": [None]}]


def test_a_workbook_escapes_and_unescapes(tmp_path, read):
    path = written(tmp_path / "a.xlsx", {"note": ["a_x0041_b", "bell\a"]})
    assert eafix.tabulate(eafix.read(path), [0, 1])["note"] == ["a_x0041_b", "bell\a"]
    assert b"a_x005F_x0041_b" in b"".join(
        map((book := zipfile.ZipFile(path)).read, book.namelist())
    )
    rows = [["name", "x", "y"], ["Mill_x000D_\nRoad", "1_x000D_", 0], ["a_x005F_x0041_b", 0, 0]]
    assert read(workbook(rows)).labels.names == ("Mill Road", "a_x0041_b")


@pytest.mark.parametrize(
    "cell", ["a" * 32_768, "\a" * 6000, list(range(9000))], ids=["text", "escapes", "list"]
)
def test_a_cell_that_is_too_long_for_a_workbook_is_warned_of(tmp_path, cell):
    with pytest.warns(eafix.InputWarning, match="cut to the limit of 32,767"):
        written(tmp_path / "a.xlsx", {"note": [cell, None]})


@pytest.mark.parametrize("year", [1066, 1899, 1900, 1901, 1903, 2026])
def test_an_early_date_survives_a_workbook(tmp_path, read, year):
    dates = [datetime.date(year, 1, 1), datetime.date(year, 6, 15)]
    path = written(tmp_path / "a.xlsx", {"built": dates})
    stored = [row[-1] for row in openpyxl.load_workbook(path).active.values][1:]
    assert all(isinstance(cell, str) == (year <= 1900) for cell in stored)
    theirs = workbook([["x", "y", "built"], *([0, 0, date] for date in dates)])
    for problem in (eafix.read(path), read(theirs)):
        assert eafix.tabulate(problem, [0, 1])["built"] == [*map(str, dates)]
