"""Measures of a QAP's matrices, by which `auto` chooses its parts."""

from __future__ import annotations

import numpy as np

from eafix.kernels.types import Array
from eafix.qap.model.products import magnitude

_SAMPLED_ROWS = 100  # a guess: enough to tell the kinds apart, in milliseconds


def structure(matrix: Array) -> float:
    """The kurtosis of the singular values: 2 for noise, near size / 2 for distances on a map."""
    stride = _stride(matrix)
    sample = matrix[::stride, ::stride] / magnitude(matrix[::stride, ::stride])
    links = ~np.eye(len(sample), dtype=bool)
    sample = (sample - sample[links].sum() / max(links.sum(), 1)) * links
    sample = sample - sample.mean(axis=0) - sample.mean(axis=1)[:, None]
    overlaps = np.einsum("ik,jk", sample, sample)  # without the threads of a BLAS
    return float(len(sample) * (overlaps**2).sum() / (overlaps.trace() ** 2 or 1))


def median_entry(matrix: Array) -> float:
    """The median of some rows. Subtracting it off the diagonal changes every cost alike."""
    return float(np.median(matrix[:: _stride(matrix)]))


def density(matrix: Array) -> float:
    """The share of the entries that differ from the median, among the elements that have one."""
    links = matrix != median_entry(matrix)
    np.fill_diagonal(links, False)
    linked = np.count_nonzero(links.any(axis=0) | links.any(axis=1))
    return np.count_nonzero(links) / (linked * (linked - 1)) if linked else 1.0


def grouping(matrix: Array) -> float:
    """How much a row differs from the most alike other, as a share of its mean difference.

    Near 1 for noise, and near 0 where rows come in groups. SparseRepeated rows are left out.
    """
    rows = matrix / magnitude(matrix)
    ratios = []
    for index in range(0, len(rows), 6 * _stride(rows)):
        gaps = rows - rows[index]
        gaps[:, index] = 0
        np.fill_diagonal(gaps, 0)
        others = np.delete(np.einsum("ij,ij->i", gaps, gaps), index)
        if others.all() and len(others):
            ratios.append(others.min() / others.mean())
    return float(np.median(ratios)) if ratios else 1.0


def _stride(matrix: Array) -> int:
    return -(-len(matrix) // _SAMPLED_ROWS)
