"""The `auto` preset."""

from __future__ import annotations

import numpy as np

from eafix.core.protocols import Parts
from eafix.core.stopping import Limits
from eafix.kernels.types import Array
from eafix.parts.adaptive import AdaptiveFixing
from eafix.parts.mating import SharedWithMate
from eafix.parts.survival import EliteSurvival
from eafix.qap.model.statement import Statement
from eafix.qap.swaps.searches import AllAssignments, TabuSearch

_MOST_STRUCTURE_OF_NOISE = 3.0
_SAMPLED_ROWS = 100


def auto_parts(problem: Statement) -> Parts:
    """Breed an elite of unlike assignments, and give each child a tabu search."""
    if AllAssignments.is_quick(problem):
        return Parts(local_search=AllAssignments(), population=1)
    free = problem.size - len(problem.pinned)
    if max(structure(problem.flow), structure(problem.distance)) < _MOST_STRUCTURE_OF_NOISE:
        # Good minima have little in common, so time is better spent searching than breeding.
        search = TabuSearch(20, rounds=max(1, min(5, 500 // free)), tenure=(0.05, 0.2))
        population, spacing = 8, 0.4
    else:
        search = TabuSearch(0.5, rounds=3, tenure=(1, 4), kick=0.3)
        population, spacing = 32 if free <= 150 else 12, 0.7
    return Parts(
        local_search=search,
        fixing=AdaptiveFixing(0.1, phi=0.6),
        sampler=SharedWithMate(inherit=1.0, free=0.2),
        survival=EliteSurvival(spacing=spacing),
        population=population,
        default_limits=Limits(stagnation=60),
    )


def structure(matrix: Array) -> float:
    """The kurtosis of the singular values: 2 for noise, near size / 2 for distances on a map."""
    stride = -(-len(matrix) // _SAMPLED_ROWS)
    sample = matrix[::stride, ::stride].astype(float)
    sample /= np.abs(sample).max() or 1
    links = ~np.eye(len(sample), dtype=bool)
    sample = (sample - sample[links].sum() / max(links.sum(), 1)) * links
    sample = sample - sample.mean(axis=0) - sample.mean(axis=1)[:, None]
    overlaps = np.einsum("ik,jk", sample, sample)  # without the threads of a BLAS
    return float(len(sample) * (overlaps**2).sum() / (overlaps.trace() ** 2 or 1))
