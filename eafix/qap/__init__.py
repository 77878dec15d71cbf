"""The quadratic assignment problem and its parts."""

from eafix.qap.groups import AlikeTogether, PartSearch
from eafix.qap.problem import QAP
from eafix.qap.relaxations import RelaxedStart
from eafix.qap.searches import AllAssignments, SwapDescent, TabuSearch
from eafix.qap.sparse.parts import GrownLayout, Neighbours, SparseAnnealing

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
