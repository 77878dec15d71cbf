"""Random problems are written in each layout and unit, read back, and compared as made."""

import csv
import datetime
import io
import itertools
import math

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import eafix
from files import workbook

pytestmark = pytest.mark.filterwarnings("ignore::eafix.InputWarning")

SEEDS = range(4)
MONDAY = datetime.datetime(2026, 3, 23, tzinfo=datetime.timezone.utc)
SECONDS = {"s": 1, "min": 60, "h": 3600, "days": 86_400}


def as_csv(rows, delimiter=","):
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
    return text.getvalue()


def padded(rows):
    return [[*row, *[None] * (len(rows[0]) - len(row))] for row in rows]


def columns(rows):
    headings, *body = padded(rows)
    return {str(heading): list(cells) for heading, *cells in zip(headings, *body, strict=True)}


CARRIERS = {
    "commas": lambda rows, saved, name: saved(as_csv(rows), name),
    "semicolons": lambda rows, saved, name: saved(as_csv(rows, ";"), name),
    "workbook": lambda rows, saved, name: saved(workbook(rows), name),
    "pandas": lambda rows, *_: pd.DataFrame(columns(rows)).convert_dtypes(),
    "polars": lambda rows, *_: pl.DataFrame(columns(rows), strict=False),
    "pyarrow": lambda rows, *_: pa.table(columns(rows)),
}
carriers = pytest.mark.parametrize("carry", CARRIERS.values(), ids=CARRIERS)


def grid(names, values, keep=lambda a, b: True, order=None):
    order = range(len(names)) if order is None else order
    rows = [
        [name, *(row[b] if keep(a, b) else None for b in order)]
        for a, (name, row) in enumerate(zip(names, values, strict=True))
    ]
    return [["from/to", *(names[b] for b in order)], *rows]


def without_trailing_blanks(rows):
    return [list(itertools.dropwhile(lambda cell: cell is None, row[::-1]))[::-1] for row in rows]


def pairs(names, values, keep):
    every = itertools.product(range(len(names)), repeat=2)
    rows = [[names[a], names[b], values[a][b]] for a, b in every if keep(a, b)]
    return [["from_site", "to_site", "value"], *rows]


def layouts(names, matrix, rng, gaps):
    """Each way to write a matrix. `gaps` says what a blank may stand for."""
    values = matrix.tolist()
    keeps = [lambda a, b: True, lambda a, b: a != b]
    if gaps == "the way back":
        keeps += [lambda a, b: a >= b, lambda a, b: a > b, lambda a, b: a <= b, lambda a, b: a < b]
    if gaps == "zero":
        keeps.append(lambda a, b: values[a][b])
    yield grid(names, values, order=rng.permutation(len(names)))
    for keep in keeps:
        yield grid(names, values, keep)
        yield without_trailing_blanks(grid(names, values, keep))
        yield pairs(names, values, keep)


def random_matrix(rng, symmetric=False):
    size = rng.integers(3, 7)
    matrix = rng.integers(2, 90, (size, size)) * (1 - np.eye(size, dtype=int))
    names = [f"Bay {letter}" for letter in rng.permutation(list("ABCDEFGH"))[:size]]
    return names, matrix + matrix.T if symmetric else matrix


def by_names(matrix, found, names):
    order = [found.index(name) for name in names]
    return matrix[np.ix_(order, order)].tolist()


@carriers
@pytest.mark.parametrize("symmetric", [False, True])
def test_costs_and_distances_are_the_same_in_every_layout(saved, carry, symmetric):
    rng = np.random.default_rng([symmetric, *map(ord, repr(list(CARRIERS.values()).index(carry)))])
    names, matrix = random_matrix(rng, symmetric)
    stops = [["site", "service"], *([name, 0] for name in names[:0:-1])]
    for rows in layouts(names, matrix, rng, "the way back" if symmetric else None):
        chart = carry(rows, saved, "chart")
        route = eafix.read(chart)
        assert by_names(route.matrix, route.labels.names, names) == matrix.tolist()
        qap = eafix.read(saved(",a,b\na,0,1\nb,0,0\n"), distance=chart)
        assert by_names(qap.distance, qap.labels.names, names) == matrix.tolist()
        some = eafix.read(carry(stops, saved, "stops"), distance=chart)
        assert some.matrix.tolist() == matrix[:0:-1, :0:-1].tolist()


@carriers
@pytest.mark.parametrize("half", [np.tril, np.triu, np.copy])
def test_flows_keep_their_direction_in_every_layout(saved, carry, half):
    rng = np.random.default_rng(list(CARRIERS.values()).index(carry))
    names, matrix = random_matrix(rng)
    flows = half(matrix) * (
        (rng.random(matrix.shape) < 0.6) | (abs(np.subtract(*np.indices(matrix.shape))) == 1)
    )
    distances = saved(as_csv(grid(names, matrix.tolist())), "distances")
    for rows in layouts(names, flows, rng, "zero"):
        qap = eafix.read(carry(rows, saved, "flows"), distance=distances)
        assert by_names(qap.flow, qap.facility_labels.names, names) == flows.tolist()


@carriers
@pytest.mark.parametrize("heading", ["family", "product"])
def test_changeovers_are_the_same_in_every_layout(saved, carry, heading):
    rng = np.random.default_rng(list(CARRIERS.values()).index(carry))
    names, matrix = random_matrix(rng)
    family = rng.integers(len(names), size=7)
    jobs = [
        ["job", heading, "processing", "due"],
        *([f"J{j}", names[f], 5, 9] for j, f in enumerate(family)),
    ]
    for rows in layouts(names, matrix, rng, None):
        book = saved(workbook(rows, jobs, titles=["Changeovers", "Jobs"]), "book")
        for problem in (
            eafix.read(saved(as_csv(jobs)), setups=carry(rows, saved, "chart")),
            eafix.read(book),
        ):
            assert problem.setups[:-1].tolist() == matrix[np.ix_(family, family)].tolist()


def in_zone(moment, minutes):
    return moment.astimezone(datetime.timezone(datetime.timedelta(minutes=minutes)))


MOMENTS = {
    "clock": lambda t: f"{t:%H:%M}",
    "am and pm": lambda t: f"{t:%I:%M %p}",
    "day first": lambda t: f"{t:%d/%m/%Y %H:%M}",
    "month first": lambda t: f"{t:%m/%d/%y %H:%M}",
    "offset": lambda t: in_zone(t, 330 if t.minute % 2 else -420).isoformat(),
    "offset in hours": lambda t: str(in_zone(t, -180))[:-3],
    "time with an offset": lambda t: f"{in_zone(t, -180):%H:%M:%S}-03",
    "basic": lambda t: f"{in_zone(t, 120):%Y%m%dT%H%M%S%z}",
    "week": lambda t: f"{t:%G-W%V-%uT%H:%M}Z",
    "ordinal": lambda t: f"{t:%Y-%jT%H:%M:%S},000Z",
    "fraction of a minute": lambda t: f"{t:%Y-%m-%dT%H:%M},0+00",
    "named zone": lambda t: f"{in_zone(t, 60).isoformat()}[Europe/Berlin]",
    "timestamp": lambda t: t,
}
SPANS = {
    "service (min)": lambda minutes: minutes,
    "service (h)": lambda minutes: minutes / 60,
    "service_s": lambda minutes: minutes * 60,
    "service (days)": lambda minutes: minutes / 1440,
    "service": lambda minutes: f"PT{minutes // 60}H{minutes % 60}M",
    "stay": lambda minutes: f"{minutes // 60}h {minutes % 60}min",
    "dwell": lambda minutes: pd.to_timedelta(minutes / 60, unit="h"),
    "stop time": lambda minutes: f"P0Y0M0DT{minutes * 60 - 1},9999999S",
}


@pytest.mark.parametrize("moment", MOMENTS.values(), ids=MOMENTS)
def test_a_stop_that_is_just_on_time_is_so_in_any_unit_and_a_minute_later_is_not(saved, moment):
    rng = np.random.default_rng(list(MOMENTS.values()).index(moment))
    for (heading, span), spare in itertools.product(SPANS.items(), (0, -1)):
        drives, stays = rng.integers(1, 50, 5).tolist(), rng.integers(1, 70, 5).tolist()
        arrivals = 487 + np.cumsum([0, *np.add(drives[1:], stays[:-1])])
        closes = [1200, *arrivals[1:-1].tolist(), int(arrivals[-1]) + spare]
        rows = [["x", "y", "open", "close", heading]]
        for x, close, stay in zip(np.cumsum(drives).tolist(), closes, stays, strict=True):
            ends = (MONDAY + datetime.timedelta(minutes=minutes) for minutes in (487, close))
            rows.append([x, 0, *map(moment, ends), span(stay)])
        for name in ("commas", str(rng.choice(["pandas", "polars"]))):
            unit = [None, *SECONDS][rng.integers(5)]
            problem = eafix.read(CARRIERS[name](rows, saved, "day"), speed=60, unit=unit)
            assert (problem.cost(range(5)) < math.inf) == (spare == 0), (heading, name, unit)


@pytest.mark.parametrize("unit", SECONDS)
@pytest.mark.parametrize("seed", SEEDS)
def test_jobs_are_the_same_in_any_unit(saved, seed, unit):
    rng = np.random.default_rng(seed)
    minutes, due = rng.integers(1, 300, 6), rng.integers(0, 900, 6)
    made = eafix.WeightedTardiness(minutes, np.ones(6), due)
    dates = [MONDAY + datetime.timedelta(minutes=m) for m in due.tolist()]
    for span, carry in zip(list(SPANS.values())[4:], rng.permutation(list(CARRIERS)), strict=False):
        rows = [["job", "processing", "due"]]
        rows += [
            [f"J{j}", str(span(int(minutes[j]))), MOMENTS["offset"](dates[j])] for j in range(6)
        ]
        read = eafix.read(CARRIERS[carry](rows, saved, "jobs"), origin="20260323T00Z", unit=unit)
        order = rng.permutation(6)
        assert read.cost(order) * SECONDS[unit] == pytest.approx(made.cost(order) * 60, rel=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_planning_again_prices_the_windows_that_have_passed(saved, seed):
    rng = np.random.default_rng(seed)
    x, opens = rng.integers(1, 40, 5), rng.integers(400, 700, 5)
    x[0], opens[0] = 0, 360
    closes = np.array([1200, *(opens[1:] + 20)])
    origin = int(np.median(closes[1:]))

    def clock(minutes):
        return f"{minutes // 60:02}:{minutes % 60:02}"

    def cost(order):
        now, total = origin, 0
        for a, b in itertools.pairwise([0, *order, 0]):
            now += abs(x[a] - x[b])
            total += abs(x[a] - x[b]) + 2 * max(now - closes[b], 0)
            now = max(now, opens[b])
        return total

    rows = [
        ["x", "y", "open", "close"],
        *([x[s], 0, clock(opens[s]), clock(closes[s])] for s in range(5)),
    ]
    problem = eafix.read(saved(as_csv(rows)), speed=60, origin=clock(origin), lateness=2)
    least = min(map(cost, itertools.permutations(range(1, 5))))
    assert eafix.solve(problem, seed=1).cost == pytest.approx(least)
