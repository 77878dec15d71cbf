"""Distances: the formula of each metric, and the 64-bit integers that the kernels see.

Each formula is written once: kernels call it on numbers, and `lengths_between` on whole arrays.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from eafix.core.votes import unpack
from eafix.jit.arrays import Array, Features, find_sorted
from eafix.jit.decorators import inline, kernel, subroutine, unsigned, widen

EUCLIDEAN, ROUNDED, CEILING, PSEUDO_EUCLIDEAN, MANHATTAN, MAXIMUM, GREAT_CIRCLE, GEO = range(8)
GEOM = 8
FORMULAS = {
    "euclidean": EUCLIDEAN,
    "great_circle": GREAT_CIRCLE,
    "EUC_2D": ROUNDED,
    "EUC_3D": ROUNDED,
    "CEIL_2D": CEILING,
    "ATT": PSEUDO_EUCLIDEAN,
    "MAN_2D": MANHATTAN,
    "MAN_3D": MANHATTAN,
    "MAX_2D": MAXIMUM,
    "MAX_3D": MAXIMUM,
    "GEO": GEO,
    "GEOM": GEOM,
}
ON_A_SPHERE = (GREAT_CIRCLE, GEO, GEOM)
FRACTIONAL = (EUCLIDEAN, GREAT_CIRCLE)

EARTH_RADIUS_KM = 6371.0088  # the mean radius
_TSPLIB_RADIUS_KM, _TSPLIB_RADIUS_M = 6378.388, 6378388.0
_TSPLIB_PI = 3.141592

PLANE, GLOBE, TABLE, GENERAL = range(4)
TOUR_BUDGET = 2.0**57
"""No tour costs more, which leaves room in 64 bits for sums of gains."""

_LARGEST_TABLE = 1200  # nodes, which take 12 MB; a guess at where a formula is as fast
_APART = 4  # penalties between two entries or two exits, so that no move joins them
_ROUND_UP = 1 - 1e-9
_PLANE_FORMULAS = {  # factor and offset before truncation
    EUCLIDEAN: (1.0, 0.5),
    ROUNDED: (1.0, 0.5),
    CEILING: (1.0, _ROUND_UP),
    PSEUDO_EUCLIDEAN: (math.sqrt(0.1), _ROUND_UP),
}


def as_points(formula: int, coordinates: Array) -> Array:
    """The 3 × n array that the formulas work on. Places on a sphere become unit vectors."""
    if formula not in ON_A_SPHERE:
        points = np.zeros((3, len(coordinates)))
        points[: coordinates.shape[1]] = coordinates.T
        return points
    if formula == GEO:  # degrees.minutes
        degrees = np.trunc(coordinates)
        latitude, longitude = (_TSPLIB_PI * (degrees + 5 * (coordinates - degrees) / 3) / 180).T
    else:
        latitude, longitude = np.radians(coordinates).T
    ring = np.cos(latitude)
    return np.array([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


@subroutine
def length(formula: int, points: Array, a: Any, b: Any) -> Any:
    """From point a to point b. TSPLIB rounds halves up."""
    dx, dy, dz = (
        points[0][a] - points[0][b],
        points[1][a] - points[1][b],
        points[2][a] - points[2][b],
    )
    if formula == MANHATTAN:
        return np.floor(np.abs(dx) + np.abs(dy) + np.abs(dz) + 0.5)
    if formula == MAXIMUM:
        return np.floor(np.maximum(np.maximum(np.abs(dx), np.abs(dy)), np.abs(dz)) + 0.5)
    square = dx * dx + dy * dy + dz * dz
    if formula == PSEUDO_EUCLIDEAN:
        return np.ceil(np.sqrt(square / 10))
    straight = np.sqrt(square)
    if formula == EUCLIDEAN:
        return straight
    if formula == ROUNDED:
        return np.floor(straight + 0.5)
    if formula == CEILING:
        return np.ceil(straight)
    # The two chords, to b and to its antipode, give the angle precisely at any distance.
    sx, sy, sz = (
        points[0][a] + points[0][b],
        points[1][a] + points[1][b],
        points[2][a] + points[2][b],
    )
    angle = 2 * np.arctan2(straight, np.sqrt(sx * sx + sy * sy + sz * sz))
    if formula == GEO:
        return np.floor(_TSPLIB_RADIUS_KM * angle + 1)
    if formula == GEOM:  # the same in metres, from decimal degrees
        return np.floor(_TSPLIB_RADIUS_M * angle + 1)
    return EARTH_RADIUS_KM * angle


def lengths_between(formula: int, points: Array, a: Any, b: Any) -> Array:
    """`length` for arrays of points, without compiling anything."""
    return length.py_func(formula, points, a, b)  # type: ignore[attr-defined, no-any-return]


def longest_possible(formula: int, points: Array) -> float:
    """A bound on the length of any edge."""
    if formula in ON_A_SPHERE:
        return np.pi * (_TSPLIB_RADIUS_M if formula == GEOM else _TSPLIB_RADIUS_KM) + 1
    return float(np.ptp(points, axis=1).sum()) + (formula not in FRACTIONAL)


class Metric(NamedTuple):
    """Symmetric distances between nodes, of one of four kinds.

    TABLE looks them up by node. GENERAL goes by each node's `stop`, in `table` if there is one, or
    else by `formula`. PLANE and GLOBE are short cuts for the usual formulas: `points` has a fourth
    row, a copy of x with NaN for those nodes at which GENERAL must decide.

    An asymmetric problem has two nodes for stop s, joined by a forced edge: one to enter by,
    whose `stop` is ~s, and one to leave by, whose `stop` is s (Jonker and Volgenant 1983).
    """

    kind: int
    factor: float
    offset: float
    points: Array  # 3 × nodes, or empty
    table: Array
    stop: Array
    formula: int
    scale: float
    directed: bool
    outside: int  # the extra stop that closes an open path; its edges cost nothing
    forbidden: Features  # sorted pairs of stops
    penalty: int  # the cost of a missing edge: more than any other edge
    potentials: Array  # added to each edge at a node, and so to all tours alike; 0 in a Graph


def general_metric(stop: Array, outside: int, penalty: int) -> Metric:
    """A metric that still needs its table, or its points and formula."""
    no_points, no_table = np.empty((3, 0)), np.empty((0, 0), np.int64)
    stop, no_edges = stop.astype(np.int32), np.empty(0, np.int64)
    rest = -1, 1.0, False, outside, no_edges, penalty, np.zeros(len(stop), np.int64)
    return Metric(GENERAL, 1.0, 0.0, no_points, no_table, stop, *rest)


def fastest(metric: Metric) -> Metric:
    """The same distances as a GENERAL metric, in the quickest kind that can express them."""
    nodes, points = len(metric.stop), metric.points
    unrounded = metric.formula == EUCLIDEAN
    if (
        metric.formula in _PLANE_FORMULAS
        and (unrounded or metric.scale == 1)
        and not points[2].any()
    ):
        factor, offset = _PLANE_FORMULAS[metric.formula]
        return _short_cut(metric, PLANE, factor, offset)
    if np.array_equal(metric.stop, np.arange(len(metric.table))):
        return metric._replace(kind=TABLE)
    if nodes <= _LARGEST_TABLE:
        table = np.empty((nodes, nodes), np.int64)
        _tabulate(metric, table)
        return metric._replace(kind=TABLE, table=table)
    if metric.formula == GREAT_CIRCLE:
        return _short_cut(metric, GLOBE, EARTH_RADIUS_KM, 0.5)
    return metric


def _short_cut(metric: Metric, kind: int, factor: float, offset: float) -> Metric:
    special = np.isin(metric.stop, np.concatenate([[metric.outside], *unpack(metric.forbidden)]))
    points = np.vstack([metric.points, np.where(special, np.nan, metric.points[0])])
    return metric._replace(kind=kind, factor=factor * metric.scale, offset=offset, points=points)


def restricted(general: Metric, nodes: Array) -> Metric:
    """The distances among some of the nodes of a GENERAL metric."""
    stop = general.stop[nodes]
    points = general.points.take(nodes, axis=1) if general.points.size else general.points
    forbidden = general.forbidden
    if len(forbidden):
        forbidden = forbidden[
            np.isin(forbidden >> 32, stop) & np.isin(forbidden & 0xFFFFFFFF, stop)
        ]
    potentials = general.potentials[nodes]
    return general._replace(stop=stop, points=points, forbidden=forbidden, potentials=potentials)


@inline
def distance(metric: Metric, a: int, b: int) -> int:
    potentials = metric.potentials[unsigned(a)] + metric.potentials[unsigned(b)]
    return _length(metric, widen(a), widen(b)) + potentials  # type: ignore[no-any-return]


@inline
def _length(metric: Metric, a: int, b: int) -> int:
    if metric.kind == TABLE:
        return metric.table[unsigned(a), unsigned(b)]  # type: ignore[no-any-return]
    if metric.kind != GENERAL:
        dx = metric.points[3, unsigned(a)] - metric.points[3, unsigned(b)]
        dy = metric.points[1, unsigned(a)] - metric.points[1, unsigned(b)]
        square = dx * dx + dy * dy
        if metric.kind == GLOBE:
            dz = metric.points[2, unsigned(a)] - metric.points[2, unsigned(b)]
            square = _arc_square(square + dz * dz)
        if not math.isnan(square):
            return int(math.sqrt(square) * metric.factor + metric.offset)
    return _general_distance(metric, a, b)


@subroutine
def _general_distance(metric: Metric, a: int, b: int) -> int:
    tail, head = max(metric.stop[a], metric.stop[b]), min(metric.stop[a], metric.stop[b])
    if metric.directed:
        if head >= 0 or tail < 0:
            return _APART * metric.penalty
        head = ~head
    if len(metric.table):  # if not directed, the order does not matter
        return metric.table[tail, head]  # type: ignore[no-any-return]
    if tail == metric.outside:
        return 0
    if find_sorted(metric.forbidden, widen(head) << 32 | tail) >= 0:
        return metric.penalty
    return int(length(metric.formula, metric.points, a, b) * metric.scale + 0.5)


@inline
def _arc_square(chord_square: float) -> float:
    """The squared angle for a squared chord, by a series that is exact to 13 digits up to 600 km.

    Beyond that, NaN.
    """
    series = 1 / 12 + chord_square * (1 / 90 + chord_square * (1 / 560 + chord_square / 3150))
    return chord_square * (1 + chord_square * series) if chord_square < 0.01 else math.nan


@subroutine
def fill_row(metric: Metric, node: int, row: Array) -> None:
    """The distances from one node to all, without potentials."""
    if metric.kind == GENERAL and len(metric.table):
        _fill_from_table(metric, widen(metric.stop[node]), row)
    else:
        for other in range(len(row)):
            row[other] = _length(metric, node, other)


@inline
def _fill_from_table(metric: Metric, own: int, row: Array) -> None:
    """The loop has no call in it, so that the processor can overlap the reads of a column."""
    costs = metric.table[:, ~own] if own < 0 else metric.table[own]
    for other in range(len(row)):
        theirs = metric.stop[other]
        apart = metric.directed and (own < 0) == (theirs < 0)
        row[other] = _APART * metric.penalty if apart else costs[unsigned(max(theirs, ~theirs))]


@kernel
def _tabulate(metric: Metric, table: Array) -> None:
    for a in range(len(table)):
        for b in range(a + 1):
            table[a, b] = table[b, a] = _general_distance(metric, widen(a), widen(b))


@kernel
def _measure_edges(metric: Metric, tails: Array, heads: Array, lengths: Array) -> None:
    for edge in range(len(lengths)):
        lengths[edge] = distance(metric, tails[edge], heads[edge])


def edge_lengths(metric: Metric, tails: Array, heads: Array) -> Array:
    """The distance between each pair of nodes of two arrays that broadcast."""
    tails, heads = (np.array(ends, np.int32) for ends in np.broadcast_arrays(tails, heads))
    lengths = np.empty(tails.shape, np.int64)
    _measure_edges(metric, tails.ravel(), heads.ravel(), lengths.reshape(-1))
    return lengths
