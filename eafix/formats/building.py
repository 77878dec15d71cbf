"""Making a problem from the arguments that were read."""

from __future__ import annotations

from typing import Any, cast

from eafix.core.errors import InputError
from eafix.jit.arrays import Array
from eafix.problem import Problem
from eafix.scheduling import FlowShop, WeightedTardiness
from eafix.tables.column_roles import ProblemArguments, ReadOptions
from eafix.tables.names import by_label
from eafix.tsp import TSP
from eafix.tsp.model.inputs import checked_matrix
from eafix.tsp.problem import RouteOptions


def build_problem(arguments: ProblemArguments, options: ReadOptions) -> Problem:
    kind, values, keywords = arguments.kind, arguments.values, by_label(arguments.keywords)
    if options.lateness is not None and "windows" not in keywords:
        raise InputError("--lateness is for a route with time windows, and this table has none")
    problem: Any
    if kind == "flowshop":
        problem = FlowShop(values, objective=cast(Any, options.objective), **keywords)
    elif kind == "tardiness":
        problem = WeightedTardiness(values, **keywords)
    elif kind == "matrix":
        problem = matrix_route(values, **keywords, **route_aims(options))
    else:
        make = TSP.from_latlon if kind == "latlon" else TSP.from_coordinates
        problem = make(values, **keywords, **route_aims(options))
    problem.source_table = arguments.source_table
    return cast(Problem, problem)


def route_aims(options: ReadOptions) -> dict[str, Any]:
    """The keywords `objective` and `lateness` of a route, where they are given."""
    if options.objective in ("flowtime", "tardiness"):
        raise InputError(f"the objective {options.objective} is for jobs, and this is a route")
    aims = {"objective": options.objective, "lateness": options.lateness}
    return {name: value for name, value in aims.items() if value is not None}


def matrix_route(costs: Array, **keywords: Any) -> TSP:
    """`TSP.from_matrix` without its warnings, since each reader gives its own."""
    return TSP("matrix", checked_matrix(costs), cast(RouteOptions, keywords))
