"""Problems given as code: a cost, or steps. The searches by steps serve the schedules too."""

from eafix.function.enumeration import StepEnumeration
from eafix.function.searches import StepAnnealing, StepDescent
from eafix.function.step_problem import StepProblem
from eafix.parts.splicing import OrderSplicing

__all__ = ["OrderSplicing", "StepAnnealing", "StepDescent", "StepEnumeration", "StepProblem"]
