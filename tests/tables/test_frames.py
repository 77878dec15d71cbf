import datetime
import decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

import eafix
from eafix import TSP, FlowShop
from files import least_cost, with_warnings

INPUTS = Path(__file__).parents[1] / "formats" / "inputs"
libraries = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame], ids=["pandas", "polars"])
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*(odd|a gap)'.* are ignored")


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


UTC = datetime.timezone.utc
UNUSED = {
    "large with a gap": [2**62 + 1, None, 3],
    "zoned midnights": [datetime.datetime(2026, 1, day, tzinfo=UTC) for day in (1, 2, 3)],
    "midnights": [datetime.datetime(2026, 1, day) for day in (1, 2, 3)],
    "early dates": [datetime.date(1, 1, 1), None, datetime.date(1900, 2, 3)],
    "durations": [datetime.timedelta(days=-1), datetime.timedelta(microseconds=1), None],
    "decimals": [decimal.Decimal("1.10"), None, decimal.Decimal("2.25")],
    "structs": [{"x": 1, "y": 2.5}, None, {"x": 3, "y": 1.0}],
    "lists": [[1.5, 2.5], [], None],
    "bytes": [b"\0\xff", None, b""],
    "flags": [True, None, False],
    "padded": [" a ", "", None],
}
TYPED_FRAMES = {
    "pandas": lambda columns: pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype),
    "objects": lambda columns: pd.DataFrame(columns, dtype=object),
    "polars": pl.DataFrame,
    "pyarrow": pa.table,
}


@pytest.mark.parametrize("frame", TYPED_FRAMES.values(), ids=TYPED_FRAMES)
def test_a_column_that_is_not_used_comes_back_unchanged(tmp_path, frame):
    problem = eafix.read(frame({"lat": [50, 51, 52], "lon": [8, 9, 8]} | UNUSED))
    table = eafix.tabulate(problem, [0, 1, 2])
    assert {name: table[name] for name in UNUSED} == UNUSED
    result = eafix.Result(np.arange(3), 1, "target", 0, 0, 1, 0, (), None)
    for extension in ("csv", "xlsx", "gpx", "geojson"):
        eafix.write(path := tmp_path / f"route.{extension}", problem, result)
        assert eafix.read_solution(path, problem).tolist() == [0, 1, 2]


def test_no_type_of_an_unused_column_fails_a_run():
    stops = {"x": [0, 3], "y": [0, 4]}
    odd = (
        [{(1, 2): np.nan}, np.array(3)],
        [1, "a"],
        [1j, 2j],
        pd.period_range("2026", periods=2, freq="M"),
    )
    for column in (
        *odd,
        pd.Categorical([1, None]),
        pd.interval_range(0, 2),
        pd.arrays.SparseArray([0, 1]),
    ):
        assert eafix.read(pd.DataFrame(stops | {"odd": column})).cost([0, 1]) == 10
    for column in (
        pl.Series([2**100, None], dtype=pl.Int128),
        pl.Series([2**30, 0], dtype=pl.Int32).cast(pl.Date),
        pl.Series([2**62, 0]).cast(pl.Datetime("ms")),
        pl.Series([2**62, 0]).cast(pl.Duration("ms")),
        pl.Series([object(), object()], dtype=pl.Object),
        pl.Series([[1, 2], [3, 4]], dtype=pl.Array(pl.Int8, 2)),
        pl.Series([None, None]),
    ):
        assert eafix.read(pl.DataFrame(stops | {"odd": column})).cost([0, 1]) == 10
    nanoseconds = pa.array([1, 2], pa.time64("ns")), pa.array([2**30, 0], pa.date32())
    for column in nanoseconds:
        assert eafix.read(pa.table(stops | {"odd": column})).cost([0, 1]) == 10


@pytest.mark.parametrize("frame", TYPED_FRAMES.values(), ids=TYPED_FRAMES)
def test_a_struct_is_read_by_the_names_of_its_fields(frame):
    places = frame({"place": [{"lon": 8.0, "lat": 50.0}, {"lon": 9.0, "lat": 51.0}]})
    series = places if isinstance(places, pa.Table) else places["place"]
    for problem in (eafix.read(places), TSP.from_latlon(places), TSP.from_latlon(series)):
        assert problem.coordinates.tolist() == [[50, 8], [51, 9]]


@pytest.mark.parametrize("frame", TYPED_FRAMES.values(), ids=TYPED_FRAMES)
def test_large_integers_beside_a_gap_are_exact(frame):
    big = 2**60 + 1
    jobs = frame({"id": [big, big + 1], "p": [1, 1], "due": [big, 5], "release": [None, big]})
    problem = eafix.read(jobs)
    assert (problem.labels.names[0], problem.cost([0, 1])) == (str(big), big + 1 - 5)


def test_a_used_column_may_have_any_type_of_number():
    for kind in (pl.Int128, pl.UInt8, pl.Decimal(9, 2), pl.Float32):
        jobs = pl.DataFrame({"p": [4, 2], "w": [1, 3], "due": [4, 3]}).cast(kind)
        assert eafix.read(jobs).cost([0, 1]) == eafix.WeightedTardiness(*jobs).cost([0, 1]) == 9
        flows = pl.DataFrame({"a": [0, 2], "b": [3, 0]}).cast(kind)
        assert eafix.QAP(flows, flows).cost([0, 1]) == 13
        assert (
            TSP.from_coordinates([(0, 0), (3, 4)], service=jobs["p"]).schedule([0, 1]).finish == 16
        )


def test_a_struct_of_coordinates_is_no_machine():
    jobs = pl.DataFrame({"cut": [1, 2], "sew": [3, 4], "at": [{"x": 1, "y": 2}] * 2})
    assert FlowShop(jobs).machines == eafix.read(jobs).machines == 2
    assert FlowShop(jobs.rename({"cut": "a", "sew": "b"})).machines == 2
