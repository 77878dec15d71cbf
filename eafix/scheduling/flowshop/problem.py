"""The permutation flow shop."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from eafix.core.arrays import as_permutation, as_population, digest
from eafix.core.protocols import LocalSearch, Parts
from eafix.core.stopping import Limits
from eafix.kernels.jit import kernel
from eafix.kernels.types import Array, Population
from eafix.scheduling.flowshop.greedy_search import FlowShopSearch
from eafix.scheduling.flowshop.presets import flow_shop_parts
from eafix.scheduling.flowshop.shop import Shop
from eafix.scheduling.jobs import (
    Schedule,
    as_numbers,
    check_entries,
    check_no_overflow,
    job_labels,
    total,
)


class FlowShop(Shop):
    """Jobs pass through the machines in one order; the cost is when the last ends (the makespan).

    Parameters
    ----------
    times
        A row for each job, with its time on each machine. Integers or floats, none negative.
    labels
        A name for each job. By default the index of a pandas frame.

    Examples
    --------
    >>> shop = FlowShop([[3, 1], [1, 4]])
    >>> shop.cost([0, 1]), shop.cost([1, 0])
    (8, 6)
    >>> shop.schedule([1, 0]).start.tolist()
    [[1, 5], [0, 1]]
    """

    def __init__(self, times: ArrayLike, *, labels: Iterable[Hashable] | None = None) -> None:
        self.times = check_entries(as_numbers(times, "times", 2), "times")
        self.size, self.machines = self.times.shape
        self.labels = job_labels(labels, times, self.size)
        check_no_overflow(total(self.times), "the sum of the times")

    def __repr__(self) -> str:
        return f"FlowShop({self.size} jobs, {self.machines} machines)"

    def cost(self, permutation: ArrayLike) -> float:
        """The makespan: an exact integer if the times are integers."""
        makespan: float = FlowShop.costs(self, as_permutation(permutation, self.size)[None]).item()
        return makespan

    def costs(self, population: Population) -> Array:
        population = as_population(population, self.size, "the caller of FlowShop.costs")
        makespans = np.empty(len(population), self.times.dtype)
        _makespans(self.times, population, np.empty(self.machines, self.times.dtype), makespans)
        return makespans

    def schedule(self, permutation: ArrayLike) -> Schedule:
        """The earliest start and end of each job on each machine."""
        start = np.empty_like(self.times)
        order = as_permutation(permutation, self.size)
        _earliest_starts(self.times, order, np.zeros(self.machines, self.times.dtype), start)
        return Schedule(start, start + self.times)

    def fingerprint(self) -> str:
        return digest("FlowShop", self.times)

    def kernel_descent(self) -> LocalSearch:
        return FlowShopSearch()

    def kernel_parts(self, name: str, limits: Limits) -> Parts | None:
        return flow_shop_parts(self) if name == "auto" else None


@kernel
def _makespans(times: Array, population: Population, free_at: Array, makespans: Array) -> None:
    for member in range(len(population)):
        free_at[:] = 0
        for job in population[member]:
            ready = free_at[0]
            for machine in range(len(free_at)):
                ready = free_at[machine] = max(ready, free_at[machine]) + times[job, machine]
        makespans[member] = free_at[-1]


@kernel
def _earliest_starts(times: Array, order: Array, free_at: Array, start: Array) -> None:
    for job in order:
        ready = free_at[0]
        for machine in range(len(free_at)):
            start[job, machine] = max(ready, free_at[machine])
            ready = free_at[machine] = start[job, machine] + times[job, machine]
