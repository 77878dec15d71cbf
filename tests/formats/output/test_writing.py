import csv
import json
import math
import os
from xml.etree import ElementTree

import numpy as np
import pytest

import eafix
from eafix.core.atomic import check_writable, write_atomically

AWKWARD = ["=1+1", "'quoted", 'a, "b"\nc', "Łódź", "-5", "x"]
PLACES = [(0, 170), (10, -170), (5, -160), (1, -150), (2, -155), (3, 175)]
ONES = np.ones((6, 6), int)
PROBLEMS = {
    "places": lambda: eafix.TSP.from_latlon(PLACES, labels=AWKWARD),
    "numbered places": lambda: eafix.TSP.from_latlon(PLACES, labels=[5, 4, 3, 2, 1, 0]),
    "open": lambda: eafix.TSP.from_coordinates(PLACES, metric="GEO", closed=False),
    "matrix": lambda: eafix.TSP.from_matrix(ONES),
    "qap": lambda: eafix.QAP(np.arange(36).reshape(6, 6) ** 2, np.arange(36).reshape(6, 6) % 5),
    "small qap": lambda: eafix.QAP(ONES[:4, :4], ONES, labels=AWKWARD, facility_labels="@abc"),
    "shop": lambda: eafix.FlowShop(ONES[:, :2], labels=AWKWARD),
    "jobs": lambda: eafix.WeightedTardiness(*ONES[:3]),
    "function": lambda: eafix.FunctionProblem(6, lambda order: float(order[0])),
}


def result_of(problem, order, history=()):
    order = np.array(order, np.int32)
    cost, labels = problem.cost(order), problem.label(order)
    return eafix.Result(order, cost, "target", 0.5, 0.0, 1, 7, history, labels)


def rows_of(tmp_path, problem, order):
    eafix.write(tmp_path / "out.csv", problem, result_of(problem, order))
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("name", PROBLEMS)
def test_whatever_is_written_is_read_back(tmp_path, name):
    problem, order = PROBLEMS[name](), [2, 5, 0, 3, 1, 4]
    on_globe = [".geojson"] * (name in ("places", "numbered places", "open"))
    for extension in [".json", ".csv", ".xlsx", ".tour", ".SLN", ".csv.gz", *on_globe]:
        path = tmp_path / f"out{extension}"
        eafix.write(path, problem, result_of(problem, order))
        assert eafix.read_solution(path, problem).tolist() == order, extension


def test_a_route_table_has_labels_and_legs_and_no_formula(tmp_path):
    problem = eafix.TSP.from_coordinates([(0, 0), (3, 0), (3, 4)], labels=["=1+1", "@b", "c"])
    assert rows_of(tmp_path, problem, [0, 2, 1]) == [
        ["position", "label", "x", "y", "leg"],
        ["1", "'=1+1", "0.0", "0.0", "5.0"],
        ["2", "c", "3.0", "4.0", "4.0"],
        ["3", "'@b", "3.0", "0.0", "3.0"],
    ]


def test_a_schedule_has_a_row_for_each_job_and_machine(tmp_path):
    rows = rows_of(tmp_path, eafix.FlowShop([[3, 1], [1, 4]]), [1, 0])
    assert [" ".join(row) for row in rows[1:]] == [
        "1 2 1 0 1",
        "1 2 2 1 5",
        "2 1 1 1 4",
        "2 1 2 5 6",
    ]
    rows = rows_of(tmp_path, eafix.WeightedTardiness([4, 2], [1, 3], [4, 3]), [1, 0])
    assert dict(zip(rows[0], rows[2], strict=True))["tardiness"] == "2"


def test_json_has_null_for_infinity(tmp_path):
    problem, history = PROBLEMS["matrix"](), (eafix.Record(1, 0.1, math.inf, math.nan, 0.0),)
    eafix.write(tmp_path / "out.json", problem, result_of(problem, range(6), history))
    saved = json.loads((tmp_path / "out.json").read_text(), parse_constant=pytest.fail)
    assert saved["history"][0]["best_cost"] is saved["history"][0]["mean_cost"] is None
    assert (saved["permutation"], saved["cost"], saved["seed"]) == ([0, 1, 2, 3, 4, 5], 6, 7)


def test_geojson_has_longitude_first_and_is_cut_at_the_date_line(tmp_path):
    problem = eafix.TSP.from_latlon([(0, 170), (10, 190)], closed=False)
    eafix.write(tmp_path / "out.geojson", problem, result_of(problem, [0, 1]))
    line, first, _ = json.loads((tmp_path / "out.geojson").read_text())["features"]
    assert line["geometry"]["coordinates"] == [[[170, 0], [180, 5]], [[-180, 5], [-170, 10]]]
    assert first["geometry"]["coordinates"] == [170, 0]


def test_a_format_that_does_not_fit_is_refused(tmp_path):
    problem = PROBLEMS["matrix"]()
    for name, message in (("out.geojson", "needs latitudes"), ("out.ods", "must end in")):
        with pytest.raises(eafix.InputError, match=message):
            eafix.write(tmp_path / name, problem, result_of(problem, range(6)))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("list.txt", "C\n a \n\nb\n"),
        ("list.txt", "stops\nc\na\nb\nc\n"),
        ("list.txt", "c, a, b"),
        ("list.csv", "Last week\nCity;km\nc;1,5\na;2\nb;3\n"),
        ("list.json", '["c", "a", "b"]'),
        ("list.json", '{"permutation": [0, 1, 2], "labels": ["c", "a", "b"]}'),
        ("zero.sln", "3 17\n2,0,1\n"),
        ("two.tour", "TOUR_SECTION\n3 1\n2 -1\n1 2 3 -1\n-1\n"),
    ],
)
def test_a_warm_start_may_be_any_list_of_names(saved, name, text):
    problem = eafix.TSP.from_matrix(ONES[:3, :3], labels="abc")
    assert eafix.read_solution(saved(text, name), problem).tolist() == [2, 0, 1]


def test_a_sln_holds_the_inverse_if_only_that_has_its_cost(saved):
    problem, order = PROBLEMS["qap"](), [2, 5, 0, 3, 4, 1][::-1]
    inverse = np.argsort(order).tolist()
    assert problem.cost(order) != problem.cost(inverse)
    for stated, expected in ((problem.cost(inverse), inverse), (1, order)):
        path = saved(f"6 {stated}\n{' '.join(str(place + 1) for place in order)}", "a.sln")
        assert eafix.read_solution(path, problem).tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 2", "line 1, column 3: 2 is listed twice"),
        ("TOUR_SECTION\n1\n2\n-1", "line 3, column 1: the data end early"),
        ("position,label\n1,1\n2,9\n", "line 3, column 2: '9' is not in the problem"),
        ("position,label\n1,1\n2,3\n", "lists 2 of 3 elements, and lacks '2'"),
        ('{"permutation": [0, 1,', "not valid JSON"),
        ('{"permutation": [0, 1, 3]}', "count from 0 to 2"),
    ],
)
def test_a_solution_that_does_not_fit_is_refused(saved, text, message):
    with pytest.raises(eafix.InputError, match=message):
        eafix.read_solution(saved(text), eafix.TSP.from_matrix(ONES[:3, :3]))


def test_a_failed_write_leaves_the_old_file_and_nothing_else(saved, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = saved("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        write_atomically(path, b"new")
    assert [(file.name, file.read_text()) for file in path.parent.iterdir()] == [(path.name, "old")]


def test_writing_keeps_links_and_permissions(saved, tmp_path):
    path, link = saved("old"), tmp_path / "link"
    path.chmod(0o600)
    link.symlink_to(path)
    write_atomically(link, b"new")
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (
        True,
        "new",
        0o600,
    )


def test_an_unwritable_path_is_found_without_changing_anything(tmp_path):
    check_writable(tmp_path / "new.csv")
    for path in (tmp_path / "missing" / "new.csv", tmp_path, tmp_path / ("long" * 100)):
        with pytest.raises(eafix.InputError, match="cannot write"):
            check_writable(path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_locale_sees_a_formula_and_the_labels_read_back(tmp_path, delimiter):
    labels = ["a;=1+1;", "\n=1+1", "＝1+1", 'b;"=1+1', "c\t @x", "d\r\n+1", "e;'f", (";=1", 2)]
    problem, order = eafix.FunctionProblem(8, sum, labels=labels), list(range(8))[::-1]
    path = tmp_path / "out.csv"
    eafix.write(path, problem, result_of(problem, order))
    with path.open(encoding="utf-8-sig", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
    assert not [cell for cell in cells if cell.strip(' \n\r\t"').startswith(tuple("=+-@＝"))]
    assert eafix.read_solution(path, problem).tolist() == order


def test_gpx_has_the_stops_in_order_with_their_names_as_text(tmp_path):
    problem = eafix.TSP.from_latlon([(1e-5, 180), (10, 190), (5, 1)], labels=["<a>&", "b\0", 7])
    eafix.write(tmp_path / "out.gpx", problem, result_of(problem, [0, 2, 1]))
    points = ElementTree.parse(tmp_path / "out.gpx").findall("{*}rte/{*}rtept")
    assert [(p.get("lat"), p.get("lon"), p.findtext("{*}name")) for p in points] == [
        ("0.00001", "-180", "<a>&"),
        ("5", "1", "7"),
        ("10", "-170", "b "),
        ("0.00001", "-180", "<a>&"),
    ]


class Release(eafix.Problem):
    size, minutes, release = 3, np.array([4, 2, 1]), np.array([0, 9, 0])

    def schedule(self, permutation):
        end, now = np.zeros(3, int), 0
        for job in permutation:
            end[job] = now = max(now, self.release[job]) + self.minutes[job]
        return eafix.Schedule(end - self.minutes, end)

    def cost(self, permutation):
        return int(self.schedule(permutation).end.sum())


def test_a_users_own_schedule_gets_its_columns_and_its_chart(tmp_path):
    from matplotlib.figure import Figure

    rows = rows_of(tmp_path, Release(), [2, 0, 1])
    assert [" ".join(row) for row in rows] == [
        "position job machine start end",
        "1 3 1 0 1",
        "2 1 1 1 5",
        "3 2 1 9 11",
    ]
    ax = eafix.plot.solution(Release(), result_of(Release(), [2, 0, 1]), Figure().subplots())
    assert [bar.vertices[1, 0] for bar in ax.collections[0].get_paths()] == [1, 5, 11]


def test_a_method_of_that_name_with_another_meaning_is_left_alone(tmp_path):
    other = type("Other", (Release,), {"schedule": lambda *_: "Monday", "cost": lambda *_: 1})
    assert rows_of(tmp_path, other(), [2, 0, 1])[0] == ["position", "label"]
