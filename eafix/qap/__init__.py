"""The quadratic assignment problem and its parts."""

from eafix.qap.problem import QAP
from eafix.qap.relaxed.start import RelaxedStart
from eafix.qap.sparse.annealing import SparseAnnealing
from eafix.qap.sparse.neighbours import Neighbours
from eafix.qap.sparse.sampler import GrownLayout
from eafix.qap.swaps.groups import AlikeTogether, PartSearch
from eafix.qap.swaps.searches import AllAssignments, SwapDescent, TabuSearch

__all__ = [
    "QAP",
    "AlikeTogether",
    "AllAssignments",
    "GrownLayout",
    "Neighbours",
    "PartSearch",
    "RelaxedStart",
    "SparseAnnealing",
    "SwapDescent",
    "TabuSearch",
]
