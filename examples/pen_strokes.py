"""Pen strokes that may be drawn either way: the least travel with the pen up.

Both ends of each stroke are cities of a route, and the edge between them is required. The route
then chooses the order and the directions. A curved stroke counts by its ends alone.
"""

import math

import numpy as np

import eafix

HOME = (0, 0)
STROKES = np.array(  # x and y of one end, then of the other: the word WAVE, underlined
    [
        *[(1, 9, 2, 2), (3, 7, 2, 2), (3, 7, 4, 2), (5, 9, 4, 2)],
        *[(8, 9, 6, 2), (8, 9, 10, 2), (7, 5, 9, 5)],
        *[(11, 9, 13, 2), (15, 9, 13, 2)],
        *[(16, 9, 16, 2), (16, 9, 20, 9), (16, 6, 19, 6), (16, 2, 20, 2)],
        (1, 1, 20, 1),
    ]
).reshape(-1, 2, 2)


def solve(strokes, **options):
    """The strokes in the order to draw them, each from its first end to its second."""
    ends = strokes.reshape(-1, 2)  # stroke k has the ends 2k and 2k + 1
    problem = eafix.TSP.from_coordinates(
        [*ends, HOME],
        required=[(end, end + 1) for end in range(0, len(ends), 2)],
        start=len(ends),
        closed=False,
    )
    route = eafix.solve(problem, **options).permutation
    return ends[route[1:]].reshape(-1, 2, 2)


def pen_up_travel(strokes):
    return sum(map(math.dist, [HOME, *strokes[:-1, 1]], strokes[:, 0]))


if __name__ == "__main__":
    drawn = solve(STROKES, time_limit=1, seed=1)
    print(f"pen up for {pen_up_travel(drawn):.1f}; as given, {pen_up_travel(STROKES):.1f}")
    for first, second in drawn.tolist():
        print("from", first, "to", second)
