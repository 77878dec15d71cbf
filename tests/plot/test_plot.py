import io
import os
import subprocess
import sys

import numpy as np
import pytest

import eafix
from eafix import plot
from eafix.plot import maps

Figure = pytest.importorskip("matplotlib.figure").Figure

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
AWKWARD = ["$5", r"$\nonsense{$", "_x", "a$b$c"]
MATRIX = [[0, 1, 2, 1], [1, 0, 1, 2], [2, 1, 0, 1], [1, 2, 1, 0]]
PROBLEMS = {
    "tour": lambda: eafix.TSP.from_coordinates(SQUARE, labels=AWKWARD),
    "matrix": lambda: eafix.TSP.from_matrix(MATRIX, labels=AWKWARD),
    "globe": lambda: eafix.TSP.from_latlon(SQUARE, labels=AWKWARD),
    "qap": lambda: eafix.QAP(MATRIX, MATRIX, labels=AWKWARD),
    "shop": lambda: eafix.FlowShop(np.ones((4, 2)), labels=AWKWARD),
    "tardiness": lambda: eafix.WeightedTardiness([1] * 4, [1] * 4, [2] * 4, labels=AWKWARD),
}


@pytest.fixture
def ax():
    return Figure().subplots()


def result_for(problem, history=((1, 0.1, 9.0, 12.0, 0.25), (2, 0.3, 7.0, 8.0, 0.5))):
    records = tuple(eafix.Record(*row) for row in history)
    return eafix.Result(np.arange(problem.size), 7, "generations", 0.3, 0, 2, 1, records)


def drawn(ax, label):
    return next(artist for artist in ax.get_children() if artist.get_label() == label)


def lines(ax, label):
    points = np.concatenate([path.vertices for path in drawn(ax, label).get_paths()])
    return points.reshape(-1, 3, 2)[:, :2].tolist()


def test_a_tour_has_its_legs_and_marks_the_fixed_and_the_required(ax):
    problem = eafix.TSP.from_coordinates(SQUARE, closed=False, required=[(1, 2)])
    outside = 4
    fixed = eafix.FixedSet(eafix.pack([0, 0], [1, outside]), np.ones(2), np.ones(2, int))
    assert plot.tour(problem, [0, 1, 2, 3], ax, fixed=fixed) is ax
    assert lines(ax, "route") == [[[0, 0], [1, 0]], [[1, 0], [1, 1]], [[1, 1], [0, 1]]]
    assert lines(ax, "fixed") == [[[0, 0], [1, 0]]]
    assert lines(ax, "required") == [[[1, 0], [1, 1]]]


def test_a_large_tour_is_drawn_whole_with_few_artists(ax):
    xy = np.random.default_rng(0).random((100_000, 2))
    plot.tour(eafix.TSP.from_coordinates(xy), np.arange(100_000), ax)
    assert np.array_equal(np.array(lines(ax, "route"))[:, 0], xy)
    assert len(ax.get_children()) < 20


def test_neighbours_across_the_date_line_stay_together(ax):
    plot.tour(eafix.TSP.from_latlon([(10, 179), (20, -179)], closed=False), [0, 1], ax)
    assert lines(ax, "route") == [[[179, 10], [181, 20]]]


def test_a_leg_round_the_back_of_the_globe_leaves_the_map_on_both_sides(ax):
    plot.tour(eafix.TSP.from_latlon([(0, -120), (0, 0), (20, 120)]), [0, 1, 2], ax)
    assert lines(ax, "route")[2:] == [[[120, 20], [180, 10]], [[-180, 10], [-120, 0]]]


@pytest.mark.parametrize("no_edge", [None, np.inf, 1e18])
def test_a_matrix_is_laid_out_by_its_distances(no_edge):
    xy = np.random.default_rng(0).random((90, 2))
    distances = np.linalg.norm(xy[:, None] - xy, axis=2)
    matrix = distances if no_edge is None else np.where(distances > 0.5, no_edge, distances)
    points = maps.embedded(matrix, longest=10)
    on_the_page = np.linalg.norm(points[:, None] - points, axis=2)
    assert np.corrcoef(distances.ravel(), on_the_page.ravel())[0, 1] > 0.999


def test_convergence_by_calls_shows_each_call_and_the_best(ax):
    study = eafix.Study(4, evaluations=9)
    for order, cost in zip(study.ask(5), [np.inf, 7, 9, np.nan, 3], strict=True):
        study.tell(order, cost)
    plot.solution(eafix.FunctionProblem(4, sum), study.result(), ax)
    np.testing.assert_equal(drawn(ax, "best cost").get_ydata(), [np.nan, 7, 7, 7, 3])
    np.testing.assert_equal(drawn(ax, "each call").get_ydata(), [np.nan, 7, 9, np.nan, 3])
    assert drawn(ax, "infeasible or failed").get_xdata().tolist() == [1, 4]
    with pytest.raises(eafix.InputError, match="needs the trials"):
        plot.convergence(result_for(PROBLEMS["tour"]()), ax, by="calls")


def test_convergence_shows_the_history(ax):
    plot.convergence(result_for(PROBLEMS["tour"]()), ax, by="seconds")
    assert drawn(ax, "best cost").get_xydata().tolist() == [[0.1, 9], [0.3, 7]]
    assert drawn(ax.figure.axes[1], "fixed share").get_ydata().tolist() == [25, 50]


def test_a_gantt_chart_has_a_bar_for_each_job_on_each_machine(ax):
    plot.gantt(eafix.FlowShop([[3, 1], [1, 4]]), [1, 0], ax)
    boxes = [path.get_extents() for path in ax.collections[0].get_paths()]
    bars = [(box.x0, box.x1, round((box.y0 + box.y1) / 2)) for box in boxes]
    assert bars == [(0, 1, 1), (1, 5, 2), (1, 4, 1), (5, 6, 2)]
    assert [text.get_text() for text in ax.texts] == ["2", "2", "1", "1"]  # from 1, as in files


def test_late_jobs_are_marked(ax):
    plot.gantt(eafix.WeightedTardiness([2, 3], [1, 1], [4, 3]), [1, 0], ax)
    assert [path.get_extents().intervalx.tolist() for path in drawn(ax, "late").get_paths()] == [
        [3, 5]
    ]


def test_an_assignment_names_each_facility_at_its_location(ax):
    problem = eafix.QAP([[0, 1], [1, 0]], MATRIX, labels="NESW", facility_labels=["mill", "shop"])
    plot.assignment(problem, [3, 1, 0, 2], ax)
    assert [text.get_text() for text in ax.texts] == ["mill @ W", "shop @ E"]
    assert len(drawn(ax, "empty location").get_xydata()) == 2


@pytest.mark.parametrize("kind", PROBLEMS)
def test_labels_stay_text(kind, ax):
    problem = PROBLEMS[kind]()
    plot.solution(problem, result_for(problem), ax)
    picture = io.StringIO()
    with sys.modules["matplotlib"].rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(picture, format="svg")
    assert all(f"{label}</text>" in picture.getvalue() for label in AWKWARD)


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("size", [1, 3])
def test_problems_of_zeros_can_be_drawn(size):
    zeros = np.zeros((size, size))
    for problem in (
        eafix.TSP.from_matrix(zeros),
        eafix.TSP.from_latlon(np.zeros((size, 2))),
        eafix.QAP(zeros, zeros),
        eafix.FlowShop(zeros),
        eafix.WeightedTardiness(*np.zeros((3, size))),
    ):
        ax = plot.solution(problem, result_for(problem), Figure().subplots())
        ax.figure.draw_without_rendering()
        assert ax.get_title().endswith(" 0")


def test_save_needs_no_display_and_import_needs_no_matplotlib(tmp_path):
    script = (
        "import sys, eafix, eafix.plot\n"
        "assert 'matplotlib' not in sys.modules\n"
        "problem = eafix.FunctionProblem(3, lambda order: order[0])\n"
        "eafix.plot.save(problem, eafix.solve(problem), sys.argv[1])\n"
        "assert 'matplotlib.pyplot' not in sys.modules\n"
    )
    file, environment = tmp_path / "run.PNG", os.environ | {"MPLBACKEND": "tkagg", "DISPLAY": ""}
    subprocess.run([sys.executable, "-c", script, file], env=environment, check=True)
    assert file.read_bytes().startswith(b"\x89PNG")


def test_what_cannot_be_saved_is_refused_beforehand(tmp_path, monkeypatch):
    with pytest.raises(eafix.InputError, match=r"tour\.docx.*\.png"):
        plot.check_available(tmp_path / "tour.docx")
    with pytest.raises(eafix.InputError, match="no folder"):
        plot.check_available(tmp_path / "missing" / "tour.png")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(eafix.InputError, match="pip install matplotlib"):
        plot.check_available(tmp_path / "tour.png")


def test_the_wrong_problem_or_solution_is_refused(ax):
    with pytest.raises(eafix.InputError, match="not a TSP"):
        plot.gantt(PROBLEMS["tour"](), range(4), ax)
    with pytest.raises(eafix.InputError, match="must list 4 elements"):
        plot.tour(PROBLEMS["tour"](), range(5), ax)


def progress_with(order, trait, firsts, seconds):
    fixed = eafix.FixedSet(eafix.pack(firsts, seconds), np.ones(len(firsts)), np.ones(len(firsts)))
    return eafix.Progress(1, 0.0, 0.0, 0.0, 0.0, np.array(order), fixed, trait=trait)


def test_an_assignment_rings_the_facilities_that_stand_where_they_are_fixed(ax):
    location, facility = [2, 1], [0, 3]
    now = progress_with([2, 0, 1, 3], eafix.Positions(), location, facility)
    plot.assignment(PROBLEMS["qap"](), now.permutation, ax, fixed=now.fixed)
    first_facility = drawn(ax, "facility @ location").get_xydata()[:1]
    assert drawn(ax, "fixed place").get_xydata().tolist() == first_facility.tolist()


@pytest.mark.parametrize("sparse_distances", [False, True])
def test_an_assignment_joins_fixed_neighbours(ax, sparse_distances):
    chain, line = np.eye(6, k=1), abs(np.arange(6)[:, None] - np.arange(6))
    problem = eafix.QAP(line, chain) if sparse_distances else eafix.QAP(chain, line)
    order = np.array([2, 4, 0, 1, 5, 3])
    # The facilities 2 and 3, at the locations 0 and 1, are close in either matrix's terms.
    pair = ([0], [1]) if sparse_distances else ([2], [3])
    now = progress_with(order, eafix.Neighbours(problem), *pair)
    plot.assignment(problem, now, ax, fixed=now.fixed)
    assert lines(ax, "fixed pair") == [drawn(ax, "facility @ location").get_xydata()[2:4].tolist()]


def test_a_gantt_chart_marks_what_is_fixed_as_the_runs_trait_means_it():
    jobs = eafix.WeightedTardiness([2, 4, 6], [1, 1, 1], [9, 9, 9])
    axes = Figure().subplots(3)
    for ax, trait in zip(
        axes, [eafix.Positions(), eafix.RelativeOrder(), eafix.Edges()], strict=True
    ):
        now = progress_with([2, 0, 1], trait, [0, 1], [1, 2])
        plot.gantt(jobs, now, ax, fixed=now.fixed)
    middle = {2: [3, 0], 0: [7, 1], 1: [10, 2]}
    assert drawn(axes[0], "fixed place").get_xydata().tolist() == [middle[0], middle[1]]
    assert lines(axes[1], "fixed pair") == [[middle[0], middle[1]]]
    assert lines(axes[2], "fixed pair") == [[middle[0], middle[1]], [middle[1], middle[2]]]
    assert [t.get_text() for t in axes[1].get_legend().texts][-2:] == ["due", "fixed pair"]


def test_a_flow_shop_has_its_marks_on_the_first_machine_and_an_unknown_trait_is_refused(ax):
    shop = eafix.FlowShop([[4, 1], [2, 4]])
    now = progress_with([1, 0], eafix.Positions(), [0], [1])
    plot.gantt(shop, now, ax, fixed=now.fixed)
    assert drawn(ax, "fixed place").get_xydata().tolist() == [[4, 0.75]]
    with pytest.raises(eafix.InputError, match="fixed features of object cannot be drawn"):
        plot.gantt(shop, progress_with([1, 0], object(), [0], [1]), ax, fixed=now.fixed)
