import numpy as np
import pytest

import eafix

POINTS = """NAME: three
TYPE : TSP (a remark)
DIMENSION:3
EDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION
1 0 0
2 3 4.5
3 6 0
EOF
"""
MATRIX = np.array([[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]])


def explicit(layout, numbers, size=4):
    return (
        f"TYPE: TSP\nDIMENSION: {size}\nEDGE_WEIGHT_TYPE: EXPLICIT\n"
        f"EDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n{numbers}\n"
    )


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", "9999 1 2 3 1 9999\n4 5 2 4 9999 6 3 5 6 9999"),
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
    ],
)
def test_every_layout_gives_the_same_matrix(read, layout, numbers):
    assert np.array_equal(read(explicit(layout, numbers)).matrix, MATRIX)


@pytest.mark.parametrize(
    ("metric", "far", "length"),
    [
        ("EUC_2D", "1.5 2", 3),
        ("CEIL_2D", "1 1", 2),
        ("MAN_2D", "1.2 2.3", 4),
        ("MAX_2D", "1.2 2.3", 2),
        ("ATT", "10 10", 5),
        ("GEO", "0 0.30", 56),
        ("EUC_3D", "1 2 2", 3),
        ("MAN_3D", "1 2 2", 5),
        ("MAX_3D", "1 2 7", 7),
    ],
)
def test_each_weight_type_has_its_own_rounding(read, metric, far, length):
    origin = " 0" * len(far.split())
    text = f"DIMENSION: 2\nEDGE_WEIGHT_TYPE: {metric}\nNODE_COORD_SECTION\n1{origin}\n2 {far}"
    assert read(text).legs([0, 1]).tolist() == [length, length]


def test_cities_are_put_in_the_order_of_their_numbers_and_get_no_labels(read):
    problem = read(POINTS.replace("1 0 0", "3 0 0").replace("3 6 0", "1 6 0"))
    assert problem.coordinates.tolist() == [[6, 0], [3, 4.5], [0, 0]]
    assert problem.labels.names is None


def test_cities_numbered_from_zero_keep_their_numbers_as_labels(read):
    assert read(POINTS.replace("3 6 0", "0 6 0")).labels.names == ("0", "1", "2")


def test_fixed_edges_are_required_and_display_data_are_not_distances(read):
    extra = "FIXED_EDGES_SECTION\n1 3\n-1\nDISPLAY_DATA_SECTION\n1 0 0\n2 9 9\n3 8 1\n4 7 7\n"
    problem = read(explicit("UPPER_ROW", "1 2 3 4 5 6") + extra)
    assert problem.required.tolist() == [[0, 2]]
    assert problem.cost([0, 2, 1, 3]) == 14


def test_an_asymmetric_matrix_is_read_by_rows(read):
    problem = read(explicit("FULL_MATRIX", "0 1 9 9 0 2 3 9 0", 3).replace("TSP", "ATSP"))
    assert (problem.cost([0, 1, 2]), problem.cost([2, 1, 0])) == (6, 27)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 6 0\n", "", "line 7, column 3: the data end early"),
        ("EOF", "4 1 1", "line 9, column 1: this is one too many"),
        ("2 3 4.5", "2 3", "line 7: a city needs its number and 2 coordinates"),
        ("4.5", "4.x", "line 7, column 3: '4.x' is not a number"),
        ("4.5", "4_5", "line 7, column 3: '4_5' is not a number"),
        ("4.5", "nan", "line 7, column 3: nan is not a finite number"),
        ("3 6 0", "2 6 0", "line 8, column 1: 2 is listed twice"),
        ("3 6 0", "7 6 0", "line 8, column 1: 7 is not a whole number from 1 to 3"),
        ("EUC_2D", "XRAY1", "line 4: EDGE_WEIGHT_TYPE 'XRAY1' is not supported"),
        ("TSP (a", "CVRP (a", "line 2: TYPE 'CVRP' is not supported"),
        ("TSP (a", "TOUR (a", "a tour, not a problem"),
        ("DIMENSION:3", "DIMENSION: 1000000000", "line 3: .* outside the limit"),
        ("DIMENSION:3", "DIMENSION: 0", "line 3: .* outside the limit"),
        ("DIMENSION:3", "DIMENSION: three", "line 3: DIMENSION must be a whole number"),
        ("DIMENSION:3\n", "", "without having given DIMENSION"),
        ("EOF", "DIMENSION: 3", "line 9: DIMENSION is given twice"),
        ("EOF", "EDGE_DATA_SECTION\n1 2\n-1", "line 9: EDGE_DATA_SECTION is not supported"),
        ("EOF", "FIXED_EDGES_SECTION\n1 4\n-1", "line 10, column 2: 4 is not a whole number"),
        ("EOF", "FIXED_EDGES_SECTION\n1\n-1", "line 10, column 1: a fixed edge needs two"),
    ],
)
def test_a_fault_is_reported_with_its_place_and_cause(read, old, new, message):
    with pytest.raises(eafix.InputError, match=message):
        read(POINTS.replace(old, new))


def test_a_large_claim_is_not_allocated_for(read):
    with pytest.raises(eafix.InputError, match="needs 199,990,000 numbers, and there are 3"):
        read(explicit("UPPER_ROW", "1 2 3", 20_000))


def test_every_published_tour_costs_its_reference(data, references):
    tours = sorted((data / "tsplib").glob("*.opt.tour"))
    assert tours
    for tour in tours:
        name = tour.name.replace(".opt.tour", ".tsp")
        problem = eafix.read(tour.with_name(name))
        assert problem.cost(eafix.read_solution(tour, problem)) == references[name, 1], name
