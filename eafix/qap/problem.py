"""The quadratic assignment problem."""

from __future__ import annotations

from eafix.core.protocols import LocalSearch, Parts
from eafix.core.run import Run
from eafix.core.stopping import Limits
from eafix.qap.model.data import QAPData
from eafix.qap.presets import auto_parts
from eafix.qap.relaxed.bound import gilmore_lawler
from eafix.qap.swaps.searches import SwapDescent


class QAP(QAPData):
    """Put facilities at locations so that the sum of flow × distance is least.

    Entry i of a permutation p is the location of facility i. The cost is the sum over i and j of
    `flow[i, j] * distance[p[i], p[j]]`, plus the sum of `linear[i, p[i]]`. With fewer facilities
    than locations, the entries after the first `facilities` are the empty locations.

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

    def kernel_parts(self, name: str, limits: Limits) -> Parts | None:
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
