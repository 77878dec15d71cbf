"""The Delaunay graph of points in a plane or on a globe, by insertion and flips (Lawson 1977).

It holds the shortest spanning tree, and so the edges between clusters, in about 3n edges.
Triangle t is the half-edges 3t, 3t + 1 and 3t + 2, counter-clockwise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.jit.arrays import Array
from eafix.jit.decorators import inline, kernel, subroutine, unsigned, widen
from eafix.jit.random import random_below

_GRID = 2**28  # on which the test for a left turn is exact in 64 bits, frame included
_FRAME = np.array([(-3, -2), (5, -2), (0, 5)]) * _GRID
_MOST_MERGED_BY_THE_GRID = 0.1  # the share of points that rounding may merge; a guess
_ROUNDING = 1e-14  # of the circle test, relative to its terms


class _Mesh(NamedTuple):
    cells: Array  # a row (x, y) for each point, and then the frame's three
    origin: Array  # the point that each half-edge leaves
    opposite: Array  # the same edge in the next triangle, or -1


def flattened(points: Array, on_a_sphere: bool) -> Array | None:
    """3 × n points as rows of grid cells, or None if they are not flat, or too fine for a grid."""
    if on_a_sphere:
        plane = _stereographic(points)
    elif np.ptp(points[2]):
        return None
    else:
        plane = points[:2]
    plane = plane - plane.min(axis=1, keepdims=True)
    cells = (plane / (plane.max() or 1.0) * _GRID).astype(np.int64).T
    # Points with close numbers lie close, so this detects an outlier that squeezes the rest.
    merged = np.diff(plane).any(axis=0) & (np.abs(np.diff(cells, axis=0)) < 4).all(axis=1)
    return None if merged.sum() > _MOST_MERGED_BY_THE_GRID * len(cells) else cells


def _stereographic(points: Array) -> Array:
    """Project from the pole, of six, that is farthest from any point. Circles stay circles."""
    reach = np.concatenate([points.max(axis=1), -points.min(axis=1)])
    sign, axis = divmod(int(reach.argmin()), 3)
    depth = 1 + points[axis] if sign else 1 - points[axis]
    return np.delete(points, axis, axis=0) / np.maximum(depth, 1e-3)  # type: ignore[no-any-return]


def delaunay_edges(cells: Array, stop: Array) -> Array:
    """2 × k: the edges, and the other diagonal of each two triangles. Some come twice."""
    count = len(cells)
    origin, opposite = np.empty((2, 6 * count + 3), np.int32)
    origin[:3], opposite[:3] = range(count, count + 3), -1
    mesh = _Mesh(np.ascontiguousarray(np.concatenate([cells, _FRAME])), origin, opposite)
    # Coarse to fine: flips stay few, and each point is found a few steps from the last.
    numbers = np.arange(count)
    order = np.argsort((numbers % 8 > 0).astype(np.int8) + (numbers % 128 > 0), kind="stable")
    edges = np.empty((2, len(origin)), np.int32)
    found = _triangulate(mesh, order, np.zeros(1, np.uint64), edges, stop)
    return edges[:, :found]


@kernel
def _triangulate(mesh: _Mesh, order: Array, state: Array, edges: Array, stop: Array) -> int:
    origin, opposite, used, near = mesh.origin, mesh.opposite, widen(3), widen(0)
    for point in order:
        if stop[0]:
            return 0
        near = _locate(mesh, point, near, state)
        _insert(mesh, point, near, used, edges[0])
        used += 6
    found = 0
    for edge in range(used):
        if opposite[edge] > edge:
            across = origin[_next(_next(edge))], origin[_next(_next(widen(opposite[edge])))]
            for a, b in ((origin[edge], origin[opposite[edge]]), across):
                edges[0, found], edges[1, found] = a, b
                found += max(a, b) < len(order) and a != b
    return found


@inline
def _next(edge: int) -> int:
    return edge - 2 if unsigned(edge) % unsigned(3) == 2 else edge + 1


@inline
def _turn(mesh: _Mesh, edge: int, point: int) -> int:
    """Positive if the point is left of the half-edge, and 0 on its line."""
    cells, a, b = mesh.cells, unsigned(mesh.origin[edge]), unsigned(mesh.origin[_next(edge)])
    x, y = cells[a, 0], cells[a, 1]
    ahead, aside = cells[b, 0] - x, cells[b, 1] - y
    return ahead * (cells[point, 1] - y) - aside * (cells[point, 0] - x)  # type: ignore[no-any-return]


@subroutine
def _locate(mesh: _Mesh, point: int, edge: int, state: Array) -> int:
    """Walk to a half-edge of the triangle that holds the point. A duplicate is moved aside."""
    nudge = 1
    while True:
        edge += random_below(state, 3) - edge % 3  # a fixed order could walk in circles
        touching = 0
        for _ in range(3):
            turn = _turn(mesh, edge, point)
            if turn < 0:
                break
            edge, touching = _next(edge), touching + (turn == 0)
        if turn < 0:
            edge = widen(mesh.opposite[edge])
        elif touching < 2:
            return edge
        else:
            for axis in range(2):
                mesh.cells[point, axis] += random_below(state, 2 * nudge + 1) - nudge
            nudge *= 2


@subroutine
def _insert(mesh: _Mesh, point: int, edge: int, free: int, unchecked: Array) -> None:
    """Split a triangle in three, then flip the edges that face the point until all are Delaunay.

    Each new triangle is (a, b, point), so its first half-edge is the one that faces the point.
    """
    origin, opposite, first = mesh.origin, mesh.opposite, edge - edge % 3
    corners = origin[first], origin[first + 1], origin[first + 2]
    beyond = opposite[first], opposite[first + 1], opposite[first + 2]
    fan = first, free, free + 3
    for side in range(3):
        _set_triangle(mesh, fan[side], (corners[side], corners[(side + 1) % 3]), point)
        _pair(mesh, fan[side], widen(beyond[side]))
        _pair(mesh, fan[side] + 1, fan[(side + 1) % 3] + 2)
        unchecked[side] = fan[side]
    waiting = 3
    while waiting:
        waiting -= 1
        edge = widen(unchecked[waiting])
        if opposite[edge] >= 0 and _must_flip(mesh, edge, point):
            # (a, b, point) and (b, a, far) become (a, far, point) and (far, b, point).
            to_far = _next(widen(opposite[edge]))
            from_far, other = _next(to_far), to_far - to_far % 3
            a, b, far = origin[edge], origin[edge + 1], origin[from_far]
            beyond = opposite[to_far], opposite[from_far], opposite[edge + 1]
            _set_triangle(mesh, edge, (a, far), point)
            _set_triangle(mesh, other, (far, b), point)
            _pair(mesh, edge, widen(beyond[0]))
            _pair(mesh, other, widen(beyond[1]))
            _pair(mesh, other + 1, widen(beyond[2]))
            _pair(mesh, edge + 1, other + 2)
            unchecked[waiting + 1] = other
            waiting += 2


@inline
def _set_triangle(mesh: _Mesh, first: int, base: tuple[int, int], apex: int) -> None:
    mesh.origin[first], mesh.origin[first + 1], mesh.origin[first + 2] = base[0], base[1], apex


@inline
def _pair(mesh: _Mesh, edge: int, other: int) -> None:
    mesh.opposite[edge] = other
    if other >= 0:
        mesh.opposite[other] = edge


@inline
def _must_flip(mesh: _Mesh, edge: int, point: int) -> bool:
    """Whether the point is on the edge, or clearly in the circle of the next triangle."""
    cells, corner, volume, magnitude = mesh.cells, widen(mesh.opposite[edge]), 0.0, 0.0
    for _ in range(3):
        x = float(cells[mesh.origin[corner], 0] - cells[point, 0])
        y = float(cells[mesh.origin[corner], 1] - cells[point, 1])
        corner = _next(corner)
        term = (x * x + y * y) * _turn(mesh, corner, point)
        volume, magnitude = volume + term, magnitude + abs(term)
    return volume > _ROUNDING * magnitude or _turn(mesh, edge, point) == 0
