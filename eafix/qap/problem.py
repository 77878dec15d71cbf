"""The quadratic assignment problem, and its `auto` preset."""

from __future__ import annotations

from eafix.core.protocols import LocalSearch, Parts, Sampler
from eafix.core.run import Run
from eafix.core.stopping import Limits
from eafix.parts.policies import AdaptiveFixing, NoFixing
from eafix.parts.samplers import SharedWithMate
from eafix.parts.survival import EliteSurvival
from eafix.qap.data import QAPData
from eafix.qap.groups import AlikeTogether, PartSearch
from eafix.qap.relaxations import RelaxedStart, gilmore_lawler
from eafix.qap.searches import AllAssignments, SwapDescent, TabuSearch
from eafix.qap.sparse.parts import GrownLayout, Neighbours, SparseAnnealing
from eafix.qap.terms import density, grouping, structure

_QUICK_ENUMERATION = 6_000_000  # some hundredths of a second
_FEWEST_TO_GROW = 28  # below, the tabu search alone finds the published optima in a moment
_MOST_FOR_PLAIN_TABU = 70  # it beat annealing on sparse flows at 48, tied at 64 and lost at 100
# Up to here the elite has time to converge, and one much better start makes it converge too soon.
_MOST_WITHOUT_RELAXATION = 150
_MOST_DENSITY_OF_A_NETWORK = 0.125  # a mesh of 28 nodes has 0.12
_MOST_GROUPING = 0.01  # Taillard's hierarchies have 0.001, a grid of 400 has 0.014, noise 0.8
_MOST_STRUCTURE_OF_NOISE = 3.0  # random matrices have 2, and distances on a map over 15


class QAP(QAPData):
    """Put facilities at locations so that the sum of flow × distance is least.

    Entry i of a permutation p is the location of facility i. The cost is the sum over i and j of
    `flow[i, j] * distance[p[i], p[j]]`, plus the sum of `linear[i, p[i]]`. With fewer facilities
    than locations, the entries after the first `facilities` are the empty locations.

    So the location is the element and the facility is the position: a feature of `Positions`
    unpacks as `location, facility = eafix.unpack(feature)`.

    Parameters
    ----------
    flow, distance
        Square matrices of integers or floats. They may be asymmetric, negative, have diagonals.
        A scipy sparse matrix has zeros where it has no entry.
    linear
        The cost of each facility (row) at each location (column).
    pinned
        `{facility: location}`, by label or index. A permutation that breaks a pin costs infinity.
    labels, facility_labels
        Names for the locations and the facilities. By default the row names of a frame.
        The rows and columns of pandas and polars frames are matched by name.

    Attributes
    ----------
    size, facilities
        n, the number of locations; and the number of facilities.
    flow, distance, linear, pinned
        The data by index, read-only.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.QAP([[0, 5], [1, 0]], [[0, 2, 9], [2, 0, 4], [9, 4, 0]], pinned={0: 2})
    >>> problem.cost([2, 1, 0]), problem.cost([2, 0]), problem.cost([0, 1, 2])
    (24, 54, inf)
    """

    def kernel_descent(self) -> LocalSearch:
        return SwapDescent()

    def kernel_parts(self, name: str) -> Parts | None:
        return auto_parts(self) if name == "auto" else None

    def cost_bound(self, run: Run, seconds: float) -> float | None:
        """Compute the Gilmore-Lawler bound, for a run with `bound=True`.

        Parameters
        ----------
        run, seconds
            As for `Problem.cost_bound`.

        Returns
        -------
        float or None
            The bound, lowered by more than rounding could have raised it; None if time is short.
        """
        return gilmore_lawler(run, self, seconds)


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
