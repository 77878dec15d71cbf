"""Where on the page to put places that are on a globe, or known only by their distances."""

from __future__ import annotations

import numpy as np

from eafix.kernels.types import Array

_LANDMARKS = 60


def flattened(latlon: Array) -> Array:
    """(longitude, latitude), cut at the widest gap, so that the date line parts no neighbours."""
    longitudes = (latlon[:, 1] + 180) % 360 - 180
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    westmost = ordered[gaps.argmax() if gaps.max() > 150 else 0]  # else the usual world map
    return np.column_stack([longitudes + 360 * (longitudes < westmost), latlon[:, 0]])


def embedded(matrix: Array, longest: float = np.inf) -> Array:
    """Points whose distances resemble the matrix: landmark scaling (de Silva and Tenenbaum 2004).

    Entries of infinity, or above `longest`, are missing edges, and are replaced by shortest paths.
    """
    landmarks = np.unique(np.linspace(0, len(matrix) - 1, _LANDMARKS).astype(int))
    rows = np.minimum(matrix[landmarks], matrix[:, landmarks].T).astype(float)
    rows[np.arange(len(landmarks)), landmarks] = 0
    if np.isinf(rows).any() or rows.max() > longest:
        from scipy.sparse import csgraph, csr_matrix

        tails, heads = np.nonzero(np.isfinite(matrix) & (matrix <= longest))
        lengths = matrix[tails, heads].astype(float).clip(min=1e-300)
        graph = csr_matrix((lengths, (tails, heads)), matrix.shape)
        rows = csgraph.dijkstra(graph, directed=False, indices=landmarks)
        rows[np.isinf(rows)] = rows[np.isfinite(rows)].max()
    rows -= rows.min()
    rows[np.arange(len(landmarks)), landmarks] = 0
    squares = (rows / (rows.max() or 1)) ** 2
    squares -= squares[:, landmarks].mean(axis=1, keepdims=True)
    squares -= squares.mean(axis=0)
    spreads, directions = np.linalg.eigh(-squares[:, landmarks] / 2)
    points = np.zeros((len(matrix), 2))
    for axis in range(min(2, len(spreads))):
        if spreads[-1 - axis] > 1e-12:
            points[:, axis] = -directions[:, -1 - axis] @ squares / np.sqrt(spreads[-1 - axis]) / 2
    return points
