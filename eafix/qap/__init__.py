"""The quadratic assignment problem and its parts."""

from eafix.qap.problem import QAP
from eafix.qap.swaps.searches import AllAssignments, SwapDescent, TabuSearch

__all__ = ["QAP", "AllAssignments", "SwapDescent", "TabuSearch"]
