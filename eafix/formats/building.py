"""Making a problem from the arguments that were read."""

from __future__ import annotations

from typing import Any, cast

from eafix.base.problem import Problem
from eafix.columns.column_roles import ProblemArguments
from eafix.columns.names import by_label
from eafix.kernels.types import Array
from eafix.scheduling import FlowShop, WeightedTardiness
from eafix.tsp import TSP
from eafix.tsp.model.inputs import checked_matrix
from eafix.tsp.problem import RouteOptions


def build_problem(arguments: ProblemArguments, objective: Any) -> Problem:
    kind, values, keywords = arguments.kind, arguments.values, by_label(arguments.keywords)
    if kind == "flowshop":
        return FlowShop(values, objective=objective, **keywords)
    if kind == "tardiness":
        return WeightedTardiness(values, **keywords)
    if kind == "matrix":
        return matrix_route(values, **keywords)
    return (TSP.from_latlon if kind == "latlon" else TSP.from_coordinates)(values, **keywords)


def matrix_route(costs: Array, **keywords: Any) -> TSP:
    """`TSP.from_matrix` without its warnings, since each reader gives its own."""
    return TSP("matrix", checked_matrix(costs), cast(RouteOptions, keywords))
