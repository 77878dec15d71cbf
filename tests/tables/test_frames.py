import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse

import eafix
from eafix import TSP, FlowShop
from files import least_cost, with_warnings

INPUTS = Path(__file__).parents[1] / "formats" / "inputs"
libraries = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame], ids=["pandas", "polars"])
pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "headings", [("stop_lon", "stop_lat"), ("Longitude (deg)", "Latitude (deg)"), ("x", "y")]
)
def test_a_frame_has_the_headings_that_a_file_has(headings):
    places = pd.read_csv(INPUTS / "places.csv", index_col=0)[["lon", "lat"]]
    problem = TSP.from_latlon(places.set_axis(headings, axis=1))
    assert least_cost(problem) == pytest.approx(1513.82, abs=0.01)
    assert problem.labels.names[0] == "Aker"


@libraries
@pytest.mark.parametrize("axes", [("x_coord", "y_coord"), ("Easting", "Northing"), ("a", "b")])
def test_an_id_is_a_label_and_indices_still_work(frame, axes):
    points = dict(zip(axes, ([0, 30, 30, 0, 15, 15], [0, 0, 40, 40, 60, -20]), strict=True))
    problem = TSP.from_coordinates(frame({"id": [10, 500, 20, 900, 30, 700]} | points), start=1)
    assert (least_cost(problem), problem.labels.name(problem.start)) == (180, "500")


@libraries
def test_a_job_column_is_no_machine_and_others_are_kept_to(frame):
    jobs = {"job": [101, 102, 103], "M1": [3, 1, 2], "M2": [2, 4, 0]}
    assert (FlowShop(frame(jobs)).machines, least_cost(FlowShop(frame(jobs)))) == (2, 7)
    shop = FlowShop(frame(jobs | {"release": [0, 5, 0], "after": [103, None, None]}))
    assert (shop.cost([2, 0, 1]), shop.cost([0, 2, 1])) == (11, np.inf)
    assert FlowShop(frame(jobs), columns={"machines": ["M2", "M1"]}).times[0].tolist() == [2, 3]


def test_a_frame_without_headings_is_its_array():
    values = np.array([[0, 5.0, 7], [1, 0, 2], [2, 9, 0]])
    for make in (TSP.from_coordinates, TSP.from_matrix, FlowShop):
        for frame in (pd.DataFrame(values), pl.DataFrame(values)):
            assert make(frame).fingerprint() == make(values).fingerprint()
            assert make(frame).labels.names is None


def test_a_matrix_is_matched_by_name_whatever_the_type_of_the_names():
    problem = TSP.from_matrix(pd.read_csv(INPUTS / "ids_matrix.csv", index_col=0))
    assert (least_cost(problem), problem.labels.names) == (13, (10, 20, 30, 40))


@pytest.mark.parametrize("load", [pd.read_csv, pl.read_csv], ids=["pandas", "polars"])
@pytest.mark.parametrize("name", ["edges_named", "triangle_blank", "triangle_zeros"])
def test_edges_and_triangles_are_as_in_a_file(load, name):
    problem, said = with_warnings(lambda: TSP.from_matrix(load(INPUTS / f"{name}.csv")))
    assert bool(said) == (name == "triangle_zeros")
    assert (least_cost(problem), problem.labels.names[-1]) == (62, "Fir")


@libraries
def test_dates_and_durations_keep_their_meaning(frame):
    day, hours = datetime.datetime(2026, 3, 2), datetime.timedelta(hours=1)
    jobs = frame({"duration": [30 * hours, 2 * hours], "due": [day + 40 * hours, day + 9 * hours]})
    problem = eafix.read(jobs, origin="2026-03-02 08:00")
    assert (problem.processing.tolist(), problem.due.tolist()) == ([30, 2], [32, 1])


@libraries
def test_a_constructor_keeps_to_windows_when_it_is_asked(frame):
    stops = frame({"x": [0, 30], "y": [0, 0], "open": ["8:00", "9:30"], "close": ["18:00", None]})
    with pytest.warns(UserWarning, match="'open'"):
        assert not TSP.from_coordinates(stops).has_times
    for problem in (TSP.from_coordinates(stops, speed=60), eafix.read(stops, speed=60)):
        assert problem.schedule([0, 1]).waiting.tolist() == [0, 60]


@libraries
def test_a_fault_in_a_frame_has_its_row_and_heading(frame):
    with pytest.raises(eafix.InputError, match=r"row 1, column 2 \('y'\)"):
        TSP.from_coordinates(frame({"x": [0, 1], "y": [2.5, None]}))


def test_a_dict_gives_labels():
    for places in (
        {"a": (50, 8), 3: (51, 9)},
        {"a": {"lon": 8, "lat": 50}, 3: {"lat": 51, "lon": 9}},
    ):
        problem = TSP.from_latlon(places)
        assert (problem.coordinates.tolist(), problem.labels.names) == (
            [[50, 8], [51, 9]],
            ("a", 3),
        )
    with pytest.raises(eafix.InputError, match="make a frame"):
        TSP.from_latlon({"lat": [50, 51], "lon": [8, 9]})


def test_none_is_no_edge_and_a_vector_is_condensed():
    assert least_cost(TSP.from_matrix([[0, 1, None], [1, 0, 2], [3, 2, 0]])) == 6
    assert least_cost(TSP.from_matrix([12, 30, 25, 14, 28, 11])) == 62
    with pytest.raises(eafix.InputError, match="square matrix or a condensed one"):
        TSP.from_matrix([1, 2, 3, 4])


def test_only_the_stored_entries_of_a_sparse_matrix_are_edges():
    ring = scipy.sparse.csr_array(([5, 0, 7], ([0, 1, 2], [1, 2, 0])))
    assert [TSP.from_matrix(ring).cost(o) for o in ([0, 1, 2], [0, 2, 1])] == [12, np.inf]
    half = scipy.sparse.coo_matrix(([5, 6, 7], ([0, 1, 0], [1, 2, 2])), shape=(3, 3))
    assert TSP.from_matrix(half).matrix.tolist() == [[0, 5, 7], [5, 0, 6], [7, 6, 0]]
