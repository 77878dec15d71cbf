"""The `auto` preset: its parts follow what is measured in the two matrices."""

from __future__ import annotations

from eafix.core.protocols import Parts, Sampler
from eafix.core.stopping import Limits
from eafix.parts.adaptive import AdaptiveFixing
from eafix.parts.mating import SharedWithMate
from eafix.parts.policies import NoFixing
from eafix.parts.survival import EliteSurvival
from eafix.qap.model.data import QAPData
from eafix.qap.model.structure import density, grouping, structure
from eafix.qap.relaxed.start import RelaxedStart
from eafix.qap.sparse.annealing import SparseAnnealing
from eafix.qap.sparse.neighbours import Neighbours
from eafix.qap.sparse.sampler import GrownLayout
from eafix.qap.swaps.groups import AlikeTogether, PartSearch
from eafix.qap.swaps.searches import AllAssignments, TabuSearch

_QUICK_ENUMERATION = 6_000_000  # some hundredths of a second
_FEWEST_TO_GROW = 28  # below, the tabu search alone finds the published optima in a moment
_MOST_FOR_PLAIN_TABU = 70  # it beat annealing on sparse flows at 48, tied at 64 and lost at 100
# Up to here the elite has time to converge, and one much better start makes it converge too soon.
_MOST_WITHOUT_RELAXATION = 150
_MOST_DENSITY_OF_A_NETWORK = 0.125  # a mesh of 28 nodes has 0.12
_MOST_GROUPING = 0.01  # Taillard's hierarchies have 0.001, a grid of 400 has 0.014, noise 0.8
_MOST_STRUCTURE_OF_NOISE = 3.0  # random matrices have 2, and distances on a map over 15
# The settings in the functions below come from informal trials on the instances of
# examples/benchmarks/qap.py. No script fits them, so take them as guesses.


def auto_parts(problem: QAPData) -> Parts:
    """Enumeration if that is quick, or else an elite with a sampler and a search to suit."""
    if AllAssignments.work(problem) <= _QUICK_ENUMERATION:
        return Parts(local_search=AllAssignments(), fixing=NoFixing(), population=1)
    free, matrices = problem.size - len(problem.pinned), (problem.flow, problem.distance)
    densities = sorted(map(density, matrices))
    sparse = free >= _FEWEST_TO_GROW and densities[0] <= _MOST_DENSITY_OF_A_NETWORK
    if free > _MOST_FOR_PLAIN_TABU:
        if sparse:
            return _network_parts(problem, densities[1])
        if all(grouping(matrix) <= _MOST_GROUPING for matrix in matrices):
            return _group_parts()
    noise = max(map(structure, matrices)) < _MOST_STRUCTURE_OF_NOISE
    if free > _MOST_WITHOUT_RELAXATION:
        return _tabu_parts(free, noise, RelaxedStart(100))
    return _tabu_parts(free, noise, GrownLayout() if sparse else None)


def _network_parts(problem: QAPData, higher_density: float) -> Parts:
    """Grow and anneal. Longer annealings end better, so both parts follow the time limit."""
    # Between two graphs the relaxation finds what no growth can. On a map it only costs time.
    sampler: Sampler = GrownLayout(tries=None)
    if higher_density <= 2 * _MOST_DENSITY_OF_A_NETWORK:
        sampler = RelaxedStart(others=sampler, when_stalled=True)
    return Parts(
        trait=Neighbours(problem),
        local_search=SparseAnnealing(sweeps=None),
        fixing=AdaptiveFixing(0.5, phi=0.6),
        sampler=sampler,
        survival=EliteSurvival(spacing=0.1),
        population=8,
        default_limits=Limits(stagnation=10),
    )


def _group_parts() -> Parts:
    """Put groups of facilities on groups of locations, and search a few groups at a time."""
    return Parts(
        local_search=PartSearch(),
        fixing=AdaptiveFixing(0.1, phi=0.6),
        sampler=AlikeTogether(first=RelaxedStart(20, others=AlikeTogether())),
        survival=EliteSurvival(patience=10),
        population=4,
        default_limits=Limits(stagnation=10),
    )


def _tabu_parts(free: int, noise: bool, first: Sampler | None) -> Parts:
    """Breed an elite of unlike assignments, and give each child a tabu search."""
    if noise:
        # Good minima have little in common, so time is better spent searching than breeding.
        search = TabuSearch(20, rounds=max(1, min(5, 500 // free)), tenure=(0.05, 0.2))
        population, spacing = 8, 0.4
    else:
        search = TabuSearch(0.5, rounds=3, tenure=(1, 4), kick=0.3)
        population, spacing = 32 if free <= _MOST_WITHOUT_RELAXATION else 12, 0.7
    return Parts(
        local_search=search,
        fixing=AdaptiveFixing(0.1, phi=0.6),
        sampler=SharedWithMate(inherit=1.0, free=0.2, first=first),
        survival=EliteSurvival(spacing=spacing),
        population=population,
        default_limits=Limits(stagnation=60),
    )
