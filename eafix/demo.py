"""Generated instances: the one that `eafix demo` solves, and those of `eafix warmup`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from eafix.function.problem import FunctionProblem
from eafix.problem import Problem
from eafix.qap import QAP
from eafix.scheduling import FlowShop, WeightedTardiness
from eafix.tsp import TSP

WARMUP_GENERATIONS = 3  # the first only samples; later ones breed and release


def tour() -> TSP:
    """300 cities in a dozen clusters."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(1000, 9000, (12, 1, 2))
    cities = centres + rng.normal(0, 600, (12, 25, 2))
    return TSP.from_coordinates(cities.reshape(-1, 2).round(), metric="EUC_2D")


def warmup_cases() -> Iterator[tuple[Problem, tuple[str, ...]]]:
    """Problems and presets that between them reach the kernels of each size and number type."""
    rng = np.random.default_rng(0)
    every, auto = ("auto", "paper", "edges"), ("auto",)
    yield TSP.from_coordinates(rng.random((10, 2))), auto
    yield TSP.from_coordinates(rng.random((200, 2))), every
    yield TSP.from_coordinates(rng.random((7000, 2))), auto
    yield TSP.from_latlon(rng.uniform(-60, 60, (40, 2)), start=0, closed=False), auto
    costs = rng.integers(1, 100, (40, 40))
    yield TSP.from_matrix(costs + costs.T), every
    yield TSP.from_matrix(costs), every
    # Searches choose the narrowest type that holds the sums, and each type is compiled apart.
    scales = {1: ("auto", "paper"), 1000: auto, 10**9: auto, 0.1: auto}
    first, second = rng.integers(1, 30, (2, 20, 20))
    for scale, presets in scales.items():
        yield QAP((first + first.T) * scale, second + second.T), presets
        yield QAP(first * scale, second), auto
    yield QAP(first, second, pinned={0: 0}), auto
    for scale, presets in scales.items():
        shop = FlowShop(first[:, :5] * scale + 1)  # a common factor would be divided out
        shop.schedule(range(shop.size))
        yield shop, presets
    for scale, presets in scales.items():
        jobs = first[0] * scale, first[1], first[2] * 5 * scale
        yield WeightedTardiness(*jobs), presets
        yield WeightedTardiness(*jobs, setups=second * scale), presets
    yield FunctionProblem(12, lambda order: float(costs[order[:-1], order[1:]].sum())), auto
