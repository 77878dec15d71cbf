"""Every row and column of numbers is used or named, and the user can say which is which."""

import csv
import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import eafix
from files import with_warnings

WORDS = st.sampled_from(["East", "West", "Shop", "x", "y", "name", "cut", "M1", "p", "due", "lat"])
KNOWN = [
    ["x", "y"],
    ["Mid X", "Mid Y", "z"],
    ["stop_lon", "stop_lat"],
    ["processing", "weight", "due"],
    ["release", "duration", "deadline"],
    ["M1", "M2", "M3"],
    ["Cutting", "Sewing"],
]
EXTRA = ["Quantity", "id", "elevation", "Rotation", "price", "foo"]


@st.composite
def tables(draw):
    """Columns by heading. Numbers are all different, so that each can be traced."""
    rows, known = draw(st.integers(1, 15)), draw(st.sampled_from(KNOWN))
    numeric = known + draw(st.lists(st.sampled_from(EXTRA), max_size=3, unique=True))
    worded = draw(st.lists(st.sampled_from(["region", "name", "type"]), max_size=2, unique=True))
    numbers = iter(draw(st.permutations(range(4, 4 + rows * len(numeric)))))
    columns = {name: [next(numbers) * 0.75 for _ in range(rows)] for name in numeric}
    columns |= {name: draw(st.lists(WORDS, min_size=rows, max_size=rows)) for name in worded}
    order = worded + numeric if draw(st.booleans()) else draw(st.permutations(list(columns)))
    return {name: columns[name] for name in order}, numeric


def numbers_in(problem):
    arrays = [getattr(problem, name, ()) for name in ("coordinates", "times", "processing")]
    if isinstance(problem, eafix.WeightedTardiness):
        alone = [
            problem.schedule(np.roll(range(problem.size), -job)) for job in range(problem.size)
        ]
        arrays += [problem.weights, problem.due, [s.start[job, 0] for job, s in enumerate(alone)]]
    names = [name for name in problem.labels.names or () if re.fullmatch(r"[\d.]+", name)]
    return {*map(float, names), *(value for array in arrays for value in np.ravel(array))}


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(tables(), st.sampled_from(",;\t"), st.sampled_from(["", "Week 12\n"]))
def test_every_number_is_used_or_its_column_named_from_a_file_or_a_frame(read, table, mark, title):
    columns, numeric = table
    text = io.StringIO()
    csv.writer(text, delimiter=mark).writerows([columns, *zip(*columns.values(), strict=True)])
    problem, said = with_warnings(lambda: read(title + text.getvalue(), decimal="."))
    used = numbers_in(problem)
    assert problem.size == len(columns[numeric[0]])
    for name in numeric:
        is_ignored = bool(re.search(f"'{name}'.* are ignored", said))
        assert used.isdisjoint(columns[name]) if is_ignored else used.issuperset(columns[name])
    for library in (pd, pl):
        twin, told = with_warnings(lambda: eafix.read(library.DataFrame(columns)))  # noqa: B023
        assert (repr(twin), numbers_in(twin)) == (repr(problem), used)
        assert told.count("\n") == said.count("\n")


@pytest.mark.parametrize(
    ("text", "size", "lines"),
    [
        ("1,2\n3,4\nx,y\n5,6\n7,8\n", 2, "lines 1 and 2"),
        ("name,x,y\nA,1,2\n# closed,0,0\nB,3,4\n", 2, "line 3"),
        ("New York City 3 4\nB 1 2\nC 5 6\nD 7 8\n", 3, "line 1"),
    ],
)
def test_a_row_of_numbers_that_is_left_out_is_named(read, text, size, lines):
    with pytest.warns(UserWarning, match=f"{lines} left out"):
        assert read(text).size == size


def test_a_column_whose_numbers_begin_far_down_is_named(read):
    with pytest.warns(UserWarning, match="'load' are ignored"):
        read("x,y,load\n" + "1,2,\n" * 100 + "3,4,5\n")


@pytest.mark.filterwarnings("error")
def test_columns_are_chosen_by_heading_or_number_and_may_be_waived(read):
    text = "a,B (m),c,d\n1,2,3,p\n4,5,6,q\n"
    places = read(text, columns={"lat": "b", "longitude": 1, "ignore": "c", "name": "4"})
    assert (places.coordinates.tolist(), places.labels.names) == ([[2, 1], [5, 4]], ("p", "q"))
    for machines in (["c", "a"], "c,a"):
        shop = read(text, columns={"machines": machines, "ignore": [2]})
        assert shop.times.tolist() == [[3, 1], [6, 4]]
    assert read(text, columns={"processing": "c", "due": "a", "weight": 2}).cost([0, 1]) == 29
    assert read("x,y,lat,lon\n1,2,3,4\n", columns={"x": 2, "y": 1, "ignore": [3, 4]}).size == 1


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"x": "east"}, "no column 'east'; .* 1 to 4, or one of the headings: 'x', 'y', 'n', 'n'"),
        ({"x": 0}, "no column 0"),
        ({"name": "n"}, "columns 3 and 4 are headed 'n'"),
        ({"colour": "x"}, "no role 'colour'; these are: name, id, x"),
        ({"x": 1, "y": 1}, "'x' is given two roles"),
        ({"x": [1, 2]}, "takes one column"),
        ({"weight": 3}, "no use for one"),
        (["x"], "must map roles to headings"),
    ],
)
def test_a_choice_that_cannot_be_met_is_an_error(read, columns, message):
    with pytest.raises(eafix.InputError, match=message):
        read("x,y,n,n\n1,2,3,4\n", columns=columns)


@pytest.mark.parametrize(
    ("text", "offer"),
    [
        ("a,b\n100,-200\n300,400\n5,6\n", "--kind points .*--column x=a --column y=b"),
        ("id,Nord Sud,Est\n1,48.5,2.5\n2,45.1,4\n3,44,5\n", "--column latitude='Nord Sud' "),
        ("1 2 5\n2 3 6\n3 1 7\n1 4 2\n", "--kind points, edges, tardiness or flowshop"),
        ("job,A,B,C,D\nj,1,2,3,4\nk,5,6,7,8\n", "--kind flowshop .* are 'job', 'A', 'B'"),
    ],
)
def test_a_doubt_offers_only_what_could_be_right_in_the_files_own_headings(read, text, offer):
    with pytest.raises(eafix.InputError, match=offer):
        read(text)
