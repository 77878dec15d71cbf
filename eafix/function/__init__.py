"""Problems given as code: a cost, or steps. The searches by steps serve the schedules too."""

from eafix.function.step_problem import StepProblem
from eafix.function.step_searches import StepAnnealing, StepDescent, StepEnumeration
from eafix.parts.samplers import OrderSplicing

__all__ = ["OrderSplicing", "StepAnnealing", "StepDescent", "StepEnumeration", "StepProblem"]
