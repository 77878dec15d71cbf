"""The made-up files in inputs/, which release 689f620 misread or refused, with the right values."""

import re
from pathlib import Path

import pytest

import eafix
from files import least_cost, with_warnings

INPUTS = Path(__file__).with_name("inputs")
KM = 1513.82
LATLON, POINTS, JOBS = {"kind": "latlon"}, {"kind": "points"}, {"kind": "tardiness"}
POLISH = {"columns": {"latitude": "Szerokosc", "longitude": "Dlugosc"}}
READ = [
    ("grouped.csv", {}, 5, 1285.088, None),
    ("grouped.csv", LATLON, 5, 1285.088, None),
    ("twin_last.csv", {}, 5, 160, "names are repeated"),
    ("twin_last.csv", POINTS, 5, 160, "names are repeated"),
    ("typed.csv", {}, 6, 180, None),
    ("grouped_jobs.csv", {}, 5, 15, None),
    ("grouped_jobs.csv", JOBS, 5, 15, None),
    ("shop_twin.csv", {"kind": "flowshop"}, 4, 17, None),
    ("qgis_xy5.csv", {}, 5, 5.6817, "'X' and 'Y' look like degrees"),
    ("qgis_xy5.csv", LATLON, 5, 437.06, None),
    ("qgis_xyz.csv", {}, 8, 798.827, "look like degrees"),
    ("qgis_xyz.csv", LATLON, 8, KM, "'Z' are ignored"),
    ("bare_places.tsv", {}, 8, 32.298, "look like degrees"),
    ("bare_places.tsv", LATLON, 8, KM, None),
    ("bare_places.tsv", POINTS, 8, 32.298, None),
    ("triangle_zeros.csv", {}, 5, 62, "taken to go both ways.*--kind atsp"),
    ("triangle_zeros.csv", {"kind": "atsp"}, 5, 9, None),
    ("triangle_blank.csv", {}, 5, 62, None),
    ("triangle_blank.csv", {"kind": "matrix"}, 5, 62, None),
    ("triangle_ragged.txt", {}, 5, 62, None),
    ("zero_gap.csv", {}, 5, 39, "from 'Ash' to 'Cedar' is taken to be 0.* write inf"),
    ("minus_one.csv", {}, 5, 37, "from 'Ash' to 'Cedar' is taken to be -1.* write inf"),
    ("edges_named.csv", {}, 5, 62, None),
    ("edges_numbered.csv", {}, 5, 62, None),
    ("edges_numbered.csv", {"kind": "tsp"}, 5, 62, None),
    ("edges_two_measures.csv", {}, 5, 62, "'duration' are ignored"),
    ("jobs.csv", {}, 5, 15, None),
    ("jobs_release.csv", {}, 5, 30, None),
    ("jobs_setup.csv", {}, 5, 88, None),
    ("jobs_units.csv", {}, 5, 900, "units differ.* converted to minutes"),
    ("jobs_plural.csv", JOBS, 5, 11, None),
    ("jobs_cost_heading.csv", {}, 5, 11, "^[^']*'tardiness_unit_time_cost'[^']*weights are 1"),
    ("jobs_cost_heading.csv", {"columns": {"weight": 3}}, 5, 15, None),
    ("jobs_dates.csv", {"origin": "2026-03-01", "unit": "days"}, 5, 15, None),
    ("jobs_dates.csv", {}, 5, 32, "taken as days(.|\n)*start at 2026-03-03"),
    ("jobs_hhmm.csv", {}, 5, 15, "start at 00:00"),
    ("stops_order_pl.csv", POLISH, 8, KM, None),
    ("shop_qty.csv", {}, 5, 33, "'Quantity' are ignored"),
    ("shop_rows_machines2.csv", {}, 5, 33, None),
    ("shop_long.csv", {}, 5, 33, None),
    ("concorde.qs", {}, 6, 180, None),
    ("count_xy.txt", {}, 6, 180, None),
    ("count_optimum_xy.txt", {}, 6, 180, "'180' on line 2"),
    ("no_header_eof.tsp", {}, 6, 180, None),
    ("pnp.csv", {}, 6, 180, "'Rotation' are ignored"),
    ("places.csv", {}, 8, KM, None),
    ("mymaps.csv", {}, 8, KM, None),
    ("one_cell.csv", {}, 8, KM, None),
    ("stops.gpx", {}, 8, KM, None),
    ("stops.kml", {}, 8, KM, None),
    ("stops.geojson", {}, 8, KM, None),
    ("geom.tsp", {}, 8, 1000 * KM * 6378.388 / 6371.0088, None),
    ("osrm.json", {}, 5, 62, None),
    ("ids_matrix.csv", {}, 4, 13, "read as names"),
    ("matrix_remarks.csv", {}, 3, 6, None),
    ("matrix_names_last.csv", {}, 3, 6, None),
]


@pytest.mark.parametrize(("name", "options", "size", "cost", "warning"), READ)
def test_it_is_read_rightly_and_warns_only_where_it_should(name, options, size, cost, warning):
    problem, said = with_warnings(lambda: eafix.read(INPUTS / name, **options))
    assert (problem.size, least_cost(problem)) == (size, pytest.approx(cost, rel=2e-5))
    assert re.search(warning, said) if warning else not said


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("edges_numbered.csv", POINTS, "a list of edges"),
        ("jobs_no_due.csv", {}, "there is no due column"),
        ("jobs_plural.csv", {}, "--kind .*tardiness.* --column processing=Hours --column due=Del"),
        ("stops_order_pl.csv", {}, "--kind .*latlon.* --column latitude=Szerokosc"),
        ("geo_impossible.tsp", {}, "line 7, column 2: 600 is not a latitude"),
        ("holes.drl", {}, "Excellon drill file"),
    ],
)
def test_it_is_refused_for_the_right_reason(name, options, message):
    with pytest.raises(eafix.InputError, match=message):
        eafix.read(INPUTS / name, **options)


def test_concordes_solution_counts_from_zero_after_the_size():
    problem = eafix.read(INPUTS / "count_xy.txt")
    assert problem.cost(eafix.read_solution(INPUTS / "six.sol", problem)) == 180
