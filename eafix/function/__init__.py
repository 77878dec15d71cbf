"""Problems given as code: a cost, or steps. The searches by steps serve the schedules too."""

from eafix.function.enumeration import StepEnumeration
from eafix.function.searches import StepAnnealing, StepDescent
from eafix.function.splicing import OrderSplicing
from eafix.function.step_problem import StepProblem

__all__ = ["OrderSplicing", "StepAnnealing", "StepDescent", "StepEnumeration", "StepProblem"]
