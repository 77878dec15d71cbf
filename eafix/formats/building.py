"""From what a file states to the problem."""

from __future__ import annotations

from typing import Any, cast

from eafix.base.problem import Problem
from eafix.columns.account import Statement
from eafix.columns.names import by_label
from eafix.kernels.types import Array
from eafix.scheduling import FlowShop, WeightedTardiness
from eafix.tsp import TSP
from eafix.tsp.model.inputs import checked_matrix
from eafix.tsp.problem import RouteOptions


def problem_of(statement: Statement, objective: Any) -> Problem:
    kind, values, keywords = statement.kind, statement.values, by_label(statement.keywords)
    if kind == "flowshop":
        return FlowShop(values, objective=objective, **keywords)
    if kind == "tardiness":
        return WeightedTardiness(values, **keywords)
    if kind == "matrix":
        return matrix_route(values, **keywords)
    return (TSP.from_latlon if kind == "latlon" else TSP.from_coordinates)(values, **keywords)


def matrix_route(costs: Array, **keywords: Any) -> TSP:
    """`TSP.from_matrix` without its warnings, which are a reader's to give or to withhold."""
    return TSP("matrix", checked_matrix(costs), cast(RouteOptions, keywords))
