"""Series and set-up frames are matched with the jobs by name."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

import eafix

RNG = np.random.default_rng(0)
TIMES, WEIGHTS, DUE, RELEASE = RNG.integers(1, 50, (4, 5))
SETUPS = RNG.integers(1, 50, (6, 5)) * (1 - np.eye(6, 5, dtype=int))
SAME, ONE, OTHER = [0, 1, 2, 3, 4], [3, 0, 4, 1, 2], [2, 4, 1, 0, 3]
each_naming = pytest.mark.parametrize("names", [SAME, [1, 2, 3, 4, 5], list("abcde")])


def series(values, names, order=SAME):
    return pd.Series(values, names).iloc[order]


@each_naming
@pytest.mark.parametrize("kind", ["series", "labels", "shop", "shop with a column of names"])
def test_series_in_another_order_are_aligned(kind, names):
    given = {"weights": (WEIGHTS, ONE), "due": (DUE, OTHER), "release": (RELEASE, SAME)}
    given = {key: series(values, names, order) for key, (values, order) in given.items()}
    table = pd.DataFrame({"M1": TIMES, "M2": TIMES}, names)
    problem = {
        "series": lambda: eafix.WeightedTardiness(series(TIMES, names), **given),
        "labels": lambda: eafix.WeightedTardiness(TIMES, labels=names, **given),
        "shop": lambda: eafix.FlowShop(table, objective="tardiness", **given),
    }.get(
        kind, lambda: eafix.FlowShop(table.reset_index(names="job"), objective="tardiness", **given)
    )()
    assert np.array_equal(problem.job_terms[1:4], [RELEASE, DUE, WEIGHTS])


@each_naming
@pytest.mark.parametrize("polars", [False, True])
@pytest.mark.parametrize("rows", [SAME, ONE, [*ONE, 5], [5, *SAME], [2, 4, 5, 1, 0, 3]])
@pytest.mark.parametrize("columns", [SAME, OTHER])
def test_a_frame_of_setups_is_aligned_and_its_idle_row_found(columns, rows, polars, names):
    table = pd.DataFrame(SETUPS, [*names, "idle"], names).iloc[rows, columns]
    if polars:
        table = pl.read_csv(io.StringIO(table.to_csv(index_label="from")))
    jobs = eafix.WeightedTardiness(series(TIMES, names), WEIGHTS, DUE, setups=table)
    assert jobs.setups[:5].tolist() == SETUPS[:5].tolist()
    assert jobs.setups[5].tolist() == (SETUPS[5] * (5 in rows)).tolist()


def test_numbered_setups_follow_their_ordered_axis_where_the_jobs_have_no_names():
    for table in pd.DataFrame(SETUPS).iloc[[*ONE, 5]], pd.DataFrame(SETUPS).iloc[:, ONE]:
        jobs = eafix.WeightedTardiness(TIMES, WEIGHTS, DUE, setups=table)
        assert jobs.setups.tolist() == SETUPS.tolist()


def test_series_that_cannot_be_matched_are_refused():
    weights, due = series(WEIGHTS, list("abcde")), series(DUE, list("abcde"), ONE)
    with pytest.raises(eafix.InputError, match="different indexes"):
        eafix.WeightedTardiness(TIMES, weights, due)
    shop = pd.DataFrame({"M1": TIMES, "M2": TIMES}, list("abcdx"))
    with pytest.raises(eafix.InputError, match="the rows of due lack 'x'"):
        eafix.FlowShop(shop, objective="tardiness", due=due)


def test_a_tardiness_that_floats_round_to_zero_is_not_called_optimal():
    jobs = eafix.WeightedTardiness([2**60, 1], [1.0, 1.0], [2**60, 2**60])
    result = eafix.Evolver(jobs, local_search=eafix.TardinessSearch()).run(generations=1)
    assert result.stop_reason == "generations"
