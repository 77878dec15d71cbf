"""A refusal names the real cause, and what only looks like such a cause is read."""

import io

import numpy as np
import pandas as pd
import pytest

import eafix
from files import with_warnings, workbook

JOBS = "job,processing,due\na,2,4\nb,3,9\nc,4,9\n"


def as_frame(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (JOBS + "Total,9,\n", 5),
        (JOBS + "Grand Total,9\n", 5),
        (JOBS + "Summe,9,22\n", 5),
        (JOBS + ",9,\n", 5),
        (JOBS.replace("c,4", "c,4.04") + "Total,9,\n", 5),
        (JOBS.replace("a,2", "Total,9,22\na,2"), 2),
        ("job,note,processing,due\n1,,2,4\n2,,3,9\n,TOTAL:,5,\n", 4),
        ("job,processing,due\na,1:30,4:00\nb,0:45,9:00\nTotal,2:15,\n", 4),
        ("job,M1,M2\na,1,2\nb,3,4\nRed total,4,6\nc,5,6\n", 4),
        ("machine,a,b\nsaw,1,3\noven,2,4\nTotal,3,7\n", 4),
        ("job,machine,time\na,X,1\na,Y,2\nb,X,3\nb,Y,4\nTotal,,10\n", 6),
        ("name,x,y,demand\nA,0,0,2\nB,3,4,5\nTotal,,,7\n", 4),
        ("from,to,km\nA,B,1\nB,C,2\nA,C,3\nTotal,,6\n", 5),
        (",A,B,C,All\nA,0,5,2,7\nB,1,0,3,4\nC,4,1,0,5\nAll,5,6,5,16\n", 5),
        (",A,B,C\nA,0,,\nB,1,0,\nC,4,1,0\nTotal,5,1,0\n", 5),
        (",A,B,C\nA,0,5,2\nB,1,0,3\nC,4,1,0\nTotal,5,6,5\n", 5),
    ],
)
def test_a_row_of_totals_is_named(read, text, line):
    with pytest.raises(eafix.InputError, match=f"line {line}, .* a row of totals"):
        read(text)
    with pytest.raises(eafix.InputError, match=f"row {line - 2}, .* a row of totals"):
        eafix.read(as_frame(text))


def test_the_margins_of_a_pivot_table_are_named():
    trips = pd.crosstab(list("AABBC"), list("BCACA"), margins=True)
    with pytest.raises(eafix.InputError, match="a row of totals"):
        eafix.read(trips, distance=trips)


@pytest.mark.filterwarnings("error")
def test_a_stop_may_be_called_total(read):
    assert read("name,x,y\nA,1,1\nB,2,5\nTotal Access,3,9\nTotal,7,2\n").size == 4


@pytest.mark.parametrize(
    "text",
    [
        "Work order,Customer ID,Due,Machine,Processing time\n1,41,10,12,7\n2,41,30,15,20\n",
        "Work order,Sales order ID,Due,Machine,Processing time\n1,,10,12,7\n2,,30,15,20\n",
        "Customer,Ref,Machine,Processing time\nOak,1,Saw,7\nOak,2,Mill,20\n",
        "Client name,Order no,Work centre,Duration\nOak,1,Saw,7\nOak,2,Mill,20\n",
        "Order,Work order,Machine,Duration\n9,1,Saw,7\n9,2,Mill,20\n",
        "Ref,Product ID,Due,Machine,Duration\n1,41,10,Saw,7\n2,41,30,Mill,20\n",
        "Ref,Product ID,Due,Machine,Duration\n1,41,9,Saw,7\n2,41,9,Saw,2\n3,52,9,Mill,2\n",
    ],
)
@pytest.mark.parametrize("objective", [None, "makespan"])
def test_what_repeats_beside_the_jobs_is_no_job(read, text, objective):
    with pytest.raises(eafix.InputError, match="the jobs are on different machines"):
        read(text, objective=objective)


@pytest.mark.parametrize("job", ["Work order", "Part ID", "Customer"])
def test_a_job_with_a_row_for_each_machine_is_a_flow_shop(read, job):
    text = f"{job},Machine,Duration\na,Saw,1\na,Mill,2\nb,Saw,3\nb,Mill,4\n"
    problem = read(text, columns={"job": job} if job == "Customer" else None)
    assert problem.times.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("job,processing,due\n,min,h\na,90,1\nb,30,1\n", 90),
        ("job,processing,weight,due\n-,[min],kg,(h)\na,90,1,1\nb,30,2,1\n", 150),
        ("job,processing,due\nUnit,minutes,hours\na,90,1\nb,30,1\n", 90),
        ("job,processing,due\n,-,-\na,90,1\nb,30,1\n", 208),
        ("job,processing,release,due\n,-,min,-\na,90,,1\nb,30,5,1\n", 208),
        ("job,processing,due\n,h,d\na,30,1\nb,1,2\n", 6),
        ("job,Cutting,Sewing\n,min,h\na,30,1\nb,10,1\n", 150),
        ("name,x,y\n,km,m\nA,0,0\nB,3,4000\n", 10_000),
    ],
)
@pytest.mark.filterwarnings("ignore:.*the units differ")
def test_a_row_of_units_is_read_as_the_units(read, text, cost):
    rows = [line.split(",") for line in text.splitlines()]
    for problem in (
        read(text),
        read("Plan\n" + text),
        read(workbook(rows)),
        eafix.read(as_frame(text)),
    ):
        assert (problem.size, problem.cost([0, 1])) == (2, cost)


SAMPLES = np.random.default_rng(0).normal(size=(5, 9))
COSTS = np.array([[0, 12, 30, 25], [12, 0, 14, 28], [30, 14, 0, 11], [25, 28, 11, 0]])


@pytest.mark.parametrize(
    ("matrix", "warns"),
    [
        (np.corrcoef(SAMPLES), True),
        (np.cov(SAMPLES), True),
        (np.corrcoef(SAMPLES) - np.eye(5), True),
        (100 - COSTS, True),
        (COSTS, False),
        (COSTS / 100, False),
        (COSTS + 9999 * np.eye(4), False),
        (COSTS + 99 * np.eye(4), False),
    ],
)
def test_similarities_are_warned_of(read, matrix, warns):
    names = list("vwxyz".upper().replace("X", "A").replace("Y", "B"))[: len(matrix)]
    frame = pd.DataFrame(matrix.round(4), names, names)
    half = frame.where(np.tri(len(matrix), dtype=bool))
    pairs = frame.stack().rename_axis(["from", "to"]).reset_index(name="value")
    for make in (
        lambda: eafix.TSP.from_matrix(matrix),
        lambda: eafix.TSP.from_matrix(frame),
        lambda: read(frame.to_csv()),
        lambda: read(half.to_csv()),
        lambda: eafix.read(pairs),
    ):
        assert ("look like similarities" in with_warnings(make)[1]) == warns


NUMBERED = "job,processing,due,family\n1,9,25,2\n2,8,6,1\n3,19,6,1\n"
CHART = "from/to,1,2,3\n1,0,8,32\n2,29,0,31\n3,25,14,0\n"


def test_names_that_could_be_jobs_or_families_are_asked_about(read, saved):
    beside = "".join(
        f"{a},{b[b.index(',') + 1 :]}\n"
        for a, b in zip(NUMBERED.split(), CHART.split(), strict=True)
    )
    for text, options in ((NUMBERED, {"setups": saved(CHART, "chart")}), (beside, {})):
        with pytest.raises(eafix.InputError, match="could be those in 'family' and 'job'"):
            read(text, **options)
        for columns, first in (
            ({"family": "family"}, [0, 29, 29]),
            ({"ignore": "family"}, [0, 8, 32]),
        ):
            problem, _ = with_warnings(lambda: read(text, columns=columns, **options))  # noqa: B023
            assert problem.setups[0].tolist() == (
                [0, 0, 0] if not options and "family" in columns else first
            )


@pytest.mark.parametrize(
    ("options", "chart", "message"),
    [
        (
            "setups",
            "from,to,min\na,b,1\nb,a,2\na,c,3\nc,a,4\nb,c,5\n",
            "from 'c' to 'b' is missing",
        ),
        ("setups", ",a,b,c\na,0\nb,1,0\nc,2,3,0\n", "line 2, .* from 'a' to 'b' is missing"),
        ("setups", "from,to,min\na,b,1\nb,c,2\na,b,3\n", "line 2, .* another changeover on line 4"),
        ("setups", ",a,b,c\na,0,1,1\nb,1,0,-1\nc,2,3,0\n", "line 3, .* is negative"),
        ("distance", ",a,b\na,0,1\nb,1,0\n", "line 4, .* 'c' is not in the table of distances"),
    ],
)
def test_a_second_table_that_does_not_fit_is_refused(read, saved, options, chart, message):
    with pytest.raises(eafix.InputError, match=message):
        read(JOBS, **{options: saved(chart, "chart")})


def test_a_flow_that_is_listed_twice_is_refused(read, saved):
    with pytest.raises(eafix.InputError, match="another flow on line 3"):
        read("from,to,trips\na,b,5\na,b,5\n", distance=saved(",P,Q\nP,0,1\nQ,1,0\n", "chart"))


def test_a_short_row_whose_cells_may_have_moved_is_refused(read, saved):
    with pytest.raises(eafix.InputError, match=r"line 3, .* the cell is missing"):
        read(",a,b,c\na,0,1,2\nb,22,32\nc,3,4,0\n", distance=saved(CHART, "chart"))


@pytest.mark.filterwarnings("error")
def test_the_sheets_of_a_workbook_go_together(read):
    jobs = [["job", "family", "processing", "due"], ["A", "Dark", 20, 20], ["B", "Light", 10, 30]]
    one_number = [["from/to", "Dark", "Light"], ["Dark", None, 50], ["Light", 0, None]]
    assert read(workbook(jobs, one_number, titles=["Jobs", "Setups"])).cost([0, 1]) == 50
    one_number[2][1] = "-"
    with pytest.raises(eafix.InputError, match="from 'Light' to 'Dark' is missing"):
        read(workbook(jobs, one_number, titles=["Jobs", "Setups"]))
    with pytest.raises(eafix.InputError, match="needs the title 'Changeovers'"):
        read(workbook(jobs, one_number))
    stops = [["site", "open", "close"], ["B", "08:00", None], ["A", None, "08:30"]]
    drives = [["from", "to", "minutes"], ["A", "B", 30]]
    assert read(workbook(drives, stops, titles=["Travel times", "Sites"])).cost([0, 1]) == 60


def test_a_sheet_of_changeovers_that_is_not_read_is_warned_of(read):
    def hide(sheet):
        sheet.sheet_state = "hidden" if sheet.title == "Setups" else "visible"

    sheets = (
        [["job", "p", "due"], ["A", 1, 2], ["B", 1, 2]],
        [["", "A", "B"], ["A", 0, 1], ["B", 1, 0]],
    )
    with pytest.warns(eafix.InputWarning, match="'Setups'"):
        read(workbook(*sheets, titles=["Jobs", "Setups"], change=hide))
    with pytest.warns(eafix.InputWarning, match="'Setups'"):
        read(workbook(*sheets, titles=["Jobs", "Setups"]), instance=1)


@pytest.mark.parametrize(
    "text",
    [
        "C,B,A,\n30,12,0,A\n14,0,12,B\n0,14,30,C\n",
        ",A,B,C,Remarks\nA,0,,,ok\nB,12,0,,ok\nC,30,14,0,ok\n",
        "from,to,time\nA,B,12 min\nA,C,30 min\nB,C,14 min\n",
        "A,B,C\n-,-,-\n12,-,-\n30,14,-\n",
    ],
)
def test_a_square_may_have_names_last_remarks_or_units_in_its_cells(read, text):
    problem = read(text)
    assert problem.labels.names == ("A", "B", "C")
    assert problem.matrix.tolist() == [[0, 12, 30], [12, 0, 14], [30, 14, 0]]


def test_stops_without_names_cannot_be_found_in_a_chart(read, saved):
    with pytest.raises(eafix.InputError, match="is not in the table of distances"):
        read("open,close\n08:00,09:00\n08:00,10:00\n", distance=saved(CHART, "chart"))


@pytest.mark.filterwarnings("error")
def test_jobs_are_not_named_after_a_customer_that_repeats(read):
    assert read("Customer,Work order,p,due\nOak,71,2,4\nOak,72,4,8\n").labels.names == ("71", "72")


@pytest.mark.filterwarnings("error")
def test_stops_need_only_their_names_and_get_the_times_of_a_list(read, saved):
    drives = saved("next,previous,minutes\nP,Q,5\nQ,P,7\n", "drives")
    assert read("site,street\nP,Elm\nQ,Oak\n", distance=drives).matrix.tolist() == [[0, 7], [5, 0]]
    both = saved("from,to,km,minutes\nP,Q,10,25\n", "both")
    for speed, cost in ((None, 50), (24, 20)):
        problem, _ = with_warnings(lambda s=speed: read("site\nP\nQ\n", distance=both, speed=s))
        assert problem.cost([0, 1]) == cost


def test_numbers_of_a_square_that_may_be_misplaced_or_unused_are_warned_of(read, saved):
    with pytest.warns(eafix.InputWarning, match="short rows are taken to begin at the diagonal"):
        read(",a,b,c\na,1,2,3\nb,4,5\nc,6\n", distance=saved(CHART, "chart"))
    starts = saved("from,to,setup\nstart,a,9\na,b,5\nb,a,7\n", "chart")
    with pytest.warns(eafix.InputWarning, match="from 'start' are unused"):
        read("job,p,due\na,1,1\nb,1,1\n", setups=starts)
