"""Frames in any order of rows and columns state the same problem."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

import eafix

FLOW, DISTANCE, LINEAR = np.random.default_rng(0).integers(1, 50, (3, 5, 5))
SAME, ONE, OTHER = [0, 1, 2, 3, 4], [3, 0, 4, 1, 2], [2, 4, 1, 0, 3]
NAMES = {"from 0": SAME, "from 1": [1, 2, 3, 4, 5], "words": list("abcde")}
FORMS = {
    "pandas": lambda frame: frame,
    "csv": lambda frame: pd.read_csv(io.StringIO(frame.to_csv()), index_col=0),
    "first column": lambda frame: pd.read_csv(io.StringIO(frame.to_csv())),
    "polars": lambda frame: pl.read_csv(io.StringIO(frame.to_csv(index_label="id"))),
}


def frame(table, names, rows=SAME, columns=SAME):
    return pd.DataFrame(table, names, names).iloc[rows, columns]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize("orders", [(ONE, SAME), (SAME, ONE), (ONE, OTHER), (SAME, SAME)])
def test_every_assignment_costs_the_same_however_the_frames_are_ordered(orders, names, form):
    names, make = NAMES[names], FORMS[form]
    problem = eafix.QAP(
        make(frame(FLOW, names, *orders)),
        make(frame(DISTANCE, names, *orders[::-1])),
        linear=make(frame(LINEAR, names, OTHER, orders[0])),
    )
    plain = eafix.QAP(FLOW, DISTANCE, linear=LINEAR)
    for places in SAME, ONE, OTHER:
        layout = {names[facility]: names[place] for facility, place in enumerate(places)}
        assert problem.cost(problem.warm_start(layout)) == plain.cost(places)


def test_without_row_names_the_rows_follow_the_headings():
    def polars(table, order):
        return pl.DataFrame({"abcde"[column]: table[:, column] for column in order})

    problem = eafix.QAP(FLOW, polars(DISTANCE[ONE], ONE), linear=polars(LINEAR, OTHER))
    assert problem.distance.tolist() == DISTANCE[ONE][:, ONE].tolist()
    assert problem.linear.tolist() == LINEAR[:, ONE].tolist()


def test_names_that_contradict_the_order_are_refused_and_doubtful_ones_are_warned_of():
    misspelt = frame(FLOW, NAMES["words"]).rename(columns={"b": "B"})
    with pytest.raises(eafix.InputError, match="the columns of flow lack 'b'"):
        eafix.QAP(misspelt.iloc[ONE], DISTANCE)
    with pytest.warns(UserWarning, match="lack 'b', so they are matched by position"):
        assert eafix.QAP(misspelt, DISTANCE).flow.tolist() == FLOW.tolist()
    with pytest.warns(UserWarning, match="rows of linear are numbered out of order"):
        eafix.QAP(FLOW, DISTANCE, linear=frame(LINEAR, SAME, ONE))


@pytest.mark.parametrize("names", NAMES.values())
def test_a_series_as_the_initial_layout_is_matched_by_name(names):
    problem = eafix.QAP(frame(FLOW, names), DISTANCE)
    assert problem.warm_start(pd.Series(ONE, names).iloc[OTHER]).tolist() == ONE


def test_labels_that_shuffle_a_frames_own_names_are_warned_of():
    with pytest.warns(UserWarning, match="own row names in another order"):
        eafix.QAP(FLOW, frame(DISTANCE, NAMES["words"]), labels=list("edcba"))
